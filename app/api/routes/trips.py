"""A trip after its match."""

from typing import Annotated, Literal

from fastapi import Query, Request
from typing_extensions import TypedDict

from app.api.routes.answers import TripAnswer, trip_answer
from app.api.routes.bodies import Assignment, Change, Completion, Decline, RequestId, Timed
from app.api.routes.match import checked
from app.api.routing import context, guarded_router, open_to
from app.matcher.loop import attend
from app.store.record import recent_decisions
from app.store.trip_erasure import erase
from dispatch_core.fleet.protocol import NOWHERE

router = guarded_router("trips")

_PROBLEMS = (404, 409)


class Decisions(TypedDict):
    decisions: list[TripAnswer]


class Erasure(TypedDict):
    request_id: str
    erased: bool


@router.get("/trips/{request_id}", **open_to("rider", "driver", may_give=(404,)))
async def get_trip(request_id: RequestId, request: Request) -> TripAnswer:
    """A trip's state, and why its driver was chosen."""
    worker, at = context(request)
    return trip_answer(await worker.fleet.trip(request_id, at))


@router.patch("/trips/{request_id}", **open_to("rider", "driver", may_give=_PROBLEMS))
async def change_trip(request_id: RequestId, body: Change, request: Request) -> TripAnswer:
    """A new drop-off or fare, for a trip that has not ended. A fare by the tariff follows the drop-off."""
    worker, at = context(request, body)
    rerouted = None
    if body.dropoff:
        ride = (await worker.fleet.trip(request_id, at)).request
        ride = ride._replace(dropoff_lat=body.dropoff.lat, dropoff_lon=body.dropoff.lon, fare=None)
        rerouted = checked(worker.dispatcher.ask(ride._replace(at=await worker.now(at))))
    (trip, _), unsettled = await worker.fleet.change(request_id, rerouted, body.fare, at)
    if unsettled:  # The matcher would, a moment later.
        await attend(worker.fleet.scripts, worker.follower, unsettled, await worker.now(at))
    return trip_answer(trip)


@router.delete("/trips/{request_id}", **open_to(may_give=_PROBLEMS))
async def erase_trip(request_id: RequestId, request: Request, body: Timed | None = None) -> Erasure:
    """Erase an ended request's places, from the record too."""
    worker, at = context(request, body)
    await erase(worker.fleet.scripts, request_id, at)
    return {"request_id": request_id, "erased": True}


@router.post("/trips/{request_id}/accept", **open_to("driver", may_give=_PROBLEMS))
async def accept_trip(request_id: RequestId, request: Request, body: Decline | None = None) -> TripAnswer:
    """The driver takes an offer. Once it has lapsed, 409."""
    return await _step("accept", request_id, request, body)


@router.post("/trips/{request_id}/arrive", **open_to("driver", may_give=_PROBLEMS))
async def arrive_at_pickup(
    request_id: RequestId, request: Request, body: Decline | None = None
) -> TripAnswer:
    """The car is at the pickup."""
    return await _step("arrive", request_id, request, body)


@router.post("/trips/{request_id}/pickup", **open_to("driver", may_give=_PROBLEMS))
async def pick_up_rider(request_id: RequestId, request: Request, body: Decline | None = None) -> TripAnswer:
    """The rider is aboard."""
    return await _step("pickup", request_id, request, body)


@router.post("/trips/{request_id}/no-show", **open_to("driver", may_give=_PROBLEMS))
async def report_no_show(request_id: RequestId, request: Request, body: Decline | None = None) -> TripAnswer:
    """The rider did not come. The trip is cancelled, and the driver is free where they last reported."""
    worker, at = context(request, body)
    return trip_answer((await worker.fleet.no_show(request_id, body.driver_id if body else None, at)).trip)


@router.post("/trips/{request_id}/complete", **open_to("driver", may_give=_PROBLEMS))
async def complete_trip(
    request_id: RequestId, request: Request, body: Completion | None = None
) -> TripAnswer:
    """The trip is over, and its driver is free at the drop-off, or in docked mode where they started.

    A late call never touches a newer trip.
    """
    worker, at = context(request, body)
    driver_id, point, fare = (body.driver_id, body.point, body.fare) if body else (None, None, None)
    trip, changed = await worker.fleet.complete(
        request_id, driver_id, None if point == NOWHERE else point, at, fare
    )
    if changed:
        worker.metrics.measured(trip)
    return trip_answer(trip)


@router.post("/trips/{request_id}/cancel", **open_to("rider", may_give=_PROBLEMS))
async def cancel_trip(
    request_id: RequestId,
    request: Request,
    body: Timed | None = None,
    even_if_unknown: Annotated[
        bool, Query(description="Remember it, should its `/match` come later.")
    ] = False,
) -> TripAnswer:
    """The rider calls the trip off. The driver is free where they last reported."""
    worker, at = context(request, body)
    return trip_answer((await worker.fleet.cancel(request_id, at, even_if_unknown=even_if_unknown)).trip)


@router.post("/trips/{request_id}/decline", **open_to("driver", may_give=_PROBLEMS))
async def decline_trip(request_id: RequestId, request: Request, body: Decline | None = None) -> TripAnswer:
    """The driver turns the trip down, and one who has not is sought. With the rider aboard, 409.

    Without `driver_id`, a call within 15 seconds of the last decline is taken for a repeat of it.
    """
    worker, at = context(request, body)
    ride = (await worker.fleet.trip(request_id, at)).request._replace(at=await worker.now(at))
    ask, driver_id = worker.follower.promising.ask(ride), body.driver_id if body else None
    return trip_answer((await worker.fleet.decline(ask, worker.plan_version, driver_id, at)).trip)


@router.post("/trips/{request_id}/assign", **open_to(may_give=_PROBLEMS))
async def assign_trip(request_id: RequestId, body: Assignment, request: Request) -> TripAnswer:
    """A dispatcher gives a trip with no rider aboard to a driver. A booking goes to them when it is due."""
    worker, at = context(request, body)
    trip = await worker.fleet.trip(request_id, at)
    ask = worker.follower.promising.ask(trip.request._replace(at=await worker.now(at)))
    return trip_answer(
        (await worker.fleet.reassign(ask, worker.plan_version, body.driver_id, trip.wishes, at)).trip
    )


@router.get("/decisions", **open_to())
async def get_decisions(request: Request, limit: Annotated[int, Query(ge=1, le=500)] = 50) -> Decisions:
    """The latest decisions, newest first, each with its trip as it then stood."""
    worker, at = context(request)
    await worker.now(at)
    return {"decisions": [trip_answer(trip) for trip in await recent_decisions(worker.link, limit)]}


async def _step(
    step: Literal["accept", "arrive", "pickup"], request_id: str, request: Request, body: Decline | None
) -> TripAnswer:
    worker, at = context(request, body)
    trip, changed = await worker.fleet.step(request_id, step, body.driver_id if body else None, at)
    if changed:
        worker.metrics.stepped(step, trip)
    return trip_answer(trip)
