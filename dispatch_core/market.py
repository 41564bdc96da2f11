"""One city's settings. The defaults are the reference world of the backtest."""

import codecs
import json
import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from dispatch_core.clock import ServiceClock, day_of
from dispatch_core.errors import SettingsError
from dispatch_core.geo import MAX_LATITUDE, distance_km

PolicyName: TypeAlias = Literal[
    "reuse", "alg-reuse", "alg-lp", "alg-sc-lp", "greedy", "uniform", "epsilon-greedy", "nearest"
]
ForecastKind: TypeAlias = Literal["kad", "kiid"]
OccupationKind: TypeAlias = Literal["empirical", "normal", "power-law"]

MAX_DRIVERS = 1_000_000
MAX_REACH_KM = 15.0
MAX_WAIT_S = 3600
MAX_RANK_M = 1000
_OVERDUE_NOTICE_S = 900
_BOOKING_MARGIN_S = 60


class Tariff(NamedTuple):
    """The fare of a ride that comes with none."""

    base_fare: float
    fare_per_km: float

    def fare(self, road_km: float) -> float:
        return self.base_fare + self.fare_per_km * road_km


class Rank(BaseModel):
    """A place where free cars stand in line."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: Annotated[str, Field(min_length=1, max_length=128)]
    lat: Annotated[float, Field(ge=-MAX_LATITUDE, le=MAX_LATITUDE)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    radius_m: Annotated[float, Field(gt=0, le=MAX_RANK_M)]

    def distance_m(self, lat: float, lon: float) -> float:
        return 1000 * distance_km(self.lat, self.lon, lat, lon)


class Market(BaseModel):
    """Time zone, fleet, economics and limits. Each field is a key of `market.toml`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = "default"
    timezone: str | None = None
    day_start_hour: Annotated[int, Field(ge=0, le=23)] = 4
    holidays: tuple[date, ...] = ()
    """Service days that are planned and served as Sundays."""

    # The fleet
    drivers: int | tuple[int, ...] | None = None
    """The fleet's size: one number, or 24 for the hours from local midnight."""
    mode: Literal["roaming", "docked"] = "roaming"
    release: Literal["reported", "timed"] = "reported"
    silent_after_s: Annotated[float, Field(gt=0)] = 300
    overdue_after_s: Annotated[float, Field(gt=0)] = 3 * 3600
    """A trip expires this long after its expected end."""
    offer_timeout_s: Annotated[float | None, Field(gt=0, le=3600)] = None
    """With it, a match is an offer, which goes to the next driver unless it is accepted within this time."""
    remember_requests_s: Annotated[float, Field(gt=0)] = 24 * 3600
    watch_pickups: bool = False
    """Whether bookings are planned, and every ride is watched until its rider is aboard."""
    rescue_after_s: Annotated[float | None, Field(gt=0, le=3600)] = None
    """A ride whose car is this late, or this long silent, on its way gets another."""

    # Driving and money
    road_factor: Annotated[float, Field(ge=1, le=5)] = 1.3
    empty_speed_kmh: Annotated[float, Field(gt=0, le=200)] = 24
    travel: Literal["flat", "learned"] = "flat"
    """Whether driving takes the times that the plan learned, in place of `empty_speed_kmh`."""
    max_pickup_s: Annotated[float, Field(gt=0)] = 480
    currency: Annotated[str | None, Field(min_length=1, max_length=8)] = None
    """Shown beside money: an ISO 4217 code, or a sign."""
    base_fare: Annotated[float, Field(ge=0)] = 3.10
    fare_per_km: Annotated[float, Field(ge=0)] = 1.40
    cost_per_km: Annotated[float, Field(gt=0)] = 0.30

    # Deciding
    policy: PolicyName = "reuse"
    serve_all: bool = False
    gamma: Annotated[float, Field(gt=0, le=1)] = 0.5
    """γ of the strict policy `alg-reuse`. The default policy takes its own from the plan."""
    max_wait_s: Annotated[float, Field(ge=0, le=MAX_WAIT_S)] = 0
    """How long a rider may be kept waiting for an answer. The wait counts toward `max_pickup_s`."""
    round_s: Annotated[int, Field(ge=1, le=300)] = 10
    """Waiting riders are matched together at every multiple of this."""
    back_to_back: bool = False
    """Whether a car with its rider aboard may be given one next trip."""
    ranks: tuple[Rank, ...] = ()
    destination_blind: bool = False
    """Whether a rider's drop-off and fare are kept out of their own match."""
    coverage: bool = False
    """Whether riders bound for poorly served zones get the plan's bonus."""
    trial_policies: tuple[PolicyName, PolicyName] | None = None
    """Two policies that take turns in place of `policy`."""
    trial_period_minutes: Annotated[int, Field(ge=1, le=720)] = 120

    # Planning
    forecast: ForecastKind = "kad"
    occupation: OccupationKind = "empirical"
    slot_minutes: Literal[10, 15, 20, 30, 60] = 30
    max_zones: Annotated[int, Field(ge=1, le=200)] = 60
    history_days: Annotated[int, Field(ge=1, le=366)] = 28
    """How much of the service's own record the planner asks for."""
    solve_limit_s: Annotated[float, Field(gt=0)] = 600
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    # Reading logs
    min_trip_s: Annotated[float, Field(ge=0)] = 60
    max_trip_s: Annotated[float, Field(gt=0)] = 3 * 3600
    zones: Path | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    encoding: str = "cp1252"
    """The code page of text that is neither UTF-8 nor UTF-16."""
    ride_statuses: tuple[str, ...] = ()
    """The values of a log's status column that mark a ride, where their words don't tell."""
    columns: dict[str, str] = Field(default_factory=dict)

    @field_validator("date_order", mode="before")
    @classmethod
    def _order_as_typed(cls, given: object) -> object:
        return "-".join(given.lower().replace("_", " ").split()) if isinstance(given, str) else given

    @field_validator("ride_statuses", mode="before")
    @classmethod
    def _statuses(cls, given: object) -> object:
        return _listed(given)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"a".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; give one such as windows-1251") from None
        return codecs.lookup(name).name

    @field_validator("name")
    @classmethod
    def _fit_for_keys(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
            raise ValueError("give up to 64 letters, digits, dots, dashes and underscores, such as new-york")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        known = {zone.lower(): zone for zone in available_timezones()}
        if name.strip().lower() not in known:
            raise ValueError(f"{name!r} is not a time zone; give an IANA name such as America/New_York")
        return known[name.strip().lower()]

    @field_validator("drivers", mode="before")
    @classmethod
    def _fleet_size(cls, given: object) -> object:
        if given is None:
            return None
        parts = given if isinstance(given, list | tuple) else str(given).strip("[] ").split(",")
        sizes = tuple(int(text) if (text := str(part).strip()).isdecimal() else -1 for part in parts)
        if len(sizes) not in (1, 24) or min(sizes) < 0 or not 0 < max(sizes) <= MAX_DRIVERS:
            raise ValueError(f"give a whole number from 1 to {MAX_DRIVERS:,}, or 24 of them, one an hour")
        return sizes[0] if len(sizes) == 1 else sizes

    @field_validator("holidays", mode="before")
    @classmethod
    def _dates(cls, given: object) -> object:
        try:
            return sorted({date.fromisoformat(part) for part in _listed(given)})
        except ValueError:
            raise ValueError("give dates as year-month-day, such as 2025-12-25") from None

    @field_validator("trial_policies", mode="before")
    @classmethod
    def _two_policies(cls, given: object) -> object:
        if given is None or not (names := [name.lower() for name in _listed(given)]):
            return None
        if len(names) != 2:
            raise ValueError("give two policies, the one in use first, such as nearest,reuse")
        return names

    @field_validator("ranks", mode="before")
    @classmethod
    def _ranks_as_text(cls, given: object) -> object:
        try:
            return json.loads(given) if isinstance(given, str) else given
        except ValueError:
            raise ValueError("give a JSON list, with each rank's name, lat, lon and radius_m") from None

    @field_validator("slot_minutes", mode="before")
    @classmethod
    def _minutes_as_text(cls, given: object) -> object:
        return int(given) if isinstance(given, str) and given.strip().isdecimal() else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_trip_s >= self.max_trip_s:
            raise ValueError("min_trip_s must be below max_trip_s")
        if self.back_to_back and self.mode == "docked":
            raise ValueError("back_to_back needs roaming drivers, and mode is docked")
        if len({rank.name for rank in self.ranks}) < len(self.ranks):
            raise ValueError("two ranks have the same name")
        if self.rescue_after_s and not self.watch_pickups:
            raise ValueError("rescue_after_s needs watch_pickups = true")
        if self.reach_km > MAX_REACH_KM:
            raise ValueError(
                f"max_pickup_s and empty_speed_kmh give a reach of {self.reach_km:.0f} km; "
                f"the limit is {MAX_REACH_KM:.0f} km"
            )
        return self

    @property
    def empty_s_per_km(self) -> float:
        """Seconds of empty driving for each great-circle kilometre."""
        return 3600 * self.road_factor / self.empty_speed_kmh

    @property
    def reach_km(self) -> float:
        """The great-circle length of the longest pickup."""
        return self.max_pickup_s / self.empty_s_per_km

    @property
    def tariff(self) -> Tariff:
        return Tariff(self.base_fare, self.fare_per_km)

    def priced_by(self, tariff: Tariff | None) -> Self:
        """This market with a fitted tariff, unless the user has set one."""
        if tariff in (None, self.tariff) or self.model_fields_set.intersection(Tariff._fields):
            return self
        return self.model_copy(update=tariff and tariff._asdict())

    @property
    def overdue_notice_s(self) -> float:
        """A trip is overdue this long after its expected end."""
        return min(_OVERDUE_NOTICE_S, self.overdue_after_s)

    def sought_from(self, pickup_at: float) -> float:
        """When a booking that is not planned is due a car: a little before the longest pickup must begin."""
        return pickup_at - (self.max_pickup_s + _BOOKING_MARGIN_S)

    def line_at(self, lat: float, lon: float) -> int:
        """The number, from 1, of the nearest rank that holds a point, or else 0."""
        found = [(rank.distance_m(lat, lon), rank.radius_m, n) for n, rank in enumerate(self.ranks, 1)]
        return min((each for each in found if each[0] <= each[1]), default=(0, 0, 0))[2]

    def require_timezone(self) -> ZoneInfo:
        """The time zone, for work that cannot do without one."""
        if self.timezone is None:
            raise SettingsError(
                "The market's time zone is not set: pass --timezone, such as America/New_York."
            )
        return ZoneInfo(self.timezone)

    def clock(self) -> ServiceClock:
        """The market's service days. Needs the time zone."""
        return ServiceClock(self.require_timezone(), self.day_start_hour, tuple(map(day_of, self.holidays)))

    def require_drivers(self) -> tuple[int, ...]:
        """The fleet's size in each hour from local midnight."""
        if self.drivers is None:
            raise SettingsError("The fleet's size is not set: pass --drivers, such as --drivers 150.")
        return (self.drivers,) * 24 if isinstance(self.drivers, int) else self.drivers


def _listed(given: object) -> list[str]:
    """The items of a list, or of text with commas between them, as a variable holds it."""
    parts = given if isinstance(given, list | tuple) else str(given).strip("[] ").split(",")
    return [text for part in parts if (text := str(part).strip("\"' "))]
