"""The market at a glance: its plan and its supply."""

from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated

from fastapi import Query, Request
from pydantic import Field
from typing_extensions import TypedDict

from app.api.problems import ProblemError
from app.api.routes.answers import DriverAnswer, Location, Time, driver_answer, iso
from app.api.routing import context, guarded_router, open_to
from app.store.errors import StoreError
from dispatch_core.clock import HOUR_S
from dispatch_core.fleet.totals import Overview
from dispatch_core.geo import centre_of
from dispatch_core.plan import Plan
from dispatch_core.policies.plan_warnings import WarningKind
from dispatch_core.trial.schedule import Schedule

router = guarded_router("market")

MAX_LISTED_DRIVERS = 5000


class ZoneOutline(Location):
    id: str
    outline: Annotated[list[tuple[float, float]], Field(description="Corners, as latitude and longitude.")]


class PlanTariff(TypedDict):
    base_fare: float
    fare_per_km: float


class PlanWarning(TypedDict):
    kind: WarningKind
    message: str


class PlanAnswer(TypedDict):
    version: str
    created_at: Time
    timezone: str
    mode: str
    slot_s: int
    drivers: Annotated[list[int], Field(description="The fleet's size in each hour from local midnight.")]
    tuning: dict[str, float]
    expected_gain: Annotated[float | None, Field(description="Simulated profit over that of `nearest`.")]
    solve_s: float
    made_with: Annotated[
        dict[str, str | bool | float], Field(description="The settings that the service should share.")
    ]
    tariff: Annotated[
        PlanTariff | None, Field(description="Prices requests with no fare, unless one is set.")
    ]
    warnings: list[PlanWarning]
    zones: Annotated[list[ZoneOutline], Field(description="A smaller zone lies on top of a larger one.")]


class ZoneSupply(Location):
    id: str
    free: int
    busy: int
    demand_per_hour: float | None
    value: Annotated[float | None, Field(description="One more free driver's worth, less the zones' mean.")]


class MarketTotals(TypedDict):
    requests: int
    matches: int
    declines: int
    completed: int
    cancelled: int
    expired: int
    fares: float
    earnings: Annotated[float, Field(description="Fares of completed trips, less their driving cost.")]


class FleetAnswer(TypedDict):
    market: str
    at: Time
    replay: bool
    mode: str
    release: str
    round_s: int
    silent_after_s: float
    offer_timeout_s: float | None
    max_pickup_s: float
    travel: str
    max_wait_s: float
    back_to_back: bool
    watch_pickups: bool
    currency: str | None
    policy: Annotated[str, Field(description="In a trial, the one whose turn it is.")]
    trial_policies: list[str] | None
    plan_version: str | None
    free: int
    busy: int
    offline: int
    waiting: int
    bookings_at_risk: int
    overdue: int
    totals: MarketTotals
    zones: Annotated[list[ZoneSupply], Field(description="With no plan, the cells that hold drivers.")]
    drivers: list[DriverAnswer]


@router.get("/plan", **open_to(may_give=(404,)))
async def get_plan(request: Request) -> PlanAnswer:
    """The plan that is being followed."""
    worker, at = context(request)
    now = await worker.now(at)
    if (plan := worker.plan) is None:
        raise ProblemError(404, "No plan is active, so the nearest driver is sent. Run `redispatch plan`.")
    with suppress(StoreError):  # The plan itself is known without Redis.
        await worker.plan_watch.examine(plan)
    zones, tariff = plan.zones, plan.tariff
    return {
        "version": plan.version,
        "created_at": iso(plan.created_at),
        "timezone": plan.timezone,
        "mode": plan.mode,
        "slot_s": plan.slot_s,
        "drivers": list(plan.drivers),
        "tuning": asdict(plan.tuning_at(now)),
        "expected_gain": plan.expected_gain,
        "solve_s": plan.solve_s,
        "made_with": plan.made_with,
        "tariff": {"base_fare": tariff.base_fare, "fare_per_km": tariff.fare_per_km} if tariff else None,
        "warnings": [{"kind": kind, "message": message} for kind, message in worker.plan_watch.warnings],
        "zones": [
            {
                "id": zones.name(z),
                "lat": zones.lat.item(z),
                "lon": zones.lon.item(z),
                "outline": zones.outline(z),
            }
            for z in range(len(zones))
        ],
    }


@router.get("/fleet", **open_to())
async def get_fleet(
    request: Request,
    drivers: Annotated[int, Query(ge=0, le=MAX_LISTED_DRIVERS, description="How many drivers to list.")] = 0,
) -> FleetAnswer:
    """Supply by zone, and the market's totals."""
    worker, at = context(request)
    overview = await worker.fleet.overview(at)
    listed = await worker.fleet.drivers(("free", "busy"), drivers, at) if drivers else []
    totals, counts, trial = overview.totals, overview.by_state, Schedule.of(worker.market)
    return {
        "market": worker.market.name,
        "at": iso(overview.now),
        "replay": worker.settings.replay,
        "mode": worker.market.mode,
        "release": worker.market.release,
        "round_s": worker.market.round_s,
        "silent_after_s": worker.market.silent_after_s,
        "offer_timeout_s": worker.market.offer_timeout_s,
        "max_pickup_s": worker.market.max_pickup_s,
        "travel": worker.market.travel,
        "max_wait_s": worker.market.max_wait_s,
        "back_to_back": worker.market.back_to_back,
        "watch_pickups": worker.market.watch_pickups,
        "currency": worker.market.currency,
        "policy": trial.policy_at(overview.now) if trial else worker.market.policy,
        "trial_policies": list(trial.policies) if trial else None,
        "plan_version": worker.plan_version,
        "free": counts["free"],
        "busy": counts["busy"],
        "offline": counts["offline"],
        "waiting": overview.waiting,
        "bookings_at_risk": overview.at_risk,
        "overdue": overview.overdue,
        "totals": {
            "requests": int(totals.requests),
            "matches": int(totals.matched),
            "declines": int(totals.declined),
            "completed": int(totals.completed),
            "cancelled": int(totals.cancelled),
            "expired": int(totals.expired),
            "fares": round(totals.fares, 2),
            "earnings": round(totals.fares - totals.cost, 2),
        },
        "zones": _by_zone(overview, worker.plan) if worker.plan else _by_cell(overview),
        "drivers": [driver_answer(driver, worker.market) for driver in listed],
    }


def _by_zone(overview: Overview, plan: Plan) -> list[ZoneSupply]:
    zones, moment = plan.zones, plan.moment(overview.now)
    free, busy = Counter[int](), Counter[int]()
    for by_pool, by_cell in ((free, overview.free), (busy, overview.busy)):
        for cell, count in by_cell.items():
            by_pool[zones.pool_of(cell)] += count
    return [
        {
            "id": zones.name(zone),
            "lat": zones.lat.item(zone),
            "lon": zones.lon.item(zone),
            "free": free[zone],
            "busy": busy[zone],
            "demand_per_hour": moment.day.demand.item(moment.slot, zone) * HOUR_S / plan.slot_s
            if moment
            else None,
            "value": moment.day.values.item(moment.slot, zone) if moment else None,
        }
        for zone in range(len(zones))
    ]


def _by_cell(overview: Overview) -> list[ZoneSupply]:
    return [
        {
            "id": f"{cell:x}",
            "lat": centre_of(cell)[0],
            "lon": centre_of(cell)[1],
            "free": overview.free.get(cell, 0),
            "busy": overview.busy.get(cell, 0),
            "demand_per_hour": None,
            "value": None,
        }
        for cell in sorted({*overview.free, *overview.busy})
    ]
