"""Signs that a plan does not fit the market that follows it."""

import json
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from dispatch_core.clock import DAY_S
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import distance_km
from dispatch_core.market import Market
from dispatch_core.plan import Plan

WarningKind: TypeAlias = Literal["settings_differ", "plan_old", "fares_differ"]

_OLD_S = 2 * DAY_S
_LEAST_FARES = 20
_FAR = 1.5


class PlanWarning(NamedTuple):
    kind: WarningKind
    message: str


def plan_warnings(
    plan: Plan, market: Market, latest: Iterable[Trip], wall_time: float
) -> Iterator[PlanWarning]:
    """At most one of each kind. `latest` are the market's latest trips."""
    settings = market.model_dump()
    differences = [
        f"{key} is {json.dumps(settings[key])} here, and was {json.dumps(value)}"
        for key, value in ({"mode": plan.mode} | plan.made_with).items()
        if settings.get(key, value) != value
    ]
    if differences:
        yield PlanWarning(
            "settings_differ",
            f"The plan was made with other settings: {'; '.join(differences)}. "
            "Give the planner and the service the same market.toml.",
        )
    if (age_s := wall_time - plan.created_at) >= _OLD_S:
        yield PlanWarning(
            "plan_old", f"The plan is {age_s // DAY_S:.0f} days old. Run `redispatch plan --from-service`."
        )
    ratios = _fares_over_tariff(plan, market, latest)
    if len(ratios) >= _LEAST_FARES and not 1 / _FAR < (usual := median(ratios)) < _FAR:
        times = float(f"{usual:.2g}")
        yield PlanWarning(
            "fares_differ",
            f"The latest fares are {times:g} times those that the plan was made for, so it misjudges what "
            "a rider is worth. Check their currency and the tariff, or plan again on today's fares.",
        )


def _fares_over_tariff(plan: Plan, market: Market, trips: Iterable[Trip]) -> list[float]:
    """One for each request whose fare the plan's own tariff did not set."""
    if plan.tariff is None:
        return []
    has_own_tariff, ratios = market.priced_by(plan.tariff).tariff != plan.tariff, {}
    for trip in trips:
        request = trip.request
        if request.dropoff and (has_own_tariff or request.fare is not None):
            usual = plan.tariff.fare(market.road_factor * distance_km(*request.pickup, *request.dropoff))
            if usual > 0:
                ratios[request.request_id] = trip.fare / usual
    return list(ratios.values())
