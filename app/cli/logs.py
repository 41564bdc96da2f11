"""How every command reads its logs."""

from collections.abc import Sequence
from pathlib import Path

from app.cli.output import note, progress
from dispatch_core.market import Market
from dispatch_core.trips.reader import read_trips
from dispatch_core.trips.table import Trips


def load_trips(paths: Sequence[Path | str] | Path | str, market: Market) -> Trips:
    """Read logs, and say on standard error what was kept, dropped and assumed."""
    with progress("Reading trips"):
        log = read_trips(paths, market)
    note(f"Kept {len(log.trips):,} of {log.rows:,} rows.")
    return log.trips
