"""`redispatch experiment`: the thesis's algorithms beside their rivals, on a trip log."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from pydantic import ValidationError
from typer import Context, Option

from app.cli import options
from app.cli.files import replacing
from app.cli.logs import load_trips
from app.cli.output import note, print_json, print_table, progress
from app.settings import load_settings
from dispatch_core.errors import SettingsError
from dispatch_core.thesis.budget import experiment as budget
from dispatch_core.thesis.contest import BaseRecipe
from dispatch_core.thesis.coverage import experiment as coverage
from dispatch_core.thesis.findings import Findings
from dispatch_core.thesis.pricing import experiment as pricing
from dispatch_core.thesis.report import render_report
from dispatch_core.thesis.reusable import experiment as reusable
from dispatch_core.thesis.single_use import experiment as single_use
from dispatch_core.thesis.single_use.last_trips import Recipe as LastTripsRecipe

_MODELS: dict[str, tuple[type[BaseRecipe], Callable[..., Findings]]] = {
    "reusable": (reusable.Recipe, reusable.run),
    "single-use": (LastTripsRecipe, single_use.run),
    "coverage": (coverage.Recipe, coverage.run),
    "budget": (budget.Recipe, budget.run),
    "pricing": (pricing.Recipe, pricing.run),
}
_SCARCE = "reusable --scarce"
_RECIPES = {name: recipe for name, (recipe, _) in _MODELS.items()} | {_SCARCE: reusable.ScarceRecipe}


def _takers(field: str) -> dict[str, Any]:
    """The models that have a flag, and the default of each."""
    return {name: r.model_fields[field].default for name, r in _RECIPES.items() if field in r.model_fields}


def _flag(field: str, meaning: str, **checks: Any) -> Any:
    """An option that is a field of some models' recipes. Its help says which, with their defaults."""
    by_default: dict[Any, list[str]] = {}
    for name, default in _takers(field).items():
        if name != _SCARCE or default != _takers(field).get("reusable"):
            shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
            by_default.setdefault(shown, []).append(name.removeprefix("reusable "))
    defaults = "; ".join(f"{default} for {', '.join(names)}" for default, names in by_default.items())
    return Option(help=f"{meaning} [default: {defaults}]", **checks)


def experiment(
    context: Context,
    logs: options.Logs,
    model: Annotated[str, Option(help=f"One of: {', '.join(_MODELS)}.")] = "reusable",
    scarce: Annotated[
        bool, Option("--scarce", help="reusable with few drivers, sized to tell the policies apart.")
    ] = False,
    drivers: Annotated[int | None, _flag("drivers", "Drivers to match.", min=1)] = None,
    cabs: Annotated[int | None, _flag("cabs", "Logged cabs whose trips are the requests.", min=1)] = None,
    train_days: Annotated[
        int | None, _flag("train_days", "Random days to fit on. The others are test days.", min=1)
    ] = None,
    cell_deg: Annotated[float | None, _flag("cell_deg", "The side of a grid cell, in degrees.")] = None,
    gamma: Annotated[float | None, Option(help="γ of alg-reuse, above 0 and up to 1. [default: 0.5]")] = None,
    rounds: Annotated[int | None, _flag("rounds", "Requests, offers or rounds of quotes in a run.")] = None,
    zone_value: Annotated[
        float | None, _flag("zone_value", "Assumed worth of serving a zone at all.")
    ] = None,
    bonus_budget: Annotated[float | None, _flag("bonus_budget", "Money for bonuses, per offer.")] = None,
    base_log_odds: Annotated[
        tuple[float, float] | None,
        _flag("base_log_odds", "Assumed log-odds of acceptance without a bonus.", metavar="SHORT LONG"),
    ] = None,
    bonus_log_odds: Annotated[
        float | None, _flag("bonus_log_odds", "Assumed gain in those for each unit of bonus.")
    ] = None,
    booking_chance: Annotated[
        float | None, _flag("booking_chance", "Assumed chance that a quote is booked without a discount.")
    ] = None,
    elasticity: Annotated[
        tuple[float, float] | None,
        _flag("elasticity", "Assumed range of the zones' price elasticities.", metavar="LOW HIGH"),
    ] = None,
    synthetic_atoms: Annotated[int | None, _flag("synthetic_atoms", "n of the thesis's own set-up.")] = None,
    synthetic_rounds: Annotated[
        int | None, _flag("synthetic_rounds", "T of the thesis's own set-up.")
    ] = None,
    runs: Annotated[int | None, _flag("runs", "Simulated runs for each figure.", min=2, max=10_000)] = None,
    seed: Annotated[int | None, Option(help="Chooses the instance and every draw. [default: 0]")] = None,
    report: Annotated[Path | None, Option(metavar="F.html", help="Also write a page of charts.")] = None,
    timezone: options.Timezone = None,
    zones: options.Zones = None,
    date_order: options.DateOrder = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Run one of the thesis's models: its algorithms and their rivals, as shares of the LP's bound."""
    market = load_settings(
        config, gamma=gamma, seed=seed, timezone=timezone, zones=zones, date_order=date_order
    ).market
    model = model.strip().lower().replace("_", "-")
    if model not in _MODELS:
        raise SettingsError(f"--model: give one of {', '.join(_MODELS)}.")
    if model != "reusable" and (scarce or gamma is not None):
        raise SettingsError(f"--{'scarce' if scarce else 'gamma'} is only for --model reusable.")
    recipe = _recipe(_SCARCE if scarce else model, context.params)

    with replacing(report) if report else nullcontext() as draft:
        trips = load_trips(logs, market)
        with progress("Fitting") as doing:
            findings = _MODELS[model][1](trips, market, recipe, doing)
        if as_json:
            print_json(findings.data if model == "reusable" else {"model": model} | findings.data)
        else:
            _print_findings(findings)
        for warning in findings.warnings:
            note(warning)
        if draft:
            draft.write_text(render_report(model, findings), encoding="utf-8")
    if report:
        note(f"Wrote {report}")


def _recipe(name: str, flags: dict[str, Any]) -> BaseRecipe:
    """A model's recipe, from the flags that were given. One that only another model has is refused."""
    given = {field: value for field, value in flags.items() if _takers(field) and value not in (None, ())}
    try:
        return _RECIPES[name](**given)
    except ValidationError as error:
        problem = error.errors()[0]
        field = str(problem["loc"][0])
        flag = "--" + field.replace("_", "-")
        if problem["type"] == "extra_forbidden":
            takers = [taker for taker in _takers(field) if taker != _SCARCE] or [_SCARCE]
            raise SettingsError(f"{flag} is only for --model {' or '.join(takers)}.") from None
        raise SettingsError(f"{flag}: {problem['msg']}.") from None


def _print_findings(findings: Findings) -> None:
    print("\n".join(findings.preface))
    for table in findings.tables:
        print()
        print_table(table.header, table.rows)
    print(f"\n{findings.closing}")
