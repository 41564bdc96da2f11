"""`redispatch inspect`: what the reader makes of a log."""

import typer

from app.cli import options
from app.cli.logs import load_trips
from app.settings import load_settings

cli = typer.Typer()


@cli.command("inspect")
def inspect(logs: options.Logs) -> None:
    """Show what is understood of trip logs."""
    load_trips(logs, load_settings().market)
