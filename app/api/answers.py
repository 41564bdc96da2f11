"""What the service says of drivers and trips."""

import math
import time
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from dispatch_core.fleet.protocol import Decision, Driver, DriverState, Reason, Trip, TripState

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"}, examples=["2008-06-02T15:21:07Z"])]


class Location(TypedDict):
    lat: float
    lon: float


class MatchAnswer(TypedDict):
    request_id: str
    status: Literal["matched", "unmatched"]
    driver_id: str | None
    pickup_eta_s: int | None
    expected_free_at: Time | None
    reason: Reason | None
    decided_by: Annotated[str | None, Field(description="The policy's step that chose or kept the driver.")]
    fallback: Annotated[str | None, Field(description="Why the plan was not followed, if it was not.")]
    plan_version: str | None


class TripAnswer(MatchAnswer):
    """The latest decision on a request, and what has happened since."""

    state: TripState
    pickup: Location
    dropoff: Location
    fare: float
    requested_at: Time
    decided_at: Time
    ended_at: Time | None
    free_drivers_nearby: int
    declined_by: list[str]
    expected_occupation_s: float | None
    actual_occupation_s: float | None


class Heading(Location):
    expected_at: Time


class DriverAnswer(Location):
    driver_id: str
    state: DriverState
    since: Time
    last_heard_at: Time
    request_id: str | None
    expected_free_at: Time | None
    leaving: Annotated[bool, Field(description="Whether the driver goes offline after this trip.")]
    move: Heading | None


def iso(at: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at))


def _by(at: float) -> str:
    """Rounded up, so that what is expected by then has fallen due by then."""
    return iso(math.ceil(at))


def match_answer(request_id: str, decision: Decision) -> MatchAnswer:
    return {
        "request_id": request_id,
        "status": "unmatched" if decision.driver_id is None else "matched",
        "driver_id": decision.driver_id,
        "pickup_eta_s": decision.pickup_eta_s,
        "expected_free_at": None if decision.expected_free_at is None else _by(decision.expected_free_at),
        "reason": decision.reason,
        "decided_by": decision.decided_by,
        "fallback": decision.fallback,
        "plan_version": decision.plan_version,
    }


def trip_answer(trip: Trip) -> TripAnswer:
    request, last = trip.request, trip.decisions[-1]
    return {
        **match_answer(request.request_id, last),
        "state": trip.state,
        "pickup": {"lat": request.pickup_lat, "lon": request.pickup_lon},
        "dropoff": {"lat": request.dropoff_lat, "lon": request.dropoff_lon},
        "fare": trip.fare,
        "requested_at": iso(request.at),
        "decided_at": iso(last.at),
        "ended_at": None if trip.ended_at is None else iso(trip.ended_at),
        "free_drivers_nearby": last.nearby,
        "declined_by": [decision.driver_id for decision in trip.decisions[:-1] if decision.driver_id],
        "expected_occupation_s": None
        if last.expected_free_at is None
        else round(last.expected_free_at - last.at, 3),
        "actual_occupation_s": None if trip.occupation_s is None else round(trip.occupation_s, 3),
    }


def driver_answer(driver: Driver) -> DriverAnswer:
    free_at, move = None, None
    if driver.goal and driver.goal_at is not None:
        if driver.state == "busy":
            free_at = _by(driver.goal_at)
        else:
            move = Heading(lat=driver.goal[0], lon=driver.goal[1], expected_at=_by(driver.goal_at))
    return {
        "driver_id": driver.driver_id,
        "state": driver.state,
        "lat": driver.point[0],
        "lon": driver.point[1],
        "since": iso(driver.since),
        "last_heard_at": iso(driver.heard_at),
        "request_id": driver.request_id,
        "expected_free_at": free_at,
        "leaving": driver.leaving,
        "move": move,
    }
