"""Which riders are played, and when."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Bools
from dispatch_core.backtest.splits import by_day
from dispatch_core.clock import DAY_S, HOUR_S, ServiceClock
from dispatch_core.errors import SettingsError
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.trip import Needs
from dispatch_core.trips.table import Trips


@dataclass(slots=True)
class Rider:
    """One of the log's riders, from their request on."""

    request: Request
    row: int
    duration_s: float
    """NaN if unknown."""
    needs: Needs
    fetched: bool = False
    """Whether a car is on its way to them, and will come before they give up."""
    heard_of: bool = False
    """Whether an event has told of them. The answer to the request may come later, and is then old news."""
    settled: bool = False
    """Aboard, or gone."""

    @property
    def ready_at(self) -> int:
        """The time of the request, or the one that was booked."""
        return int(self.needs.pickup_at or self.request.at)


class RiderDay(NamedTuple):
    """The riders of one service day: at least one."""

    number: int
    trips: Trips

    @property
    def first_at(self) -> int:
        return int(self.trips.requested_at[0])

    def later(self, weeks: int, clock: ServiceClock) -> "RiderDay":
        """The same riders on the same weekday at the same wall time, so that a plan fits them as before."""
        number = self.number + 7 * weeks
        shift_s = clock.start_of(number) - clock.start_of(self.number)
        return RiderDay(number, replace(self.trips, requested_at=self.trips.requested_at + shift_s))


def days_of(trips: Trips, clock: ServiceClock) -> list[RiderDay]:
    return [RiderDay(number, own) for number, own in by_day(trips, clock).items()]


def weeks_to_pass(day: RiderDay, instant: float, clock: ServiceClock) -> int:
    """The fewest weeks by which a day must be put off to begin no earlier than an instant."""
    weeks = max(int((instant - day.first_at) // (7 * DAY_S)), 0)
    while day.later(weeks, clock).first_at < instant:
        weeks += 1
    return weeks


def check_speed(speed: float | None) -> None:
    if speed is not None and not 0 < speed < math.inf:
        raise SettingsError("--speed: give a number above 0, such as 20 for twenty times real time.")


class Window(NamedTuple):
    """A part of a log. A bound is an instant, or a time of day that holds on every service day."""

    since: datetime | time | None = None
    until: datetime | time | None = None

    @staticmethod
    def parse(since: str | None, until: str | None) -> "Window":
        return Window(_bound("--from", since), _bound("--until", until))

    def of(self, trips: Trips, clock: ServiceClock) -> Trips:
        into_day_s = clock.locate_all(trips.requested_at)[1]

        def offset_s(wall: time) -> int:
            return ((wall.hour - clock.day_start_hour) * HOUR_S + wall.minute * 60 + wall.second) % DAY_S

        def reached(bound: datetime | time, day_start_as_s: int) -> Bools:
            if isinstance(bound, time):
                return into_day_s >= (offset_s(bound) or day_start_as_s)
            return trips.requested_at >= bound.replace(tzinfo=bound.tzinfo or clock.timezone).timestamp()

        since, until = self
        begun = np.ones(len(trips), bool) if since is None else reached(since, 0)
        ended = np.zeros(len(trips), bool) if until is None else reached(until, DAY_S)
        wraps = isinstance(since, time) and isinstance(until, time) and 0 < offset_s(until) < offset_s(since)
        inside = begun | ~ended if wraps else begun & ~ended
        if not inside.any():
            first, last = (datetime.fromtimestamp(at, clock.timezone) for at in trips.requested_at[[0, -1]])
            raise SettingsError(
                "No rider falls between --from and --until. "
                f"The log runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
            )
        return trips.take(inside)


def _bound(flag: str, text: str | None) -> datetime | time | None:
    if not text:
        return None
    try:
        if ":" in text[:3]:
            hour, _, rest = text.partition(":")
            return time.fromisoformat(f"{0 if hour == '24' else int(hour):02}:{rest}")
        return datetime.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"{flag}: give a time such as 17:00 or 2015-12-01T17:00, not {text!r}.") from None
