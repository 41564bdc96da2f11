"""Which of a file's columns are read, and what is assumed about them."""

from collections.abc import Mapping

from dispatch_core.reading.columns.cells import ids
from dispatch_core.reading.columns.choice import Choice, field_of_key, position_of
from dispatch_core.reading.columns.fields import (
    COORDINATES,
    DATES,
    DURATIONS,
    FIELDS,
    MONEY,
    OUTCOMES,
    PLACES,
    POINTS,
    TIMES,
    ZONES,
    Layout,
)
from dispatch_core.reading.columns.refusal import lacking_fields, require_a_trip
from dispatch_core.reading.columns.titles import Title, parse, plain, spelt_out, unprefixed
from dispatch_core.reading.files.sheet import Sheet

_PORTO = {"tripid", "calltype", "taxiid", "timestamp", "missingdata", "polyline"}
_PORTO_STEP_S = 15
_MDS = {"providerid", "deviceid"}
_MDS_COSTS = ("actualcost", "standardcost")


def find_layout(sheet: Sheet, mapping: Mapping[str, str], *, can_place_zones: bool) -> Layout:
    """Choose the columns to read, or say what the file lacks. `mapping` is the `[columns]` table."""
    names = [plain(title) for title in sheet.header]
    keys, absent = {}, []
    named: dict[str, int | None] = {}
    for key, title in mapping.items():
        at = position_of(title, sheet.header) if title else None
        if at is None and title:
            absent.append(f"{field_of_key(key)} = {title!r}")
        else:
            named[field_of_key(key)], keys[field_of_key(key)] = at, parse(key)
    choice, guessed = _choose(sheet, named)
    found, chosen = choice.found, {field for field, at in named.items() if at is not None}
    notes = [f"[columns] has {entry}, but the file has no such column." for entry in absent]
    if "booking_time" in found and not found.keys() & {"pickup_time", "request_time"}:
        end = "pickup" if choice.titles[found["booking_time"]].is_planned else "request"
        found |= {key.replace("booking", end): found.pop(key) for key in list(found) if "booking" in key}
    step_s = None
    if set(names) >= _PORTO and not found.keys() & {*DURATIONS, "dropoff_time"}:
        step_s = _PORTO_STEP_S
        notes.append(
            f"Its titles are those of Porto's public set, so a route's points were taken as {step_s} s apart."
        )
    require_a_trip(sheet, choice, absent, has_duration=step_s is not None)

    titles = {field: _with_key(choice.titles[at], keys.get(field)) for field, at in found.items()}
    is_mds = set(names) >= _MDS  # The Mobility Data Specification.
    if is_mds and "fare" in found and names[found["fare"]] in _MDS_COSTS:
        titles["fare"] = _with_key(titles["fare"], parse("fare_cents"))
    if "deviceid" in names and "vehicle_id" not in found.keys() | named.keys():
        devices = ids(sheet.sample[:, names.index("deviceid")]).drop_nulls()
        if is_mds or 3 * devices.n_unique() < len(devices):  # Riders' phones would seldom come again.
            found["vehicle_id"] = names.index("deviceid")
            titles["vehicle_id"] = parse("vehicle" if is_mds else "deviceid")
    unused = (
        _spare_places(found, sheet, chosen, can_place_zones)
        | _spare_times(found, titles, chosen)
        | _spare_money(titles, chosen)
        | set([field for field in OUTCOMES if field in found][1:])
    )
    positions = {field: found[field] for field in FIELDS if field in found and field not in unused}
    for at in positions.values():
        if sheet.header.count(sheet.header[at]) > 1:
            notes.append(f"There are several columns named {sheet.header[at]!r}; the first was read.")
    guessed |= {field for field in positions if field not in chosen and _is_doubtful(field, titles[field])}
    doubtful = [field for field in positions if field in guessed]
    if guesses := ", ".join(f"{sheet.header[positions[field]]!r} as {field}" for field in doubtful):
        notes.append(f"It was read with {guesses}; [columns] settles it.")
    if not positions.keys() & {"fare", "total"} and "fare" not in named:
        notes += _unread_fare(choice, sheet.header)
    return Layout(positions, titles, chosen, notes, step_s)


def _choose(sheet: Sheet, named: Mapping[str, int | None]) -> tuple[Choice, set[str]]:
    """The columns, and the fields that were found only by a guess at a shortened or unknown word."""
    header = unprefixed(sheet.header)
    choice, guessed = Choice(sheet, named, list(map(parse, header))), set()
    if (titles := [parse(spelt_out(title)) for title in header]) != choice.titles:
        bolder = Choice(sheet, named, titles)
        changed = {field for field, _ in bolder.found.items() ^ choice.found.items()}
        if not lacking_fields(bolder) and (lacking_fields(choice) or changed == {"vehicle_id"}):
            choice, guessed = bolder, changed
    if not {"fare", "total"} & (choice.found.keys() | named.keys()):
        # A title such as FactPrice says nothing else that is known, so its cells decide.
        prices = [at for at in choice.free() if choice.titles[at].parts.keys() == {"fare"}]
        if len(fares := list(filter(choice.grows_with_the_trip, prices))) == 1:
            choice.found["fare"] = fares[0]
    return choice, guessed


def _with_key(title: Title, key: Title | None) -> Title:
    """A key such as pickup_time_utc or fare_cents overrules what the title says."""
    if key is None:
        return title
    if not (key.zone or key.parts.keys() & {"utc", "local"}):
        return title._replace(parts=title.parts | key.parts)
    return key


def _is_doubtful(field: str, title: Title) -> bool:
    if field in (*COORDINATES, *POINTS, *ZONES):
        return title.unknown > 0 or bool(title.parts.keys() & {"x", "y"})
    if field == "request_time" and "request" not in title.parts:
        return True
    is_vague = field == "fare" and "fare" not in title.parts
    return field not in ("booking_time", *OUTCOMES) and (title.unknown > 0 or title.is_planned or is_vague)


def _unread_fare(choice: Choice, header: list[str]) -> list[str]:
    """A note of the column that may be the fare, in a log that will take the market's tariff."""
    how = "If it is the fare, say so in [columns]."
    if "total" in choice.found:
        return [f"{header[choice.found['total']]!r} may include tips, so it was not read. {how}"]
    words = ("fare", "price", "cost", "amount", "fee")
    return [
        f"{header[at]!r} was not read. {how}"
        for at in choice.free()
        if (
            choice.titles[at].parts.keys() & {"fare", "charge", "total"}
            or any(w in plain(header[at]) for w in words)
        )
        and choice.titles[at].parts.get("other") != 0
        and choice.holds("fare", at)
        and choice.grows_with_the_trip(at) is not False
    ][:1]


def _spare_places(found: dict[str, int], sheet: Sheet, chosen: set[str], can_place_zones: bool) -> set[str]:
    """Coordinates are better than zones, unless they are all empty or the user chose the zones.

    A log whose rows have one or the other, as New York's for the whole of 2016, needs both.
    """
    ways = [COORDINATES, *([ZONES] if can_place_zones else []), POINTS, ("route",), ZONES]
    ways = [way for way in ways if found.keys() >= set(way)]
    best = next((way for way in ways[::-1] if chosen >= set(way)), ways[0])
    if best == COORDINATES and ZONES in ways:
        has_point, has_zone = (ids(sheet.sample[:, found[f]]).is_not_null() for f in (best[0], ZONES[0]))
        if can_place_zones and not (has_point & has_zone).any():
            return {*POINTS, "route"}
        best = ZONES if has_zone.any() and not has_point.any() else best
    return set(PLACES) - set(best)


def _spare_times(found: dict[str, int], titles: dict[str, Title], chosen: set[str]) -> set[str]:
    stated = [field for field in DURATIONS if field in found]
    stated.sort(key=lambda field: (field not in chosen, titles[field].is_planned))
    spare = set(stated[1:]) | (set() if found.keys() & OUTCOMES else {"booking_time"})
    if (chosen.intersection(DURATIONS) and "dropoff_time" not in chosen) or "pickup_time" not in found:
        spare.add("dropoff_time")
    elif "dropoff_time" in found:
        spare |= {field for field in stated if titles[field].is_planned and field not in chosen}
    return spare | {
        date for date, time in zip(DATES, TIMES, strict=True) if time in spare or time not in found
    }


def _spare_money(titles: dict[str, Title], chosen: set[str]) -> set[str]:
    has_extras = bool(titles.keys() & {"tip", "tolls"})
    has_total = "total" in titles and (has_extras or "total" in chosen)
    if fare := titles.get("fare"):
        is_sure = bool(fare.parts.keys() & {"fare", "tipless"}) and not fare.is_planned
        if "fare" in chosen or not has_total or (is_sure and "total" not in chosen):
            return set(MONEY) - {"fare"}
    return {"fare"} if has_total else set(MONEY)
