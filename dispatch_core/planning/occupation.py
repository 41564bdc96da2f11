"""How long trips take, by length and time of day."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from dispatch_core.arrays import Floats, Ints
from dispatch_core.clock import HOUR_S
from dispatch_core.errors import PlanningError
from dispatch_core.market import OccupationKind

_LENGTH_EDGES_KM = np.array([0.25, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5, 6, 8, 11, 15, 20, 28, 40])
_PRIOR_TRIPS = 20.0
_BANDS = 8


class Occupation(NamedTuple):
    """A trip's time is the mean for its length and hour, times a random factor whose mean is 1."""

    trip_km: Floats
    """[length] Great-circle lengths, rising."""
    trip_s: Floats
    """[hour of the service day, length]"""
    factors: Floats
    """[length, band] Equally likely factors."""

    def durations_s(self, direct_km: Floats, hour: Ints) -> Floats:
        """[trip, band] Equally likely times."""
        place = np.interp(direct_km, self.trip_km, np.arange(len(self.trip_km)))
        below = place.astype(np.int64)
        above, part = np.minimum(below + 1, len(self.trip_km) - 1), place - below
        mean_s = self.trip_s[hour, below] * (1 - part) + self.trip_s[hour, above] * part
        mean_s *= np.maximum(direct_km / self.trip_km[-1], 1)
        return np.asarray(mean_s[:, None] * self.factors[np.round(place).astype(np.int64)])


def learn_occupation(
    direct_km: Floats, into_day_s: Floats, duration_s: Floats, kind: OccupationKind
) -> Occupation:
    """Learn from the trips whose time was measured."""
    timed = ~np.isnan(duration_s)
    if not timed.any():
        raise PlanningError(
            "No trip in the history has a measured duration, so occupation times cannot be learned. "
            "Add a log that has some."
        )
    direct_km, duration_s = np.maximum(direct_km[timed], 0.01), np.maximum(duration_s[timed], 1.0)
    hour = (into_day_s[timed] // HOUR_S).astype(np.int64)
    length = np.digitize(direct_km, _LENGTH_EDGES_KM)
    # A length with few trips joins the nearest one that has enough.
    held = np.bincount(length)
    full = np.flatnonzero(held >= min(_PRIOR_TRIPS, held.max()))
    length = np.abs(np.arange(len(held))[:, None] - full).argmin(axis=1)[length]
    trips = np.bincount(length)
    mean_s = np.bincount(length, duration_s) / trips

    def by_hour(weights: Floats | None) -> Floats:
        sums = np.bincount(hour * len(full) + length, weights, 24 * len(full)).reshape(24, -1)
        return np.asarray(gaussian_filter1d(sums.astype(np.float64), 0.5, axis=0, mode="wrap"))

    counts, slowness = by_hour(None), by_hour(duration_s / mean_s[length])
    traffic = (slowness.sum(axis=1) + _PRIOR_TRIPS) / (counts.sum(axis=1) + _PRIOR_TRIPS)
    trip_s = mean_s * (slowness + _PRIOR_TRIPS * traffic[:, None]) / (counts + _PRIOR_TRIPS)
    ratios = duration_s / trip_s[hour, length]
    factors = np.array([_factors(ratios[length == each], kind) for each in range(len(full))])
    return Occupation(np.bincount(length, direct_km) / trips, trip_s, factors)


def _factors(ratios: Floats, kind: OccupationKind) -> Floats:
    """The mean of each of `_BANDS` equally likely bands of the chosen distribution."""
    chances = (np.arange(_BANDS * 32) + 0.5) / (_BANDS * 32)
    if kind == "empirical":
        quantiles = np.quantile(ratios, chances)
    elif kind == "normal":
        quantiles = np.maximum(ratios.mean() + ratios.std() * ndtri(chances), 0.05)
    else:
        # Pareto's law with the same mean and variance.
        exponent = 1 + np.sqrt(1 + ratios.mean() ** 2 / max(float(ratios.var()), 1e-9))
        quantiles = (1 - chances) ** (-1 / exponent)
    bands = quantiles.reshape(_BANDS, -1).mean(axis=1)
    return np.asarray(bands / bands.mean())
