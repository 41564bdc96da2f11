# For docker-compose.yml. The rules and dashboards need the job's name, and a `market` label on each target.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: redispatch
    static_configs:
      - targets: ["api:8000"]
        labels: {market: default}
    # The load test's service: a target only while its name resolves, so its absence raises no alert.
    dns_sd_configs:
      - {names: [replay-api], type: A, port: 8000}
    relabel_configs:
      - {source_labels: [__meta_dns_name], regex: replay-api, target_label: market, replacement: replay}
