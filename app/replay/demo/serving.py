"""The demo's service."""

import socket
from collections.abc import Callable

from app.api.serving import server
from app.service_settings import ServiceSettings
from app.settings import Settings
from dispatch_core.errors import RedispatchError


def listen(settings: ServiceSettings, note: Callable[[str], None], *, insist: bool) -> socket.socket:
    """On the port of the settings; or, unless the user named that one, on any that is free."""
    try:
        return server.listen(settings)
    except RedispatchError:
        if insist:
            raise
    note(f"Port {settings.port} is taken, so the demo uses another.")
    return server.listen(settings.model_copy(update={"port": 0}))


def serve(settings: Settings, redis_url: str, descriptor: int) -> None:
    """The work of a child that has inherited the listening socket."""
    server.run(settings, redis_url, socket.socket(fileno=descriptor))
