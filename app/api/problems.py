"""Errors as RFC 9457 problem details."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import Response
from pydantic import BaseModel, Field

MEDIA_TYPE = "application/problem+json"
_MOST_FAULTS = 20


class Fault(BaseModel):
    field: str = Field(examples=["pickup.lat"])
    message: str


class Problem(BaseModel):
    """Why a call failed."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = Field(description="The fields at fault, if any are.")


class ProblemError(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        faults: Sequence[tuple[str, str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        errors = [{"field": field, "message": message} for field, message in faults]
        title = HTTPStatus(status).phrase
        body = {"type": "about:blank", "title": title, "status": status, "detail": detail, "errors": errors}
        self.response = Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def at_fault(status: int, field: str, message: str) -> ProblemError:
    return ProblemError(status, f"{field}: {message}", [(field, message)])


def unavailable(detail: str) -> ProblemError:
    return ProblemError(503, detail, headers={"Retry-After": "1"})


def faults_of(errors: Sequence[Mapping[str, Any]], whole: str, skip: int = 0) -> list[tuple[str, str]]:
    """Fields and messages from pydantic's errors, less the first `skip` parts of each location."""
    faults = []
    for error in errors[:_MOST_FAULTS]:
        place = () if error["type"] == "json_invalid" else error["loc"][skip:]
        field = ".".join(map(str, place)).encode(errors="replace").decode()[:200]
        # Pydantic has three wordings of this, by how it was called, and one names a class of ours.
        no_object = error["type"] in ("model_type", "model_attributes_type")
        message = "Input should be an object" if no_object else error["msg"].removeprefix("Value error, ")
        faults.append((field or whole, message))
    return faults


def invalid(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> ProblemError:
    faults = faults_of(errors, "body", skip)
    return ProblemError(422, "; ".join(f"{field}: {message}" for field, message in faults), faults)


_MEANINGS = {
    401: "The key is missing or unknown.",
    403: "The key's role may not make this call.",
    404: "There is no such thing.",
    409: "The present state rules the call out.",
    410: "Events after this id are no longer all kept.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "A field is invalid.",
    503: "Redis is out of reach, or the service is overloaded. Repeat the call after `Retry-After`.",
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI's entries for some problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}
