"""The one way in for trip logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from dispatch_core.market import Market
from dispatch_core.trips.table import Trips


@dataclass(frozen=True)
class TripLog:
    """Clean trips, and an account of every row that was read."""

    trips: Trips
    rows: int
    dropped: dict[str, int]
    notes: tuple[str, ...] = ()


def read_trips(paths: Sequence[Path | str] | Path | str, market: Market) -> TripLog:
    """Read and clean logs."""
    paths = [paths] if isinstance(paths, str | Path) else paths
    return clean_trips(Trips.merge([_read(Path(path), market) for path in paths]), market)


def clean_trips(trips: Trips, market: Market) -> TripLog:
    """Clean trips that were built in memory."""
    good = ~(
        (trips.duration_s < market.min_trip_s) | (trips.duration_s > market.max_trip_s) | (trips.fare < 0)
    )
    for degrees in (trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon):
        good &= np.abs(degrees - np.median(degrees)) < 1.5
    return TripLog(Trips.merge([trips.take(good)]), len(trips), {"dirty": int((~good).sum())})


def _read(path: Path, market: Market) -> Trips:
    frame = pl.read_csv(path, infer_schema_length=10_000).rename(lambda name: name.removeprefix("tpep_"))
    start, end = (
        frame[f"{end}_datetime"].str.to_datetime()
        .dt.replace_time_zone(market.timezone, ambiguous="earliest").dt.epoch("s").to_numpy().astype(float)
        for end in ("pickup", "dropoff")
    )  # fmt: skip
    places = [frame[f"{e}_{a}"].to_numpy() for e in ("pickup", "dropoff") for a in ("latitude", "longitude")]
    fare = frame["fare_amount"].to_numpy() if "fare_amount" in frame else np.full(len(frame), np.nan)
    vehicle = np.full(len(frame), -1)
    if "vehicle_id" in frame:
        vehicle = frame["vehicle_id"].rank("dense").to_numpy().astype(np.int64) - 1
    return Trips(start, end - start, *places, fare, vehicle)
