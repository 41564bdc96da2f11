"""What passes between the replay's logic and whatever does its HTTP."""

from datetime import datetime
from typing import Any, NamedTuple

import orjson

MATCH = "/match"
COMPLETE = "/trips/{request_id}/complete"
DRIVERS = "/drivers"
DRIVER = "/drivers/{driver_id}"

TIMEOUT_S = 30.0


class Call(NamedTuple):
    method: str
    route: str
    """The path's template, which figures are grouped by."""
    path: str
    body: dict[str, Any]


class Reply(NamedTuple):
    """How a call went. Both times count from when it was due, so a slow service cannot hide its queue."""

    answer: dict[str, Any]
    error: str | None
    sent_after_s: float
    answered_after_s: float


def read_answer(status: int, content: bytes) -> tuple[dict[str, Any], str | None]:
    """A response's JSON, and what went wrong, if anything did."""
    try:
        answer = orjson.loads(content)
    except orjson.JSONDecodeError:
        answer = None
    if not isinstance(answer, dict):
        return {}, f"HTTP {status}, and no JSON object"
    return answer, None if status == 200 else f"HTTP {status}"


def no_answer(failure: Exception) -> str:
    return f"no answer ({type(failure).__name__})"


def headers_for(api_key: str | None) -> dict[str, str]:
    return {"Content-Type": "application/json"} | ({"X-API-Key": api_key} if api_key else {})


def seconds_of(time: str) -> int:
    """One of the service's times, in seconds since 1970."""
    return int(datetime.fromisoformat(time).timestamp())
