"""The riders of the demo, who never run out."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np

from app.replay.riders import RiderDay, days_of
from dispatch_core.arrays import Floats
from dispatch_core.clock import HOUR_S, ServiceClock, date_of, day_of
from dispatch_core.fleet.ask import Point
from dispatch_core.geo import distances_km
from dispatch_core.market import Market
from dispatch_core.simulation.habits import Habits
from dispatch_core.trips.synthetic import synthetic_trips
from dispatch_core.trips.table import Trips

HABITS = Habits(accept_rate=0.95, advised=True, van_every=6, party_every=100, booked=1 / 80)

_OPENING_HOUR = 7
"""Just ahead of the morning rush."""
_TURNAROUND_S = 330
"""About what a trip costs a driver besides its own time."""
_SAMPLE = 500


class DemoCity(NamedTuple):
    name: str
    history: Trips
    first_day: RiderDay
    later_days: Iterator[RiderDay]
    unseen: Trips | None = None
    """The whole of the first day, if the history does not hold it."""
    way_back: float = 0.0
    """The share of a trip that is then driven back empty, where the rush hours run one way."""

    def days(self) -> Iterator[RiderDay]:
        return chain([self.first_day], self.later_days)

    def shifts(self, clock: ServiceClock) -> tuple[int, ...]:
        """By Little's law, the drivers that each hour from midnight needs on a usual day."""
        day, into_day_s = clock.locate_all(self.history.requested_at)
        hour = (into_day_s // HOUR_S + clock.day_start_hour).astype(np.int64) % 24
        days, which = np.unique(day, return_inverse=True)
        work_s = (1 + self.way_back) * np.nan_to_num(self.history.duration_s) + _TURNAROUND_S
        busy = np.bincount(24 * which + hour, work_s, 24 * len(days)).reshape(-1, 24) / HOUR_S
        return tuple(10 * max(math.ceil(cars / 10), 1) for cars in np.quantile(busy, 0.75, axis=0))

    def morning_pickups(self, clock: ServiceClock) -> Floats:
        """[pickup, (lat, lon)] Where drivers would be at the opening, had they worked up to it."""
        trips = self.history
        since_s = clock.locate_all(trips.requested_at)[1] - (_OPENING_HOUR - clock.day_start_hour) * HOUR_S
        if (early := (since_s >= 0) & (since_s < 2 * HOUR_S)).any():
            trips = trips.take(early)
        return np.column_stack([trips.pickup_lat, trips.pickup_lon])

    def likely_ride(self) -> tuple[Point, Point]:
        """From where most trips end, since drivers come free there at all hours."""
        trips = self.history.take(slice(None, None, math.ceil(len(self.history) / _SAMPLE)))
        lat, lon = trips.dropoff_lat, trips.dropoff_lon
        km = distances_km(lat[:, None], lon[:, None], lat, lon)
        start = int(np.exp(-km).sum(axis=1).argmax())
        end = int(np.abs(km[start] - 3).argmin())
        return (lat.item(start), lon.item(start)), (lat.item(end), lon.item(end))


def synthetic_city(market: Market, clock: ServiceClock, today: date) -> DemoCity:
    """Planned on last week, and played from this week's Monday."""
    monday = today - timedelta(days=today.weekday())
    days = (RiderDay(day, synthetic_trips(market, date_of(day), 1)) for day in count(day_of(monday)))
    history = synthetic_trips(market, monday - timedelta(days=7), 7)
    first = next(days)
    return DemoCity(
        "a synthetic city", history, _from_morning(first, clock), days, first.trips, way_back=0.75
    )


def logged_city(trips: Trips, clock: ServiceClock) -> DemoCity:
    """Planned on a log, which is then played over and over."""
    days = days_of(trips, clock)
    weeks = (days[-1].number - days[0].number) // 7 + 1
    rounds = (day.later(turn * weeks, clock) for turn in count() for day in days)
    # The edge of a log may hold only a night's last riders, which would make a dull opening.
    usual = np.median([len(day.trips) for day in days])
    skipped = next(place for place, day in enumerate(days) if len(day.trips) >= usual / 2)
    return DemoCity("your log", trips, _from_morning(days[skipped], clock), islice(rounds, skipped + 1, None))


def _from_morning(day: RiderDay, clock: ServiceClock) -> RiderDay:
    awake = clock.locate_all(day.trips.requested_at)[1] >= (_OPENING_HOUR - clock.day_start_hour) * HOUR_S
    return day._replace(trips=day.trips.take(awake)) if awake.any() else day
