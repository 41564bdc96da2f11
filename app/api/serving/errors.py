"""The answer to any error."""

import re
from typing import cast
from urllib.parse import unquote

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Scope

from app.api.problems import ProblemError, at_fault, invalid, unavailable
from app.api.routes import events
from app.api.routes.bodies import MAX_ID_LENGTH
from app.logs import logger
from app.store.errors import StoreError
from dispatch_core.fleet.refusals import RefusalError

_COMPRESSION = re.compile(r"\b(gzip|deflate|br|zstd|compress)\b")


def response_to(error: Exception, scope: Scope) -> Response:
    response = _problem_of(error, scope).response
    if response.status_code == 503 and scope.get("raw_path") == b"/events" and events.wants_stream(scope):
        return events.come_back_later(response)
    return response


def route_of(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def ids_of(scope: Scope) -> dict[str, str]:
    """For the log: those that a route has named, or else the path's."""
    if ids := scope.get("ids"):
        return cast(dict[str, str], ids)
    return {name: unquote(text)[:MAX_ID_LENGTH] for name, text in scope.get("path_params", {}).items()}


def _problem_of(error: Exception, scope: Scope) -> ProblemError:
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, RequestValidationError):
        unreadable = error.errors()[0]["type"] == "json_invalid"
        return (unreadable and _compression_problem(scope)) or invalid(error.errors(), skip=1)
    if isinstance(error, HTTPException):
        return _http_problem(error, scope)
    if isinstance(error, RefusalError):
        return at_fault(error.status, error.field, str(error))
    if isinstance(error, StoreError):
        scope["state"]["worker"].note_failure(error)
        return unavailable(error.answer)
    logger.error("request_failed", exc_info=error, extra={"fields": ids_of(scope)})
    return ProblemError(500, "The service failed. Its log has the cause.")


def _http_problem(error: HTTPException, scope: Scope) -> ProblemError:
    if error.status_code == 400:
        return _compression_problem(scope) or at_fault(422, "body", "is not JSON in UTF-8")
    headers = error.headers
    # Starlette names the methods of only one of a path's routes.
    if error.status_code == 405 and (methods := scope["app"].openapi()["paths"].get(route_of(scope))):
        headers = {"Allow": ", ".join(sorted(methods)).upper()}
    return ProblemError(error.status_code, error.detail, headers=headers)


def _compression_problem(scope: Scope) -> ProblemError | None:
    """For a body that could not be read. One that is plain JSON is taken, whatever its headers call it."""
    headers = Headers(scope=scope)
    codings = f"{headers.get('content-encoding')} {headers.get('transfer-encoding')}".lower()
    if not (found := _COMPRESSION.search(codings)):
        return None
    fault = f"is compressed with {found[0]}; send it uncompressed"
    return ProblemError(415, f"body: {fault}", [("body", fault)], {"Accept-Encoding": "identity"})
