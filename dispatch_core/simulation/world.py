"""What drivers do when nobody dispatches them: where they start, and where they cruise when idle."""

from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.clock import HOUR_S, SATURDAY, ServiceClock
from dispatch_core.compiled import lean
from dispatch_core.simulation.habits import Habits
from dispatch_core.travel import Travel
from dispatch_core.trips.zoned import ZonedTrips
from dispatch_core.zones import Zones

IDLE_LIMIT_S = 600
"""A driver who has waited this long drives somewhere else."""
ADVICE_EVERY_S = 120
"""How often drivers who follow advice look for it."""
_CRUISE_DECAY_KM = 4.0
_START_SAMPLE = 20_000


class World(NamedTuple):
    """The same under every policy, and drawn from the history alone."""

    zones: Zones
    spots: Floats
    """[zone, spot, (lat, lon)] Where a drive to each zone may end."""
    cruising: Floats
    """[weekend, hour of the service day, zone, target] The cumulative chance of each target."""
    pickups: Floats
    """[pickup, (lat, lon)] A sample of the history's."""
    clock: ServiceClock
    travel: Travel | None = None
    """The times that empty driving takes. None for the market's flat speed."""
    habits: Habits = Habits()

    def starts(self, drivers: int, seed: int, day: int) -> Floats:
        """[driver, (lat, lon)] Where a fleet begins a day. A larger fleet adds to a smaller one."""
        random = np.random.default_rng([seed, day % 2**32])
        return self.pickups[(random.random(drivers) * len(self.pickups)).astype(np.int64)]

    def cruising_on(self, day: int) -> Floats:
        """[hour, zone, target] for one service day."""
        return np.asarray(self.cruising[int(self.clock.weekday(day) >= SATURDAY)])


def world_of(history: ZonedTrips, travel: Travel | None = None) -> World:
    """Targets are drawn in proportion to the hour's demand × exp(−km / 4)."""
    trips, zones = history.trips, history.zones
    weekend = history.clock.weekdays(history.day) >= SATURDAY
    hour = (history.into_day_s // HOUR_S).astype(np.int64)
    place = (weekend * 24 + hour) * len(zones) + history.origin
    counts = np.bincount(place, minlength=2 * 24 * len(zones)).reshape(2, 24, -1)
    # An hour that the history lacks borrows from the other days, and failing that from the other hours.
    demand = counts + 1e-6 * counts.sum(axis=0) + 1e-12 * counts.sum(axis=(0, 1))
    nearness = np.exp(-np.minimum(zones.between_km / _CRUISE_DECAY_KM, 100))
    cumulative = np.cumsum(demand[:, :, None, :] * nearness, axis=3)
    rows = np.random.default_rng(0).integers(len(trips), size=_START_SAMPLE)
    pickups = np.column_stack([trips.pickup_lat[rows], trips.pickup_lon[rows]])
    return World(zones, history.spots(0), cumulative / cumulative[..., -1:], pickups, history.clock, travel)


def give_up_s(max_pickup_s: float, max_wait_s: float) -> int:
    """A rider waits ten minutes for their car, or two past the latest pickup allowed if that is longer."""
    return int(max(600, max(max_pickup_s, max_wait_s + max_pickup_s / 2) + 120))


@lean
def random_bits(seed: int, driver: int, occasion: int) -> np.uint64:
    """A hash of who and when, so that a draw doesn't depend on the order in which drivers are looked at."""
    bits = np.uint64(occasion) + np.uint64(driver) * np.uint64(2**34)
    bits += np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return bits


@lean
def accepts(seed: int, driver: int, row: int, rate: float) -> bool:
    """Whether a driver takes the offer of the day's rider in some row."""
    return bool((random_bits(seed + 2**32, driver, row) >> np.uint64(11)) / 2**53 < rate)


@lean
def cruise_target(cumulative: Floats, spots: int, seed: int, driver: int, at: int) -> tuple[int, int]:
    """The zone and spot that an idle driver heads for, given their row of `World.cruising`."""
    bits, zone = random_bits(seed, driver, at), 0
    draw = ((bits >> np.uint64(32)) + 0.5) / 2**32
    for each in range(len(cumulative)):  # Counting is quicker than a search, which branches.
        zone += cumulative[each] < draw
    return zone, int((bits >> np.uint64(16)) % np.uint64(spots))
