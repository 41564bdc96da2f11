# Every rule works market by market, on the `market` label that the scrape configuration gives each target.
# Workers' metrics are summed over replicas. The market's own are the same on each, so one is taken, by `max`.
groups:
  - name: redispatch-service
    rules:
      - alert: RedispatchDown
        expr: max by (market) (up{job="redispatch"}) == 0 or absent(up{job="redispatch"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica of the service can be scraped.
          runbook: docs/monitoring.md#redispatchdown

      - alert: RedispatchRedisUnreachable
        expr: min by (market) (redispatch_redis_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A replica cannot use Redis, and is not ready.
          runbook: docs/monitoring.md#redispatchredisunreachable

      - alert: RedispatchRedisFilling
        expr: |
          max by (market) (redispatch_redis_memory_used_bytes / (redispatch_redis_memory_limit_bytes > 0)) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis uses {{ $value | humanizePercentage }} of its memory limit.
          runbook: docs/monitoring.md#redispatchredisfilling

      # At the brim, each trip that is forgotten makes room for a moment.
      - alert: RedispatchRedisFull
        expr: max by (market) (max_over_time(redispatch_redis_full[5m])) == 1
        labels: {severity: critical}
        annotations:
          summary: Redis is full, and new rides are refused.
          runbook: docs/monitoring.md#redispatchredisfull

      - alert: RedispatchErrorsHigh
        expr: |
          sum by (market) (rate(redispatch_http_requests_total{status=~"5..", route!="/readyz"}[5m]))
            / sum by (market) (rate(redispatch_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m]))
            > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of calls fail with a 5xx."
          runbook: docs/monitoring.md#redispatcherrorshigh

      - alert: RedispatchMatchesSlow
        expr: |
          histogram_quantile(0.99,
            sum by (market, le) (rate(redispatch_http_request_seconds_bucket{route="/match"}[5m]))
          ) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The 99th percentile of /match is over 100 ms.
          runbook: docs/monitoring.md#redispatchmatchesslow

      # The two minutes outlast a restart of the service, which may have to compile.
      - alert: RedispatchMatcherBehind
        expr: max by (market) (redispatch_matcher_lag_seconds) > 5
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Offers, waiting riders and bookings are not being seen to in time.
          runbook: docs/monitoring.md#redispatchmatcherbehind

  - name: redispatch-plan
    rules:
      - alert: RedispatchNoPlan
        expr: max by (market) (redispatch_plan_active) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No plan is active, so the nearest driver is sent.
          runbook: docs/monitoring.md#redispatchnoplan

      # A day, the hour that daylight saving adds, and an hour to plan in.
      - alert: RedispatchPlanStale
        expr: max by (market) (redispatch_plan_age_seconds) > 26 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The active plan is over 26 hours old, so a nightly run was missed.
          runbook: docs/monitoring.md#redispatchplanstale

      # An old plan has the alert above, which comes sooner.
      - alert: RedispatchPlanUnfit
        expr: max by (market, kind) (redispatch_plan_warning{kind!="plan_old"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The active plan does not fit the market: {{ $labels.kind }}."
          runbook: docs/monitoring.md#redispatchplanunfit

      - alert: RedispatchPlanRefused
        expr: sum by (market) (increase(redispatch_refused_plans_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A worker found the active plan corrupt, and follows an earlier one.
          runbook: docs/monitoring.md#redispatchplanrefused

      - alert: RedispatchFallbacksHigh
        expr: |
          sum by (market) (rate(redispatch_fallbacks_total{reason!="no_plan"}[15m]))
            / sum by (market) (rate(redispatch_requests_total[15m])) > 0.2
          and sum by (market) (increase(redispatch_requests_total[15m])) >= 50
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests are for a place or time that the plan lacks."
          runbook: docs/monitoring.md#redispatchfallbackshigh

  - name: redispatch-fleet
    rules:
      - record: market:redispatch_requests:increase15m
        expr: max by (market) (increase(redispatch_market_requests_total[15m]))

      - record: market:redispatch_matches:increase15m
        expr: max by (market) (increase(redispatch_market_matches_total[15m]))

      - record: market:redispatch_matches_per_request:ratio15m
        expr: market:redispatch_matches:increase15m / market:redispatch_requests:increase15m

      # By the market's own clock, which a replay speeds up.
      - record: market:redispatch_forecast_requests:increase15m
        expr: |
          max by (market) (
            avg_over_time(redispatch_forecast_requests_per_second[15m])
              * delta(redispatch_market_time_seconds[15m])
          )

      # A rush hour that was as tight a week ago is no news.
      - alert: RedispatchMatchRateFalling
        expr: |
          market:redispatch_matches_per_request:ratio15m < 0.75
            * sum_over_time(market:redispatch_matches:increase15m[6h])
            / sum_over_time(market:redispatch_requests:increase15m[6h])
          and market:redispatch_requests:increase15m >= 50
          unless market:redispatch_matches_per_request:ratio15m
            >= 0.75 * market:redispatch_matches_per_request:ratio15m offset 1w
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of riders get a driver, well below the last six hours.
          runbook: docs/monitoring.md#redispatchmatchratefalling

      # The floor of 50 keeps the chance swings of a quiet night out.
      - alert: RedispatchDemandOffForecast
        expr: |
          market:redispatch_requests:increase15m > 2 * market:redispatch_forecast_requests:increase15m
            and market:redispatch_requests:increase15m >= 50
          or market:redispatch_requests:increase15m < market:redispatch_forecast_requests:increase15m / 2
            and market:redispatch_forecast_requests:increase15m >= 50
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Demand is over twice the forecast, or under half of it.
          runbook: docs/monitoring.md#redispatchdemandoffforecast

      # A fleet that goes from trip to next trip serves its riders with nobody free.
      - alert: RedispatchNoFreeDrivers
        expr: |
          max by (market) (redispatch_drivers{state="free"}) == 0
          and market:redispatch_requests:increase15m > 0
          unless max by (market) (
            rate(redispatch_market_matches_total[2m]) / rate(redispatch_market_requests_total[2m])
          ) > 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Riders are asking, and no driver is free.
          runbook: docs/monitoring.md#redispatchnofreedrivers

  - name: redispatch-rides
    rules:
      - alert: RedispatchBookingsAtRisk
        expr: max by (market) (redispatch_bookings_at_risk) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Bookings that are due a car and have none: {{ $value }}."
          runbook: docs/monitoring.md#redispatchbookingsatrisk

      - alert: RedispatchPickupsAtRisk
        expr: max by (market) (redispatch_pickups_at_risk) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Riders whose car is late, silent or not to be had: {{ $value }}."
          runbook: docs/monitoring.md#redispatchpickupsatrisk

      - alert: RedispatchRidersPilingUp
        expr: |
          max by (market) (redispatch_waiting_riders)
            > sum by (market) (max by (market, state) (redispatch_drivers{state!="offline"})) / 2
          and max by (market) (redispatch_waiting_riders) >= 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More riders are waiting than half of the drivers online.
          runbook: docs/monitoring.md#redispatchriderspilingup

      - alert: RedispatchOffersLapsing
        expr: |
          max by (market) (increase(redispatch_market_offers_total{outcome="lapsed"}[15m])) >= 10
            > sum by (market) (max by (market, outcome) (increase(redispatch_market_offers_total[15m]))) / 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a third of offers lapse unanswered.
          runbook: docs/monitoring.md#redispatchofferslapsing

      - alert: RedispatchPickupsLate
        expr: |
          histogram_quantile(0.5, sum by (market, le) (rate(redispatch_pickup_eta_error_seconds_bucket[30m]))) > 120
          and sum by (market) (increase(redispatch_pickup_eta_error_seconds_bucket{le="+Inf"}[30m])) >= 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Most cars reach their pickup over two minutes later than promised.
          runbook: docs/monitoring.md#redispatchpickupslate

      - alert: RedispatchTripsOverdue
        expr: max by (market) (redispatch_overdue_trips) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Trips that should have ended long ago, and still hold a driver: {{ $value }}."
          runbook: docs/monitoring.md#redispatchtripsoverdue
