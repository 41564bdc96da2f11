apiVersion: v1
kind: Namespace
metadata:
  name: redispatch
  labels:
    pod-security.kubernetes.io/enforce: restricted
