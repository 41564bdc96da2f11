"""A round of waiting riders beside as many calls of `/match`: `python -m loadtest.bench.rounds`."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

import uvloop

from app.cli.output import print_table
from app.matcher.loop import play_round
from app.store.fleet.fleet import Fleet
from dispatch_core.calls.seeking import settle
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.ask import Request, Verdict
from dispatch_core.fleet.trip import Trip
from dispatch_core.matching.live import Answer, warm_up
from loadtest.bench.match import matches
from loadtest.bench.service import rivals
from loadtest.bench.service.contest import Load, Turn, row, turn
from loadtest.bench.service.evening import Evening, parser_of

_RIDERS, _CARS = 1000, 10_000
_SETTINGS: dict[str, Any] = {"max_wait_s": 120, "round_s": 3}
_RATE = 500
"""Of `/match` while rounds run, for the length of one round's period."""


def _wait(tx: Transaction, request_id: str, ride: dict[str, Any]) -> None:
    request = Request(
        request_id, tx.now, *(*ride["pickup"].values(), *ride["dropoff"].values(), ride["fare"])
    )
    trip = Trip(request, "seeking", wait_until=tx.now + tx.market.max_wait_s)
    trip.fare, trip.km = tx.board.ask(trip).fare, tx.board.ask(trip).trip_km
    settle(tx, trip, Answer(Verdict.WAITING, weight=tx.board.decide(trip, tx.now).weight))


async def queue(fleet: Fleet, rides: list[dict[str, Any]]) -> None:
    """Have riders wait for a round, however near a car is."""
    await fleet.follow_plan()
    await asyncio.gather(*(fleet.on_trip(_wait, ride["request_id"], None, ride) for ride in rides))


async def _own_round(rival: rivals.Rival, rides: list[dict[str, Any]]) -> tuple[float, int]:
    """The seconds that it takes here, while the service's matcher stands aside, and the riders served."""
    async with rival.store() as other, rival.store() as fleet:
        link = fleet.link
        await link.call("SET", link.prefix + b"lease", "benchmark")
        await fleet.follow_plan()
        await fleet.now(None)  # As a running matcher, it has the cars. The riders are all new to it.
        await queue(other, rides)
        started = time.perf_counter()
        served = await play_round(fleet)
        took_s = time.perf_counter() - started
        await rival.restore(rides)
        await link.call("DEL", link.prefix + b"lease")
    return took_s, served


async def _beside_round(rival: rivals.Rival, rides: list[dict[str, Any]], calls: Iterator[bytes]) -> Turn:
    """The service's own matcher plays the round, a third of the way through these calls."""
    async with rival.store() as fleet:
        period_s = _SETTINGS["round_s"]
        await asyncio.sleep(period_s - time.time() % period_s)
        await queue(fleet, rides)
        await asyncio.sleep(max(period_s * 2 / 3 - time.time() % period_s, 0))
        played = await turn(rival, calls, Load(_RATE * period_s, rate=_RATE))
        await rival.restore(rides)
    return played


def main() -> None:
    arguments = parser_of("Benchmark a round of 1,000 riders and 10,000 cars.").parse_args()
    evening = Evening(arguments.plan)
    riders, calls = evening.rides("waiting"), matches(evening, max_wait_s=0)
    warm_up()
    turns = []
    with (
        tempfile.TemporaryDirectory() as folder,
        rivals.redispatch(Path(folder, "a"), evening.fleet(_CARS), evening.plan, **_SETTINGS) as large,
        rivals.redispatch(Path(folder, "b"), evening.fleet(_CARS // 10), evening.plan, **_SETTINGS) as small,
    ):
        for _ in range(1 + arguments.turns):
            round_s, served = uvloop.run(_own_round(large, list(islice(riders, _RIDERS))))
            tenth_s, _ = uvloop.run(_own_round(small, list(islice(riders, _RIDERS // 10))))
            alone_s = _RIDERS / uvloop.run(turn(large, calls, Load(_RIDERS))).per_s
            beside, quiet = (
                uvloop.run(_beside_round(large, list(islice(riders, waiting)), calls)).p99_ms
                for waiting in (_RIDERS, 0)
            )
            turns.append((round_s * 1000, alone_s * 1000, tenth_s * 1000, beside, quiet, served))
    round_ms, alone_ms, tenth_ms, beside_ms, quiet_ms, sent = map(median, zip(*turns[1:], strict=True))
    print_table(
        [f"{_RIDERS:,} riders and {_CARS:,} cars, ms", "measured", "against", "ratio"],
        [
            row("a round, against those riders sent to /match", round_ms, alone_ms),
            row("a round, against a tenth of the riders and cars", round_ms, tenth_ms),
            row(f"/match's p99 at {_RATE} a second with rounds, against without", beside_ms, quiet_ms),
        ],
    )
    print(f"\nThe round sent {sent:,.0f} cars.")


if __name__ == "__main__":
    main()
