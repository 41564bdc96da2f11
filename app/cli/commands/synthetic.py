"""`redispatch synthetic`: the synthetic city as a trip log."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Option

from app.cli import options
from app.cli.files import replacing
from app.cli.output import note
from app.settings import load_settings
from dispatch_core.trips.synthetic import synthetic_trips


def synthetic(
    out: Annotated[Path, Option(help="The CSV file to write.")],
    days: Annotated[int, Option(min=1, max=366, help="So many days, up to yesterday.")] = 7,
    trips_per_day: Annotated[int, Option(min=100, max=1_000_000, help="On average.")] = 12_000,
    timezone: options.Timezone = None,
    config: options.Config = None,
) -> None:
    """Write a log of the synthetic city, to try things on. No real trip is in it."""
    market = load_settings(config, timezone=timezone).market
    now = datetime.now(market.require_timezone())
    first_day = (now - timedelta(days=days, hours=market.day_start_hour)).date()
    with replacing(out) as draft:
        trips = synthetic_trips(market, first_day, days, trips_per_day=trips_per_day, seed=market.seed)
        places = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
        columns = {
            "request_time": pl.from_epoch(pl.Series(trips.requested_at).cast(pl.Int64)),
            "duration_s": trips.duration_s.astype(int),
        } | {name: getattr(trips, name) for name in places}
        pl.DataFrame(columns).write_csv(draft, datetime_format="%Y-%m-%dT%H:%M:%SZ")
    note(f"Wrote {len(trips):,} synthetic trips, from {first_day} on, to {out}.")
