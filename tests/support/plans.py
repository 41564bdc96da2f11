"""A small plan of the synthetic city, made once in a process."""

from datetime import UTC, date, datetime
from functools import cache

from app.cli.store import Store
from app.service_settings import ServiceSettings
from app.settings import Settings
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.planning.planner import make_plan
from dispatch_core.trips.synthetic import synthetic_trips

SMALL_MARKET = Market(timezone="America/Los_Angeles", drivers=30, slot_minutes=60, max_zones=12)
MONDAY_NOON = datetime(2024, 3, 11, 19, tzinfo=UTC).timestamp()
"""In the market's time zone, on the day after the plan's history."""


@cache
def small_plan(max_zones: int = 12) -> Plan:
    """Covers every day of the week, and so the present."""
    market = SMALL_MARKET.model_copy(update={"max_zones": max_zones})
    return make_plan(
        synthetic_trips(market, date(2024, 3, 4), 7, trips_per_day=3000), market, calibrate=False
    )


def publish(plan: Plan, url: str, market: str = "default") -> None:
    """Make a plan the active one. From a running event loop, call this in a thread."""
    Store(Settings(Market(name=market), ServiceSettings()), url).publish(plan)
