"""`redispatch inspect`: what the reader makes of a log."""

from typing import Any

import numpy as np

from app.cli import options
from app.cli.logs import read_with_progress
from app.cli.output import note, print_json, print_table
from app.settings import load_settings
from dispatch_core.arrays import Floats
from dispatch_core.market import Market
from dispatch_core.reading.reader import TripLog


def inspect(
    logs: options.Logs,
    zones: options.Zones = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Show what is understood of trip logs: rows kept and dropped, dates, and the columns used."""
    market = load_settings(config, zones=zones, timezone=timezone, date_order=date_order).market
    log = read_with_progress(logs, market)
    summary = _summary(log, market)
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary)
    for remark in log.notes:
        note(remark)


def _summary(log: TripLog, market: Market) -> dict[str, Any]:
    trips = log.trips
    columns: dict[str, dict[str, None]] = {}
    for of_file in log.columns.values():
        for field, title in of_file.items():
            columns.setdefault(field, {})[title] = None
    return {
        "rows": log.rows,
        "kept": len(trips),
        "dropped": log.dropped,
        "first_pickup": log.first_pickup and log.first_pickup.isoformat(),
        "last_pickup": log.last_pickup and log.last_pickup.isoformat(),
        "timezone": market.timezone,
        "median_duration_s": _median(trips.duration_s, 3),
        "median_distance_km": _median(trips.road_km(market), 2),
        "median_fare": _median(trips.fare, 2),
        "median_pickup": {"lat": _median(trips.pickup_lat, 4), "lon": _median(trips.pickup_lon, 4)},
        "vehicles": int(trips.vehicle.max()) + 1 or None,
        "columns": {field: ", ".join(titles) for field, titles in columns.items()},
        "files": [{"name": name, "columns": used} for name, used in log.columns.items()],
        "notes": log.notes,
    }


def _median(values: Floats, digits: int) -> float | None:
    known = values[~np.isnan(values)]
    return round(float(np.median(known, overwrite_input=True)), digits) if len(known) else None


def _print_summary(summary: dict[str, Any]) -> None:
    def shown(key: str, form: str = "{}", otherwise: str = "not logged") -> str:
        return otherwise if summary[key] is None else form.format(summary[key])

    facts = [
        ("Rows", shown("rows", "{:,}")),
        ("Kept", shown("kept", "{:,}")),
        *((f"Dropped: {why.replace('_', ' ')}", f"{count:,}") for why, count in summary["dropped"].items()),
        ("First pickup", shown("first_pickup")),
        ("Last pickup", shown("last_pickup")),
        ("Time zone", shown("timezone", otherwise="not set; times are as written")),
        ("Median duration", shown("median_duration_s", "{:,.0f} s")),
        ("Median distance", shown("median_distance_km", "{} km by road")),
        ("Median fare", shown("median_fare", "{:,.2f}", "not logged; the market's tariff is used")),
        ("Median pickup", shown("median_pickup", "latitude {0[lat]}, longitude {0[lon]}")),
        ("Vehicles", shown("vehicles", "{:,}")),
    ]
    print_table(("Files", str(len(summary["files"]))), facts, left=2)
    print()
    print_table(("Field", "Column"), summary["columns"].items(), left=2)
