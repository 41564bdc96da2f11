"""The best column for each field: titles propose, and the cells must bear them out."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np
import polars as pl

from dispatch_core.arrays import Bools, Floats
from dispatch_core.clock import DAY_S
from dispatch_core.errors import SettingsError
from dispatch_core.market import Market
from dispatch_core.reading.columns import cells
from dispatch_core.reading.columns.fields import (
    COORDINATES,
    DATES,
    DURATIONS,
    FIELDS,
    MONEY,
    OUTCOMES,
    POINTS,
    TIMES,
)
from dispatch_core.reading.columns.outcomes import holds_outcomes, statuses_of, surely_holds_outcomes
from dispatch_core.reading.columns.titles import Title, meanings, parse, plain, unprefixed
from dispatch_core.reading.files.sheet import Sheet
from dispatch_core.reading.places.points import pairs
from dispatch_core.reading.times.timestamps import kind_of, read_stamps

_CELLS = 100
_MAX_CODES = 20
_TRIPS_TO_COMPARE = 20
_ROWS_TO_DOUBT = 500
"""In a sample as long as this, an empty column may well be filled further down."""


def field_of_key(key: str) -> str:
    """The field that a key of `[columns]` names. Any title of a field may stand for it."""
    title = parse(key)
    exact = [field for field in FIELDS if plain(field) == plain(key)]
    if found := exact or ([] if title.unknown else list(meanings(title))):
        is_date = not exact and title.clocks == {"date"}
        return found[0].replace("_time", "_date") if is_date else found[0]
    near = difflib.get_close_matches(key.lower(), FIELDS, 1)
    hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(FIELDS)}."
    hint = "Settings go above the [columns] line." if key in Market.model_fields else hint
    raise SettingsError(f"[columns] has an unknown key {key!r}. {hint}")


def position_of(title: str, header: Sequence[str]) -> int | None:
    """Where a header has a title, however it is spelt, and with or without the prefix that all share."""
    if title in header:
        return header.index(title)
    for titles in (header, unprefixed(header)):
        if (name := plain(title)) and name in (names := [plain(each) for each in titles]):
            return names.index(name)
    return None


def header_score(header: Sequence[str], mapping: Mapping[str, str]) -> int:
    """How many fields some titles may name."""
    named = {key for key, title in mapping.items() if title and position_of(title, header) is not None}
    return len(named | {min(found) for title in unprefixed(header) if (found := meanings(parse(title)))})


class Choice:
    """`found` has the position of each field that a sheet has."""

    def __init__(self, sheet: Sheet, named: Mapping[str, int | None], titles: list[Title]) -> None:
        """`named` has the user's choices, in which None leaves a field unread."""
        self.titles = titles
        self.found = {field: at for field, at in named.items() if at is not None}
        self.filled = cache(lambda at: _filled(sheet.sample[:, at]))
        self.kind = cache(lambda at: kind_of(self.filled(at)))
        self._sample, self._named = sheet.sample, named
        self._options = defaultdict(list)
        for at, title in enumerate(self.titles):
            for field, rank in meanings(title).items():
                self._options[field].append((rank, at))
        for field in FIELDS:
            if field not in (*TIMES, *DATES, *OUTCOMES):
                self._choose(field, partial(self.holds, field))
        self._choose_times()
        self._choose_outcome()

    def free(self) -> list[int]:
        """The columns that are no field."""
        return [at for at in range(len(self.titles)) if at not in self.found.values()]

    def follows(self, earlier: int, later: int) -> bool:
        """Whether one column's times are mostly after another's, going by the clock alone."""
        first, second = (self._clock_s(at) for at in (earlier, later))
        gaps_s = (second - first + DAY_S / 2) % DAY_S - DAY_S / 2
        return bool(np.sum(gaps_s > 0) > np.sum(gaps_s <= 0))

    def grows_with_the_trip(self, at: int) -> bool | None:
        """Whether a column's numbers are larger for longer trips, as fares are. None if few rows tell."""
        if self.found.keys() >= {"pickup_time", "dropoff_time"}:
            lengths: Floats = self._clock_s(self.found["dropoff_time"]) - self._clock_s(
                self.found["pickup_time"]
            )
        elif stated := [self.found[field] for field in DURATIONS if field in self.found]:
            lengths = cells.seconds(self._sample[:, stated[0]], 1, ".")
        else:
            return None
        trips = pl.DataFrame({"length": lengths, "amount": cells.numbers(self._sample[:, at])})
        trips = trips.drop_nans().filter(pl.col("length") > 0, pl.col("amount") > 0)
        if trips["length"].n_unique() < _TRIPS_TO_COMPARE:
            return None
        return bool(trips.select(pl.corr("length", "amount", method="spearman")).item() > 0.5)

    def _choose(self, field: str, holds: Callable[[int], bool], among: str | None = None) -> None:
        if field in self._named or field in self.found:
            return
        options = [at for _, at in sorted(self._options[among or field]) if at not in self.found.values()]
        known = [at for at in options if not self.titles[at].unknown]
        if (best := next(filter(holds, known), None)) is not None:
            self.found[field] = best
        elif len(guesses := [at for at in options if len(self.filled(at)) and holds(at)]) == 1:
            self.found[field] = guesses[0]
        elif known and field in (*COORDINATES, *DURATIONS, "fare") and self._is_plain(known[0]):
            self.found[field] = known[0]  # A later message quotes its cells.

    def _is_plain(self, at: int) -> bool:
        """Whether a title can hardly mean anything else."""
        return len(meanings(self.titles[at])) == 1 and "charge" not in self.titles[at].parts

    def holds(self, field: str, at: int) -> bool:
        """Whether a column's cells could be those of a field other than a time."""
        if not len(filled := self.filled(at)):
            return len(self._sample) >= _ROWS_TO_DOUBT and field not in (*POINTS, "route")
        if field in COORDINATES:
            return _mostly(np.abs(cells.numbers(filled)) <= 180)
        if field in DURATIONS:
            return _mostly(np.abs(cells.seconds(filled, 1, ".")) < 1e8)
        if field in MONEY:
            return _mostly(np.isfinite(cells.numbers(filled)))
        if field in (*POINTS, "route"):
            first, last = pairs(filled), pairs(filled, last=True)
            return _mostly(np.abs(first[0]) <= 180) and (field == "route") == _mostly(first[0] - last[0] != 0)
        return field != "trip_id" or 3 * filled.n_unique() > len(filled)

    def _choose_times(self) -> None:
        for time, date in zip(TIMES, DATES, strict=True):
            if date in self.found and self.kind(self.found[date]) == "stamp" and not self._options[time]:
                self.found.setdefault(time, self.found.pop(date))
            self._choose(time, partial(self._is_time, time))
        if not self.found.keys() & {"request_time", "pickup_time"}:  # A later message quotes their cells.
            for time in ("pickup_time", "dropoff_time"):
                self._choose(time, self._says_time)
        clocks = [time for time in TIMES if time in self.found and self.kind(self.found[time]) == "clock"]
        for time in clocks:
            self._choose(time.replace("_time", "_date"), self._has_date, among=time)
        if "request_time" in clocks and "pickup_time" not in self.found:
            if "pickup_date" in self.found:
                self.found.setdefault("request_date", self.found.pop("pickup_date"))
            self._choose("request_date", self._has_date, among="pickup_time")
        if clocks and not self.found.keys() & {*DATES, *(set(TIMES) - set(clocks))}:
            dates = [at for at in self.free() if "date" in self.titles[at].parts and self._has_date(at)]
            if len(dates) == 1:  # Such as a service date.
                self.found["pickup_date" if "pickup_time" in clocks else "request_date"] = dates[0]

    def _is_time(self, field: str, at: int) -> bool:
        title = self.titles[at]
        is_date = title.clocks == {"date"}
        if not len(self.filled(at)):
            return self._says_time(at) and not is_date and len(self._sample) >= _ROWS_TO_DOUBT
        if field == "request_time" and is_date and self._options["pickup_time"]:
            return False  # It is as likely to be when a booking was made.
        if self.kind(at) not in (("stamp", "clock") if is_date else ("stamp", "clock", "midnight")):
            return False
        # An arrival may be the car's, at the pickup.
        is_doubtful = field == "dropoff_time" and (title.unknown or "arrival" in title.parts)
        return (
            not is_doubtful or "pickup_time" not in self.found or self.follows(self.found["pickup_time"], at)
        )

    def _says_time(self, at: int) -> bool:
        return not self.titles[at].unknown and bool(self.titles[at].clocks)

    def _has_date(self, at: int) -> bool:
        return self.kind(at) in ("date", "midnight", "stamp")

    def _clock_s(self, at: int) -> Floats:
        column = self._sample[:, at]
        column = "2000-01-01 " + cells.text(column) if self.kind(at) == "clock" else column
        return np.fmin(*(read_stamps(column, order).wall_s % DAY_S for order in ("day-first", "month-first")))

    def _marks_some(self, at: int) -> bool:
        """Whether a column of cancellations leaves any rides. One of their terms, say, would not."""
        return "completed" in statuses_of("cancelled", self._sample[:, at], self.titles[at])

    def _choose_outcome(self) -> None:
        if self._named.keys() & OUTCOMES:
            return
        self._choose("served", lambda _: True)
        self._choose("status", lambda at: holds_outcomes(self.filled(at)))
        for at in self.free():  # Whatever its title.
            if "status" in self.found or self.titles[at].parts.keys() & {"payment", "other", "cancelled"}:
                continue
            if surely_holds_outcomes(self._sample[:, at]):
                self.found["status"] = at
        self._choose("cancelled", self._marks_some)
        self._choose("status", lambda at: self.kind(at) is None and self.filled(at).n_unique() <= _MAX_CODES)


def _filled(column: pl.Series) -> pl.Series:
    """A few of the cells that hold something, from all through the sample."""
    filled = cells.filled(column)
    return filled.gather_every(len(filled) // _CELLS + 1)


def _mostly(flags: Bools) -> bool:
    return bool(2 * flags.sum() > len(flags))
