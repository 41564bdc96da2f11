"""What the service says of drivers and trips."""

import math
import time
from functools import lru_cache
from typing import Annotated, Literal, TypeAlias

from pydantic import Field
from typing_extensions import TypedDict

from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.driver import Driver, DriverState, StopKind
from dispatch_core.fleet.life_cycle import Phase, TripState
from dispatch_core.fleet.trip import Danger, Decision, Reason, Risk, Status, Trip, Why
from dispatch_core.market import Market

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"}, examples=["2008-06-02T15:21:07Z"])]
EndedBy: TypeAlias = Literal["driver", "rider", "no_show", "time"]

_ENDED_BY: dict[tuple[str, bool], EndedBy] = {
    ("completed", True): "driver",
    ("completed", False): "time",
    ("expired", False): "time",
    ("cancelled", False): "rider",
    ("no_show", False): "no_show",
}


class Location(TypedDict):
    lat: float
    lon: float


class MatchAnswer(TypedDict):
    request_id: str
    status: Status
    driver_id: str | None
    pickup_eta_s: int | None
    expected_free_at: Time | None
    reason: Reason | None
    decided_by: Annotated[str | None, Field(description="The policy's step that chose or kept the driver.")]
    fallback: Annotated[str | None, Field(description="Why the plan was not followed, if it was not.")]
    plan_version: str | None
    risk: Annotated[Risk | None, Field(description="Why a booking may not be served in time.")]


class QuoteAnswer(TypedDict):
    status: Status
    pickup_eta_s: int | None
    fare: float
    reason: Reason | None
    risk: Risk | None


class TripAnswer(MatchAnswer):
    """The latest decision on a request, and what has happened since."""

    state: TripState
    phase: Annotated[Phase | None, Field(description="How far an assigned trip has come.")]
    pickup: Annotated[Location | None, Field(description="Null only where a cancel came before its request.")]
    dropoff: Location | None
    via: list[Location]
    via_done: Annotated[int, Field(description="How many of the via stops are done.")]
    fare: float
    seats: int
    requires: list[str]
    pickup_at: Time | None
    arrive_by: Time | None
    max_pickup_s: float | None
    sends_at: Annotated[Time | None, Field(description="When a booking's car should leave.")]
    danger: Annotated[Danger | None, Field(description="The `detail` of a `trip.at_risk` that still stands.")]
    why: Annotated[Why | None, Field(description="Why a booking, or a ride that had a car, is unmatched.")]
    policy: str | None
    arrives_in_s: Annotated[
        int | None, Field(description="Until the car is at the pickup, by its last report.")
    ]
    answer_by: Annotated[
        Time | None, Field(description="When a waiting rider has a final answer at the latest.")
    ]
    offer_expires_at: Time | None
    requested_at: Time
    decided_at: Time
    accepted_at: Time | None
    arrived_at: Time | None
    picked_up_at: Time | None
    ended_at: Time | None
    ended_by: EndedBy | None
    free_drivers_nearby: int
    declined_by: list[str]
    expected_occupation_s: float | None
    actual_occupation_s: float | None


class Heading(Location):
    expected_at: Time


class StopAnswer(TypedDict):
    request_id: str
    kind: StopKind
    index: Annotated[int | None, Field(description="Which of its trip's via stops it is.")]
    lat: Annotated[float | None, Field(description="Null for the drop-off of a ride that has none.")]
    lon: float | None
    eta_s: Annotated[int, Field(description="Until the car is there, by its last report.")]


class DriverAnswer(Location):
    driver_id: str
    state: DriverState
    since: Time
    last_heard_at: Time
    request_id: str | None
    next_request_id: str | None
    expected_free_at: Time | None
    leaving: Annotated[
        bool, Field(description="Whether the driver goes offline after the trips that they hold.")
    ]
    move: Heading | None
    available: bool
    seats: int
    attributes: list[str]
    back_to_back: bool
    shift_ends_at: Time | None
    home: Location | None
    rank: Annotated[str | None, Field(description="The rank in whose line they stand.")]


@lru_cache(maxsize=4096)
def _iso(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def iso(at: float) -> str:
    return _iso(int(at))


def _at(at: float | None) -> str | None:
    return None if at is None else _iso(int(at))


def _by(at: float | None) -> str | None:
    """Rounded up, so that what is expected by then has fallen due by then."""
    return None if at is None else _iso(math.ceil(at))


def _location(point: Point | None) -> Location | None:
    return None if point is None else {"lat": point[0], "lon": point[1]}


def match_answer(request_id: str, decision: Decision) -> MatchAnswer:
    return {
        "request_id": request_id,
        "status": decision.status,
        "driver_id": decision.driver_id,
        "pickup_eta_s": decision.pickup_eta_s,
        "expected_free_at": _by(decision.expected_free_at),
        "reason": decision.reason,
        "decided_by": decision.decided_by,
        "fallback": decision.fallback,
        "plan_version": decision.plan_version,
        "risk": decision.risk,
    }


def quote_answer(trip: Trip) -> QuoteAnswer:
    first = trip.decisions[0]
    return {
        "status": first.status,
        "pickup_eta_s": first.pickup_eta_s,
        "fare": trip.fare,
        "reason": first.reason,
        "risk": first.risk,
    }


def trip_answer(trip: Trip, arrives_in_s: int | None = None) -> TripAnswer:
    request, last, needs = trip.request, trip.decisions[-1], trip.needs
    free_at, occupation_s = trip.free_at or last.expected_free_at, trip.occupation_s
    return {
        **match_answer(request.request_id, last),
        "expected_free_at": _by(free_at),
        "state": trip.state,
        "phase": trip.phase,
        "pickup": _location(request.pickup if trip.has_places else None),
        "dropoff": _location(request.dropoff),
        "via": [{"lat": lat, "lon": lon} for lat, lon in request.via],
        "via_done": trip.vias_done,
        "fare": trip.fare,
        "seats": needs.seats,
        "requires": list(needs.requires),
        "pickup_at": _at(needs.pickup_at),
        "arrive_by": _at(needs.arrive_by),
        "max_pickup_s": needs.max_pickup_s,
        "sends_at": _by(trip.sends_at or (trip.act_at if trip.needs_car and not trip.seeking else None)),
        "risk": trip.risk,
        "danger": trip.danger,
        "why": trip.why,
        "policy": last.policy,
        "arrives_in_s": arrives_in_s,
        "answer_by": _by(trip.wait_until if trip.stage == "waiting" else None),
        "offer_expires_at": _at(trip.offer_until),
        "requested_at": iso(request.at),
        "decided_at": iso(last.at),
        "accepted_at": _at(trip.accepted_at),
        "arrived_at": _at(trip.arrived_at),
        "picked_up_at": _at(trip.picked_up_at),
        "ended_at": _at(trip.ended_at),
        "ended_by": _ENDED_BY.get((trip.stage, trip.measured)),
        "free_drivers_nearby": last.nearby,
        "declined_by": trip.declined_by,
        "expected_occupation_s": None if free_at is None else round(free_at - last.at, 3),
        "actual_occupation_s": None if occupation_s is None else round(occupation_s, 3),
    }


def driver_answer(driver: Driver, market: Market) -> DriverAnswer:
    move = None
    if driver.goal and driver.ends_at and not driver.stops:
        move = Heading(lat=driver.goal[0], lon=driver.goal[1], expected_at=iso(math.ceil(driver.ends_at)))
    return {
        "driver_id": driver.driver_id,
        "state": driver.state,
        "lat": driver.fix.lat,
        "lon": driver.fix.lon,
        "since": iso(driver.since),
        "last_heard_at": iso(driver.fix.heard_at),
        "request_id": driver.request_id,
        "next_request_id": driver.next_request_id,
        "expected_free_at": _by(driver.free_at) if driver.stops else None,
        "leaving": driver.leaving,
        "move": move,
        "available": driver.available,
        "seats": driver.seats,
        "attributes": list(driver.attributes),
        "back_to_back": market.back_to_back if driver.back_to_back is None else driver.back_to_back,
        "shift_ends_at": _at(driver.shift_ends_at),
        "home": _location(driver.home),
        "rank": driver.rank if driver.state == "free" else None,
    }


def stop_answers(driver: Driver, now: float) -> list[StopAnswer]:
    return [
        {
            "request_id": stop.request_id,
            "kind": stop.kind,
            "index": stop.number if stop.kind == "via" else None,
            "lat": stop.point[0] if stop.known else None,
            "lon": stop.point[1] if stop.known else None,
            "eta_s": eta_s,
        }
        for stop, eta_s in zip(driver.stops, driver.etas_s(now), strict=True)
    ]
