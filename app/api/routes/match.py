"""A rider's request: what it gets, or would get."""

from time import perf_counter

from fastapi import Request as HttpRequest

from app.api.problems import at_fault
from app.api.routes.answers import MatchAnswer, QuoteAnswer, match_answer, quote_answer
from app.api.routes.bodies import QuoteRequest, RideRequest
from app.api.routing import context, guarded_router, open_to
from app.api.worker import Worker
from dispatch_core.clock import DAY_S
from dispatch_core.fleet.ask import Ask, Request
from dispatch_core.fleet.protocol import NOWHERE, Outcome, Wishes
from dispatch_core.fleet.refusals import UnknownError

router = guarded_router("trips")

_BOOKABLE_S = 30 * DAY_S
_CLOCK_SLACK_S = 30


@router.post("/match", **open_to("rider", may_give=(404, 409)))
async def match(body: RideRequest, request: HttpRequest) -> MatchAnswer:
    """Choose a driver for a rider, and claim them.

    A rider who gets nobody is answered 200 too. The same `request_id` with the same ride gets the first
    answer again; with another ride, 409. A `driver_id` that is unknown gets 404, and one who cannot go, 409.
    """
    started, (worker, at) = perf_counter(), context(request, body)
    request.scope["ids"] = {"request_id": body.request_id}  # For the log.
    trip, changed = await _claim(worker, body, at, quote=False)
    if changed:
        worker.metrics.decided(trip.decisions[0], perf_counter() - started)
    else:
        worker.metrics.repeats.inc()
    return match_answer(body.request_id, trip.decisions[0])


@router.post("/quote", **open_to("rider", may_give=(404, 409)))
async def quote(body: QuoteRequest, request: HttpRequest) -> QuoteAnswer:
    """What `/match` would say now. It claims nobody, and changes nothing.

    The policy's draw follows the `request_id`, so give the one that `/match` will have.
    """
    worker, at = context(request, body)
    return quote_answer((await _claim(worker, body, at, quote=True)).trip)


def checked(ask: Ask) -> Ask:
    """An ask whose drop-off is a real one."""
    if ask.request.dropoff == NOWHERE:
        raise at_fault(422, "dropoff", "(0, 0) is no place; leave the drop-off out if it is not known")
    if ask.trip_s > DAY_S:
        raise at_fault(422, "dropoff", "the ride would take over a day")
    return ask


async def _claim(
    worker: Worker, body: QuoteRequest | RideRequest, at: float | None, *, quote: bool
) -> Outcome:
    pickup, dropoff, request_id = body.pickup, body.dropoff, body.request_id or ""
    if (pickup.lat, pickup.lon) == NOWHERE:
        raise at_fault(422, "pickup", "(0, 0) is no place")
    now, pickup_at = await worker.time_to_ask(at), worker.seconds(body.pickup_at)
    dispatcher = worker.dispatcher
    if pickup_at is not None:
        await _check_booking(worker, request_id, pickup_at - now)
        dispatcher = worker.follower.promising
    lat, lon = (dropoff.lat, dropoff.lon) if dropoff else (None, None)
    ask = checked(dispatcher.ask(Request(request_id, now, pickup.lat, pickup.lon, lat, lon, body.fare)))
    wishes = Wishes(body.seats, tuple(sorted(set(body.requires))), body.driver_id, body.max_wait_s, pickup_at)
    return await worker.fleet.claim(ask, worker.plan_version, at, wishes, quote=quote)


async def _check_booking(worker: Worker, request_id: str, ahead_s: float) -> None:
    if ahead_s > _BOOKABLE_S:
        raise at_fault(422, "pickup_at", "may be 30 days ahead at most")
    if ahead_s < -_CLOCK_SLACK_S:
        try:
            await worker.fleet.trip(request_id, None)  # A late repeat still gets its first answer.
        except UnknownError:
            raise at_fault(422, "pickup_at", "is in the past") from None
