apiVersion: batch/v1
kind: CronJob
metadata:
  name: planner
spec:
  # After the hour that daylight saving skips or repeats in most places, and before the service day turns.
  schedule: "30 3 * * *"
  # The market's, as in market.yaml.
  timeZone: America/Los_Angeles
  concurrencyPolicy: Forbid
  # A late plan is better than none.
  startingDeadlineSeconds: 21600
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 7200
      template:
        metadata:
          labels: {app.kubernetes.io/name: redispatch, app.kubernetes.io/component: planner}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: planner
              image: redispatch
              args: [plan, --from-service]
              envFrom:
                - configMapRef: {name: market}
              env:
                - name: REDISPATCH_REDIS_URL
                  valueFrom:
                    secretKeyRef: {name: redis, key: url}
              resources:
                requests: {cpu: "2", memory: 2Gi}
                limits: {cpu: "4", memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
          volumes:
            # Compiled code, and the service's record as a file.
            - name: tmp
              emptyDir: {sizeLimit: 2Gi}
