"""A trip after its match."""

from typing import Annotated

from fastapi import Query, Request
from typing_extensions import TypedDict

from app.api.answers import TripAnswer, trip_answer
from app.api.bodies import Completion, Decline, RequestId, Timed
from app.api.routing import context, guarded_router, open_to
from app.store.record import recent_decisions

router = guarded_router("trips")

_PROBLEMS = (404, 409)


class Decisions(TypedDict):
    decisions: list[TripAnswer]


@router.get("/trips/{request_id}", **open_to("rider", "driver", may_give=(404,)))
async def get_trip(request_id: RequestId, request: Request) -> TripAnswer:
    """A trip's state, and why its driver was chosen."""
    worker, at = context(request)
    return trip_answer(await worker.fleet.trip(request_id, at))


@router.post("/trips/{request_id}/complete", **open_to("driver", may_give=_PROBLEMS))
async def complete_trip(
    request_id: RequestId, request: Request, body: Completion | None = None
) -> TripAnswer:
    """The trip is over, and its driver is free at the drop-off, or in docked mode where they started.

    A late call never touches a newer trip.
    """
    worker, at = context(request, body)
    driver_id, point = (body.driver_id, body.point) if body else (None, None)
    trip, changed = await worker.fleet.complete(request_id, driver_id, point, at)
    if changed:
        worker.metrics.measured(trip)
    return trip_answer(trip)


@router.post("/trips/{request_id}/cancel", **open_to("rider", may_give=_PROBLEMS))
async def cancel_trip(request_id: RequestId, request: Request, body: Timed | None = None) -> TripAnswer:
    """The rider calls the trip off. The driver is free where they last reported."""
    worker, at = context(request, body)
    return trip_answer((await worker.fleet.cancel(request_id, at)).trip)


@router.post("/trips/{request_id}/decline", **open_to("driver", may_give=_PROBLEMS))
async def decline_trip(request_id: RequestId, request: Request, body: Decline | None = None) -> TripAnswer:
    """The driver turns the trip down, and one who has not is sought.

    Without `driver_id`, a call within 15 seconds of the last decline is taken for a repeat of it.
    """
    worker, at = context(request, body)
    ride = (await worker.fleet.trip(request_id, at)).request._replace(at=await worker.now(at))
    ask, driver_id = worker.dispatcher_after_decline.ask(ride), body.driver_id if body else None
    return trip_answer((await worker.fleet.decline(ask, worker.plan_version, driver_id, at)).trip)


@router.get("/decisions", **open_to())
async def get_decisions(request: Request, limit: Annotated[int, Query(ge=1, le=500)] = 50) -> Decisions:
    """The latest decisions, newest first, each with its trip as it then stood."""
    worker, at = context(request)
    await worker.now(at)
    return {"decisions": [trip_answer(trip) for trip in await recent_decisions(worker.link, limit)]}
