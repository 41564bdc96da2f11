"""`redispatch plans`: versions and rollback."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from app.api.routes.answers import iso
from app.cli import options
from app.cli.output import note, print_json, print_table
from app.cli.store import open_store
from app.settings import load_settings
from app.store.plans import PlanStore
from dispatch_core.errors import PlanFormatError, RedispatchError
from dispatch_core.plan_format import load_plan

cli = typer.Typer()
plans = typer.Typer(no_args_is_help=True)
cli.add_typer(plans, name="plans", help="List, activate and publish plans.")


@plans.command("list")
def list_plans(
    as_json: options.Json = False,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Show the stored plans, newest first."""
    with open_store(load_settings(config, redis_url=redis, data_dir=data_dir)) as store:
        stored = store.run(lambda link: PlanStore(link).descriptions())
        active = store.run(lambda link: PlanStore(link).active()).version or None
    if as_json:
        listed = [
            p._asdict() | {"created_at": iso(p.created_at), "active": p.version == active} for p in stored
        ]
        print_json({"active": active, "plans": listed})
    elif stored:
        rows = [
            [
                version,
                "active" if version == active else "",
                iso(made),
                str(zones),
                str(drivers),
                gain_text(gain),
            ]
            for version, made, zones, drivers, gain in stored
        ]
        print_table(["version", "", "made", "zones", "drivers", "expected gain"], rows, left=3)
    else:
        note("No plan is stored. Make one with `redispatch plan`.")


@plans.command("activate")
def activate(
    version: Annotated[str, Argument(help="A version that `plans list` shows.")],
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Make a stored plan the active one."""
    with open_store(load_settings(config, redis_url=redis, data_dir=data_dir)) as store:
        plan = store.run(lambda link: PlanStore(link).load(version))
        store.publish(plan)
    print(f"Plan {plan.version} is active.")


@plans.command("publish")
def publish(
    file: Annotated[Path, Argument(help="A file that `plan --out` wrote.")],
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Store a plan file and make it the active plan."""
    try:
        plan = load_plan(file.read_bytes())
    except OSError as error:
        raise RedispatchError(f"Cannot read {file}: {error.strerror}.") from error
    except PlanFormatError as error:
        raise PlanFormatError(f"{file}: {error}") from error
    with open_store(load_settings(config, redis_url=redis, data_dir=data_dir)) as store:
        store.publish(plan)
    print(f"Plan {plan.version} is active.")


def gain_text(gain: float | None) -> str:
    """A ratio of profits as a change in per cent."""
    return "-" if gain is None else f"{gain - 1:+.1%}"
