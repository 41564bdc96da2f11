"""Where on the globe a market can be."""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.geo import MAX_LATITUDE, distance_km

_ANTARCTIC = -60
_FAR_KM = 1000
_TIMES_NEARER = 3
_TIME_ZONE_KM = 2500
_MOST_METRES = 2e7
"""No map projection counts further, so larger numbers are not its metres."""


class City(NamedTuple):
    country: str
    lat: float
    lon: float


@cache
def namesakes() -> dict[str | None, City]:
    """The city that each time zone is named for, to the degree."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    found = re.findall(r"^(\w\w)\t([-+]\d\d)\d+([-+]\d{3})\d+\t(\S+)", table, re.MULTILINE)
    return {name: City(country, float(lat), float(lon)) for country, lat, lon, name in found}


def parts_per_degree(lat: Floats, lon: Floats, timezone: str | None) -> int:
    """A million or ten million, if just one of them puts the places in the time zone. Otherwise 1."""
    usable = np.isfinite(lat) & np.isfinite(lon) & (lat != 0)
    if not (usable.any() and (city := namesakes().get(timezone))):
        return 1
    north, east = float(np.median(lat[usable])), float(np.median(lon[usable]))
    fitting = [
        parts
        for parts in (10**6, 10**7)
        if _MOST_METRES < max(abs(north), abs(east)) <= 180 * parts
        and abs(north) <= MAX_LATITUDE * parts
        and distance_km(north / parts, east / parts, city.lat, city.lon) < _TIME_ZONE_KM
    ]
    return fitting[0] if len(fitting) == 1 else 1


def looks_swapped(lat: Floats, lon: Floats, timezone: str | None) -> bool:
    """Whether some places make sense only with latitude and longitude the other way round."""
    usable = (np.abs(lat) <= 180) & (np.abs(lon) <= MAX_LATITUDE) & (lat != 0)
    if 2 * usable.sum() <= np.count_nonzero(np.nan_to_num(lat)):
        return False
    north, east = float(np.median(lat[usable])), float(np.median(lon[usable]))
    if not _ANTARCTIC < north <= MAX_LATITUDE:
        return True
    if not (city := namesakes().get(timezone)):
        return False
    place = city.lat, city.lon
    return distance_km(north, east, *place) > max(_FAR_KM, _TIMES_NEARER * distance_km(east, north, *place))
