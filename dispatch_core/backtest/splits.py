"""Keeping the days that a plan learns from apart from the days that score it."""

from datetime import date

import numpy as np

from dispatch_core.clock import ServiceClock, date_of, day_of
from dispatch_core.errors import LogError
from dispatch_core.trips.table import Trips


def by_day(trips: Trips, clock: ServiceClock) -> dict[int, Trips]:
    """The trips of each service day."""
    days = clock.locate_all(trips.requested_at)[0]
    return {day: trips.take(days == day) for day in np.unique(days).tolist()}


def split_by_date(trips: Trips, first_test_day: date, clock: ServiceClock) -> tuple[Trips, Trips]:
    """The service days before a date, and the rest."""
    days = clock.locate_all(trips.requested_at)[0]
    earlier = days < day_of(first_test_day)
    if earlier.all() or not earlier.any():
        raise LogError(
            f"A split at {first_test_day} leaves no {'test' if earlier.all() else 'training'} days: "
            f"the log runs from {date_of(int(days[0]))} to {date_of(int(days[-1]))}."
        )
    return trips.take(earlier), trips.take(~earlier)


def split_at_random(trips: Trips, seed: int) -> tuple[Trips, Trips]:
    """Two halves of the same days. Each has half the demand, and the one forecasts the other too well."""
    if len(trips) < 2:
        raise LogError("A log of one trip cannot be split.")
    chosen = np.random.default_rng(seed).permutation(len(trips)) % 2 == 0
    return trips.take(chosen), trips.take(~chosen)


def shared_days(train: Trips, test: Trips, clock: ServiceClock) -> list[date]:
    """The service days on which both logs cover the same time.

    Logs that were cut at midnight share a service day but no time, and that is no overlap.
    """
    learned = by_day(train, clock)
    return [
        date_of(day)
        for day, scored in by_day(test, clock).items()
        if day in learned
        and learned[day].requested_at[0] <= scored.requested_at[-1]
        and scored.requested_at[0] <= learned[day].requested_at[-1]
    ]
