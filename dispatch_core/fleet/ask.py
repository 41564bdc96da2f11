"""What a policy says to the fleet. The fleet follows an ask without knowing the policy behind it."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from dispatch_core.arrays import Floats

Point: TypeAlias = tuple[float, float]
"""Latitude and longitude."""

NOWHERE: Point = (0.0, 0.0)
"""What a tracker sends when it has no fix."""


class Request(NamedTuple):
    """One rider's request."""

    request_id: str
    at: float
    """Seconds since 1970, UTC."""
    pickup_lat: float
    pickup_lon: float
    dropoff_lat: float | None
    dropoff_lon: float | None
    """None if the rider has not said. The ride is then taken to be the usual one from there."""
    fare: float | None = None
    via: tuple[Point, ...] = ()
    """The stops between the pickup and the drop-off, in order."""

    @property
    def pickup(self) -> Point:
        return self.pickup_lat, self.pickup_lon

    @property
    def dropoff(self) -> Point | None:
        return (
            None
            if self.dropoff_lat is None or self.dropoff_lon is None
            else (self.dropoff_lat, self.dropoff_lon)
        )

    @property
    def route(self) -> tuple[Point, ...]:
        """Every stop. The pickup stands in for a drop-off that is unknown."""
        return self.pickup, *self.via, self.dropoff or self.pickup


@dataclass(frozen=True, eq=False)
class Area:
    """The cells that can hold a driver in reach of some point of one cell, nearest first.

    One object serves every request from that cell, so what is derived from it can be cached by identity.
    """

    cells: tuple[int, ...]
    pools: tuple[int, ...]
    """The pool that each cell's drivers belong to."""
    paces: tuple[float, ...]
    """How long a kilometre from each cell takes, as a multiple of the ask's `pickup_s_per_km`."""


class Terms(NamedTuple):
    """The terms on which any free driver in reach may be taken.

    With n free drivers in the area, prices count with the weight f = scale / (1 + (n / fade)²). A driver
    of pool z, d great-circle kilometres away in a cell of pace p, scores

        margin − cost_per_km · d + f · (value_after − value_per_km · p · d − values[z])

    The best score wins if it is above `floor`. A free driver in the last of the ask's first pools is given
    f · head_start on top, one in the pool before it twice that, and so on. One who is still on a trip is
    scored at its drop-off, less the time to go.
    """

    margin: float
    """The fare less the cost of the loaded drive."""
    cost_per_km: float
    floor: float
    """About 0, to refuse a rider who isn't worth a driver; −∞ to refuse nobody."""
    values: Floats
    """What one more free driver in each pool is worth now, as float64. Empty if all are worth 0."""
    value_after: float = 0.0
    """The same at the drop-off, at the expected end of a trip that began at once."""
    value_per_km: float = 0.0
    """The worth of the time that a kilometre of pickup takes."""
    scale: float = 0.0
    fade: float = 1.0
    head_start: float = 0.0
    to_go_weight: float = 1.0
    """What a second of a trip that is still to go costs, as a multiple of a second of pickup."""
    at_once_s: float = math.inf
    """A rider who may wait takes a free driver without a round if f times the pickup's time is no more."""


NO_VALUES: Floats = np.zeros(0)
BY_DISTANCE = Terms(margin=0.0, cost_per_km=1.0, floor=-math.inf, values=NO_VALUES)


class Ask(NamedTuple):
    """Which driver a request should get."""

    request: Request
    area: Area
    first: tuple[int, ...]
    """The pools that were drawn, the most wanted first."""
    terms: Terms | None
    """None if only the first pools may serve. The first of them with a free driver in reach sends its
    nearest."""
    reach_km: float
    """The longest pickup from a cell of pace 1, by a free driver, for a rider who has not waited."""
    pickup_s_per_km: float
    fare: float
    """The request's own, or the tariff's."""
    trip_s: float
    """The expected time from pickup to drop-off."""
    trip_km: float
    """The great-circle length from stop to stop. With no drop-off, it is the usual ride's."""
    first_step: str
    """What `decided_by` says when a first pool serves."""
    terms_step: str
    """What it says when the terms decide."""
    fallback: str | None = None
    """Why the plan was not followed: `no_plan`, `place_not_covered` or `time_not_covered`."""
    policy: str = ""
    """The policy in force when the rider asked. Under a trial it changes with the period."""


class Verdict(IntEnum):
    """How a decision ended. The numbers are stored."""

    NOBODY_IN_REACH = 0
    REFUSED = 1
    FIRST_POOL = 2
    TERMS = 3
    FIRST_IN_LINE = 4
    WAITING = 10
    BOOKED = 11
    CANCELLED = 12
    NAMED = 13
