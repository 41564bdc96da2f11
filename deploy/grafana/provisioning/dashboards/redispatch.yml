apiVersion: 1
providers:
  - name: redispatch
    folder: Redispatch
    type: file
    options:
      path: /etc/grafana/dashboards
