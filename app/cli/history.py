"""What `plan` learns from: logs, and the service's own record."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from app.cli.logs import load_trips
from app.cli.output import note, progress
from app.cli.record_log import write_record
from app.cli.store import Store
from dispatch_core.clock import HOUR_S
from dispatch_core.errors import PlanningError
from dispatch_core.market import Market
from dispatch_core.trips.table import Trips

_APPROACH = ("approach_s", "approach_lat", "approach_lon", "pickup_lat", "pickup_lon")
_FASTEST_KMH = 130
"""A quicker pickup is a driver who reported arriving before setting off."""


def load_history(logs: list[Path], store: Store | None, market: Market) -> tuple[Trips, Trips | None]:
    """The trips of the logs and, given a store, of the record; and real pickups, if travel is learned."""
    if store is None:
        return load_trips(logs, market), None
    # By way of a file, so that the record is cleaned like any log and gives what its export gives.
    with tempfile.TemporaryDirectory(prefix="redispatch-") as folder:
        record = Path(folder) / "service-record.csv"
        with progress("Reading the service's record"), record.open("w", encoding="utf-8") as file:
            extent = store.run(
                lambda link: write_record(link, market, file, market.history_days, open_ended=False)
            )
        if extent.left_out:
            note(f"Left out {extent.left_out:,} recorded requests whose drop-off never became known.")
        if not extent.requests and not logs:
            raise PlanningError(
                "The service has recorded no request to learn from. Name a trip log to plan from."
            )
        if extent.days < market.history_days:
            note(
                f"The service's record holds {extent.requests:,} requests over {extent.days:.1f} days, "
                f"short of the {market.history_days} days that history_days asks for."
            )
        trips = load_trips([*logs, record] if extent.requests else logs, market)
        if market.travel == "flat":
            return trips, None
        pickups = real_pickups(record, market)
        note(f"Travel times also learn from {len(pickups):,} real pickups.")
        return trips, pickups


def real_pickups(record: Path, market: Market) -> Trips:
    """The drives to riders that the record timed, each as a trip from where the car set off."""
    rows = pl.read_csv(record, infer_schema=False).drop_nulls(_APPROACH)
    at = rows["request_time"].str.to_datetime("%+", time_zone="UTC").dt.epoch("ms").to_numpy() / 1000
    columns = (rows[name].cast(pl.Float64).to_numpy() for name in _APPROACH)
    drives = Trips.merge([Trips(at, *columns, np.full(len(at), np.nan), np.full(len(at), -1))])  # type: ignore[call-arg]
    return drives.take(drives.road_km(market) * HOUR_S <= _FASTEST_KMH * drives.duration_s)
