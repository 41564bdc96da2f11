"""What every request passes through: limits, shedding, errors, metrics and the log. Plain ASGI, for speed.

A call takes the fast path or goes through FastAPI. Whatever is added here must hold for both.
"""

import asyncio
from collections.abc import Awaitable
from http import HTTPMethod
from time import perf_counter
from typing import TypeAlias
from urllib.parse import quote

import orjson
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import ProblemError, at_fault, unavailable
from app.api.routes import probes
from app.api.routes.bodies import MAX_BODY_BYTES
from app.api.routing import STREAMING
from app.api.serving.cross_origin import CROSS_SITE, check_origin, headers_for_origin
from app.api.serving.errors import ids_of, response_to, route_of
from app.api.serving.fast_path import FastCall, FastPath, start_call
from app.api.worker import Worker
from app.logs import RequestLog
from app.service_settings import ServiceSettings

_BODY_WAIT_S = 10
_JSON = (b"content-type", b"application/json")
_METHODS = frozenset(method.value for method in HTTPMethod)
_MOST_NAMED = 10


Answer: TypeAlias = tuple[int, bytes, bytes]
"""A status, lines of headers, and a body."""


class Middleware:
    def __init__(self, app: ASGIApp, fast_path: FastPath, settings: ServiceSettings) -> None:
        self._app, self.fast_path, self._settings = app, fast_path, settings
        self._log = RequestLog()
        self._in_flight = 0

    def answer_fast(self, call: FastCall, scope: Scope, body: bytes) -> Awaitable[Answer] | None:
        """For a call that is plain, allowed and valid. None sends it through FastAPI."""
        started, settings = perf_counter(), self._settings
        cors = headers_for_origin(scope, settings.cors_origins)
        if self._in_flight >= settings.max_in_flight or (not cors and CROSS_SITE in scope["headers"]):
            return None
        if not (answer := start_call(call, scope, body, scope["state"]["worker"].keyring)):
            return None
        self._in_flight += 1
        return self._finish(scope, answer, cors, started)

    async def _finish(
        self, scope: Scope, answer: Awaitable[object], headers: list[tuple[bytes, bytes]], started: float
    ) -> Answer:
        try:
            body = orjson.dumps(await answer)
            status, lines = 200, b"content-type: application/json\r\ncontent-length: %d\r\n" % len(body)
        except Exception as error:
            response = response_to(error, scope)
            status, lines, body = response.status_code, b"", bytes(response.body)
            headers += response.raw_headers
        for header in headers:
            lines += b"%b: %b\r\n" % header
        self._in_flight -= 1
        self._note(scope, scope["method"], status, started, fast=True)
        return status, lines, body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer through FastAPI."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, method, status = perf_counter(), scope["method"], 0
        if method == "HEAD":
            # It is answered as a GET that asks for no stream. uvicorn sees the original, and sends no body.
            headers = [header for header in scope["headers"] if header[0] != b"accept"]
            scope = {**scope, "method": "GET", "headers": headers}

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, cors = message["status"], headers_for_origin(scope, self._settings.cors_origins)
                message["headers"] = [*message["headers"], *cors, *_ignored_parameters(scope)]
            await send(message)

        try:
            await self._answer(scope, receive, send_with_headers)
        except ConnectionAbortedError:
            return None
        except Exception as error:
            if not status:
                await response_to(error, scope)(scope, receive, send_with_headers)
            elif status != 500:  # Starlette raises an unforeseen error again after it has been answered.
                raise
        return self._note(scope, method, status, started, fast=False)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        settings = self._settings
        if preflight := check_origin(scope, settings.cors_origins):
            return await preflight(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": await _read_body(scope, receive)}]
        if self._in_flight >= settings.max_in_flight and scope["path"] not in probes.PATHS:
            scope["state"]["worker"].metrics.shed.inc()
            raise unavailable("The service is overloaded.")
        # The proxy has taken off the prefix, and ASGI wants it on.
        scope["root_path"] = settings.root_path or ""
        # Routed still escaped, an id may hold a slash. The routes unescape their ids.
        scope["path"] = scope["root_path"] + scope["raw_path"].decode("latin-1")
        # Every body is JSON, whatever `curl -d` calls it.
        scope["headers"] = [_JSON, *(header for header in scope["headers"] if header[0] != _JSON[0])]

        def give_up_slot() -> None:
            scope[STREAMING] = True
            self._in_flight -= 1

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        scope[STREAMING] = give_up_slot
        self._in_flight += 1
        try:
            return await self._app(scope, receive_again, send)
        finally:
            self._in_flight -= scope[STREAMING] is not True

    def _note(self, scope: Scope, method: str, status: int, started: float, *, fast: bool) -> None:
        worker: Worker = scope["state"]["worker"]
        took_s, route = perf_counter() - started, route_of(scope)
        timed = None if scope.get(STREAMING) is True else took_s
        worker.metrics.answered(method if method in _METHODS else "other", route, status, timed)
        if self._settings.log_requests and (status != 200 or route not in probes.PATHS):
            ms = int(took_s * 1e5) / 100
            fields = {"method": method, "route": route, "status": status, "ms": ms, "fast_path": fast}
            self._log.write(fields | ids_of(scope))


def _ignored_parameters(scope: Scope) -> list[tuple[bytes, bytes]]:
    """A header that names the query's parameters that the route does not know, if there are any."""
    if not (scope["query_string"] and "route" in scope):
        return []
    if not (
        operation := scope["app"].openapi()["paths"].get(route_of(scope), {}).get(scope["method"].lower())
    ):
        return []
    known = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"}
    unknown = [quote(name[:64], safe="") for name in QueryParams(scope["query_string"]) if name not in known]
    return [(b"ignored-parameters", ", ".join(unknown[:_MOST_NAMED]).encode())] if unknown else []


async def _read_body(scope: Scope, receive: Receive) -> bytes:
    for name, value in scope["headers"]:
        if name == b"content-length" and int(value) > MAX_BODY_BYTES:
            raise _too_large()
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
