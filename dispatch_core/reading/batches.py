"""Turning one file's cells into rows."""

import numpy as np
import polars as pl

from dispatch_core.arrays import Ints
from dispatch_core.market import Market
from dispatch_core.reading.cleaning.cleaning import Part
from dispatch_core.reading.columns import cells
from dispatch_core.reading.columns.fields import (
    COORDINATES,
    DATES,
    DURATIONS,
    HINTS,
    MONEY,
    OUTCOMES,
    PLACES,
    TIMES,
    ZONES,
    Batch,
    Layout,
)
from dispatch_core.reading.columns.money import FareReader
from dispatch_core.reading.columns.outcomes import mark_unserved, statuses_of
from dispatch_core.reading.files.sheet import Sheet
from dispatch_core.reading.places.points import PlaceReader
from dispatch_core.reading.places.zone_map import ZoneMap
from dispatch_core.reading.rows import UNKNOWN_ZONE, Fault, Rows, RowsBuilder, is_absent
from dispatch_core.reading.times.clocks import Clocks
from dispatch_core.reading.times.durations import TimeReader

_FIELDS_AT_FAULT = {
    Fault.MISSING_TIME: (*DATES, *TIMES, *DURATIONS),
    Fault.MISSING_PLACE: PLACES,
    Fault.UNKNOWN_ZONE: ZONES,
}
_MAX_SHOWN = 40


def read_rows(
    sheet: Sheet, layout: Layout, market: Market, zones: ZoneMap | None, order: str | None, into: RowsBuilder
) -> Part:
    """Add every row of a file, with those marked whose cells cannot be read. `order` is that of its dates."""
    clocks = Clocks(sheet, layout, order, market.require_timezone() if market.timezone else None)
    positions, sample = layout.positions, clocks.sample
    numeric = [sample[field] for field in (*MONEY, *DURATIONS, *COORDINATES) if field in sample]
    mark = cells.decimal_mark(numeric, sheet.separator)
    readers = (
        TimeReader(sheet, layout, clocks, mark),
        PlaceReader(sheet, layout, zones, market.timezone),
        FareReader(sheet, layout, mark, market.timezone),
    )
    notes = [*clocks.notes, *(note for reader in readers for note in reader.notes)]
    outcome = next((field for field in OUTCOMES if field in sample), None)
    # With times to the minute two real trips can agree in every field, so the other columns get a say.
    is_coarse = "trip_id" not in sample and not np.any(clocks.stamps(sample, clocks.start).wall_s % 60 > 0)
    kept = {
        at for field, at in positions.items() if field not in (*HINTS, "status", "cancelled", "booking_time")
    }
    others = [at for at in range(len(sheet.header)) if is_coarse and at not in kept]

    def rows_of(batch: Batch, identifying: list[pl.Series], *, needs_duration: bool) -> Rows:
        columns = {name: values for reader in readers for name, values in reader.read(batch).items()}
        if "vehicle_id" in batch:
            columns["vehicle"] = cells.hashed_ids(batch["vehicle_id"])
        if identifying := [batch["trip_id"]] if "trip_id" in batch else identifying:
            columns["identity"] = _identity(identifying)
        return _blamed(Rows.of(**columns), needs_duration)

    def convert(frame: pl.DataFrame) -> tuple[Rows, pl.Series | None]:
        batch = layout.batch(frame)
        rows = rows_of(batch, [frame[str(at)] for at in others], needs_duration=not outcome)
        return rows, statuses_of(outcome, batch[outcome], layout.titles[outcome]) if outcome else None

    start, statuses = into.count, []
    wanted = {at for field, at in positions.items() if field not in HINTS}
    for rows, of_rows in sheet.map(sorted({*wanted, *others}), convert):
        into.add(rows)
        statuses += [] if of_rows is None else [of_rows]
    if outcome and into.count > start:
        title = sheet.header[positions[outcome]]
        notes += mark_unserved(
            into.finish()[start:], pl.concat(statuses), outcome, title, market.ride_statuses
        )
    is_record = outcome == "served"
    if into.count > start and not is_record:
        notes += clocks.doubts(into.finish()[start:].sample().requested_at)
    if sheet.cut_off:
        into.add(Rows.of(np.full(1, np.nan), fault=np.full(1, Fault.CUT_OFF_ROW, np.uint8)))
        notes.append("The file stops in the middle of a row. If it was cut off, download or copy it again.")
    top = rows_of(sample, [], needs_duration=not is_record)
    says_centroids = any("centroid" in sheet.header[at].lower() for at in positions.values())
    own, examples = slice(start, into.count), _examples(sheet, layout, top)
    return Part(sheet.name, own, says_centroids, is_record, examples, notes, clocks.first_offset_s())


def _blamed(rows: Rows, needs_duration: bool) -> Rows:
    rows.blame(Fault.MISSING_TIME, np.isnan(rows.requested_at + (rows.duration_s if needs_duration else 0)))
    if is_absent(rows.pickup_zone):
        for field in COORDINATES:
            rows.blame(Fault.MISSING_PLACE, np.isnan(getattr(rows, field)))
    else:
        lowest = np.minimum(rows.pickup_zone, rows.dropoff_zone)
        rows.blame(Fault.UNKNOWN_ZONE, lowest == UNKNOWN_ZONE)
        rows.blame(
            Fault.MISSING_PLACE, (lowest < 0) & (is_absent(rows.pickup_lat) or np.isnan(rows.pickup_lat))
        )
    return rows


def _examples(sheet: Sheet, layout: Layout, sample: Rows) -> dict[Fault, str]:
    def shown(at: int, row: int) -> str:
        cell = cells.text(sheet.sample[:, at].slice(row, 1)).item()
        return f"{sheet.header[at]} {repr(cell[:_MAX_SHOWN]) if cell else 'empty'}"

    return {
        fault: ", ".join(
            shown(at, int(found[0])) for field, at in layout.positions.items() if field in fields
        )
        for fault, fields in _FIELDS_AT_FAULT.items()
        if len(found := np.flatnonzero(sample.fault == fault))
    }


def _identity(columns: list[pl.Series]) -> Ints:
    return np.asarray(sum(cells.hashed_ids(column) * (2 * i + 1) for i, column in enumerate(columns)))
