"""A trip after its match."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request
from typing_extensions import TypedDict

from app.api.problems import at_fault
from app.api.routes.answers import TripAnswer, trip_answer
from app.api.routes.bodies import (
    Assignment,
    Change,
    Completion,
    DriverStep,
    RequestId,
    Timed,
    ViaStep,
)
from app.api.routing import context, guarded_router, open_to
from app.store.fleet.erasure import erase
from app.store.record import recent_decisions
from dispatch_core.calls import changes, trips
from dispatch_core.fleet.ask import NOWHERE
from dispatch_core.fleet.trip import Outcome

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
    return _answer(await worker.fleet.on_trip(trips.read, request_id, at))


@router.patch("/trips/{request_id}", **open_to("rider", "driver", may_give=_PROBLEMS))
async def change_trip(request_id: RequestId, body: Change, request: Request) -> TripAnswer:
    """Change a trip that has not ended. A fare by the tariff follows the stops.

    Once the rider is aboard, only the stops ahead and the fare can change.
    """
    worker, at = context(request, body)
    if "driver_id" in (given := body.changes(partial(worker.seconds, at=at))):
        worker.keyring.admit(request.scope["headers"], ())
    return _answer(await worker.fleet.on_trip(changes.change, request_id, at, given))


@router.delete("/trips/{request_id}", **open_to(may_give=_PROBLEMS))
async def erase_trip(request_id: RequestId, request: Request, body: Timed | None = None) -> Erasure:
    """Erase an ended request's places, from the record too."""
    worker, at = context(request, body)
    await erase(worker.fleet, request_id, at)
    return {"request_id": request_id, "erased": True}


@router.post("/trips/{request_id}/accept", **open_to("driver", may_give=_PROBLEMS))
async def accept_trip(request_id: RequestId, request: Request, body: DriverStep | None = None) -> TripAnswer:
    """The driver takes an offer. Once it has lapsed, 409."""
    return await _step("accept", request_id, request, body)


@router.post("/trips/{request_id}/arrive", **open_to("driver", may_give=_PROBLEMS))
async def arrive_at_pickup(
    request_id: RequestId, request: Request, body: DriverStep | None = None
) -> TripAnswer:
    """The car is at the pickup."""
    return await _step("arrive", request_id, request, body)


@router.post("/trips/{request_id}/pickup", **open_to("driver", may_give=_PROBLEMS))
async def pick_up_rider(
    request_id: RequestId, request: Request, body: DriverStep | None = None
) -> TripAnswer:
    """The rider is aboard."""
    return await _step("pickup", request_id, request, body)


@router.post("/trips/{request_id}/via", **open_to("driver", may_give=_PROBLEMS))
async def pass_via_stop(request_id: RequestId, body: ViaStep, request: Request) -> TripAnswer:
    """A via stop is done, and the car drives on. It stands for the pickup and for any via stop before it."""
    worker, at = context(request, body)
    return _answer(await worker.fleet.on_trip(trips.pass_via, request_id, at, body.index, body.driver_id))


@router.post("/trips/{request_id}/no-show", **open_to("driver", may_give=_PROBLEMS))
async def report_no_show(
    request_id: RequestId, request: Request, body: DriverStep | None = None
) -> TripAnswer:
    """The rider did not come. The trip is cancelled, and the driver is free where they last reported."""
    worker, at = context(request, body)
    return _answer(
        await worker.fleet.on_trip(trips.no_show, request_id, at, body.driver_id if body else None)
    )


@router.post("/trips/{request_id}/complete", **open_to("driver", may_give=_PROBLEMS))
async def complete_trip(
    request_id: RequestId, request: Request, body: Completion | None = None
) -> TripAnswer:
    """The trip is over, and its driver is free at the drop-off, or in docked mode where they started.

    A late call never touches a newer trip.
    """
    worker, at = context(request, body)
    driver_id, point, fare = (body.driver_id, body.point, body.fare) if body else (None, None, None)
    point = None if point == NOWHERE else point
    outcome = await worker.fleet.on_trip(trips.complete, request_id, at, driver_id, point, fare)
    if outcome.changed:
        worker.metrics.measured(outcome.trip)
    return _answer(outcome)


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
    return _answer(await worker.fleet.on_trip(trips.cancel, request_id, at, even_if_unknown=even_if_unknown))


@router.post("/trips/{request_id}/decline", **open_to("driver", may_give=_PROBLEMS))
async def decline_trip(request_id: RequestId, request: Request, body: DriverStep | None = None) -> TripAnswer:
    """The driver turns the trip down, and one who has not is sought. With the rider aboard, 409.

    Without `driver_id`, a call within 15 seconds of the last decline is taken for a repeat of it.
    """
    worker, at = context(request, body)
    return _answer(
        await worker.fleet.on_trip(trips.decline, request_id, at, body.driver_id if body else None)
    )


@router.post("/trips/{request_id}/assign", **open_to(may_give=_PROBLEMS))
async def assign_trip(request_id: RequestId, body: Assignment, request: Request) -> TripAnswer:
    """A dispatcher gives a trip with no rider aboard to a driver. A booking goes to them when it is due."""
    worker, at = context(request, body)
    if body.driver_id is None and not body.now:
        raise at_fault(422, "driver_id", "Field required")
    return _answer(
        await worker.fleet.on_trip(changes.reassign, request_id, at, body.driver_id, at_once=body.now)
    )


@router.get("/decisions", **open_to())
async def get_decisions(request: Request, limit: Annotated[int, Query(ge=1, le=500)] = 50) -> Decisions:
    """The latest decisions, newest first, each with its trip as it then stood."""
    worker, at = context(request)
    await worker.now(at)
    return {"decisions": [trip_answer(trip) for trip in await recent_decisions(worker.link, limit)]}


async def _step(step: trips.Step, request_id: str, request: Request, body: DriverStep | None) -> TripAnswer:
    worker, at = context(request, body)
    outcome = await worker.fleet.on_trip(trips.step, request_id, at, step, body.driver_id if body else None)
    if outcome.changed:
        worker.metrics.stepped(step, outcome.trip)
    return _answer(outcome)


def _answer(outcome: Outcome) -> TripAnswer:
    return trip_answer(outcome.trip, outcome.arrives_in_s)
