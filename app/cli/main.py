"""The `redispatch` command."""

import os
import signal
import sys
import threading
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from dispatch_core.errors import RedispatchError

COMMANDS = (
    "demo", "inspect", "plan", "plans", "serve", "backtest", "replay", "export", "synthetic", "experiment",
    "erase", "init", "trial",
)  # fmt: skip
"""Each is a module of `app.cli.commands`."""


def load_command(name: str) -> typer.Typer:
    """A module's function of the same name, or its own Typer `cli` if the command is more than a function."""
    module = import_module(f"app.cli.commands.{name}")
    if not (cli := getattr(module, "cli", None)):
        cli = typer.Typer()
        cli.command(name)(getattr(module, name))
    return cli


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"redispatch {version('redispatch')}")
        raise typer.Exit


def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Ride-share dispatch that follows a nightly plan."""


def main() -> None:
    """Run one command, and turn the errors that a user can mend into plain lines."""
    cli = typer.Typer(
        callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )  # fmt: skip
    try:
        # Only the command that runs is imported, so that `serve` loads no solver.
        for name in [name for name in COMMANDS if sys.argv[1:2] == [name]] or COMMANDS:
            cli.add_typer(load_command(name))
        cli(prog_name="redispatch")
    except KeyboardInterrupt:
        _fail(128 + signal.SIGINT)
    except (RedispatchError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        _fail(1)
    except SystemExit as stop:
        if isinstance(stop.code, int) and stop.code:
            _fail(stop.code)
        raise


def _fail(status: int) -> NoReturn:
    """Exit now. Python would first wait for the planner's threads, whose work nobody wants any longer."""
    if any(not thread.daemon for thread in threading.enumerate() if thread is not threading.main_thread()):
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
