"""Saying what a file lacks to be a trip log, with a `[columns]` table that may mend it."""

import json
from itertools import pairwise

import numpy as np

from dispatch_core.errors import LogError
from dispatch_core.reading.columns.cells import numbers
from dispatch_core.reading.columns.choice import Choice
from dispatch_core.reading.columns.fields import COORDINATES, DURATIONS, PLACES, POINTS, TIMES, ZONES
from dispatch_core.reading.columns.titles import unprefixed
from dispatch_core.reading.files.sheet import Sheet, is_data
from dispatch_core.reading.files.sources import NotALogError

_STARTS = {"pickup_time", "request_time"}
_MAX_SHOWN = 80


def require_a_trip(sheet: Sheet, choice: Choice, absent: list[str], *, has_duration: bool) -> None:
    """Raise unless there is a start, an end and two places. `absent` are entries of `[columns]` not found."""
    found = choice.found
    if not (lacking := lacking_fields(choice, has_duration=has_duration)):
        return
    if sheet.advice and not is_data(sheet.header):
        raise NotALogError(f"{sheet.name}: {sheet.advice}")
    if is_data(sheet.header):
        raise NotALogError(
            f"{sheet.name} has no header row: its first line holds values.\n"
            "Add a line of titles above them, such as pickup_time, dropoff_time, pickup_lat and so on."
        )
    titles = [_shown(title) for title in unprefixed(sheet.header)]
    guesses = _guesses(choice, lacking)
    # A table of fares or a data dictionary has one such title, and must not stop the folder that it is in.
    telling = {
        field
        for field, at in found.items()
        if choice.titles[at].parts.keys() & {"pickup", "dropoff", "request"}
    }
    is_a_log = (
        bool(telling & {*_STARTS, *PLACES}) and len(found.keys() & {*TIMES[1:], *DURATIONS, *PLACES}) > 1
    )
    cause = f"is missing the {', the '.join(dict.fromkeys(lacking.values()))}"
    if not telling & {*_STARTS, *PLACES} and not found.keys() >= {"route", "pickup_time"}:
        cause = "does not look like a trip log: no pickup time or place is among its titles"
    fix = f"[columns] has {absent[0]}, which is not among them. " if absent else ""
    table = [
        f"{field} = {json.dumps(titles[guesses[field]], ensure_ascii=False)}  # a guess, from its cells"
        if field in guesses
        else f'# {field} = ""'
        for field in lacking
    ]
    raise (LogError if is_a_log else NotALogError)(
        f"{sheet.name} {cause}.\nIts columns are {', '.join(filter(None, titles))}. {fix}"
        "If they are there, name them at the end of market.toml:\n\n[columns]\n" + "\n".join(table)
    )


def lacking_fields(choice: Choice, *, has_duration: bool = False) -> dict[str, str]:
    """The fields that would complete a log, each with what to call it."""
    found = set(choice.found)
    has_duration |= bool(found & DURATIONS.keys())
    lacking = {}
    if not found & _STARTS or ("dropoff_time" in found and "pickup_time" not in found and not has_duration):
        lacking["pickup_time"] = "pickup time"
    if not has_duration and "dropoff_time" not in found:
        ends = ["duration_s", "duration_min"]
        ends = ends if found & _STARTS == {"request_time"} else ["dropoff_time", *ends]
        lacking |= dict.fromkeys(ends, "drop-off time or duration")
    return lacking | _lacking_places(found)


def _lacking_places(found: set[str]) -> dict[str, str]:
    if any(found >= set(way) for way in (COORDINATES, ZONES, POINTS, ("route",))):
        return {}
    way = next((way for way in (COORDINATES, ZONES, POINTS) if found & set(way)), COORDINATES)
    lacking = {}
    for field in (field for field in way if field not in found):
        end, axis = field.split("_")
        has_half = bool(found & {f"{end}_lat", f"{end}_lon"})
        what = {"lat": "latitude", "lon": "longitude"}[axis] if has_half else "coordinates or zone id"
        lacking[field] = f"{end.replace('dropoff', 'drop-off')} {what}"
    return lacking


def _guesses(choice: Choice, lacking: dict[str, str]) -> dict[str, int]:
    """Columns whose cells look like what is lacking, where there are just as many of them."""
    free = [at for at in choice.free() if len(choice.filled(at))]
    guesses: dict[str, int] = {}
    stamps = [at for at in free if choice.kind(at) == "stamp"]
    times: list[str] = [field for field in ("pickup_time", "dropoff_time") if field in lacking]
    if times and len(stamps) == len(times):
        for order in (stamps, stamps[::-1]):
            both = choice.found | dict(zip(times, order, strict=True))
            ends = [both[field] for field in ("pickup_time", "dropoff_time") if field in both]
            if all(choice.follows(*pair) for pair in pairwise(ends)):
                guesses = dict(zip(times, order, strict=True))
    values = {at: numbers(choice.filled(at)) for at in free}
    degrees = {
        at: float(np.median(each))
        for at, each in values.items()
        if (np.abs(each) <= 180).all() and np.mean(np.round(each, 2) != each) > 0.5 and np.std(each) < 1
    }
    if len(fields := [field for field in COORDINATES if field in lacking]) == len(degrees):
        order = list(degrees)
        if len(order) == len(COORDINATES):
            if abs(degrees[order[0]] - degrees[order[1]]) < abs(degrees[order[0]] - degrees[order[2]]):
                order = [order[i] for i in (0, 2, 1, 3)]
            if not -60 < degrees[order[0]] < 72:  # No city lies at such a latitude.
                order = [order[i] for i in (1, 0, 3, 2)]
        guesses |= dict(zip(fields, order, strict=True))
    return guesses


def _shown(title: str) -> str:
    return "".join(filter(str.isprintable, title[:_MAX_SHOWN]))
