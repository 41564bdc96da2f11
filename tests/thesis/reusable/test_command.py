import json

import pytest
import typer
from typer.testing import CliRunner

from app.cli.main import load_command
from dispatch_core.errors import LogError, PlanningError, SettingsError

cli = load_command("experiment")

HEADER = (
    "pickup_datetime,dropoff_datetime,pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude"
)
POLICIES = ["alg-reuse", "alg-lp", "alg-sc-lp", "greedy", "uniform", "epsilon-greedy"]
SMALL = ("--drivers", 2, "--train-days", 2)
DEGREE_KM = 111.226


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """Run the command on a log where each day three cabs drive 0.02° north, ten times an hour apart."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, days=4, name="cab-{cab}", dropoff_lat=48.82):
        lines = [HEADER + (",vehicle_id" if name else "")]
        for day in range(1, days + 1):
            for hour, cab in ((hour, cab) for hour in range(8, 18) for cab in range(3)):
                start = f"2024-03-{day:02} {hour:02}:{cab}"
                vehicle = "," + name.format(cab=cab, day=day) if name else ""
                lines.append(f"{start}1:00,{start}5:00,48.8,2.35,{dropoff_lat},2.35{vehicle}")
        (tmp_path / "log.csv").write_text("\n".join(lines))
        program = typer.Typer()
        program.add_typer(cli)
        return CliRunner().invoke(
            program, ["experiment", "log.csv", *map(str, flags)], catch_exceptions=False
        )

    return run


def test_identical_days_with_time_to_spare_give_the_shares_worked_out_by_hand(experiment):
    result = json.loads(experiment(*SMALL, "--gamma", 0.4, "--timezone", "Europe/Paris", "--json").stdout)

    assert sorted(result["training_days"] + result["test_days"]) == [f"2024-03-0{day}" for day in range(1, 5)]
    assert [(outcome["forecast"], outcome["occupation"]) for outcome in result["outcomes"]] == [
        ("kiid", "normal"), ("kiid", "power-law"), ("kad", "normal"), ("kad", "power-law"),
    ]  # fmt: skip
    for outcome in result["outcomes"]:
        assert outcome["optimum"] == pytest.approx(20 * 0.02 * DEGREE_KM, rel=1e-4)
        assert outcome["unexpected"] == 0
        assert outcome["on_test_days"]["greedy"] == pytest.approx({"mean": 1, "margin": 0})
        for shares in (outcome["on_test_days"], outcome["on_model_days"]):
            means = {name: share["mean"] for name, share in shares.items()}
            assert means == pytest.approx(dict.fromkeys(POLICIES, 1) | {"alg-reuse": 0.4}, abs=0.06)


def test_the_tables_list_every_policy_twice_and_the_same_seed_repeats_them(experiment):
    first, again = (experiment(*SMALL, "--runs", 4, "--seed", 7).stdout for _ in range(2))
    assert [line.split()[0] for line in first.splitlines() if "±" in line] == POLICIES * 2
    assert first == again


def test_ids_that_change_daily_leave_only_the_days_drawn_from_the_model(experiment):
    result = experiment(*SMALL, "--runs", 4, name="cab-{cab}-{day}")
    assert [line.split()[0] for line in result.stdout.splitlines() if "±" in line] == POLICIES
    assert "only days drawn from the model are scored" in result.stderr


@pytest.mark.parametrize(
    ("flags", "log", "error", "message"),
    [
        (SMALL, {"name": ""}, LogError, "no trip in this log has a vehicle id"),
        (SMALL, {"days": 1}, LogError, "covers 1 service day"),
        ((), {}, LogError, "covers 4 service days.*--train-days 3 or fewer"),
        (("--train-days", 3), {}, LogError, "too few vehicles.*--drivers 3 or fewer"),
        (("--scarce", "--train-days", 3), {}, LogError, "too few vehicles for 60 cabs.*--cabs 3 or fewer"),
        (SMALL, {"dropoff_lat": 48.8}, PlanningError, "worth nothing"),
        (("--gamma", 1.5), {}, SettingsError, "--gamma"),
        (("--cell-deg", 0), {}, SettingsError, "--cell-deg"),
        (("--cell-deg", "nan"), {}, SettingsError, "--cell-deg"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_cause(experiment, flags, log, error, message):
    with pytest.raises(error, match=message):
        experiment(*flags, **log)


def test_a_solve_that_runs_out_of_time_says_what_to_change(experiment, monkeypatch):
    monkeypatch.setenv("REDISPATCH_SOLVE_LIMIT_S", "1e-9")
    with pytest.raises(PlanningError, match="raise --cell-deg, or solve_limit_s"):
        experiment(*SMALL)


def test_the_sample_of_the_thesiss_own_layout_runs_with_a_warning(real_data):
    log = real_data / "formats" / "trip_data_2013.csv"
    result = CliRunner().invoke(cli, [str(log), "--train-days", "6", "--runs", "4"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "under one trip a day" in result.stderr


def test_a_run_in_which_the_policies_tie_points_to_scarce_and_its_report_says_so(experiment, tmp_path):
    result = experiment(*SMALL, "--runs", 4, "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "1 dock(s), and the requests would fill 3% of their time. Add --scarce" in result.stderr
    assert "--scarce" not in result.stdout
    assert "Add --scarce" in page
    assert page.count("<svg") == 2


def test_scarce_gives_one_driver_the_trips_of_three_cabs_and_states_the_load(experiment):
    result = experiment("--scarce", "--drivers", 1, "--cabs", 3, "--train-days", 2, "--runs", 4)
    assert "chosen to tell the policies apart" in result.stdout
    assert "the requests of 3 logged cabs would take 0.1 times the fleet's time" in result.stdout
    assert "with 30.0 requests a day" in result.stdout
    assert "Add --scarce" not in result.stderr
