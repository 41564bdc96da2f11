"""What every request passes through: limits, shedding, errors, metrics and the log. Plain ASGI, for speed."""

import asyncio
from collections.abc import Awaitable
from http import HTTPMethod
from time import perf_counter
from typing import TypeAlias, cast
from urllib.parse import unquote

import orjson
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import ProblemError, at_fault, invalid, unavailable
from app.api.routes import probes
from app.api.routes.bodies import MAX_BODY_BYTES, MAX_ID_LENGTH
from app.api.serving.connection import ENDLESS
from app.api.serving.direct import DirectRoutes
from app.api.worker import Worker
from app.logs import RequestLog, logger
from app.store.errors import StoreError
from dispatch_core.fleet.refusals import RefusalError, UnknownError

_BODY_WAIT_S = 10
_JSON = (b"content-type", b"application/json")
_CROSS_SITE = (b"sec-fetch-site", b"cross-site")
_METHODS = frozenset(method.value for method in HTTPMethod)


Answer: TypeAlias = tuple[int, bytes, bytes]
"""A status, lines of headers, and a body."""


class Gate:
    def __init__(self, app: ASGIApp, direct: DirectRoutes) -> None:
        self._app, self._direct = app, direct
        self._log = RequestLog()
        self._in_flight = 0

    def answer_directly(self, scope: Scope, url: bytes, body: bytes) -> Awaitable[Answer] | None:
        """The short way, for a call that is plain, allowed and valid. None sends it the long way."""
        started, worker = perf_counter(), scope["state"]["worker"]
        if self._in_flight >= worker.settings.max_in_flight or _CROSS_SITE in scope["headers"]:
            return None
        if not (answer := self._direct.call(scope, url, body, worker.keyring)):
            return None
        self._in_flight += 1
        return self._finish(scope, answer, started)

    async def _finish(self, scope: Scope, answer: Awaitable[object], started: float) -> Answer:
        try:
            body = orjson.dumps(await answer)
            status, headers = 200, b"content-type: application/json\r\ncontent-length: %d\r\n" % len(body)
        except Exception as error:
            response = problem_of(error, scope).response
            status, body = response.status_code, bytes(response.body)
            headers = b"".join(b"%b: %b\r\n" % header for header in response.raw_headers)
        self._in_flight -= 1
        self._note(scope, status, started)
        return status, headers, body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """The long way."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, worker = perf_counter(), scope["state"]["worker"]
        try:
            body = await _read_body(scope, receive)
            if self._in_flight >= worker.settings.max_in_flight and scope["path"] not in probes.PATHS:
                worker.metrics.shed.inc()
                raise unavailable("The service is overloaded.")
            self._in_flight += 1
            try:
                status = await self._route(scope, body, receive, send)
            finally:
                self._in_flight -= scope.get(ENDLESS) is not True
        except ConnectionAbortedError:
            return None
        except Exception as error:
            response = problem_of(error, scope).response
            await response(scope, receive, send)
            status = response.status_code
        return self._note(scope, status, started)

    def _note(self, scope: Scope, status: int, started: float) -> None:
        worker: Worker = scope["state"]["worker"]
        took_s, method, route = perf_counter() - started, scope["method"], _route_of(scope)
        timed = None if scope.get(ENDLESS) is True else took_s
        worker.metrics.answered(method if method in _METHODS else "other", route, status, timed)
        if worker.settings.log_requests and (status != 200 or scope.get("path") not in probes.PATHS):
            fields = {"method": method, "route": route, "status": status, "ms": int(took_s * 1e5) / 100}
            self._log.write(fields | _ids(scope))

    async def _route(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> int:
        """Hand a request to FastAPI, and return the status of its answer."""
        # Routed still escaped, an id may hold a slash. The routes unescape their ids.
        scope["path"] = scope["raw_path"].decode("latin-1")
        # Every body is JSON, whatever `curl -d` calls it.
        scope["headers"] = [_JSON, *(header for header in scope["headers"] if header[0] != _JSON[0])]
        unread: list[Message] = [{"type": "http.request", "body": body}]
        status = 0

        def give_up_slot() -> None:
            scope[ENDLESS] = True
            self._in_flight -= 1

        scope[ENDLESS] = give_up_slot

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive_again, send_noting_status)
        except Exception:
            if status != 500:  # Starlette raises an unforeseen error again after it has been answered.
                raise
        return status


async def _read_body(scope: Scope, receive: Receive) -> bytes:
    for name, value in scope["headers"]:
        if name == b"content-length" and int(value) > MAX_BODY_BYTES:
            raise _too_large()
        if (name, value) == _CROSS_SITE and scope["method"] != "GET":
            # A service on loopback may have no keys, and must not be at the mercy of any open web page.
            raise ProblemError(403, "Pages of other sites may not call this service.")
    message = await receive()
    body: bytes = message.get("body", b"")
    if message.get("more_body"):
        whole = bytearray(body)
        try:
            async with asyncio.timeout(_BODY_WAIT_S):
                while message.get("more_body") and len(whole) <= MAX_BODY_BYTES:
                    whole += (message := await receive()).get("body", b"")
        except TimeoutError:
            raise at_fault(408, "body", f"did not arrive within {_BODY_WAIT_S} seconds") from None
        body = bytes(whole)
    if message["type"] == "http.disconnect":
        raise ConnectionAbortedError
    if len(body) > MAX_BODY_BYTES:
        raise _too_large()
    return body


def _too_large() -> ProblemError:
    return at_fault(413, "body", f"may be {MAX_BODY_BYTES:,} bytes at most")


def problem_of(error: Exception, scope: Scope) -> ProblemError:
    """The answer to any error."""
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, RequestValidationError):
        return invalid(error.errors(), skip=1)
    if isinstance(error, HTTPException):
        return _http_problem(error, scope)
    if isinstance(error, RefusalError):
        return at_fault(404 if isinstance(error, UnknownError) else 409, error.field, str(error))
    if isinstance(error, StoreError):
        scope["state"]["worker"].note_failure(error)
        return unavailable(error.answer)
    logger.error("request_failed", exc_info=error, extra={"fields": _ids(scope)})
    return ProblemError(500, "The service failed. Its log has the cause.")


def _http_problem(error: HTTPException, scope: Scope) -> ProblemError:
    if error.status_code == 400:
        return at_fault(422, "body", "is not JSON in UTF-8")
    headers = error.headers
    # Starlette names the methods of only one of a path's routes.
    if error.status_code == 405 and (methods := scope["app"].openapi()["paths"].get(_route_of(scope))):
        headers = {"Allow": ", ".join(sorted(methods)).upper()}
    return ProblemError(error.status_code, error.detail, headers=headers)


def _route_of(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def _ids(scope: Scope) -> dict[str, str]:
    """For the log: those that a route has named, or else the path's."""
    if ids := scope.get("ids"):
        return cast(dict[str, str], ids)
    return {name: unquote(text)[:MAX_ID_LENGTH] for name, text in scope.get("path_params", {}).items()}
