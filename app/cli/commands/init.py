"""`redispatch init`: from a log to a commented `market.toml`."""

import json
import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Option

from app.cli import options
from app.cli.logs import load_trips
from app.settings import load_settings
from dispatch_core.clock import HOUR_S
from dispatch_core.errors import RedispatchError, SettingsError
from dispatch_core.market import MAX_REACH_KM, Market
from dispatch_core.market_file import FORMAT_VERSION
from dispatch_core.planning.sizing import fleet_by_hour, pickup_limit_s, speed_kmh
from dispatch_core.planning.tariff import fit_tariff
from dispatch_core.trips.table import Trips

_USUAL_FILE = Path("market.toml")


class _Setting(NamedTuple):
    key: str
    value: object
    why: str
    on: bool = True
    """If not, the line is written as a comment, for the user to turn on."""


_BY_CHOICE = (
    _Setting(
        "offer_timeout_s",
        20,
        "Once the drivers' app calls /accept: an ignored offer goes to the next car.",
        False,
    ),
    _Setting("rescue_after_s", 300, "Once drivers report each pickup: a car this late is replaced.", False),
    _Setting(
        "destination_blind", True, "If your licence forbids choosing riders by their drop-off or fare.", False
    ),
    _Setting(
        "coverage", True, "To give up a little profit so that outlying districts are still served.", False
    ),
    _Setting("holidays", ["2030-01-01"], "Dates, past and to come, to plan and serve as Sundays.", False),
    _Setting(
        "trial_policies", ["nearest", "reuse"], "To prove the gain live; see `redispatch trial`.", False
    ),
)


def init(
    logs: options.Logs,
    drivers: options.Drivers = None,
    timezone: options.Timezone = None,
    currency: Annotated[str | None, Option(help="The fares' currency, such as EUR.")] = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    out: Annotated[Path, Option(help="The file to write. It must not exist.")] = _USUAL_FILE,
    config: options.Config = None,
) -> None:
    """Work out a market's settings from its trips, and write them to market.toml."""
    if os.path.lexists(out):
        raise RedispatchError(
            f"{out} exists, and is left as it is. Move it, or name another file with --out."
        )
    market = load_settings(
        config, drivers=drivers, timezone=timezone, currency=currency, zones=zones, date_order=date_order
    ).market
    market.require_timezone()
    given = market.model_dump(mode="json", include=market.model_fields_set, exclude_none=True)
    if market.zones:
        given["zones"] = os.path.relpath(market.zones.resolve(), out.resolve().parent)
    trips = load_trips(logs, market)

    settings = [_Setting(key, value, "As you gave it.") for key, value in given.items()]
    settings += [each for each in recommended(trips, market) if each.key not in given or not each.on]
    lines = ["# For both `redispatch plan` and `redispatch serve`.", f"version = {FORMAT_VERSION}"]
    for key, value, why, on in settings:
        lines += ["", f"# {why}", f"{'' if on else '# '}{key} = {_as_toml(value)}"]
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except OSError as error:
        raise RedispatchError(f"Cannot write {out}: {error.strerror}.") from error

    found = out == _USUAL_FILE and "REDISPATCH_CONFIG" not in os.environ
    named = [] if found else ["--config", str(out)]
    print(f"Wrote {out}. Check its cost_per_km, which no log tells. Then plan, and serve:\n")
    for command in (["plan", *map(str, logs)], ["serve"]):
        print(f"  {shlex.join(['redispatch', *command, *named])}")


def recommended(trips: Trips, market: Market) -> Iterator[_Setting]:
    """Each is worked out under the user's own settings, and those that come before it."""
    given, fleet = market.model_fields_set, fleet_by_hour(trips, market)
    if fleet:
        why = "The cars on duty in each hour from midnight, by the log's vehicle ids."
        yield _Setting("drivers", fleet, why, on=market.drivers is None)
    elif market.drivers is None:
        raise SettingsError(
            "The log's vehicle ids do not give the fleet's size: pass it, such as --drivers 150."
        )
    market = market.model_copy(update={"drivers": market.drivers or fleet})

    yield from _money(trips, market)
    if (speed := speed_kmh(trips, market)) and "empty_speed_kmh" not in given:
        why = "The speed of the log's shorter trips."
        fastest = MAX_REACH_KM * market.road_factor * HOUR_S / market.max_pickup_s
        if speed >= fastest:
            speed = round(fastest - 0.051, 1)
            why = f"Below the log's, so that max_pickup_s reaches no further than {MAX_REACH_KM:g} km."
        market = market.model_copy(update={"empty_speed_kmh": speed})
        yield _Setting("empty_speed_kmh", speed, why)
    yield _Setting("travel", "learned", "Times by place and hour are closer to the truth than one speed.")
    limit_s = pickup_limit_s(trips, market)
    why = f"{limit_s // 60} minutes: the time, from 8 to 30, in which 19 riders in 20 should have a free car."
    yield _Setting("max_pickup_s", limit_s, why)
    yield _Setting("max_wait_s", 120, "A rider with no good car now is `waiting`, and often gets one.")
    if market.mode == "roaming":
        yield _Setting("back_to_back", True, "The best car is often one that is about to drop its rider off.")
    yield _Setting(
        "watch_pickups", True, "Bookings are planned, and a late or silent car is reported in time."
    )
    yield from (each for each in _BY_CHOICE if each.key not in given)


def _money(trips: Trips, market: Market) -> Iterator[_Setting]:
    if market.currency is None:
        yield _Setting("currency", "EUR", "Yours, to be shown beside money.", on=False)
    fitted, default = fit_tariff(trips, market), Market()
    priced = market.priced_by(fitted)
    source = "fitted to the log's fares" if priced is not market else "a default, so give your own"
    yield _Setting("base_fare", priced.base_fare, f"For a request with no fare: {source}.", bool(fitted))
    yield _Setting("fare_per_km", priced.fare_per_km, "The same, for each kilometre by road.", bool(fitted))
    km = float(trips.road_km(market).mean())
    scale = (priced.base_fare + priced.fare_per_km * km) / (default.base_fare + default.fare_per_km * km)
    cost = float(f"{default.cost_per_km * scale:.2g}") or default.cost_per_km
    yield _Setting(
        "cost_per_km", cost, "Fuel and wear. A guess in proportion to the fares, so give your own."
    )


def _as_toml(value: object) -> str:
    """JSON's numbers and text are TOML's too."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
