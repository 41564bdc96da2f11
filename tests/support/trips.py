"""Small made-up logs, with places given in kilometres from one corner of a city."""

import math
from datetime import UTC, datetime

import numpy as np

from dispatch_core.geo import EARTH_RADIUS_M
from dispatch_core.trips.table import Trips

MONDAY = datetime(2024, 3, 4, 4, tzinfo=UTC).timestamp()
"""The start of a service day in a market whose time zone is UTC."""
HOUR, DAY = 3600, 86400


def north(km):
    """The latitude so far north of the corner."""
    return 10 + np.degrees(np.asarray(km, float) * 1000 / EARTH_RADIUS_M)


def along_a_street(at, from_km=0.0, to_km=1.0, duration_s=300.0, fare=math.nan) -> Trips:
    """Trips on one street that runs north. Each argument is one value, or one for each trip."""
    columns = np.broadcast_arrays(at, duration_s, north(from_km), 20.0, north(to_km), 20.0, fare)
    return Trips.merge([Trips(*(np.array(column, float) for column in columns), np.full(len(at), -1))])
