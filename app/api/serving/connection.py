"""One client's connection. It is uvicorn's, with a fast path, no upgrades, and an end to streams.

uvicorn's cycle of ASGI messages costs as much as a position report's own work. A plain call is instead
gathered whole, given to the middleware, and answered in one write. At the first sign that it is anything
else, it is handed to uvicorn as if it had only just come.
"""

import asyncio
from collections.abc import Awaitable
from typing import Any

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.api.routing import STREAMING
from app.api.serving.fast_path import FastCall
from app.api.serving.middleware import Answer, Middleware

_LONGEST_BODY = 2**18
_BODY_WAIT_S = 0.1


class _FastCycle:
    """Stands where uvicorn keeps the request in hand, so that it queues others behind it and lets it end."""

    response_complete = response_started = disconnected = False
    keep_alive = True
    message_event = asyncio.Event()
    task: "asyncio.Task[None]"


class Connection(HttpToolsProtocol):
    app: Middleware
    cycle: Any
    _call: FastCall
    _body: bytes | None = None
    """What has come of the body of a call that may yet prove plain."""
    _body_timer: asyncio.TimerHandle | None = None
    _idle_timer: asyncio.TimerHandle | None = None
    _answered_at = 0.0

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            try:
                self.parser.feed_data(data)
                break
            except HttpParserUpgrade as upgrade:
                if self.parser.get_method() == b"CONNECT":
                    return self._refuse()
                data = self._decline_upgrade() + data[upgrade.args[0] :]
            except HttpParserError:
                return self._refuse()
        if self._body is not None and not self._body_timer:
            self._body_timer = self.loop.call_later(_BODY_WAIT_S, self._hand_over)
        return None

    def _decline_upgrade(self) -> bytes:
        """Start a new parser, and return the request's head without its `Upgrade` header, to be read again.

        Java and `curl --http2` offer HTTP/2 in this way. The parser takes whatever follows such a head for
        the other protocol, so the call would otherwise be made without its body.
        """
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        self.parser = HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn sets up its own.
        headers = b"".join(b"%b: %b\r\n" % header for header in self.headers if header[0] != b"upgrade")
        return b"%b %b HTTP/%b\r\n%b\r\n" % (method, self.url, version, headers)

    def _refuse(self) -> None:
        self._gathered()
        self.logger.warning("Invalid HTTP request received.")
        self.send_400_response("Invalid HTTP request received.")

    def connection_lost(self, exc: Exception | None) -> None:
        self._gathered()
        if self._idle_timer:
            self._idle_timer.cancel()
        super().connection_lost(exc)

    def on_headers_complete(self) -> None:
        parser, idle = self.parser, self.cycle is None or self.cycle.response_complete
        if parser.should_upgrade():
            return
        usual = parser.get_http_version() == "1.1" and parser.should_keep_alive()
        ready = idle and usual and not (self.expect_100_continue or self.flow.write_paused)
        # Only a plain URL is held back. A malformed one must fail here, where the client is told so.
        if ready and (call := self.app.fast_path.find(parser.get_method(), self.url)):
            self._call, self._body = call, b""
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._body is None:
            return super().on_body(body)
        self._body += body
        return self._hand_over() if len(self._body) > _LONGEST_BODY else None

    def on_message_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if self._body is not None:
            scope: Any = self.scope
            scope["method"] = self.parser.get_method().decode()
            if answer := self.app.answer_fast(self._call, scope, self._body):
                self._gathered()
                self.cycle = cycle = _FastCycle()
                cycle.task = self.loop.create_task(self._send(answer, cycle))
                return
            self._hand_over()
        super().on_message_complete()

    def shutdown(self) -> None:
        """A client that has stopped reading would keep even a closed stream open, so it is cut."""
        self._hand_over()
        cycle = self.cycle
        if cycle and not cycle.response_complete and getattr(cycle, "scope", {}).get(STREAMING) is True:
            if cycle.response_started:
                self.transport.write(b"0\r\n\r\n")
            self.transport.abort()
        else:
            super().shutdown()

    def _gathered(self) -> bytes | None:
        body, self._body = self._body, None
        if self._body_timer:
            self._body_timer.cancel()
            self._body_timer = None
        return body

    def _hand_over(self) -> None:
        if (body := self._gathered()) is not None:
            super().on_headers_complete()
            super().on_body(body)

    async def _send(self, answer: Awaitable[Answer], cycle: _FastCycle) -> None:
        # Answers that are ready together are written together, since each write cools the caches.
        self.loop.call_soon(self._write, cycle, *await answer)

    def _write(self, cycle: _FastCycle, status: int, headers: bytes, body: bytes) -> None:
        cycle.response_complete = True
        if self.transport.is_closing():
            return
        for header in self.server_state.default_headers:
            headers += b"%b: %b\r\n" % header
        end = b"\r\n" if cycle.keep_alive else b"connection: close\r\n\r\n"
        self.transport.write(b"".join((STATUS_LINE[status], headers, end, body)))
        if not cycle.keep_alive:
            self.transport.close()
        elif self.pipeline:
            self.on_response_complete()
        else:
            self._answered_at = self.loop.time()
            self._idle_timer = self._idle_timer or self.loop.call_later(
                self.timeout_keep_alive, self._close_if_idle
            )

    def _close_if_idle(self) -> None:
        """uvicorn sets and cancels a timer for each call. This one is only put off when it runs out."""
        self._idle_timer = None
        if self._body is None and isinstance(self.cycle, _FastCycle) and self.cycle.response_complete:
            if (left_s := self._answered_at + self.timeout_keep_alive - self.loop.time()) > 0:
                self._idle_timer = self.loop.call_later(left_s, self._close_if_idle)
            else:
                self.transport.close()
