apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  # No `replicas`: the autoscaler owns that number.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: redispatch, app.kubernetes.io/component: api}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: redispatch
        app.kubernetes.io/component: api
        # Prometheus takes the `market` label from this.
        app.kubernetes.io/instance: default
    spec:
      automountServiceAccountToken: false
      # A Service named redispatch would otherwise set REDISPATCH_PORT to an address.
      enableServiceLinks: false
      # The pause before SIGTERM, then the 20 seconds in which requests in flight may finish.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: redispatch, app.kubernetes.io/component: api}
      containers:
        - name: api
          image: redispatch
          # One worker, which uses one core, and a matcher. The autoscaler adds pods.
          args: [serve]
          ports:
            - {name: http, containerPort: 8000}
          envFrom:
            - configMapRef: {name: market}
            - secretRef: {name: api-keys}
          env:
            - name: REDISPATCH_REDIS_URL
              valueFrom:
                secretKeyRef: {name: redis, key: url}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 45
          # Not /readyz: restarting a worker does not bring Redis back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Slow to fail, so that through a short outage of Redis clients still get 503 and Retry-After.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 6
          lifecycle:
            # Proxies go on sending for a moment after a pod leaves the Service.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            # The supervisor, the worker and the matcher share most of their memory.
            requests: {cpu: "1", memory: 512Mi}
            # Above the one core, so that neither a round nor loading a plan gets riders' requests throttled.
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app.kubernetes.io/name: redispatch, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: api
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: api}
  minReplicas: 2
  # One market's decisions all run on one Redis thread, which more pods would only queue for.
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redispatch, app.kubernetes.io/component: api}
