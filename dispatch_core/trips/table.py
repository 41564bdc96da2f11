"""Clean trips, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dispatch_core.arrays import Bools, Floats, Ints
from dispatch_core.geo import distances_km
from dispatch_core.market import Market


@dataclass(frozen=True, eq=False)
class Trips:
    """Riders' requests in order of arrival, one array a column."""

    requested_at: Floats
    """Seconds since 1970, UTC."""
    duration_s: Floats
    """From pickup to drop-off. NaN for a request that was not served."""
    pickup_lat: Floats
    pickup_lon: Floats
    dropoff_lat: Floats
    dropoff_lon: Floats
    fare: Floats
    """Without tips and tolls. NaN where the log has none."""
    vehicle: Ints
    """A number for each vehicle, or -1 where the log names none."""

    def __len__(self) -> int:
        return len(self.requested_at)

    def take(self, rows: Bools | Ints | slice) -> "Trips":
        """The chosen rows."""
        return Trips(*(getattr(self, column.name)[rows] for column in fields(self)))

    @staticmethod
    def merge(parts: Sequence["Trips"]) -> "Trips":
        """All the rows of several tables, in order of arrival."""
        whole = Trips(*(np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(Trips)))
        return whole.take(np.argsort(whole.requested_at, kind="stable"))

    def road_km(self, market: Market) -> Floats:
        """Each trip's length by road."""
        direct_km = distances_km(self.pickup_lat, self.pickup_lon, self.dropoff_lat, self.dropoff_lon)
        return direct_km * market.road_factor

    def fares(self, market: Market) -> Floats:
        """Each trip's fare: the logged one, or else the market's tariff."""
        tariff = market.base_fare + market.fare_per_km * self.road_km(market)
        return np.where(np.isnan(self.fare), tariff, self.fare)
