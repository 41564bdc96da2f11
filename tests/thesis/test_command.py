"""The four experiments that draw from any log. `reusable` has its own."""

import json
import re

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from app.cli.main import load_command
from dispatch_core.errors import LogError, PlanningError, RedispatchError, SettingsError

cli = load_command("experiment")

HEADER = (
    "pickup_datetime,dropoff_datetime,pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude"
)
POLICIES = {
    "single-use": ["ew0", "ew", "greedy", "falling-reserve", "lp-values"],
    "coverage": ["cr-alg", "mmp-alg", "greedy", "falling-reserve"],
    "budget": ["fixed-bonus", "lagrange-bwk", "lagrange-guess", "lagrange-phases", "thompson-price"],
    "pricing": ["fixed-discount", "semibwk-rrs", "semibwk-tuned", "thompson-lp"],
}
SYNTHETIC = ["semibwk-rrs", "pd-bwk", "lin-cbwk", "omm"]


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """Run a small experiment on one morning's trips, with no vehicle ids, fares or time zone."""
    monkeypatch.chdir(tmp_path)

    def run(model, *flags, trips=400):
        places = np.random.default_rng(0).normal([48.85, 2.35] * 2, 0.012, (trips, 4)).round(5)
        rows = [
            f"2024-03-04 {8 + n // 50:02}:{n % 50:02}:00,2024-03-04 {8 + n // 50:02}:{n % 50 + 9:02}:00,"
            + ",".join(map(str, place))
            for n, place in enumerate(places)
        ]
        (tmp_path / "log.csv").write_text("\n".join([HEADER, *rows]))
        small = ["--runs", 3, "--rounds", 60] + ["--synthetic-atoms", 4, "--synthetic-rounds", 30] * (
            model == "pricing"
        )
        program = typer.Typer()
        program.add_typer(cli)
        words = ["experiment", "log.csv", "--model", model, *small, *flags]
        return CliRunner().invoke(program, list(map(str, words)), catch_exceptions=False)

    return run


@pytest.mark.parametrize("model", POLICIES)
def test_the_json_the_table_and_the_report_give_the_same_shares_for_one_seed(experiment, tmp_path, model):
    found = json.loads(experiment(model, "--json", "--report", "r.html").stdout)
    text, page = experiment(model).stdout, (tmp_path / "r.html").read_text()

    contests = [found, *found.get("synthetic", [])]
    assert found["model"] == model
    assert [row["policy"] for row in found["results"]] == POLICIES[model]
    for row in (row for contest in contests for row in contest["results"]):
        cell = f"{row['share']:.3f} ± {row['margin']:.3f}"
        assert 0 <= row["share"] < 1.3
        assert re.search(f"^{row['policy']} +{cell}$", text, re.MULTILINE)
        assert f"<td>{row['policy']}</td><td>{cell}</td>" in page
    assert found["assumptions"]
    assert all(f"Assumed: {assumption}" in text for assumption in found["assumptions"])
    assert page.count("<svg") == 2 * len(contests)
    assert not re.search(r"https?:|src=|href=|<script|\bnan\b", page)
    assert json.loads(experiment(model, "--json", "--seed", 1).stdout)["results"] != found["results"]


def test_pricing_also_runs_the_thesiss_two_families(experiment):
    families = json.loads(experiment("pricing", "--json").stdout)["synthetic"]
    assert {each["family"]: [row["policy"] for row in each["results"]] for each in families} == {
        "assortment": SYNTHETIC,
        "pricing": SYNTHETIC,
    }


@pytest.mark.parametrize(
    ("model", "flags", "stated"),
    [
        ("coverage", ("--zone-value", 25), "worth 25 in money"),
        ("budget", ("--base-log-odds", -2, 0), "12% of trips under 1 km to 50%"),
        ("budget", ("--bonus-log-odds", 0.9), "adds 0.9"),
        ("budget", ("--bonus-budget", 1), "Budget: 60.00"),
        ("pricing", ("--booking-chance", 0.6), "60.0% of quotes"),
        ("pricing", ("--elasticity", 2, 3), "from 2 to 3"),
    ],
)
def test_a_flag_changes_its_assumption_and_the_lp(experiment, model, flags, stated):
    before, after = experiment(model).stdout, experiment(model, *flags).stdout
    optima = [float(re.search(r"\nLP's optimum, \w+ +(\S+)", t)[1].replace(",", "")) for t in (before, after)]
    assert stated in after
    assert optima[0] < optima[1]


@pytest.mark.parametrize("model", POLICIES)
def test_one_round_can_be_played(experiment, model):
    results = json.loads(experiment(model, "--rounds", 1, "--json").stdout)["results"]
    assert all(row["share"] >= 0 for row in results)


@pytest.mark.parametrize("model", POLICIES)
def test_a_log_that_is_too_small_is_refused_and_leaves_an_old_report_alone(experiment, tmp_path, model):
    (tmp_path / "r.html").write_text("old")
    with pytest.raises(LogError, match=r"too small.*at least 200 usable trips.*It has 12\."):
        experiment(model, "--report", "r.html", trips=12)
    assert {path.name for path in tmp_path.iterdir()} == {"log.csv", "r.html"}
    assert (tmp_path / "r.html").read_text() == "old"


@pytest.mark.parametrize(
    ("model", "flags", "error", "message"),
    [
        ("surge", (), SettingsError, "--model: give one of reusable, single-use, coverage, budget, pricing"),
        ("budget", ("--scarce",), SettingsError, "--scarce is only for --model reusable"),
        ("budget", ("--gamma", 0.3), SettingsError, "--gamma is only for --model reusable"),
        ("budget", ("--drivers", 5), SettingsError, "only for --model reusable or single-use or coverage"),
        ("coverage", ("--cabs", 5), SettingsError, "--cabs is only for --model reusable --scarce"),
        ("coverage", ("--zone-value", "nan"), SettingsError, "--zone-value: .*finite"),
        ("coverage", ("--drivers", 5000), SettingsError, "--drivers times --rounds"),
        ("budget", ("--rounds", 0), SettingsError, "--rounds: "),
        ("budget", ("--bonus-log-odds", 0), SettingsError, "--bonus-log-odds: "),
        ("pricing", ("--elasticity", -1, 2), SettingsError, "--elasticity: "),
        ("pricing", ("--synthetic-atoms", 5), SettingsError, "--synthetic-atoms: .*multiple of 2"),
        ("pricing", ("--report", "nowhere/r.html"), RedispatchError, "Cannot write nowhere/r.html"),
    ],
)
def test_a_flag_that_cannot_be_used_is_refused_by_name(experiment, model, flags, error, message):
    with pytest.raises(error, match=message):
        experiment(model, *flags)


def test_a_solve_that_runs_out_of_time_says_what_to_change(experiment, monkeypatch):
    monkeypatch.setenv("REDISPATCH_SOLVE_LIMIT_S", "1e-9")
    with pytest.raises(PlanningError, match="make the experiment smaller, or raise solve_limit_s"):
        experiment("single-use")
