"""`redispatch replay`: a log's riders and a simulated fleet, against a running service."""

import asyncio
import signal
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import uvloop
from typer import Exit, Option

from app.cli import options
from app.cli.logs import load_trips
from app.cli.output import note, print_json, progress
from app.replay.riders import Window
from app.replay.runner import play
from app.replay.schedule import Replay
from app.replay.service import API_KEY_VARIABLE, Service
from app.replay.staging import Script, staged
from app.settings import load_settings
from dispatch_core.simulation.habits import Habits

_INTERRUPTED = 130


def replay(
    logs: options.Logs,
    url: Annotated[str, Option(help="The service, started with --replay.")] = "http://127.0.0.1:8000",
    drivers: options.Drivers = None,
    speed: Annotated[
        float | None, Option(help="Times real time. [default: as fast as the service answers]")
    ] = None,
    since: Annotated[
        str | None, Option("--from", metavar="TIME", help="Begin at 2015-12-01T17:00, or at 17:00 each day.")
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="End before this time.")] = None,
    history: Annotated[
        list[Path] | None,
        Option(metavar="LOG", help="The log that drivers' starts and cruising follow. [default: LOG...]"),
    ] = None,
    seed: Annotated[int | None, Option(help="Of the drivers' starts and cruising. [default: 0]")] = None,
    accept_rate: options.AcceptRate = 1.0,
    rebalance: Annotated[
        bool, Option("--rebalance", help="Idle drivers follow the service's advice, and don't cruise.")
    ] = False,
    report_every: Annotated[
        int | None,
        Option(metavar="S", help="Seconds between a moving car's reports. [default: 60, or each round]"),
    ] = None,
    api_key: Annotated[
        str | None, Option(envvar=API_KEY_VARIABLE, show_envvar=True, help="An operator's key.")
    ] = None,
    timezone: Annotated[str | None, Option(help="The log's time zone. [default: the active plan's]")] = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Play a log's riders and a simulated fleet against a running service."""
    market = load_settings(
        config, drivers=drivers, timezone=timezone, zones=zones, date_order=date_order, seed=seed
    ).market
    habits, service = Habits(accept_rate, rebalance, report_every), Service.at(url, api_key)
    script = Script(logs, history or [], Window.parse(since, until), speed, habits)
    with (
        staged(script, market, service, load_trips, note) as (played, riders),
        progress("Replaying") as doing,
    ):
        uvloop.run(_play_until_stopped(played, service, riders, doing))

    summary = played.summary()
    if as_json:
        print_json(asdict(summary))
    else:
        print("\n".join(summary.lines()))
    if played.gave_up or not played.finished:
        why = "Call after call failed" if played.gave_up else "Interrupted"
        note(f"{why}, so the replay ended after {summary.riders:,} of {riders:,} riders.")
    raise Exit(1 if summary.errors else 0 if played.finished else _INTERRUPTED)


async def _play_until_stopped(
    played: Replay, service: Service, riders: int, doing: Callable[[str], None]
) -> None:
    playing = asyncio.create_task(play(played, service))
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, playing.cancel)
    while not playing.done():
        tally = played.tally
        doing(
            f"{tally.riders:,} of {riders:,} riders, {tally.served:,} served, {tally.errors.total():,} errors"
        )
        await asyncio.wait([playing], timeout=0.25)
    if not playing.cancelled():
        playing.result()
