import json
import re
from datetime import date

import polars as pl
import pytest
from typer.testing import CliRunner

from app.cli.commands.backtest import cli
from dispatch_core.backtest.rivals import RIVALS
from dispatch_core.backtest.runner import ALL_POLICIES
from dispatch_core.errors import RedispatchError
from dispatch_core.trips.synthetic import synthetic_trips
from tests.support.plans import SMALL_MARKET
from tests.support.processes import redispatch

SETTINGS = {"timezone": SMALL_MARKET.timezone, "max_zones": 20, "slot_minutes": 60}
APART = ("--train", "train.csv", "--test", "test.csv")


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    trips = synthetic_trips(SMALL_MARKET, date(2024, 3, 4), 3, trips_per_day=2500)
    places = {
        name: getattr(trips, name) for name in ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
    }
    log = pl.DataFrame(
        {"request_time": trips.requested_at.astype(int), "duration_s": trips.duration_s} | places
    )
    midnight = pl.col("request_time") < 1709712000  # The start of 6 March, local time.
    log.write_csv(folder / "all.csv")
    log.with_columns(fare=40 + 18 * trips.road_km(SMALL_MARKET)).filter(~midnight).write_csv(
        folder / "priced.csv"
    )
    log.filter(midnight).write_csv(folder / "train.csv")
    log.filter(~midnight).write_csv(folder / "test.csv")

    def run(*arguments):
        return redispatch("backtest", *arguments, cwd=folder, **SETTINGS)

    run.folder = folder
    return run


def results_of(done):
    assert done.returncode == 0, done.stderr
    return {(row["drivers"], row["policy"]): row for row in json.loads(done.stdout)["results"]}


def test_planned_bookings_are_on_time_and_a_share_beyond_one_is_refused(backtest):
    flags = (*APART, "--drivers", 60, "--policies", "nearest", "--seeds", 1, "--json", "--booked")
    row = results_of(backtest(*flags, 0.2))[60, "nearest"]
    assert row["booked_on_time_share"] >= 0.98
    assert row["booked_risk_share"] <= 0.1
    assert "--booked: give a share" in backtest(*flags, 20).stderr


def test_every_policy_is_scored_and_the_report_stands_alone(backtest):
    done = backtest(
        *APART, "--drivers", "20,60", "--policies", "all", "--seeds", 2, "--json", "--report", "r.html"
    )
    results = results_of(done)
    assert list(results) == [(size, name) for size in (20, 60) for name in ALL_POLICIES]
    for row in results.values():
        assert row["profit_ci"][0] <= row["profit"] <= row["profit_ci"][1]
        assert 0 < row["served_share"] <= 1 - row["refused_share"]
        assert 0 < row["mean_pickup_s"] <= row["p95_pickup_s"] <= 480
        assert 0 < row["lp_share"] < 1
    assert results[20, "nearest"]["refused_share"] == 0 < results[20, "alg-reuse"]["refused_share"]
    assert results[20, "nearest"]["profit"] < results[60, "nearest"]["profit"]
    page = (backtest.folder / "r.html").read_text()
    assert f"{results[60, 'reuse']['profit']:,.0f}" in page
    assert page.count("<svg") == 1 + 2 * 4
    assert not re.search(r"https?:|src=|href=|<script", page)


def test_advice_goes_to_the_plan_and_never_to_the_baseline_and_serve_all_refuses_nobody(backtest):
    split = (
        "all.csv",
        "--split-date",
        "2024-03-06",
        "--drivers",
        60,
        "--policies",
        "reuse,nearest",
        "--json",
    )
    plain, advised = results_of(backtest(*split)), results_of(backtest(*split, "--rebalance", "--serve-all"))
    assert advised[60, "nearest"] == plain[60, "nearest"]
    assert advised[60, "reuse"]["profit"] > 1.03 * plain[60, "reuse"]["profit"]
    assert advised[60, "reuse"]["refused_share"] == 0


def test_with_the_freedoms_their_rivals_are_played_and_the_gain_over_the_best_leads(backtest):
    flags = (*APART, "--drivers", 20, "--max-wait", 120, "--back-to-back", "--rebalance", "--seeds", 4)
    results = results_of(backtest(*flags, "--json", "--report", "w.html"))
    assert {name for _, name in results} == {"reuse", "nearest", *RIVALS}
    reuse = results.pop((20, "reuse"))
    best = max(results.values(), key=lambda row: row["profit"])
    assert reuse["best_rival"] == best["policy"] != "nearest"
    assert reuse["over_best_rival"] == pytest.approx(reuse["profit"] / best["profit"])
    assert 1 < reuse["over_best_rival"] < reuse["over_nearest"]
    assert results[20, "nearest"]["mean_answer_s"] == 0 < reuse["mean_answer_s"] < 120
    assert results[20, "nearest"]["gave_up_share"] == 0 < results[20, "soonest"]["gave_up_share"]
    assert f"<b>{reuse['over_best_rival'] - 1:+.1%}</b>" in (backtest.folder / "w.html").read_text()


def test_a_rival_that_takes_a_freedom_which_the_market_lacks_is_not_the_one_to_beat(backtest):
    done = backtest(*APART, "--drivers", 20, "--policies", "reuse,batch-ahead", "--accept-rate", 0.8)
    assert re.match(
        r"With 20 drivers, reuse earns \S+% against the best rival played, nearest\.", done.stdout
    )


def test_a_bare_trial_plays_reuse_against_nearest_once_for_each_seed(backtest):
    done = backtest(*APART, "--trial", "--drivers", 20, "--policies", "nearest", "--seeds", 2)
    table = done.stdout.partition("reuse over nearest, with 95% intervals.\n\n")[2].splitlines()[1:]
    # The test log runs for 28 hours from 08:00 UTC, which is 14 periods.
    assert [row.split()[:3] for row in table] == [["20", "0", "14"], ["20", "1", "14"]]


def test_a_random_split_warns_that_it_flatters_and_the_report_gives_the_fitted_tariff(backtest):
    flags = ("--drivers", 10, "--policies", "nearest", "--seeds", 1, "--report", "p.html")
    done = backtest("priced.csv", "--split-random", *flags)
    assert done.returncode == 0
    assert "flatters the forecast" in done.stderr
    assert "40.00 plus 18.00 a kilometre" in (backtest.folder / "p.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--train", "all.csv", "--test", "test.csv", "--drivers", 9), "overlap on 2024-03-05"),
        (("all.csv", "--split-date", "2030-01-01", "--drivers", 9), "no test days"),
        (("all.csv", "--drivers", 9), "--split-date"),
        ((*APART, "--drivers", "9,many"), "--drivers"),
        ((*APART, "--drivers", 9, "--policies", "psychic"), "no policy 'psychic'"),
        ((*APART, "--drivers", 9, "--accept-rate", 0), "--accept-rate"),
        ((*APART, "--drivers", 9, "--max-wait", -1), "--max-wait: "),
        ((*APART, "--drivers", 9, "--trial", "reuse"), "--trial: give two policies"),
        ((*APART, "--drivers", 9, "--mode", "docked", "--policies", "soonest"), "docked"),
        ((*APART, "--drivers", 9, "--report", "nowhere/r.html"), "--report"),
    ],
)
def test_a_mistake_gets_a_plain_message(backtest, monkeypatch, arguments, message):
    monkeypatch.chdir(backtest.folder)
    done = CliRunner().invoke(cli, [*map(str, arguments), "--timezone", SMALL_MARKET.timezone])
    assert isinstance(done.exception, RedispatchError)
    assert (message in str(done.exception), done.stdout) == (True, "")


def test_on_real_days_reuse_earns_more_than_nearest_within_the_limits(real_data, tmp_path):
    logs = ("--train", real_data / "sf/history.csv.gz", "--test", real_data / "sf/test.csv.gz")
    flags = ("--drivers", 150, "--policies", "reuse,nearest", "--seeds", 2, "--json")
    results = results_of(redispatch("backtest", *logs, *flags, cwd=tmp_path, timezone="America/Los_Angeles"))
    reuse, nearest = results[150, "reuse"], results[150, "nearest"]
    assert nearest["profit"] == pytest.approx(83_700, rel=0.03)
    assert reuse["profit"] >= 1.09 * nearest["profit"]
    assert reuse["served_share"] >= 0.98 * nearest["served_share"]
    assert reuse["mean_pickup_s"] <= 1.10 * nearest["mean_pickup_s"]
