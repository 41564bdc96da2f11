"""`POST /match`, the one route that has to be fast."""

from time import perf_counter

import orjson
from fastapi import Request as HttpRequest
from pydantic import ValidationError
from starlette.types import Scope

from app.api.answers import MatchAnswer, match_answer
from app.api.bodies import RideRequest
from app.api.keys import Role
from app.api.problems import invalid
from app.api.routing import context, guarded_router, open_to, time_of
from app.api.worker import Worker
from dispatch_core.fleet.ask import Request

router = guarded_router("trips")

_ROLES: tuple[Role, ...] = ("rider",)
_validate = RideRequest.__pydantic_validator__.validate_json


@router.post("/match", **open_to(*_ROLES, may_give=(409,)))
async def match(body: RideRequest, request: HttpRequest) -> MatchAnswer:
    """Choose a driver for a rider, and claim them.

    A rider who gets nobody is answered 200 too. The same `request_id` with the same ride gets the first
    answer again; with another ride, 409.
    """
    worker, at = context(request, body)
    return await _decide(worker, body, at)


async def match_directly(worker: Worker, scope: Scope, raw_body: bytes) -> bytes:
    """`match` without FastAPI's machinery, which would cost more than the decision."""
    worker.keyring.admit(scope["headers"], _ROLES)
    try:
        body: RideRequest = _validate(raw_body)
    except ValidationError as error:
        raise invalid(error.errors()) from None
    scope["request_id"] = body.request_id  # For the log.
    return orjson.dumps(await _decide(worker, body, time_of(worker, scope["query_string"], body)))


async def _decide(worker: Worker, body: RideRequest, at: float | None) -> MatchAnswer:
    started, pickup, dropoff = perf_counter(), body.pickup, body.dropoff
    now = await worker.time_to_ask(at)
    request = Request(body.request_id, now, pickup.lat, pickup.lon, dropoff.lat, dropoff.lon, body.fare)
    trip, changed = await worker.fleet.claim(worker.dispatcher.ask(request), worker.plan_version, at)
    if changed:
        worker.metrics.decided(trip.decisions[0], perf_counter() - started)
    else:
        worker.metrics.repeats.inc()
    return match_answer(body.request_id, trip.decisions[0])
