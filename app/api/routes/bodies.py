"""What clients send, and its limits."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self, cast
from urllib.parse import unquote

from fastapi import Path
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from dispatch_core.calls.changes import Changes
from dispatch_core.fleet.ask import NOWHERE, Point
from dispatch_core.fleet.driver import Profile
from dispatch_core.fleet.limits import FARTHEST_S, MAX_VIA, MAX_WORDS
from dispatch_core.fleet.refusals import RefusalError
from dispatch_core.geo import MAX_LATITUDE
from dispatch_core.market import MAX_WAIT_S

MAX_BODY_BYTES = 2**20
MAX_BATCH = 5000
MAX_ID_LENGTH = 128
MAX_FARE = 1e9
MAX_SEATS = 100

_PROFILE = Profile.__optional_keys__
_LAST_YEAR = 2199
_LAST_INSTANT = 7_258_118_400
_EPOCH_TEXT = re.compile(r"\d+(\.\d*)?", re.ASCII)
_UNSET_CLOCK = re.compile(r"(0001|1900|1970)-01-\d\d|1969-12-31")


def parse_instant(given: object) -> float | datetime:
    """Epoch seconds, or a time whose zone is still to be supplied."""
    if isinstance(given, str) and not _EPOCH_TEXT.fullmatch(given):
        try:
            # An unescaped + reaches a query parameter as a space.
            moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", given))
        except ValueError:
            raise ValueError("give an ISO 8601 time or seconds since 1970") from None
        if 1970 < moment.year <= _LAST_YEAR:
            return moment.timestamp() if moment.tzinfo else moment
    elif isinstance(given, str | int | float) and not isinstance(given, bool):
        seconds = float(given) if isinstance(given, str) else given
        if 0 <= seconds < _LAST_INSTANT:
            return float(seconds)
    raise ValueError(f"give an ISO 8601 time or seconds since 1970, up to the year {_LAST_YEAR}")


def _parse_moment(given: object) -> float | datetime:
    """As an instant. The date of a clock that was never set is merely long ago."""
    return 0.0 if isinstance(given, str) and _UNSET_CLOCK.match(given) else parse_instant(given)


def _unescaped(segment: str) -> str:
    try:
        return unquote(segment, errors="strict")
    except UnicodeDecodeError:
        raise ValueError("is not UTF-8") from None


def _digits(given: object) -> object:
    return str(given) if type(given) is int and given >= 0 else given


_TIME_SCHEMA = {"anyOf": [{"type": "string"}, {"type": "number"}]}
AT_SCHEMA = {
    **_TIME_SCHEMA,
    "description": "Only under `serve --replay`: the call's time, as ISO 8601 or seconds since 1970.",
}
_ID_RULES: dict[str, Any] = {"min_length": 1, "max_length": MAX_ID_LENGTH, "pattern": r"^[^\x00-\x1f\x7f]*$"}

Instant = Annotated[float | datetime, PlainValidator(parse_instant), WithJsonSchema(AT_SCHEMA)]
Moment = Annotated[float | datetime, PlainValidator(_parse_moment), WithJsonSchema(_TIME_SCHEMA)]
Word = Annotated[str, Field(**_ID_RULES)]
Words = Annotated[list[Word], Field(max_length=MAX_WORDS)]
Id = Annotated[Word, BeforeValidator(_digits, json_schema_input_type=Word | Annotated[int, Field(ge=0)])]
Seats = Annotated[int, Field(ge=1, le=MAX_SEATS)]
Fare = Annotated[float, Field(ge=0, le=MAX_FARE)]
DriverId = Annotated[str, Path(**_ID_RULES, examples=["cab-042"]), BeforeValidator(_unescaped)]
RequestId = Annotated[str, Path(**_ID_RULES, examples=["r-17"]), BeforeValidator(_unescaped)]
Latitude = Annotated[float, Field(ge=-MAX_LATITUDE, le=MAX_LATITUDE)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


def _example(example: dict[str, Any]) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [example]})


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Timed(_Strict):
    model_config = _example({})
    at: Instant | None = None


class Place(_Strict):
    lat: Latitude
    lon: Longitude

    @property
    def point(self) -> Point:
        return self.lat, self.lon


Via = Annotated[list[Place], Field(max_length=MAX_VIA)]


def points_of(places: list[Place]) -> tuple[Point, ...]:
    return tuple([place.point for place in places])


def require_one_time(pickup_at: object, arrive_by: object) -> None:
    if pickup_at is not None and arrive_by is not None:
        raise RefusalError("arrive_by", "give it or pickup_at, not both")


class _Ride(Timed):
    pickup: Place
    dropoff: Place | None = Field(
        None, description="Left out, the ride is taken to be the usual one from there."
    )
    via: Via = Field(
        default_factory=list, json_schema_extra={"default": []}, description="Stops on the way, in order."
    )
    fare: Fare | None = Field(None, description="Left out, the market's tariff applies.")
    seats: Seats = 1
    requires: Words = Field(
        default_factory=list,
        json_schema_extra={"default": []},
        description="Attributes that the car must have.",
    )
    driver_id: Id | None = Field(
        None, description="Send this driver, wherever they are. If they decline, another is sought."
    )
    max_wait_s: float | None = Field(
        None, ge=0, le=MAX_WAIT_S, description="How long the answer may take. Left out, the market's."
    )
    pickup_at: Moment | None = Field(None, description="A booking's time, up to 30 days ahead.")
    arrive_by: Moment | None = Field(None, description="In place of `pickup_at`: when to be at the drop-off.")
    max_pickup_s: float | None = Field(
        None, gt=0, le=FARTHEST_S, description="The longest pickup of a ride for now. Left out, the market's."
    )


_RIDE = {"pickup": {"lat": 37.788, "lon": -122.407}, "dropoff": {"lat": 37.76, "lon": -122.435}}


class RideRequest(_Ride):
    model_config = _example({"request_id": "r-17", **_RIDE})
    request_id: Id


class QuoteRequest(_Ride):
    model_config = _example(_RIDE)
    request_id: Id | None = None


class Change(Timed):
    model_config = _example({"dropoff": {"lat": 37.77, "lon": -122.42}})
    dropoff: Place | None = None
    via: Via | None = Field(
        None, description="The whole list, which must begin with the stops that are done."
    )
    fare: Fare | None = None
    pickup: Place | None = None
    pickup_at: Moment | None = None
    arrive_by: Moment | None = None
    seats: Seats | None = None
    requires: Words | None = None
    driver_id: Id | None = Field(None, description="Operators only. Null frees a booking that is kept.")

    def changes(self, seconds: Callable[[float | datetime | None], float | None]) -> Changes:
        """The fields that were given. Null means something only for `driver_id`."""
        require_one_time(self.pickup_at, self.arrive_by)
        fields = {
            "pickup": self.pickup and self.pickup.point,
            "via": None if self.via is None else points_of(self.via),
            "dropoff": self.dropoff and self.dropoff.point,
            "fare": self.fare,
            "pickup_at": seconds(self.pickup_at),
            "arrive_by": seconds(self.arrive_by),
            "seats": self.seats,
            "requires": None if self.requires is None else tuple(sorted(set(self.requires))),
        }
        named = {"driver_id": self.driver_id} if "driver_id" in self.model_fields_set else {}
        return cast(Changes, {name: value for name, value in fields.items() if value is not None} | named)


class DriverChanges(Timed):
    model_config = _example({"seats": 6, "attributes": ["wheelchair"]})
    available: bool = Field(
        default_factory=bool, description="False keeps a driver off duty, whatever they report."
    )
    seats: Seats = Field(default_factory=int)
    attributes: Words = Field(default_factory=list)
    back_to_back: bool | None = Field(None, description="Null follows the market's setting.")
    shift_ends_at: Moment | None = Field(
        None, description="No ride is given that would end later. Null clears it."
    )
    home: Place | None = Field(
        None, description="Where the driver must be by the shift's end. Null clears it."
    )

    def profile(self, seconds: Callable[[float | datetime | None], float | None]) -> Profile:
        """The fields that were given. The others' defaults mean nothing."""
        if self.model_fields_set.isdisjoint(_PROFILE):
            return {}
        given = {name: getattr(self, name) for name in self.model_fields_set & _PROFILE}
        if "attributes" in given:
            given["attributes"] = tuple(self.attributes)
        if self.shift_ends_at is not None:
            if not (ends_at := seconds(self.shift_ends_at)):
                raise RefusalError("shift_ends_at", "is no real time; send null for a shift with no end")
            given["shift_ends_at"] = ends_at
        if self.home:
            if self.home.point == NOWHERE:
                raise RefusalError("home", "(0, 0) is no place; send null for none")
            given["home"] = self.home.point
        return cast(Profile, given)


class _Fix(Place):
    recorded_at: Moment | None = Field(None, description="When the position was taken. Left out, now.")


class Report(DriverChanges, _Fix):
    model_config = _example({"lat": 37.786, "lon": -122.409})


class NamedReport(_Fix):
    id: Id = Field(validation_alias=AliasChoices("id", "driver_id"))


class BadRow(NamedTuple):
    id: str | None
    errors: list[dict[str, Any]]


def _row_or_errors(given: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(given)
    except ValidationError as error:
        errors: list[dict[str, Any]] = [dict(each) for each in error.errors()]
    name = given.get("id", given.get("driver_id")) if isinstance(given, dict) else None
    valid = name is not None and not any(each["loc"][:1] in (("id",), ("driver_id",), ()) for each in errors)
    return BadRow(str(name) if valid else None, errors)


class Reports(Timed):
    """A bare list is taken too, and `driver_id` for `id`."""

    model_config = _example({"drivers": [{"id": "cab-042", "lat": 37.786, "lon": -122.409}]})
    drivers: list[Annotated[NamedReport, WrapValidator(_row_or_errors)]] = Field(max_length=MAX_BATCH)

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, given: object) -> object:
        return {"drivers": given} if isinstance(given, list) else given

    @property
    def rows(self) -> Sequence[NamedReport | BadRow]:
        return self.drivers


class Assignment(Timed):
    model_config = _example({"driver_id": "cab-042"})
    driver_id: Id | None = Field(None, description="It may be left out only with `now`.")
    now: bool = Field(False, description="Send a booking's car at once: this one, its own, or the best.")


class Decline(Timed):
    model_config = _example({"driver_id": "cab-042"})
    driver_id: Id | None = Field(None, description="Who is calling. With it, a stale call can do no harm.")


DriverStep = Decline
"""The body of every step. Generated clients know it by the name that it has in the schema."""


class ViaStep(DriverStep):
    model_config = _example({"index": 0, "driver_id": "cab-042"})
    index: int = Field(ge=0, lt=MAX_VIA, description="Which of the trip's via stops, counted from 0.")


class _MaybePlace(Timed):
    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give lat and lon together")
        return self

    @property
    def point(self) -> Point | None:
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)


class Completion(DriverStep, _MaybePlace):
    """`lat` and `lon` say where the driver is, if not where they were expected to be free."""

    model_config = _example({"driver_id": "cab-042"})
    fare: Fare | None = Field(None, description="The meter's.")


class Destination(_MaybePlace):
    """A point or a zone of the plan. A move from `GET /rebalance` can be sent as it is."""

    model_config = _example({"lat": 37.789, "lon": -122.401})
    zone: Id | None = None
    driver_id: Id | None = None
    drive_s: float | None = Field(None, description="Not used.")
    gain: float | None = Field(None, description="Not used.")
