"""The dashboard of service health."""

from deploy.grafana.panels import MARKET, dashboard, gauge, graph, quantile, rate, stat

_MATCH = 'route="/match"'
_CALLS = rate("http_requests_total", 'route!~"/healthz|/readyz|/metrics"')
_FAILURES = rate("http_requests_total", 'status=~"5.."', 'route!="/readyz"')


def _percentiles(histogram: str, *labels: str) -> dict[str, str]:
    return {f"p{percent}": quantile(percent / 100, histogram, *labels) for percent in (50, 90, 99)}


_HEADLINES = [
    stat("Replicas up", "Replicas that answered the last scrape.", "short",
         f'sum(up{{job="redispatch", {MARKET}}})', (None, "red"), (1, "green")),
    stat("Redis usable", "Whether it answers every replica, takes writes and evicts nothing.", "bool_yes_no",
         f"min({gauge('redis_up')})", (None, "red"), (1, "green")),
    stat("Plan active", "Whether every replica follows a plan.", "bool_yes_no",
         f"min({gauge('plan_active')})", (None, "orange"), (1, "green")),
    stat("Calls", "All routes but the probes.", "reqps", f"sum({_CALLS})"),
    stat("Errors", "The share of calls answered with a 5xx. An unmatched rider is no error.", "percentunit",
         f"sum({_FAILURES}) / sum({_CALLS})", (None, "green"), (0.01, "red")),
    stat("/match p99", "The 99th percentile of the time to answer a rider.", "s",
         quantile(0.99, "http_request", _MATCH), (None, "green"), (0.1, "red")),
]  # fmt: skip

_LATENCY = [
    graph("/match latency", "From a worker taking the call up to its answer being sent.", "s",
          _percentiles("http_request", _MATCH)),
    graph("Decision latency", "The policy and its one round trip to Redis.", "s", _percentiles("decision")),
    graph("p99 by route", "Routes that read the whole fleet, such as /rebalance, grow with it.", "s",
          {"{{route}}": "histogram_quantile(0.99, sum by (le, route) "
                        f"({rate('http_request_seconds_bucket')}))"}),
]  # fmt: skip

_TRAFFIC = [
    graph("Calls by route", "All routes but the probes.", "reqps",
          {"{{method}} {{route}}": f"sum by (method, route) ({_CALLS})"}, stacked=True),
    graph("Calls by status", "A 4xx is the client's fault, and a 503 is safe to repeat.", "reqps",
          {"{{status}}": f"sum by (status) ({_CALLS})"}, stacked=True),
    graph("Calls by replica", "Uneven lines mean that clients' connections are badly spread.", "reqps",
          {"{{instance}}": f"sum by (instance) ({_CALLS})"}),
]  # fmt: skip

_FAULTS = [
    graph("Redis errors", "Calls that Redis failed or left unanswered.", "ops",
          {"{{instance}}": f"sum by (instance) ({rate('redis_errors_total')})"}),
    graph("Redis memory", "At the limit, new rides are refused. A limit of 0 is none.", "bytes",
          {"used": f"max({gauge('redis_memory_used_bytes')})",
           "limit": f"max({gauge('redis_memory_limit_bytes')})"}),
    graph("Shed and repeated calls",
          "Shed calls were turned away under overload. Repeats are clients sending a request id again.",
          "reqps", {"shed": f"sum({rate('shed_requests_total')})",
                    "repeated": f"sum({rate('repeated_requests_total')})"}),
    graph("Refused plans", "Times that a worker found a plan corrupt, since its replica started.", "short",
          {"{{instance}}": f"sum by (instance) ({gauge('refused_plans_total')})"}),
]  # fmt: skip

_BACKGROUND = [
    graph("Matcher lag", "How long the matcher's oldest work has been due: a round, a lapse or a booking.",
          "s", {"lag": f"max({gauge('matcher_lag_seconds')})"}),
    graph("Processes replaced", "Workers and matchers that died or froze, since their replica started.",
          "short", {"{{role}}": f"sum by (role) ({gauge('process_exits_total')})"}),
    graph("Ignored position reports", "Fixes that moved no driver, by reason.", "ops",
          {"{{reason}}": f"sum by (reason) ({rate('ignored_reports_total')})"}, stacked=True),
]  # fmt: skip

SERVICE = dashboard(
    "service",
    "Service health",
    "Traffic, latency and faults of the service and its Redis.",
    [_HEADLINES, _LATENCY, _TRAFFIC, _BACKGROUND, _FAULTS],
)
