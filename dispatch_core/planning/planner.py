"""From a history of trips to a plan."""

import hashlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from dispatch_core.errors import PlanningError
from dispatch_core.market import Market
from dispatch_core.plan import Plan, Tuning
from dispatch_core.planning.city import survey
from dispatch_core.planning.day_plan import plan_day
from dispatch_core.planning.forecast import KIND_OF_WEEKDAY, SIBLING, Forecast, forecast_days
from dispatch_core.planning.zoning import ZonedTrips, zone_trips
from dispatch_core.trips.table import Trips


def make_plan(
    trips: Trips, market: Market, *, calibrate: bool = True, progress: Callable[[str], None] | None = None
) -> Plan:
    """Plan a week for `market.drivers` drivers. The same trips and market give the same decisions."""
    market.require_drivers()
    if not len(trips):
        raise PlanningError("There are no trips to plan from.")
    history = zone_trips(trips, market)
    return solve_days(history, forecast_days(history, market), market)


def solve_days(history: ZonedTrips, forecasts: list[Forecast], market: Market) -> Plan:
    city = survey(history, market)
    started = time.time()
    with ThreadPoolExecutor(2) as threads:
        days = tuple(threads.map(lambda forecast: plan_day(forecast, city, market), forecasts))
    planned = {forecast.kind: number for number, forecast in enumerate(forecasts)}
    tag = hashlib.sha256(f"{started!r} {market!r}".encode()).hexdigest()[:6]
    return Plan(
        version=f"{datetime.fromtimestamp(started, UTC):%Y%m%dT%H%M%SZ}-{tag}",
        created_at=started,
        seed=market.seed,
        timezone=market.require_timezone().key,
        day_start_hour=market.day_start_hour,
        slot_s=market.slot_minutes * 60,
        mode=market.mode,
        drivers=market.require_drivers(),
        zones=history.zones,
        neighbours=city.neighbours,
        trip_km=city.occupation.trip_km,
        trip_s=city.occupation.trip_s,
        days=days,
        day_of_weekday=tuple(planned.get(kind, planned.get(SIBLING[kind], -1)) for kind in KIND_OF_WEEKDAY),
        tuning=Tuning(),
        expected_gain=None,
        solve_s=time.time() - started,
    )
