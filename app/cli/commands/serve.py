"""`redispatch serve`: the service."""

import signal
from contextlib import suppress
from logging.config import dictConfig
from typing import Annotated

from typer import Option

from app import logs
from app.api.serving import server
from app.cli import options
from app.cli.store import Store, open_store
from app.settings import load_settings
from app.store.embedded import running_program
from app.store.errors import StoreError, StoreSetupError
from app.store.health import examine


def serve(
    host: Annotated[str | None, Option(help="The address to listen on. [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(help="0 takes any free port. [default: 8000]")] = None,
    workers: Annotated[int | None, Option(help="Serving processes. [default: 1]")] = None,
    replay: Annotated[bool, Option("--replay", help="Let calls carry their own time, as `at`.")] = False,
    policy: Annotated[str | None, Option(help="The policy that decides. [default: reuse]")] = None,
    serve_all: options.ServeAll = False,
    mode: options.Mode = None,
    release: Annotated[str | None, Option(help="reported or timed. [default: reported]")] = None,
    durable: Annotated[bool, Option("--durable", help="Answer only once disk and replicas have it.")] = False,
    allow_no_keys: Annotated[
        bool, Option("--allow-no-keys", help="Serve beyond loopback although no API key is set.")
    ] = False,
    timezone: options.Timezone = None,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Serve the dispatch API, following the active plan."""
    settings = load_settings(
        config, host=host, port=port, workers=workers, replay=replay or None, policy=policy,
        serve_all=serve_all or None, mode=mode, release=release, durable=durable or None,
        allow_no_keys=allow_no_keys or None, timezone=timezone, redis_url=redis, data_dir=data_dir,
    )  # fmt: skip
    with (
        server.listen(settings.service) as listener,
        open_store(settings) as store,
        suppress(KeyboardInterrupt),
    ):
        _check(store)
        if not settings.service.redis_url:
            dictConfig(logs.CONFIG)
            logs.logger.info("embedded_redis", extra={"fields": running_program(store.url)})
        # Being asked to stop is how a service ends well.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        server.run(settings, store.url, listener)


def _check(store: Store) -> None:
    """Stop for a fault that waiting will not mend. The workers wait out any other, and log it."""
    try:
        store.run(lambda link: examine(link, store.settings.service))
    except StoreSetupError:
        raise
    except StoreError:
        pass
