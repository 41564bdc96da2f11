"""The service's processes: workers on uvicorn and a matcher, under a supervisor."""

import gc
import ipaddress
import signal
import socket
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from logging.config import dictConfig

import uvicorn

from app import logs, metrics
from app.service_settings import ServiceSettings
from app.settings import Settings
from app.supervisor import Child, Heartbeat, SharedNumber, Supervisor
from dispatch_core.errors import RedispatchError, SettingsError

_BACKLOG = 4096
_GRACE_S = 20
_WORKER_FROZEN_S = 30


def listen(settings: ServiceSettings) -> socket.socket:
    """The listening socket. Anywhere but on loopback it takes keys, or leave to do without."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        if not (ipaddress.ip_address(address[0]).is_loopback or settings.has_keys or settings.allow_no_keys):
            raise SettingsError(
                f"Serving on {settings.host} without API keys would let anyone dispatch. Set "
                "REDISPATCH_OPERATOR_KEYS (and _RIDER_KEYS, _DRIVER_KEYS), or pass --allow-no-keys."
            )
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise RedispatchError(f"Cannot listen on {settings.host}:{settings.port}: {cause}.") from error


def run(settings: Settings, url: str, listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests in flight."""
    dictConfig(logs.CONFIG)
    (host, port), workers = listener.getsockname()[:2], settings.service.workers
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    exits = {"worker": SharedNumber(), "matcher": SharedNumber()}
    config = _preload(settings, url, exits)
    from app.matcher.process import run_matcher  # As in `_preload`.

    logs.logger.info("listening", extra={"fields": {"url": address, "workers": workers}})
    gc.freeze()  # A collection in a child would otherwise copy the pages that it shares with this process.

    def matcher(heartbeat: Heartbeat) -> None:
        listener.close()
        run_matcher(settings, url, heartbeat)

    def worker(number: int, heartbeat: Heartbeat) -> None:
        async def notify() -> None:
            heartbeat(_WORKER_FROZEN_S)

        metrics.keep_counts_in(folder, number)
        config.callback_notify = notify
        uvicorn.Server(config).run([listener])

    with ExitStack() as stack:
        folder = None
        if workers > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="redispatch-metrics-"))
            signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Scripts send it to a server of several workers.
        children = [Child("worker", partial(worker, number), exits["worker"]) for number in range(workers)]
        supervisor = Supervisor([*children, Child("matcher", matcher, exits["matcher"])])
        try:
            supervisor.run()
        finally:
            listener.close()
            supervisor.stop("worker", _GRACE_S + 2)
            supervisor.stop("matcher", 0)  # It goes last, since the workers' last calls may need it.


def _preload(settings: Settings, url: str, exits: Mapping[str, SharedNumber]) -> uvicorn.Config:
    """All slow loading belongs here. It is done once, and every worker and matcher is forked from it."""
    # Imported here, so that a command that only shows its help or refuses a setting does not wait for them.
    from app.api.application import create_app
    from app.api.serving.connection import Connection
    from dispatch_core.matching.live import warm_up

    logs.logger.info("loading", extra={"fields": {"detail": "A first start compiles for 15 to 30 seconds."}})
    warm_up()
    config = uvicorn.Config(
        create_app(settings, url, exits),
        backlog=_BACKLOG,
        workers=1,
        lifespan="on",
        http=Connection,
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # Longer than load balancers keep theirs, so that they are the ones to close.
        timeout_graceful_shutdown=_GRACE_S,
        timeout_notify=0,
    )
    config.load()
    return config
