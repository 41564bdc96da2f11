# The settings that the service and the planner share. Any key of market.toml can go here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: market
data:
  REDISPATCH_NAME: default
  REDISPATCH_TIMEZONE: America/Los_Angeles
  REDISPATCH_DRIVERS: "150"
