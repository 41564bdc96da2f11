"""`redispatch backtest`: what each policy would have earned."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from app.cli import options
from app.cli.backtest_trial import Trial, WithBareTrial, print_trials, schedule_for
from app.cli.logs import load_trips
from app.cli.output import note, print_json, print_table, progress
from app.settings import load_settings
from dispatch_core.backtest import splits
from dispatch_core.backtest.report import render_report
from dispatch_core.backtest.runner import (
    ALL_POLICIES,
    Backtest,
    Setup,
    default_policies,
    possible_policies,
    run_backtest,
)
from dispatch_core.backtest.table import COLUMNS, caveats, cells_of, headlines
from dispatch_core.clock import ServiceClock
from dispatch_core.errors import SettingsError
from dispatch_core.market import MAX_DRIVERS, Market
from dispatch_core.simulation.habits import Habits
from dispatch_core.trips.table import Trips

cli = typer.Typer()

_FLATTERS = (
    "The log was split at random, so the plan has seen half the riders of the very days that score it. "
    "This flatters the forecast, and each half has half the demand."
)


@cli.command("backtest", cls=WithBareTrial)
def backtest(
    logs: Annotated[list[Path] | None, Argument(metavar="[LOG...]", help="Logs to split in two.")] = None,
    train: Annotated[list[Path] | None, Option(metavar="LOG", help="Plan on this log. Repeatable.")] = None,
    test: Annotated[list[Path] | None, Option(metavar="LOG", help="Score on this log. Repeatable.")] = None,
    split_date: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], help="Plan on the days before this, score on the rest.")
    ] = None,
    split_random: Annotated[
        bool, Option("--split-random", help="Split the trips into random halves. Flatters the forecast.")
    ] = False,
    drivers: Annotated[str | None, Option(metavar="N[,N...]", help="The fleet sizes to try.")] = None,
    timezone: options.Timezone = None,
    policies: Annotated[
        str | None,
        Option(help=f"all, or some of: {', '.join(ALL_POLICIES)}. [default: reuse and its fair rivals]"),
    ] = None,
    max_wait: options.MaxWait = None,
    back_to_back: options.BackToBack = False,
    destination_blind: options.DestinationBlind = False,
    coverage: options.Coverage = False,
    travel: options.Travel = None,
    accept_rate: options.AcceptRate = 1.0,
    booked: Annotated[
        float, Option(metavar="P", help="The share of riders who book, for half an hour later.")
    ] = 0.0,
    rebalance: Annotated[
        bool, Option("--rebalance", help="Under the plan's policies, idle drivers follow its advice.")
    ] = False,
    trial: Trial = None,
    serve_all: options.ServeAll = False,
    plan_drivers: Annotated[
        int | None, Option(min=1, max=MAX_DRIVERS, help="Plan for this fleet, whatever --drivers is.")
    ] = None,
    gamma: Annotated[float | None, Option(help="The attenuation of alg-reuse. [default: 0.5]")] = None,
    mode: options.Mode = None,
    forecast: options.Forecast = None,
    occupation: options.Occupation = None,
    seeds: Annotated[int | None, Option(min=1, max=1000, help="Runs of each day. [default: 3 to 10]")] = None,
    seed: Annotated[int | None, Option(help="The first seed. [default: 0]")] = None,
    report: Annotated[Path | None, Option(metavar="F.html", help="Also write a page of charts.")] = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Plan on some days, and simulate others under each policy."""
    market = load_settings(
        config,
        timezone=timezone,
        serve_all=serve_all or None,
        max_wait_s=max_wait,
        back_to_back=back_to_back or None,
        destination_blind=destination_blind or None,
        coverage=coverage or None,
        travel=travel,
        trial_policies=trial or None,
        gamma=gamma,
        zones=zones,
        date_order=date_order,
        mode=mode,
        forecast=forecast,
        occupation=occupation,
        seed=seed,
    ).market
    market.require_timezone()
    Habits(accept_rate, booked=booked).check()
    if booked and "watch_pickups" not in market.model_fields_set:
        market = market.model_copy(update={"watch_pickups": True})
    schedule = None if trial is None else schedule_for(market)
    setup = Setup(
        _fleets(drivers, market),
        _names(policies, market, rebalance),
        seeds,
        rebalance,
        plan_drivers,
        accept_rate,
        schedule,
        booked,
    )
    if report and (report.is_dir() or not report.resolve().parent.is_dir()):
        raise SettingsError(f"--report: {report} is not a file in a folder that exists.")

    halves = _halves(logs or [], train or [], test or [], split_date, split_random, market)

    with progress("Planning") as say:
        outcome = run_backtest(*halves, market, setup, say)
    warnings = [_FLATTERS] * split_random + caveats(outcome)
    _show(outcome, warnings, as_json)
    for warning in warnings:
        note(f"Warning: {warning}")
    if report:
        report.write_text(render_report(outcome, warnings), encoding="utf-8")
        note(f"Wrote {report}")


def _show(outcome: Backtest, warnings: list[str], as_json: bool) -> None:
    if as_json:
        facts = {"days": outcome.days, "riders": outcome.riders, "seeds": outcome.seeds, "warnings": warnings}
        facts |= {"trials": [each.as_json() for each in outcome.trials]} if outcome.trials else {}
        print_json({"results": [asdict(result) for result in outcome.results], **facts})
        return
    if lead := headlines(outcome):
        print(*lead, "", sep="\n")
    print_table(COLUMNS, map(cells_of, outcome.results), left=2)
    played = f"{outcome.riders:,} riders in {outcome.days} day(s), {outcome.seeds} seed(s)"
    print(f"\nSimulated: {played}. Money is per day.")
    if outcome.trials:
        print_trials(outcome.trials)


def _names(policies: str | None, market: Market, rebalance: bool) -> list[str]:
    if policies is None:
        return default_policies(market, rebalance=rebalance)
    if policies == "all":
        return possible_policies(market)
    return [name.strip().lower() for name in policies.split(",")]


def _fleets(sizes: str | None, market: Market) -> list[tuple[int, ...]]:
    if sizes is None:
        return [market.require_drivers()]
    parts = [part.strip() for part in sizes.split(",")]
    if not all(part.isdecimal() and 0 < int(part) <= MAX_DRIVERS for part in parts):
        raise SettingsError(f"--drivers: give whole numbers from 1 to {MAX_DRIVERS:,}, such as 100,150,200.")
    return [(size,) * 24 for size in dict.fromkeys(map(int, parts))]


def _halves(
    logs: list[Path],
    train: list[Path],
    test: list[Path],
    split_date: datetime | None,
    split_random: bool,
    market: Market,
) -> tuple[Trips, Trips]:
    """The trips to plan on, and those to score on."""
    if split_date and split_random:
        raise SettingsError("Give --split-date or --split-random, not both.")
    if not (split_date or split_random):
        if logs or not (train and test):
            raise SettingsError("Give --train and --test, or one log with --split-date or --split-random.")
        return _apart(load_trips(train, market), load_trips(test, market), market.clock())
    if not (paths := {path.resolve(): path for path in [*logs, *train, *test]}):
        raise SettingsError("Name the log to split.")
    whole = load_trips(list(paths.values()), market)
    if split_date:
        return splits.split_by_date(whole, split_date.date(), market.clock())
    return splits.split_at_random(whole, market.seed)


def _apart(train: Trips, test: Trips, clock: ServiceClock) -> tuple[Trips, Trips]:
    if shared := splits.shared_days(train, test, clock):
        more = f" and {len(shared) - 1} more day(s)" if len(shared) > 1 else ""
        raise SettingsError(
            f"The training and test logs overlap on {shared[0]}{more}, which would flatter the plan.\n"
            "Use separate days, or --split-date, or --split-random if one day is all there is."
        )
    return train, test
