rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: A matcher that is stuck is behind, and one that compiles is not
    interval: 1m
    input_series:
      - {series: 'redispatch_matcher_lag_seconds{market="stuck"}', values: 0+60x5}
      - {series: 'redispatch_matcher_lag_seconds{market="starting"}', values: 0 0 40 0 0}
    alert_rule_test:
      - {alertname: RedispatchMatcherBehind, eval_time: 2m}
      - alertname: RedispatchMatcherBehind
        eval_time: 3m
        exp_alerts:
          - exp_labels: {market: stuck, severity: critical}
            exp_annotations:
              summary: Offers, waiting riders and bookings are not being seen to in time.
              runbook: docs/monitoring.md#redispatchmatcherbehind

  - name: A booking that soon finds its car wakes nobody
    interval: 1m
    input_series:
      - {series: 'redispatch_bookings_at_risk{market="short", instance="a"}', values: 0 2x4}
      - {series: 'redispatch_bookings_at_risk{market="short", instance="b"}', values: 0 2x4}
      - {series: 'redispatch_bookings_at_risk{market="found"}', values: 0 1 0 1 0}
    alert_rule_test:
      - {alertname: RedispatchBookingsAtRisk, eval_time: 2m}
      - alertname: RedispatchBookingsAtRisk
        eval_time: 3m
        exp_alerts:
          - exp_labels: {market: short, severity: critical}
            exp_annotations:
              summary: "Bookings that are due a car and have none: 2."
              runbook: docs/monitoring.md#redispatchbookingsatrisk

  - name: A pickup that stays in danger is told of
    interval: 1m
    input_series:
      - {series: 'redispatch_pickups_at_risk{market="stalled"}', values: 0 1x4}
      - {series: 'redispatch_pickups_at_risk{market="rescued"}', values: 0 1 0 1 0}
    alert_rule_test:
      - {alertname: RedispatchPickupsAtRisk, eval_time: 2m}
      - alertname: RedispatchPickupsAtRisk
        eval_time: 3m
        exp_alerts:
          - exp_labels: {market: stalled, severity: warning}
            exp_annotations:
              summary: "Riders whose car is late, silent or not to be had: 1."
              runbook: docs/monitoring.md#redispatchpickupsatrisk

  - name: Waiting riders are weighed against the drivers online
    interval: 1m
    input_series:
      - {series: 'redispatch_waiting_riders{market="swamped"}', values: 0 30x15}
      - {series: 'redispatch_drivers{market="swamped", state="busy", instance="a"}', values: 40x16}
      - {series: 'redispatch_drivers{market="swamped", state="busy", instance="b"}', values: 40x16}
      - {series: 'redispatch_drivers{market="swamped", state="offline"}', values: 100x16}
      - {series: 'redispatch_waiting_riders{market="large"}', values: 30x16}
      - {series: 'redispatch_drivers{market="large", state="busy"}', values: 50x16}
      - {series: 'redispatch_drivers{market="large", state="free"}', values: 50x16}
      - {series: 'redispatch_waiting_riders{market="tiny"}', values: 2x16}
      - {series: 'redispatch_drivers{market="tiny", state="busy"}', values: 2x16}
    alert_rule_test:
      - {alertname: RedispatchRidersPilingUp, eval_time: 10m}
      - alertname: RedispatchRidersPilingUp
        eval_time: 11m
        exp_alerts:
          - exp_labels: {market: swamped, severity: warning}
            exp_annotations:
              summary: More riders are waiting than half of the drivers online.
              runbook: docs/monitoring.md#redispatchriderspilingup

  - name: Lapses matter as a share of offers, and not on a quiet night
    interval: 1m
    input_series:
      - {series: 'redispatch_market_offers_total{market="deaf", outcome="lapsed"}', values: 0+5x20}
      - {series: 'redispatch_market_offers_total{market="deaf", outcome="accepted"}', values: 0+5x20}
      - {series: 'redispatch_market_offers_total{market="usual", outcome="lapsed"}', values: 0+5x20}
      - {series: 'redispatch_market_offers_total{market="usual", outcome="accepted"}', values: 0+50x20}
      - {series: 'redispatch_market_offers_total{market="night", outcome="lapsed"}', values: 0+0.2x20}
    alert_rule_test:
      - {alertname: RedispatchOffersLapsing, eval_time: 5m}
      - alertname: RedispatchOffersLapsing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {market: deaf, severity: warning}
            exp_annotations:
              summary: Over a third of offers lapse unanswered.
              runbook: docs/monitoring.md#redispatchofferslapsing

  - name: Pickups are late when most are, and there are enough to tell
    interval: 1m
    input_series:
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="jammed", le="120.0"}', values: 0+1x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="jammed", le="300.0"}', values: 0+5x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="jammed", le="+Inf"}', values: 0+5x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="usual", le="120.0"}', values: 0+4x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="usual", le="300.0"}', values: 0+5x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="usual", le="+Inf"}', values: 0+5x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="night", le="120.0"}', values: 0x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="night", le="300.0"}', values: 0+0.2x40}
      - {series: 'redispatch_pickup_eta_error_seconds_bucket{market="night", le="+Inf"}', values: 0+0.2x40}
    alert_rule_test:
      - {alertname: RedispatchPickupsLate, eval_time: 15m}
      - alertname: RedispatchPickupsLate
        eval_time: 40m
        exp_alerts:
          - exp_labels: {market: jammed, severity: warning}
            exp_annotations:
              summary: Most cars reach their pickup over two minutes later than promised.
              runbook: docs/monitoring.md#redispatchpickupslate

  - name: A trip that was only slow is not overdue for long
    interval: 1m
    input_series:
      - {series: 'redispatch_overdue_trips{market="forgot"}', values: 0 1x20}
      - {series: 'redispatch_overdue_trips{market="slow"}', values: 0 1x8 0x11}
    alert_rule_test:
      - {alertname: RedispatchTripsOverdue, eval_time: 15m}
      - alertname: RedispatchTripsOverdue
        eval_time: 16m
        exp_alerts:
          - exp_labels: {market: forgot, severity: warning}
            exp_annotations:
              summary: "Trips that should have ended long ago, and still hold a driver: 1."
              runbook: docs/monitoring.md#redispatchtripsoverdue
