# For a Prometheus in the cluster, whose service account may list and watch pods in the namespace.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # Pod by pod: through the Service, each scrape would read another replica's counters.
  - job_name: redispatch
    authorization:
      credentials_file: operator-key
    kubernetes_sd_configs:
      - role: pod
        namespaces: {names: [redispatch]}
        selectors:
          - role: pod
            label: app.kubernetes.io/name=redispatch,app.kubernetes.io/component=api
            field: status.phase=Running
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_instance]
        target_label: market
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
