"""Every change of a trip or a driver, as pages or as a stream."""

import re
from collections.abc import AsyncIterator
from typing import Annotated, Any

import orjson
from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import AfterValidator, Field
from starlette.datastructures import Headers
from starlette.types import Scope
from typing_extensions import TypedDict

from app.api.feed import Feed
from app.api.problems import at_fault, unavailable
from app.api.routes.answers import Time, iso
from app.api.routing import STREAMING, context, guarded_router, open_to
from app.store.errors import StoreError
from app.store.events import START, BehindError
from dispatch_core.fleet.life_cycle import SHOWN_AS, Phase
from dispatch_core.fleet.totals import Event

router = guarded_router("events")

STREAM_TYPE = "text/event-stream"
MAX_STREAMS = 1000
_STREAM_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
_RETRY = b"retry: 1000\n"
_EVENT_ID = re.compile(r"[0-9]{1,20}(-[0-9]{1,20})?")


def _in_full(given: str) -> str:
    """As Redis writes it, so that the two compare."""
    if given in ("", "latest"):
        return given
    numbers = [int(part) for part in given.split("-")] if _EVENT_ID.fullmatch(given) else []
    if not numbers or max(numbers) >= 2**64:
        raise ValueError("give the id of an event, such as 1710183600123-0, or latest")
    return "{}-{}".format(*numbers, 0)


Cursor = Annotated[
    str, Field(json_schema_extra={"pattern": f"^({_EVENT_ID.pattern}|latest|)$"}), AfterValidator(_in_full)
]


class EventAnswer(TypedDict):
    id: str
    type: Annotated[str, Field(examples=["trip.assigned"])]
    at: Time
    request_id: str | None
    driver_id: str | None
    state: Annotated[
        str | None, Field(description="The trip's or driver's after it. Null if another follows.")
    ]
    phase: Phase | None
    detail: str | None


class Events(TypedDict):
    events: list[EventAnswer]
    next: Annotated[str, Field(description="The `after` of the next call.")]


_ROUTE = open_to("rider", "driver", may_give=(410,))
_ROUTE["responses"][200] = {"content": {STREAM_TYPE: {"schema": {"type": "string"}}}}


@router.get("/events", response_model=Events, **_ROUTE)
async def get_events(
    request: Request,
    after: Annotated[
        Cursor, Query(description="An event's id, or `latest`. Left out, the oldest kept.")
    ] = "",
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    last_event_id: Annotated[Cursor, Header(description="A stream resumes from this, and not `after`.")] = "",
) -> Any:
    """The events after an id, oldest first. With `Accept: text/event-stream`, those to come too."""
    worker, at = context(request)
    await worker.now(at)
    feed, streaming = worker.feed, wants_stream(request.scope)
    if (after := last_event_id or after) == "latest":
        after = await feed.latest()
    try:
        page = await feed.page(after or None, limit)
    except BehindError as error:
        raise at_fault(410, "after", str(error)) from None
    if not streaming:
        return {"events": list(map(_answer, page, page.values())), "next": _last_id(page, after or START)}
    if feed.streams >= MAX_STREAMS:
        raise unavailable(f"This worker has {MAX_STREAMS:,} streams open.")
    request.scope[STREAMING]()
    return StreamingResponse(_stream(feed, page, after or START), 200, _STREAM_HEADERS, STREAM_TYPE)


def wants_stream(scope: Scope) -> bool:
    return STREAM_TYPE in Headers(scope=scope).get("accept", "")


def come_back_later(problem: Response) -> Response:
    """A stream that ends at once, in place of a 503, after which a browser would never connect again."""
    return Response(b"%b: %b\n\n" % (_RETRY, bytes(problem.body)), 200, _STREAM_HEADERS, STREAM_TYPE)


def _last_id(page: dict[str, Event], otherwise: str) -> str:
    return next(reversed(page), otherwise)


async def _stream(feed: Feed, page: dict[str, Event], after: str) -> AsyncIterator[bytes]:
    feed.streams += 1
    try:
        # An id with no data is no event, but a client that is cut off before its first resumes from it.
        yield _RETRY + (b"" if page else b"id: %b\n\n" % after.encode())
        while True:
            frames = (
                b"id: %b\ndata: %b\n\n" % (name.encode(), orjson.dumps(_answer(name, event)))
                for name, event in page.items()
            )
            yield b"".join(frames) or b":\n\n"
            page = await feed.next_page(after := _last_id(page, after))
    except (BehindError, StoreError):
        return  # The client comes back with its last id, and is then told why.
    finally:
        feed.streams -= 1


def _answer(name: str, event: Event) -> EventAnswer:
    state, phase = SHOWN_AS.get(event.state, (None, None)) if event.request_id else (event.state, None)
    return {
        "id": name,
        "type": event.type,
        "at": iso(event.at),
        "request_id": event.request_id,
        "driver_id": event.driver_id,
        "state": state,
        "phase": phase,
        "detail": event.detail,
    }
