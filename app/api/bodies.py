"""What clients send, and its limits."""

import re
from datetime import datetime
from typing import Annotated, Any, Self
from urllib.parse import unquote

from fastapi import Path
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from dispatch_core.fleet.protocol import Point
from dispatch_core.geo import MAX_LATITUDE

MAX_BODY_BYTES = 2**20
MAX_BATCH = 5000
MAX_ID_LENGTH = 128
MAX_FARE = 1e9

_LAST_YEAR = 2199
_LAST_INSTANT = 7_258_118_400
_EPOCH_TEXT = re.compile(r"\d+(\.\d*)?", re.ASCII)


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


def _unescaped(segment: str) -> str:
    try:
        return unquote(segment, errors="strict")
    except UnicodeDecodeError:
        raise ValueError("is not UTF-8") from None


AT_SCHEMA = {
    "anyOf": [{"type": "string"}, {"type": "number"}],
    "description": "Only under `serve --replay`: the call's time, as ISO 8601 or seconds since 1970.",
}
_ID_RULES: dict[str, Any] = {"min_length": 1, "max_length": MAX_ID_LENGTH, "pattern": r"^[^\x00-\x1f\x7f]*$"}

Instant = Annotated[float | datetime, PlainValidator(parse_instant), WithJsonSchema(AT_SCHEMA)]
Id = Annotated[str, Field(**_ID_RULES)]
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


class RideRequest(Timed):
    model_config = _example(
        {
            "request_id": "r-17",
            "pickup": {"lat": 37.788, "lon": -122.407},
            "dropoff": {"lat": 37.76, "lon": -122.435},
        }
    )
    request_id: Id
    pickup: Place
    dropoff: Place
    fare: float | None = Field(None, ge=0, le=MAX_FARE, description="Left out, the market's tariff applies.")


class Report(Timed, Place):
    model_config = _example({"lat": 37.786, "lon": -122.409})


class NamedReport(Place):
    id: Id = Field(validation_alias=AliasChoices("id", "driver_id"))


class Reports(Timed):
    """A bare list is taken too, and `driver_id` for `id`."""

    model_config = _example({"drivers": [{"id": "cab-042", "lat": 37.786, "lon": -122.409}]})
    drivers: list[NamedReport] = Field(max_length=MAX_BATCH, fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, given: object) -> object:
        return {"drivers": given} if isinstance(given, list) else given


class Decline(Timed):
    model_config = _example({"driver_id": "cab-042"})
    driver_id: Id | None = Field(None, description="Who is calling. With it, a stale call can do no harm.")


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


class Completion(Decline, _MaybePlace):
    """`lat` and `lon` say where the driver is, if not where they were expected to be free."""

    model_config = _example({"driver_id": "cab-042"})


class Destination(_MaybePlace):
    """A point or a zone of the plan. A move from `GET /rebalance` can be sent as it is."""

    model_config = _example({"lat": 37.789, "lon": -122.401})
    zone: Id | None = None
    driver_id: Id | None = None
    drive_s: float | None = Field(None, description="Not used.")
    gain: float | None = Field(None, description="Not used.")
