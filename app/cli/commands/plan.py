"""`redispatch plan`: from trips to the active plan."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from app.cli import options
from app.cli.commands.plans import gain_text
from app.cli.files import replacing
from app.cli.history import load_history
from app.cli.nightly import parse_wall_time, run_daily
from app.cli.output import note, print_json, print_table, progress
from app.cli.store import open_store
from app.settings import load_settings
from app.store.plans import PlanStore
from dispatch_core.errors import SettingsError
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.plan_format import dump_plan
from dispatch_core.planning.planner import make_plan
from dispatch_core.planning.sizing import pickup_limit_s
from dispatch_core.trips.table import Trips


def plan(
    logs: Annotated[
        list[Path] | None, Argument(metavar="[LOG]...", help="Trip logs: files or folders.")
    ] = None,
    drivers: options.Drivers = None,
    timezone: options.Timezone = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    out: Annotated[Path | None, Option(help="Write the plan to this file instead of publishing it.")] = None,
    from_service: Annotated[
        bool, Option("--from-service", help="Learn from the service's own record, besides any logs.")
    ] = False,
    daily: Annotated[
        str | None, Option(metavar="HH:MM", help="Keep running, and plan each day at this local time.")
    ] = None,
    mode: options.Mode = None,
    forecast: options.Forecast = None,
    occupation: options.Occupation = None,
    serve_all: options.ServeAll = False,
    max_wait: options.MaxWait = None,
    back_to_back: options.BackToBack = False,
    destination_blind: options.DestinationBlind = False,
    coverage: options.Coverage = False,
    travel: options.Travel = None,
    solve_limit_s: Annotated[float | None, Option(help="Give up on a longer solve. [default: 600]")] = None,
    no_calibrate: Annotated[bool, Option("--no-calibrate", help="Quicker, and earns less.")] = False,
    as_json: options.Json = False,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Make a plan from trips, and publish it."""
    settings = load_settings(
        config, drivers=drivers, timezone=timezone, zones=zones, date_order=date_order, mode=mode,
        forecast=forecast, occupation=occupation, serve_all=serve_all or None, solve_limit_s=solve_limit_s,
        max_wait_s=max_wait, back_to_back=back_to_back or None, destination_blind=destination_blind or None,
        coverage=coverage or None, travel=travel, redis_url=redis, data_dir=data_dir,
    )  # fmt: skip
    market = settings.market
    if not logs and not from_service:
        raise SettingsError("There is nothing to plan from: name a trip log, or pass --from-service.")
    zone, _ = market.require_timezone(), market.require_drivers()
    if serve_all:
        note("The plan is tuned to refuse nobody. The service needs --serve-all too.")
    if max_wait or back_to_back or destination_blind or coverage or travel:
        note("The service needs these settings too. Both commands read them from market.toml.")
    wall_time = None if daily is None else parse_wall_time(daily)

    with ExitStack() as stack:
        store = stack.enter_context(open_store(settings)) if from_service or out is None else None

        def make() -> Plan:
            trips, pickups = load_history(logs or [], store if from_service else None, market)
            if advice := _on_reach(trips, market):
                note(advice)
            with progress("Planning") as report:
                return make_plan(trips, market, calibrate=not no_calibrate, progress=report, pickups=pickups)

        def work() -> None:
            if out:
                with replacing(out) as draft:
                    draft.write_bytes(dump_plan(made := make()))
            elif store:
                before = store.run(lambda link: PlanStore(link).active())
                made = make()
                store.run(lambda link: PlanStore(link).publish(made, after=before))
            _show(made, out, as_json)
            for remark in _remarks(made, market):
                print(remark, file=sys.stderr if as_json else sys.stdout)
            sys.stdout.flush()

        def has_no_plan() -> bool:
            if store and out is None:
                return store.run(lambda link: PlanStore(link).active()).number == 0
            return not (out and out.exists())

        if wall_time is None:
            work()
        else:
            run_daily(work, has_no_plan, wall_time, zone)


def _show(made: Plan, out: Path | None, as_json: bool) -> None:
    if as_json:
        days = [
            {
                "kind": day.kind,
                "lp_bound": day.lp_bound,
                "expected_gain": day.expected_gain,
                "refuses": day.refuses and not made.made_with["serve_all"],
                **asdict(day.tuning),
            }
            for day in made.days
        ]
        facts = {"version": made.version, "zones": len(made.zones), "days": days, "solve_s": made.solve_s}
        facts |= {"made_with": made.made_with, "tariff": made.tariff and made.tariff._asdict()}
        print_json(facts | {"expected_gain": made.expected_gain, "out": out and str(out)})
        return
    print(f"Plan {made.version} is {f'written to {out}' if out else 'active'}.")
    print(f"{len(made.zones)} zones, planned in {made.solve_s:.1f} s.\n")
    print_table(
        ("days", "over nearest", *asdict(made.days[0].tuning)),
        (
            [day.kind, gain_text(day.expected_gain), *(f"{value:g}" for value in astuple(day.tuning))]
            for day in made.days
        ),
    )
    if made.expected_gain is not None:
        gain = gain_text(made.expected_gain)
        print(f"\nExpected gain over nearest: {gain} profit, in a simulation of the history's days.")


def _on_reach(trips: Trips, market: Market) -> str | None:
    """The default reach is a city's."""
    if "max_pickup_s" in market.model_fields_set:
        return None
    if (needed_s := pickup_limit_s(trips, market)) < 1.5 * market.max_pickup_s:
        return None
    return (
        f"With so few cars, many riders will have none within {market.max_pickup_s / 60:g} minutes. "
        f"Set max_pickup_s = {needed_s}, or let `redispatch init` work out your settings."
    )


def _remarks(made: Plan, market: Market) -> Iterator[str]:
    if unproven := [day.kind for day in made.days if not day.refuses]:
        yield (
            f"The gain from prices for {', '.join(unproven)} is within noise of nothing, "
            "so on those days no rider is refused for their price."
        )
        if market.max_wait_s or market.back_to_back:
            yield "What they gain over nearest comes from riders who wait, or from trips back to back."
    if (tariff := market.priced_by(made.tariff).tariff) != market.tariff:
        yield (
            f"A request with no fare is priced at {tariff.base_fare:g} + {tariff.fare_per_km:g} a km, "
            "as fitted to the history's fares."
        )
