"""A rider's request: what it gets, or would get."""

from time import perf_counter

from fastapi import Request as HttpRequest

from app.api.routes.answers import MatchAnswer, QuoteAnswer, match_answer, quote_answer
from app.api.routes.bodies import QuoteRequest, RideRequest, points_of, require_one_time
from app.api.routing import context, guarded_router, open_to
from app.api.worker import Worker
from dispatch_core.calls import seeking
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.trip import Needs, Outcome

router = guarded_router("trips")


@router.post("/match", **open_to("rider", may_give=(404, 409)))
async def match(body: RideRequest, request: HttpRequest) -> MatchAnswer:
    """Choose a driver for a rider, and claim them.

    A rider who gets nobody is answered 200 too. The same `request_id` with the same ride gets the first
    answer again; with another ride, 409. A `driver_id` that is unknown gets 404, and one who cannot go, 409.
    """
    started, (worker, at) = perf_counter(), context(request, body)
    request.scope["ids"] = {"request_id": body.request_id}  # For the log.
    trip, changed, _ = await _match(worker, body, at, quote=False)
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
    return quote_answer((await _match(worker, body, at, quote=True)).trip)


async def _match(
    worker: Worker, body: QuoteRequest | RideRequest, at: float | None, *, quote: bool
) -> Outcome:
    if not worker.fleet.active_plan.has_looked:
        await worker.refresh()  # Redis was down at the start, and there may be a plan to follow.
    pickup, dropoff, request_id = body.pickup, body.dropoff, body.request_id or ""
    lat, lon = (dropoff.lat, dropoff.lon) if dropoff else (None, None)
    request = Request(request_id, 0, pickup.lat, pickup.lon, lat, lon, body.fare, points_of(body.via))
    requires, pickup_at = tuple(sorted(set(body.requires))), worker.seconds(body.pickup_at, at)
    arrive_by = worker.seconds(body.arrive_by, at)
    needs = Needs(
        body.seats, requires, body.driver_id, body.max_wait_s, pickup_at, arrive_by, body.max_pickup_s
    )
    require_one_time(pickup_at, arrive_by)
    return await worker.fleet.on_trip(seeking.match, request_id, at, request, needs, quote=quote)
