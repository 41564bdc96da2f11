"""Distances on the globe, and the fixed grid of cells that the fleet is indexed by."""

import math

import numpy as np
from h3.api import basic_int as h3
from numpy.typing import ArrayLike

from dispatch_core.arrays import Floats, Ints

EARTH_RADIUS_M = 6372797.560856
"""Stored trips and plans were measured with this radius."""

KM_PER_DEGREE = 111.2
"""Of latitude, for flat geometry within a city."""

MAX_LATITUDE = 85.0
"""The grid that `snap` uses ends here, as web maps do."""

CELL_RESOLUTION = 8
"""H3 cells about 900 m across. Stored state and plans are keyed by them."""

_GEOHASH_STEPS = 2**26
_GEOHASH_LATITUDE = 85.05112878


def cell_of(lat: float, lon: float) -> int:
    """The cell that holds a point."""
    return h3.latlng_to_cell(lat, lon, CELL_RESOLUTION)  # type: ignore[no-any-return]


def cells_of(lat: Floats, lon: Floats) -> Ints:
    """The cell of each point."""
    return np.fromiter(map(cell_of, lat.tolist(), lon.tolist()), np.int64, len(lat))


def centre_of(cell: int) -> tuple[float, float]:
    """The latitude and longitude of a cell's centre."""
    return h3.cell_to_latlng(cell)  # type: ignore[no-any-return]


def blurred(lat: float, lon: float) -> tuple[float, float]:
    """The centre of the cell, about 130 m across, that holds a point."""
    return centre_of(h3.latlng_to_cell(lat, lon, 10))


def distance_km(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """The great-circle distance between two points."""
    north = math.sin(math.radians(lat2 - lat1) / 2)
    east = math.sin(math.radians(lon2 - lon1) / 2)
    haversine = north * north + math.cos(math.radians(lat1)) * math.cos(math.radians(lat2)) * east * east
    return 2 * EARTH_RADIUS_M / 1000 * math.asin(math.sqrt(min(haversine, 1.0)))


def distances_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """`distance_km` over arrays, with broadcasting."""
    north = np.sin(np.radians(np.subtract(lat2, lat1)) / 2)
    east = np.sin(np.radians(np.subtract(lon2, lon1)) / 2)
    haversine = north**2 + np.cos(np.radians(lat1)) * np.cos(np.radians(lat2)) * east**2
    return np.asarray(2 * EARTH_RADIUS_M / 1000 * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))


def to_xyz(lat: float, lon: float) -> tuple[float, float, float]:
    """A point in metres from the centre of the globe."""
    across = EARTH_RADIUS_M * math.cos(math.radians(lat))
    return (
        across * math.cos(math.radians(lon)),
        across * math.sin(math.radians(lon)),
        EARTH_RADIUS_M * math.sin(math.radians(lat)),
    )


def along(lat1: float, lon1: float, lat2: float, lon2: float, share: float) -> tuple[float, float]:
    """The point that lies some share of the way along the great circle. The simulator compiles this."""
    north1, east1, north2, east2 = (
        math.radians(lat1),
        math.radians(lon1),
        math.radians(lat2),
        math.radians(lon2),
    )
    x1, y1, z1 = math.cos(north1) * math.cos(east1), math.cos(north1) * math.sin(east1), math.sin(north1)
    x2, y2, z2 = math.cos(north2) * math.cos(east2), math.cos(north2) * math.sin(east2), math.sin(north2)
    angle = 2 * math.asin(min(math.sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2 + (z2 - z1) ** 2) / 2, 1.0))
    if share <= 0 or share >= 1 or angle == 0:
        return (lat1, lon1) if share <= 0 else (lat2, lon2)
    first, second = math.sin((1 - share) * angle), math.sin(share * angle)
    x, y, z = first * x1 + second * x2, first * y1 + second * y2, first * z1 + second * z2
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def snap(lat: float, lon: float) -> tuple[float, float]:
    """The middle of a point's geohash square, under half a metre away. Cars in one square are on one spot."""
    row = math.floor((lat + _GEOHASH_LATITUDE) / (2 * _GEOHASH_LATITUDE) * _GEOHASH_STEPS)
    column = min(math.floor((lon + 180) / 360 * _GEOHASH_STEPS), _GEOHASH_STEPS - 1)
    return (
        (row + 0.5) / _GEOHASH_STEPS * 2 * _GEOHASH_LATITUDE - _GEOHASH_LATITUDE,
        (column + 0.5) / _GEOHASH_STEPS * 360 - 180,
    )


def snapped_xyz(lat: Floats, lon: Floats) -> Floats:
    """[point, axis] `to_xyz` of `snap`, over arrays."""
    row = np.floor((lat + _GEOHASH_LATITUDE) / (2 * _GEOHASH_LATITUDE) * _GEOHASH_STEPS)
    column = np.minimum(np.floor((lon + 180) / 360 * _GEOHASH_STEPS), _GEOHASH_STEPS - 1)
    north = np.radians((row + 0.5) / _GEOHASH_STEPS * 2 * _GEOHASH_LATITUDE - _GEOHASH_LATITUDE)
    east, across = np.radians((column + 0.5) / _GEOHASH_STEPS * 360 - 180), EARTH_RADIUS_M * np.cos(north)
    return np.column_stack([across * np.cos(east), across * np.sin(east), EARTH_RADIUS_M * np.sin(north)])


def snapped_km(here: tuple[float, float], there: tuple[float, float]) -> float:
    """The great-circle distance between two points, each of them snapped."""
    return distance_km(*snap(*here), *snap(*there))
