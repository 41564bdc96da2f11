"""How simulated drivers and riders behave, where the log and the market leave it open.

The backtest and the replay both go by these, so they play the same cars and rides.
"""

from collections.abc import Iterator
from itertools import starmap
from math import isnan
from typing import NamedTuple

import numpy as np

from dispatch_core.errors import SettingsError
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.fleet.trip import Needs
from dispatch_core.geo import along
from dispatch_core.trips.table import Trips

_VAN_SEATS = 6
_BOOKED_AHEAD_S = 1800


class Habits(NamedTuple):
    accept_rate: float = 1.0
    """The chance that a driver accepts an offer."""
    advised: bool = False
    """Whether a replay's idle drivers follow the service's advice, and don't cruise."""
    report_every_s: int | None = None
    """How often a replay's moving car reports. Left out, as `report_s` says."""
    van_every: int = 0
    """One car in so many is a van. 0 for none, here and below."""
    ramp_every: int = 0
    """One car in so many has a ramp."""
    party_every: int = 0
    """One rider in so many needs a van's seats."""
    wheelchair_every: int = 0
    """One rider in so many needs a ramp."""
    via_every: int = 0
    """One rider in so many stops on the way, once or twice. The ride takes the log's time all the same."""
    booked: float = 0.0
    """The share of riders who book for half an hour later. They are spread evenly through the log."""

    def check(self) -> None:
        if not 0 < self.accept_rate <= 1:
            raise SettingsError("--accept-rate: give a chance above 0 and up to 1, such as 0.8.")
        if not 0 <= self.booked <= 1:
            raise SettingsError("--booked: give a share from 0 to 1, such as 0.2.")
        if self.report_every_s is not None and self.report_every_s < 1:
            raise SettingsError("--report-every: give a whole number of seconds, 1 or more.")

    @property
    def plain_riders(self) -> bool:
        return not (self.party_every or self.wheelchair_every or self.booked or self.via_every)

    def car(self, number: int) -> tuple[int, tuple[str, ...]]:
        """A car's seats and attributes."""
        van, ramp = _is_among(number, self.van_every), _is_among(number, self.ramp_every)
        return _VAN_SEATS if van else USUAL_SEATS, ("van",) * van + ("ramp",) * ramp

    def riders(self, trips: Trips, name: str) -> Iterator[tuple[Request, Needs]]:
        """What the riders of some trips ask for."""
        for row, request in enumerate(requests_of(trips, name)):
            if _is_among(row, self.via_every):
                request = _with_via(request, 1 + row // self.via_every % 2)
            seats = _VAN_SEATS if _is_among(row, self.party_every) else 1
            books = (row * self.booked + 0.500001) % 1 < self.booked
            pickup_at = request.at + _BOOKED_AHEAD_S if books else None
            yield (
                request,
                Needs(seats, ("ramp",) * _is_among(row, self.wheelchair_every), pickup_at=pickup_at),
            )


def requests_of(trips: Trips, name: str) -> Iterator[Request]:
    """The requests of some trips, at whole seconds. Their ids are `name-0` and so on."""
    ends = (trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon)
    ids, at = (f"{name}-{row}" for row in range(len(trips))), np.floor(trips.requested_at).tolist()
    fares = (None if isnan(fare) else fare for fare in trips.fare.tolist())
    return starmap(Request, zip(ids, at, *(column.tolist() for column in ends), fares, strict=True))


def report_s(round_s: int, back_to_back: bool) -> int:
    """A moving car reports each minute, or each round where next trips depend on it."""
    return round_s if back_to_back else 60


def _is_among(number: int, every: int) -> bool:
    """Whether a car or rider is the one in so many."""
    return every > 0 and number % every == every // 2


def _with_via(request: Request, count: int) -> Request:
    """The stops lie at even steps along the way, some 300 m to the north of it."""
    steps = (along(*request.pickup, *request.route[-1], (n + 1) / (count + 1)) for n in range(count))
    return request._replace(via=tuple((lat + 0.003, lon) for lat, lon in steps))
