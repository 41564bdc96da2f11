# The alert that looks a week back, in long steps so that the week passes quickly.
rule_files: [alerts.yml]
evaluation_interval: 30m

tests:
  - name: A falling match rate fires, unless it fell last week too or riders are few
    interval: 5m
    input_series:
      - {series: 'redispatch_market_requests_total{market="falls"}', values: 0+100x84}
      - {series: 'redispatch_market_matches_total{market="falls"}', values: 0+90x72 6520+40x11}
      - {series: 'redispatch_market_requests_total{market="low"}', values: 0+100x84}
      - {series: 'redispatch_market_matches_total{market="low"}', values: 0+40x84}
      - {series: 'redispatch_market_requests_total{market="quiet"}', values: 0+10x84}
      - {series: 'redispatch_market_matches_total{market="quiet"}', values: 0+10x72 720x11}
      # The same fall twice, 2,016 steps apart.
      - {series: 'redispatch_market_requests_total{market="weekly"}', values: 0+100x84 _x1931 0+100x84}
      - series: 'redispatch_market_matches_total{market="weekly"}'
        values: 0+90x72 6520+40x11 _x1931 0+90x72 6520+40x11
    alert_rule_test:
      - {alertname: RedispatchMatchRateFalling, eval_time: 6h}
      - alertname: RedispatchMatchRateFalling
        eval_time: 7h
        exp_alerts:
          - exp_labels: {market: falls, severity: warning}
            exp_annotations: &falling
              summary: Only 40% of riders get a driver, well below the last six hours.
              runbook: docs/monitoring.md#redispatchmatchratefalling
          - {exp_labels: {market: weekly, severity: warning}, exp_annotations: *falling}
      - {alertname: RedispatchMatchRateFalling, eval_time: 7d7h}
