"""`redispatch demo`: the whole product in one command."""

import asyncio
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from app.cli import options
from app.cli.commands.init import recommended
from app.cli.logs import load_trips
from app.cli.output import note, progress
from app.cli.store import Store
from app.replay.demo import planning, serving
from app.replay.demo.child import running
from app.replay.demo.city import DemoCity, logged_city, synthetic_city
from app.replay.riders import check_speed
from app.service_settings import ServiceSettings
from app.settings import Settings, load_settings
from app.store.embedded import redis_url, running_program
from dispatch_core.market import Market

_PLAN_WAIT_S = 12
_SMALL_PLAN = {"max_zones": 40, "slot_minutes": 60}
_OFFERS = {"offer_timeout_s": 20}
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def demo(
    trips: Annotated[
        list[Path] | None, Option(metavar="LOG", help="Plan and play this log. [default: a synthetic city]")
    ] = None,
    drivers: Annotated[
        str | None, Option(metavar="N", help="The fleet's size. [default: what each hour needs]")
    ] = None,
    speed: Annotated[float, Option(help="Times real time.")] = 20,
    port: Annotated[int | None, Option(help="[default: 8000, or any free port if that is taken]")] = None,
    workers: Annotated[int | None, Option(help="Serving processes. [default: 1]")] = None,
    timezone: options.Timezone = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    data_dir: Annotated[
        Path | None, Option(help="Keep the embedded Redis's data here. [default: a throwaway folder]")
    ] = None,
    config: options.Config = None,
) -> None:
    """Plan a city, serve it, and play its riders and drivers until stopped."""
    plan_by = time.monotonic() + _PLAN_WAIT_S
    check_speed(speed)
    market, given = load_settings(
        config, drivers=drivers, timezone=timezone, zones=zones, date_order=date_order, port=port,
        workers=workers,
    )  # fmt: skip
    with ExitStack() as stack, _until_stopped():
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="redispatch-demo-")))
        # A real deployment's Redis, folder, host and keys are deliberately left behind.
        own = ServiceSettings(
            port=given.port, workers=given.workers, data_dir=data_dir or folder, replay=True,
            log_requests=False, redis_timeout_s=10,
        )  # fmt: skip
        listener = stack.enter_context(serving.listen(own, note, insist=port is not None))
        url = f"http://{own.host}:{listener.getsockname()[1]}"
        market, city = _city(market, trips)
        store = Store(Settings(market, own), stack.enter_context(redis_url(own)))
        note("Redis is {program}, version {version}.".format_map(running_program(store.url)))
        plan = partial(planning.plan, city.history, market, city.first_day.number, city.unseen, store.publish)
        planner = stack.enter_context(running(plan, folder / "plan.log"))
        serve = partial(serving.serve, store.settings, store.url, listener.fileno())
        server = stack.enter_context(running(serve, folder / "serve.log", [listener.fileno()]))
        listener.close()  # Or calls to a dead service would hang instead of failing.

        with progress(f"Planning for {max(market.require_drivers()):,} drivers"):
            # Slow to import, so it is done while the children start.
            from app.replay.demo.show import Show
            from app.replay.service import Service

            show = Show(city, market, speed, Service(url), server, planner, note)
            replay = show.prepare(plan_by)
        asyncio.run(show.run(replay))


def _city(market: Market, logs: list[Path] | None) -> tuple[Market, DemoCity]:
    """The city, and the market with whatever the user has left open filled in."""
    if logs and market.timezone is None:
        note("No --timezone is given, so the log's times are taken for UTC.")
    market = _filled_in(market, _SMALL_PLAN | {"timezone": "UTC" if logs else "America/Los_Angeles"})
    clock = market.clock()
    if logs:
        city = logged_city(load_trips(logs, market), clock)
    else:
        city = synthetic_city(market, clock, date.today())
    market = market.model_copy(update={"drivers": market.drivers or city.shifts(clock)})
    advice = {each.key: each.value for each in recommended(city.history, market) if each.on}
    return _filled_in(market, advice | _OFFERS), city


def _filled_in(market: Market, defaults: Mapping[str, object]) -> Market:
    return market.model_copy(update={k: v for k, v in defaults.items() if k not in market.model_fields_set})


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Any signal to stop ends the block. Later ones are ignored, so as not to cut the tidying short."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    def stop(*_: object) -> None:
        try:
            # Between two steps of the event loop, no task is left half done.
            asyncio.get_running_loop().call_soon_threadsafe(interrupt)
        except RuntimeError:
            interrupt()

    for number in _STOPS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect nohup.
            signal.signal(number, stop)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number in _STOPS:
            signal.signal(number, signal.SIG_IGN)
