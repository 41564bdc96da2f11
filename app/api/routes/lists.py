"""The lists that a dispatcher's desk starts from. The events say what to read again."""

from typing import Annotated

from fastapi import Query, Request
from pydantic import Field
from typing_extensions import TypedDict

from app.api.routes.answers import DriverAnswer, Time, TripAnswer, driver_answer, iso, trip_answer
from app.api.routes.bodies import Word
from app.api.routing import context, guarded_router, open_to
from app.store.fleet.listing import OpenState, trips_by_id, trips_in
from dispatch_core.calls.ranks import lines
from dispatch_core.fleet.driver import DriverState
from dispatch_core.fleet.trip import Decision, Reason, Status, Trip

router = guarded_router("market")

MAX_LISTED = 2000
MAX_NAMED = 100

Limit = Annotated[int, Query(ge=1, le=MAX_LISTED)]


class PastDecision(TypedDict):
    at: Time
    status: Status
    reason: Reason | None
    driver_id: str | None
    pickup_eta_s: int | None
    left_by: Annotated[
        str | None,
        Field(description="Why the driver no longer has it: declined, lapsed, late, changed or reassigned."),
    ]


class ListedTrip(TripAnswer):
    at_risk: Annotated[bool, Field(description="Its pickup is in danger, as `trip.at_risk` has said.")]
    overdue: bool
    reserved_driver_id: Annotated[str | None, Field(description="The one driver who may take a booking.")]
    history: Annotated[list[PastDecision], Field(description="Every decision, oldest first.")]


class TripList(TypedDict):
    trips: list[ListedTrip]


class DriverList(TypedDict):
    drivers: list[DriverAnswer]


class Line(TypedDict):
    name: str
    drivers: Annotated[list[str], Field(description="The first in line first.")]


class RankList(TypedDict):
    ranks: list[Line]


@router.get("/trips", **open_to())
async def list_trips(
    request: Request,
    state: OpenState = "assigned",
    limit: Limit = 200,
    request_id: Annotated[
        tuple[Word, ...],
        Query(max_length=MAX_NAMED, description="These trips in any state, less the unknown, and no others."),
    ] = (),
) -> TripList:
    """Trips that have not ended. Of more than `limit`, the soonest bookings and overdue trips are kept.

    To keep a list current, take `next` from `/events?after=latest` first, and then read again each trip that
    the events after it name.
    """
    worker, at = context(request)
    now = await worker.fleet.now(at)
    reading = (
        trips_by_id(worker.fleet, request_id, now)
        if request_id
        else trips_in(worker.fleet, state, limit, now)
    )
    trips, mirror = await reading, worker.fleet.mirror
    overdue = {mirror.drivers[name].request_id for name in mirror.overdue}
    return {"trips": [_trip(trip, trip.state == "assigned" and trip.request_id in overdue) for trip in trips]}


@router.get("/drivers", **open_to())
async def list_drivers(request: Request, state: DriverState = "free", limit: Limit = 200) -> DriverList:
    """Drivers in one state, in order of id: all, or any `limit` of them."""
    worker, at = context(request)
    listed = await worker.fleet.drivers([state], limit, at)
    return {"drivers": [driver_answer(each, worker.market) for each in listed]}


@router.get("/ranks", **open_to())
async def list_ranks(request: Request) -> RankList:
    """The line at each rank."""
    worker, at = context(request)
    found = await worker.fleet.look(lambda tx: lines(worker.fleet.mirror.drivers.values(), tx.market), at)
    return {"ranks": [{"name": name, "drivers": drivers} for name, drivers in found.items()]}


def _trip(trip: Trip, overdue: bool) -> ListedTrip:
    return {
        **trip_answer(trip),
        "at_risk": trip.at_risk,
        "overdue": overdue,
        "reserved_driver_id": trip.named if trip.stage == "booked" else None,
        "history": list(map(_decision, trip.decisions)),
    }


def _decision(decision: Decision) -> PastDecision:
    return {
        "at": iso(decision.at),
        "status": decision.status,
        "reason": decision.reason,
        "driver_id": decision.driver_id,
        "pickup_eta_s": decision.pickup_eta_s,
        "left_by": decision.left_by,
    }
