"""Reading a live trial from the totals that are kept for each of its periods."""

import asyncio
import time

import numpy as np

from app.store.link import Link, pairs
from dispatch_core.clock import HOUR_S
from dispatch_core.market import Market
from dispatch_core.trial.result import PERIOD, SUMS, TrialResult, compare
from dispatch_core.trial.schedule import Schedule

_STRAGGLING_S = HOUR_S
"""A period waits so long for its last rides to end."""


async def read_trial(link: Link, market: Market) -> TrialResult | None:
    """The market's trial, or with none set, the last that ran."""
    schedule = Schedule.of(market)
    if schedule is None:
        if (name := await link.call("GET", link.prefix + b"trial")) is None:
            return None
        schedule = Schedule.named(name.decode())
    totals: dict[bytes, bytes] = {}
    async for found in link.scan(["HSCAN", link.prefix + b"trial:" + schedule.name.encode()], "COUNT", 1000):
        totals |= pairs(found)
    # Not through a transaction, which would let drivers and trips expire by a command's own settings.
    replayed_to = await link.call("HGET", link.prefix + b"meta", "clock")
    return await asyncio.to_thread(_result, schedule, totals, float(replayed_to or "-inf"))


def _result(schedule: Schedule, totals: dict[bytes, bytes], replayed_to: float) -> TrialResult:
    def total(number: int, name: str) -> float:
        return float(totals.get(f"{number}:{name}".encode(), 0))

    numbers = sorted({int(field.partition(b":")[0]) for field in totals})
    now = replayed_to if numbers and replayed_to >= schedule.start_of(numbers[-1]) else time.time()
    finished = [
        (number, *(total(number, name) for name in SUMS))
        for number in numbers
        if now - schedule.start_of(number + 1)
        >= _STRAGGLING_S * (total(number, "ended") < total(number, "riders"))
    ]
    return compare(schedule, np.array(finished, PERIOD))
