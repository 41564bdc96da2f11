"""From a file's columns of places to each trip's two ends."""

import numpy as np
import polars as pl

from dispatch_core.arrays import Floats
from dispatch_core.reading.columns.cells import numbers, text
from dispatch_core.reading.columns.fields import COORDINATES, POINTS, ZONES, Batch, Columns, Layout
from dispatch_core.reading.columns.titles import plain
from dispatch_core.reading.files.sheet import Sheet
from dispatch_core.reading.places.globe import looks_swapped, parts_per_degree
from dispatch_core.reading.places.zone_map import ZoneMap
from dispatch_core.reading.rows import NO_ZONE

_DEGREES = r"-?\d{1,3}(?:\.\d+(?:[eE]-\d+)?)?"
_PAIR = rf"(?<first>{_DEGREES})(?: *[,;] *| +)(?<second>{_DEGREES})"
_HEIGHT = r"(?:[, ]+-?[\d.]+)?"
_FIRST = rf"^(?:SRID=\d+;)?(?:[A-Za-z ]*[(\[][(\[ ]*)?{_PAIR}{_HEIGHT} *(?:$|[,;)\]])"
_LAST = rf"(?:^|[(\[;]|\d +-?[\d.]+,) *{_PAIR}{_HEIGHT}[)\] ]*$"


def pairs(cells: pl.Series, *, last: bool = False) -> list[Floats]:
    """The two numbers of the first or last point in cells such as POINT (1.5 2.5) and [[1.5, 2.5], ...]."""
    return [
        numbers(part) for part in text(cells).str.extract_groups(_LAST if last else _FIRST).struct.unnest()
    ]


class PlaceReader:
    """A trip's ends are four columns of degrees, two of points, one of routes, or two of zones."""

    def __init__(self, sheet: Sheet, layout: Layout, zones: ZoneMap | None, timezone: str | None) -> None:
        self.notes: list[str] = []
        self._zones = zones
        self._lon_first, self._parts = False, 1
        if COORDINATES[0] in layout.positions:
            lat, lon = (numbers(sheet.sample[:, layout.positions[field]]) for field in COORDINATES[:2])
            self._parts = parts_per_degree(lat, lon, timezone)
        if self._parts > 1:
            self.notes.append(
                f"Its coordinates were divided by {self._parts:,} to make degrees in {timezone}."
            )
        if field := next((field for field in (POINTS[0], "route") if field in layout.positions), None):
            cells, title = layout.batch(sheet.sample)[field], sheet.header[layout.positions[field]]
            # Well-known text and GeoJSON put the longitude first, and people the latitude.
            is_standard = text(cells).str.contains(r"^[A-Za-z\[]").any() and "latl" not in plain(title)
            self._lon_first = is_standard or any(word in plain(title) for word in ("lnglat", "lonlat"))
            lat, lon = pairs(cells)[:: -1 if self._lon_first else 1]
            self._lon_first ^= looks_swapped(lat, lon, timezone)
            order = "longitude, then latitude" if self._lon_first else "latitude, then longitude"
            self.notes.append(f"The points in {title!r} were read as {order}.")

    def read(self, batch: Batch) -> Columns:
        """Some rows' coordinates, zones or both."""
        degrees = {field: numbers(batch[field]) for field in COORDINATES if field in batch}
        if self._parts > 1:
            degrees = {field: values / self._parts for field, values in degrees.items()}
        if "route" in batch or POINTS[0] in batch:
            start, end = (batch.get(field, batch.get("route", pl.Series())) for field in POINTS)
            ends = pairs(start), pairs(end, last=True)
            values = [axis for pair in ends for axis in pair[:: -1 if self._lon_first else 1]]
            degrees = dict(zip(COORDINATES, values, strict=True))
        zones = {field: self._zones.find(batch[field]) for field in ZONES if self._zones and field in batch}
        if degrees and zones:  # Each row is placed by one or the other.
            by_zone = np.isnan(list(degrees.values())).any(axis=0)
            degrees = {field: np.where(by_zone, np.nan, values) for field, values in degrees.items()}
            zones = {field: np.where(by_zone, values, NO_ZONE) for field, values in zones.items()}
        return degrees | zones
