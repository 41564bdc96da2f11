"""The dashboard of fleet operations."""

from deploy.grafana.panels import dashboard, gauge, graph, quantile, rate, stat

_REQUESTS = f"max({rate('market_requests_total')})"
_MATCH_RATE = f"max({rate('market_matches_total')}) / {_REQUESTS}"
_EARNINGS = f"max({rate('market_fares_total')} - {rate('market_driving_cost_total')})"
_FREE, _BUSY = (f"""max({gauge("drivers", f'state="{state}"')})""" for state in ("free", "busy"))


def _planned(metric: str) -> str:
    """The plan's rates are by the market's clock, which a replay runs faster than the wall's."""
    return f"max({gauge(metric)} * deriv({gauge('market_time_seconds')}[$__rate_interval]))"


def _mean(histogram: str) -> str:
    return f"sum({rate(f'{histogram}_seconds_sum')}) / sum({rate(f'{histogram}_seconds_count')})"


_HEADLINES = [
    stat("Requests a minute", "Riders' requests, served or not.", "short", f"60 * {_REQUESTS}"),
    stat("Match rate", "The share of requests that got a driver.", "percentunit", _MATCH_RATE),
    stat("Mean pickup", "The pickup time that matched riders were told.", "s", _mean("pickup")),
    stat("Free drivers", "Online, and on no trip.", "short", _FREE, (None, "red"), (1, "green")),
    stat("Utilisation", "The share of online drivers on a trip.", "percentunit",
         f"{_BUSY} / ({_FREE} + {_BUSY})"),
    stat("Plan age", "Over 26 hours means that a nightly run was missed.", "s",
         f"max({gauge('plan_age_seconds')})", (None, "green"), (26 * 3600, "red")),
]  # fmt: skip

_AGAINST_THE_PLAN = [
    graph("Demand against forecast", "Requests a minute, and what the plan forecast for this slot.", "reqpm",
          {"requests": f"60 * {_REQUESTS}",
           "forecast (plan)": f"60 * {_planned('forecast_requests_per_second')}"}),
    graph("Earnings an hour against the plan",
          "Fares less driving cost, in the market's currency. A trip counts when it ends, while the plan "
          "counts it when it starts, so earnings trail by about one trip.", "short",
          {"earned": f"3600 * {_EARNINGS}",
           "expected (plan)": f"3600 * {_planned('expected_earnings_per_second')}"}),
]  # fmt: skip

_MATCHED, _UNMATCHED = (rate("requests_total", f'outcome="{each}"') for each in ("matched", "unmatched"))
_DECISIONS = [
    graph("Drivers by state", "An offline driver is counted for a day after they left.", "short",
          {"{{state}}": f"max by (state) ({gauge('drivers')})"}, stacked=True),
    graph("Requests by outcome", "Matches by deciding step, and the rest by reason.", "reqpm",
          {"matched: {{decided_by}}": f"60 * sum by (decided_by) ({_MATCHED})",
           "unmatched: {{reason}}": f"60 * sum by (reason) ({_UNMATCHED})"}, stacked=True),
    graph("Match rate", "The share of requests that got a driver. It dips when demand outruns the fleet.",
          "percentunit", {"matched": _MATCH_RATE}),
]  # fmt: skip

_TRIPS = [
    graph("Pickup time", "The pickup time that matched riders were told.", "s",
          {"median": quantile(0.5, "pickup"), "90th percentile": quantile(0.9, "pickup")}),
    graph("Occupation time",
          "From match to drop-off, as a mean over trips whose end was reported. A lasting gap means that "
          "the plan misjudges when drivers come free.", "s",
          {"actual": _mean("occupation_actual"), "expected (plan)": _mean("occupation_expected")}),
    graph("Trip ends and declines", "An expired trip is one whose end nobody reported.", "opm",
          {"{{state}}": f"60 * max by (state) ({rate('market_trips_ended_total')})",
           "declined": f"60 * max({rate('market_declines_total')})"}),
]  # fmt: skip

_PLAN = [
    graph("Fallbacks", "Requests that got the nearest driver because the plan did not cover them.", "reqpm",
          {"{{reason}}": f"60 * sum by (reason) ({rate('fallbacks_total')})"}, stacked=True),
    graph("Attenuation γ", "The share of the LP's flow that the plan's draw aims at.", "none",
          {"γ": f"max({gauge('plan_gamma')})"}),
    graph("Solve time", "How long the active plan's LPs took.", "s",
          {"solve time": f"max({gauge('plan_solve_seconds')})"}),
]  # fmt: skip

FLEET = dashboard(
    "fleet",
    "Fleet operations",
    "Riders, drivers and earnings, against what the plan expects.",
    [_HEADLINES, _AGAINST_THE_PLAN, _DECISIONS, _TRIPS, _PLAN],
)
