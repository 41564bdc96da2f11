"""Running the application on uvicorn."""

import ipaddress
import os
import signal
import socket
import tempfile
import threading
from functools import partial
from multiprocessing import parent_process

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from app import logs
from app.api.serving.connection import Connection
from app.matcher.process import running_matcher
from app.service_settings import ServiceSettings
from app.settings import Settings
from dispatch_core.errors import RedispatchError, SettingsError

_BACKLOG = 4096
_SHARED_METRICS = "PROMETHEUS_MULTIPROC_DIR"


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
    config = uvicorn.Config(
        partial(_load, settings, url),
        factory=True,
        workers=settings.service.workers,
        backlog=_BACKLOG,
        lifespan="on",
        http=Connection,
        ws="none",
        log_config=logs.CONFIG,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # Longer than load balancers keep theirs, so that they are the ones to close.
        timeout_graceful_shutdown=20,
        timeout_worker_healthcheck=30,
    )
    host, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    logs.logger.info("listening", extra={"fields": {"url": address, "workers": config.workers}})
    with running_matcher(settings, url):
        if config.workers == 1:
            os.environ.pop(_SHARED_METRICS, None)
            uvicorn.Server(config).run([listener])
            return
        with tempfile.TemporaryDirectory(prefix="redispatch-metrics-") as folder:
            os.environ[_SHARED_METRICS] = folder
            Multiprocess(config, sockets=[listener]).run()


def _load(settings: Settings, url: str) -> ASGIApp:
    # Imported here: prometheus_client reads the environment on import, and the supervisor needs none of it.
    from app.api.application import create_app

    if supervisor := parent_process():

        def follow_supervisor() -> None:
            supervisor.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=follow_supervisor, daemon=True).start()
    return create_app(settings, url)
