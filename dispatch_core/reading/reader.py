"""The one way in for trip logs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from functools import partial
from os.path import expanduser
from pathlib import Path

from dispatch_core.clock import DAY_S
from dispatch_core.decoding import to_utf8
from dispatch_core.errors import LogError
from dispatch_core.market import Market
from dispatch_core.reading.batches import read_rows
from dispatch_core.reading.cleaning.cleaning import Part, TripLog, clean
from dispatch_core.reading.columns.choice import field_of_key, header_score
from dispatch_core.reading.columns.fields import Layout
from dispatch_core.reading.columns.layout import find_layout
from dispatch_core.reading.files import parquet, records, workbook
from dispatch_core.reading.files.delimited import DelimitedSheet
from dispatch_core.reading.files.sheet import Sheet
from dispatch_core.reading.files.sources import NotALogError, Source, find_sources
from dispatch_core.reading.places.globe import looks_swapped
from dispatch_core.reading.places.zone_file import read_zone_map
from dispatch_core.reading.places.zone_map import ZoneMap, zone_keys
from dispatch_core.reading.rows import RowsBuilder
from dispatch_core.reading.times.date_order import date_orders

__all__ = ["TripLog", "read_trips"]

_MAX_SKIPPED = 5
_MAX_NAMES = 3


def read_trips(
    paths: Sequence[Path | str] | Path | str,
    market: Market,
    *,
    progress: Callable[[str], None] = lambda _: None,
) -> TripLog:
    """Read and clean some logs: files, archives or folders. `progress` is told what is under way.

    Times with no offset are in the market's time zone, or in UTC if it has none.
    """
    files, skipped = _open_all([paths] if isinstance(paths, str | Path) else paths, market)
    zones = _zones_for(files, market)
    local = market.require_timezone() if market.timezone else None
    builder = RowsBuilder(sum(sheet.known_rows for sheet, _ in files))
    parts: list[Part] = []
    remarks = defaultdict(list)
    for (sheet, layout), order in zip(files, date_orders(files, market.date_order), strict=True):
        progress(f"Reading {sheet.name}")
        parts.append(part := read_rows(sheet, layout, market, zones, order.order, builder))
        emptiness = "It has no rows." if part.rows.start == part.rows.stop else None
        for remark in filter(None, [sheet.advice, *layout.notes, order.note, *part.notes, emptiness]):
            remarks[remark].append(sheet.name)
    if not builder.count:
        raise LogError(f"{parts[0].name} is empty: it has a header but no rows.")

    progress("Cleaning")
    log = clean(builder.finish(), parts, market, zones, local or _as_written(parts[0].stated_offset_s))
    notes = [*skipped, *(f"{_listed(names)}: {remark}" for remark, names in remarks.items())]
    notes += [*(zones.notes if zones else ()), *log.notes]
    columns = {
        sheet.name: {field: sheet.header[at] for field, at in layout.positions.items()}
        for sheet, layout in files
    }
    return replace(log, notes=tuple(notes), columns=columns)


def _open_all(paths: Sequence[Path | str], market: Market) -> tuple[list[tuple[Sheet, Layout]], list[str]]:
    """Every log's header, so that a bad one is found before any long read. And notes of what was skipped."""
    if not paths:
        raise LogError("No trip log was given.")
    for key in market.columns:
        field_of_key(key)
    files: list[tuple[Sheet, Layout]] = []
    notes = []
    for path in paths:
        # Path's own method raises at a name such as ~old.csv.
        sources, count = find_sources(Path(expanduser(path))), len(files)  # noqa: PTH111
        refusals = []
        while sources:
            try:
                if isinstance(opened := _open(sources.pop(0), market), list):
                    sources[:0] = opened
                else:
                    layout = find_layout(opened, market.columns, can_place_zones=bool(market.zones))
                    files.append((opened, layout))
            except NotALogError as error:
                refusals.append(error)
        if len(files) == count:  # The one with the most to say is the likeliest to have been meant.
            raise max(
                refusals, key=lambda error: len(str(error)), default=LogError(f"{path} holds no files.")
            )
        causes = [str(error).splitlines()[0] for error in refusals]
        notes += [f"Skipped: {cause}" for cause in causes[:_MAX_SKIPPED]]
        if len(causes) > _MAX_SKIPPED:
            notes.append(f"Skipped {len(causes) - _MAX_SKIPPED:,} more files, as empty or not trip logs.")
    return files, notes


def _open(source: Source, market: Market) -> Sheet | list[Source]:
    """A file's sheet, or the sheets that a workbook holds."""
    score = partial(header_score, mapping=market.columns)
    start = source.read(1024)
    if start.startswith(parquet.MAGIC):
        return parquet.ParquetSheet(source)
    if start.startswith(workbook.MAGICS):
        return workbook.worksheets(source)
    if records.START.match(next(to_utf8([start]), b"")):
        source = records.as_csv(source, score, market.encoding)
    return DelimitedSheet(source, score, market.encoding)


def _zones_for(files: list[tuple[Sheet, Layout]], market: Market) -> ZoneMap | None:
    zoned = [
        (sheet, layout.positions["pickup_zone"])
        for sheet, layout in files
        if "pickup_zone" in layout.positions
    ]
    if not zoned:
        return None
    if market.zones is None:
        raise LogError(
            f"{zoned[0][0].name} has zone ids instead of coordinates: pass --zones with a centroid CSV, "
            "GeoJSON or shapefile.\nFor New York, get the Taxi Zone Shapefile (taxi_zones.zip) from TLC's "
            "Trip Record Data page."
        )
    wanted = {key for sheet, at in zoned for key in zone_keys(sheet.sample[:, at]).drop_nulls()}
    zones = read_zone_map(market.zones, wanted, market.encoding)
    if looks_swapped(zones.centres[:, 0], zones.centres[:, 1], market.timezone):
        raise LogError(f"{market.zones}: latitude and longitude look swapped.")
    return zones


def _as_written(offset_s: float | None) -> tzinfo | None:
    """The clock to show times by when the market has none."""
    return None if offset_s is None or abs(offset_s) >= DAY_S else timezone(timedelta(seconds=offset_s))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more
