"""A network between a test's own service and its own Redis, on which a reply can be lost."""

import select
import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Self


class _Relay(BaseRequestHandler):
    server: "Proxy"

    def handle(self) -> None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as redis:
            for end in (redis, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([redis, self.request], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                (self.request if source is redis else redis).sendall(data)
                if source is not redis and self.server.doomed and self.server.doomed in data:
                    self.server.doomed = None
                    redis.recv(1)  # Redis has run the command.
                    return


class Proxy(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target: int) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.url = target, f"redis://127.0.0.1:{self.server_address[1]}"
        self.doomed: bytes | None = None

    def lose_reply_to(self, text: bytes) -> None:
        """Cut the connection in place of the reply to the next command that holds some text."""
        self.doomed = text

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
