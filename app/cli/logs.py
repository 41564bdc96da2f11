"""How every command reads its logs."""

from collections.abc import Sequence
from pathlib import Path

from app.cli.output import note, progress
from dispatch_core.market import Market
from dispatch_core.trips.reader import TripLog, read_trips
from dispatch_core.trips.table import Trips


def load_trips(paths: Sequence[Path | str] | Path | str, market: Market) -> Trips:
    """Read logs, and say on standard error what was kept, dropped and assumed."""
    log = read_with_progress(paths, market)
    reasons = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in log.dropped.items())
    note(f"Kept {len(log.trips):,} of {log.rows:,} rows{f'; dropped {reasons}' if reasons else ''}.")
    for remark in log.notes:
        note(remark)
    return log.trips


def read_with_progress(paths: Sequence[Path | str] | Path | str, market: Market) -> TripLog:
    """Read logs, with a spinner on a terminal."""
    with progress("Reading trips") as doing:
        return read_trips(paths, market, progress=doing)
