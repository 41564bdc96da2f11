"""What a title says, going by its parts: an end of the trip, a quantity, a unit and remarks."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from itertools import accumulate
from os.path import commonprefix
from typing import Any, NamedTuple, TypeAlias

VOCABULARY: dict[str, dict[str, Any]] = tomllib.loads(
    files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
)

Rank: TypeAlias = tuple[int, ...]
"""Of two titles for one field, the lower is the more trusted."""

_MAX_TITLE = 200
_LONGEST_WORD = 20
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_TOKEN = re.compile(r"[a-z0-9]+|[^\W_a-z0-9]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
ZONE = re.compile(
    r"(?i:(?:utc|gmt) ?(?:[-+−±]\d\d?(?::?\d\d)?|0\b))"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/-]+"
    r"|(?i:(?:eastern|central|mountain|pacific)(?:(?: standard| daylight)? time|(?=\))))"
    r"|(?i:(?<![a-z])(?:[ecmp][sd]?t|a[ecw][sd]t|[cew]es?t|me?s?e?z|[bhijk]st|msk|sgt|hkt|brt|nz[sd]t)"
    r"(?=(?:[\W_]*local)?\W*$))"
)
_ALIAS = re.compile(r"^[A-Za-z]\d?\.(?=\w)")
_ENDS = {"pickup", "dropoff", "request"}
_CLOCKS = ("datetime", "time", "date")
_QUANTITIES = {*VOCABULARY["quantity"], "other"}
_TELLING = {"utc", "local", "planned", "cents"}
_UNITS = ("s", "min", "ms", "h")


class Title(NamedTuple):
    parts: dict[str, int]
    """Each part that it has, with the rank of the word: 0 for the most trusted."""
    words: int
    unknown: int
    """How many of its words are in no vocabulary."""
    zone: str | None
    """A time zone that it names, other than plain UTC."""

    @property
    def clocks(self) -> set[str]:
        """Which of "date", "time" and "datetime" it says."""
        return self.parts.keys() & _CLOCKS

    @property
    def is_planned(self) -> bool:
        """Whether it is what was asked for or expected, rather than what happened."""
        return "planned" in self.parts or ("request" in self.parts and len(self.parts.keys() & _ENDS) > 1)


def tokens(text: str) -> list[str]:
    """The words of some text, without letter case or accents."""
    letters = unicodedata.normalize("NFKD", _CAMEL.sub(" ", text)).casefold().replace("ı", "i")
    return _TOKEN.findall("".join(letter for letter in letters if not unicodedata.combining(letter)))


@lru_cache(maxsize=4096)
def plain(title: str) -> str:
    """A title without its letter case, accents, spaces and punctuation."""
    return "".join(tokens(title))


def unprefixed(header: Sequence[str]) -> list[str]:
    """The titles less a first word that most of them share, such as their table's name."""
    named = sorted(title for title in header if title)
    few = len(named) // 5  # Such as an index column. In sorted order, the odd ones are at the ends.
    shared = commonprefix(named[few : len(named) - few]) if len(named) > 3 else ""  # noqa: RUF071
    prefix = re.sub(r"[^\W_]*$", "", shared)
    rest = [title.removeprefix(prefix) for title in header]
    is_telling = parse(prefix).parts.keys() & _ENDS and not parse(prefix).unknown
    return (
        list(header)
        if is_telling and not any("dropoff" in parse(t).parts and t not in header for t in rest)
        else rest
    )


@lru_cache(maxsize=4096)
def spelt_out(title: str) -> str:
    """A title with its shortened words in full: pick and dst can stand only for pickup and destination."""

    def in_full(short: re.Match[str]) -> str:
        # A word is cut short, or else loses letters, of which its first vowel is one.
        letters = ("" if short[0][1] in "aeiouAEIOU" else ".*").join(short[0].lower())
        fits = {part: word for word, part in _main_words() if re.match(letters, word)}
        meant = fits.keys() & _ENDS or fits.keys()
        return fits[min(meant)] if len(meant) == 1 and parse(short[0]).unknown else short[0]

    return re.sub("[A-Za-z]{3,}", in_full, _CAMEL.sub(" ", title[:_MAX_TITLE]))


@lru_cache(maxsize=4096)
def parse(title: str) -> Title:
    """A title's parts. Of a remark in brackets that is not understood, only a few words count."""
    title = unicodedata.normalize("NFKC", title[:_MAX_TITLE])
    zone = ZONE.search(title)
    rest = _ALIAS.sub("", title.replace(zone[0], " ") if zone else title)
    if initialled := _initialled().get(plain(rest)):
        return Title(dict.fromkeys(initialled, 0), 2, 1, zone[0] if zone else None)
    words = _words(tokens(rest))
    if None in words and (remark := _BRACKETED.search(rest)):
        telling = [word for word in _words(tokens(remark[0])) if word and _lexicon()[word].keys() & _TELLING]
        words = [*_words(tokens(rest.replace(remark[0], ""))), *telling]
    parts = dict(sorted((part for word in words if word for part in _lexicon()[word].items()), reverse=True))
    if parts.keys() & _CLOCKS:
        parts.pop("y", None)  # It is "and" in Spanish.
    elif zone and zone[0].lower() == "ct":
        parts["cents"] = 0
    return Title(parts, len(words), words.count(None), zone[0] if zone else None)


def meanings(title: Title) -> dict[str, Rank]:
    """The fields that a title may name. `pickup_time` stands for a date too: only cells tell them apart."""
    parts = title.parts
    ends, what = parts.keys() & _ENDS, parts.keys() & _QUANTITIES
    if "pickup" in ends and "completed" in parts and what & {*_CLOCKS}:
        ends.discard("dropoff")  # It is the pickup that was completed.
    if "other" in parts or ends >= {"pickup", "dropoff"}:
        return {}
    end = min(ends, default="")  # A requested pickup is a pickup.
    found = [] if title.unknown else [*_money(parts, end, what)]
    if "payment" not in parts:
        found += [*_times(title, end, what), *_places(title, end, what)]
        found += [] if title.unknown else _labels(parts, end, what)
    return {field: (title.unknown > 0, title.is_planned, *rank, title.words) for field, rank in found}


def _times(title: Title, end: str, what: set[str]) -> Iterator[tuple[str, Rank]]:
    parts = title.parts
    if not what <= {*_CLOCKS, "duration"} or parts.keys() & {"id", "place"} or (title.unknown and not what):
        return
    unit = next((f"_{unit}" for unit in _UNITS if unit in parts), "")
    is_length = "duration" in what or ("trip" in parts and (unit or parts.get("time") == 0))
    if is_length and not (end or title.unknown or what & {"date", "datetime"}):
        yield f"duration{unit}", ("actual" not in parts, "duration" not in what)
    clock = min((_CLOCKS.index(each) for each in what if each in _CLOCKS), default=len(_CLOCKS))
    zone = 2 if "local" in parts or title.zone else "utc" in parts
    rank = (not end, "actual" not in parts, clock > 1, parts.get(end, 0), zone, clock, parts.get("time", 0))
    if "duration" in what or unit in ("_min", "_h"):
        return
    is_booking = title.is_planned or "created" in parts or (not end and "order" in parts)
    if end == "request" or (end and not is_booking):
        yield f"{end}_time", rank
    elif end != "dropoff" and not title.unknown and (what or is_booking) and not (is_length and unit):
        yield ("booking_time", (not title.is_planned, *rank)) if is_booking else ("pickup_time", rank)


def _places(title: Title, end: str, what: set[str]) -> Iterator[tuple[str, Rank]]:
    parts = title.parts
    if what <= {"route"} and not end and (what or "place" in parts):
        yield "route", ()
    if not end:
        return
    rank = (end == "request", "actual" not in parts, parts.get(end, 0))
    end = "pickup" if end == "request" else end
    what = what - {"route", "date"}  # In JSON, "data" is a wrapper.
    for axis, letter in (("lat", "y"), ("lon", "x")):
        if what in ({axis}, {letter}, {axis, letter}):
            yield f"{end}_{axis}", (axis not in what, *rank)
    if what == {"zone"} and not title.unknown:
        yield f"{end}_zone", (*rank, parts["zone"], "id" not in parts)
    if what in (set(), {"lat", "lon"}) and not title.unknown and "id" not in parts:
        yield f"{end}_point", rank


def _money(parts: dict[str, int], end: str, what: set[str]) -> Iterator[tuple[str, Rank]]:
    money = what - {"amount"}
    rank = ("actual" not in parts, "foreign" in parts)
    if (end and "final" not in parts) or parts.keys() & {"min", "h"}:  # A minimum, or a price per hour.
        return
    if (extra := money - {"total", "charge"}) in ({"tip"}, {"tolls"}):
        yield extra.pop(), rank
    elif "total" in money and money <= {"total", "fare", "charge"}:
        yield "total", ("fare" in money, *rank)
    elif what and money <= {"fare", "charge", "tipless", "total"}:
        yield "fare", (parts.get("fare", 2 if money else 3), *rank)


def _labels(parts: dict[str, int], end: str, what: set[str]) -> Iterator[tuple[str, Rank]]:
    is_trips = bool(parts.keys() & {"trip", "order", "request"})
    if what == {"status"} and (end in ("", "request") or parts.keys() & {"final", "completed"}):
        yield "status", (0, not is_trips)
    elif not what and "completed" in parts and "id" not in parts:
        yield "status", (1,)
    elif "cancelled" in what and what <= {"cancelled", "driver", *_CLOCKS}:
        yield "cancelled", ()
    elif end not in ("", "request"):
        return
    elif (setting := what - {"fare", "charge"}) in ({"served"}, {"timezone"}, {"currency"}):
        yield setting.pop(), ()
    elif not what and is_trips and "id" in parts:
        yield "trip_id", ("request" not in parts, "trip" not in parts)
    elif what in ({"vehicle"}, {"driver"}) and not end:
        yield "vehicle_id", ("driver" in what, "id" not in parts, parts[min(what)])


def _words(given: list[str]) -> list[str | None]:
    """The fewest known words that spell some tokens. A token that none can spell is an unknown word,
    with any long words that it holds, as a compound or an inflected form does.
    """
    text, lexicon = "".join(given), _lexicon()
    edges = [0, *accumulate(map(len, given))]
    token_starts = dict(zip(edges[1:], edges, strict=False))
    best: dict[int, list[str | None]] = {0: []}
    for end in range(1, len(text) + 1):
        ways: list[list[str | None]] = [
            [*best[start], text[start:end]]
            for start in range(max(0, end - _LONGEST_WORD), end)
            if start in best and text[start:end] in lexicon and _is_a_word(text[start:end], start, end, edges)
        ]
        if end in token_starts:
            start = token_starts[end]
            ways.append([*best[start], *_stems().findall(text[start:end]), None])
        if ways:
            best[end] = min(ways, key=lambda words: (words.count(None), len(words)))
    return best[len(text)]


def _is_a_word(word: str, start: int, end: int, edges: list[int]) -> bool:
    """Short words are found inside many others, so those that say little must stand alone."""
    is_slight = len(word) <= 2 and word.isascii() and bool(_lexicon()[word].keys() & {"filler", "h", "utc"})
    return not is_slight or (start in edges and end in edges) or word == "in"


@cache
def _main_words() -> list[tuple[str, str]]:
    """The first word of each rank of an end or a quantity, which is the English one, with its part."""
    return [
        (words.split()[0], part)
        for part, ranks in (VOCABULARY["end"] | VOCABULARY["quantity"]).items()
        for words in ([ranks] if isinstance(ranks, str) else ranks[::-1])
    ]


@cache
def _stems() -> re.Pattern[str]:
    long = (word for word in _lexicon() if len(word) >= (4 if word[0] < "\u1100" else 2))
    return re.compile("|".join(sorted(long, key=len, reverse=True)))


@cache
def _initialled() -> dict[str, tuple[str, str]]:
    """The end and the quantity of titles such as slat, o_time and lon2."""
    return {
        word + mark if mark.isdigit() else mark + word: (end, what)
        for end, marks in VOCABULARY["initial"].items()
        for mark in marks.split()
        for word, parts in _lexicon().items()
        for what in parts.keys() & {*_CLOCKS, "lat", "lon"}
        if len(word) > 2
    }


@cache
def _lexicon() -> dict[str, dict[str, int]]:
    """For each word, its parts and its rank in each."""
    lexicon: dict[str, dict[str, int]] = {}
    for group in ("end", "quantity", "unit", "remark"):
        for part, ranks in VOCABULARY[group].items():
            for rank, words in enumerate([ranks] if isinstance(ranks, str) else ranks):
                for word in words.split():
                    lexicon.setdefault(plain(word), {})[part] = rank
    return lexicon
