import json

from typer.testing import CliRunner

from app.cli.inspect import cli
from app.cli.logs import load_trips
from dispatch_core.market import Market
from loadtest.bench.taxi_month import write_month, write_zones
from tests.trips.made_up import assert_same_trips, read, row, rows, write


def test_inspect_puts_json_alone_on_standard_output(tmp_path):
    path = write(tmp_path / "log.csv", [*rows(3), row(fare="-1"), row(seconds=700, fare="")])
    result = CliRunner().invoke(cli, [str(path), "--json", "--timezone", "America/New_York"])
    expected = {
        "rows": 5,
        "kept": 4,
        "dropped": {"negative_fare": 1},
        "first_pickup": "2016-04-20T08:00:07-04:00",
        "last_pickup": "2016-04-20T08:02:09-04:00",
        "median_duration_s": 600,
    }
    summary = json.loads(result.stdout)
    assert {key: summary[key] for key in expected} == expected
    assert summary["columns"]["pickup_lat"] == "pickup_lat"
    assert "no readable fare" in result.stderr


def test_inspect_needs_no_time_zone(tmp_path):
    printed = CliRunner().invoke(cli, [str(write(tmp_path / "log.csv", rows(3)))]).stdout
    assert "First pickup 2016-04-20T08:00:07 Last" in " ".join(printed.split())


def test_every_command_says_what_it_dropped_on_standard_error(tmp_path, capsys):
    trips = load_trips([write(tmp_path / "log.csv", [*rows(3), row(fare="-1")])], Market())
    assert len(trips) == 3
    assert capsys.readouterr() == ("", "Kept 3 of 4 rows; dropped 1 negative fare.\n")


def test_the_benchmarks_month_has_dirt_to_clean_and_is_the_same_in_both_formats(tmp_path):
    write_zones(zones := tmp_path / "zones.csv")
    logs = []
    for name in ("month.csv", "month.parquet"):
        write_month(tmp_path / name, 300_000, by_zone=True)
        logs.append(read(tmp_path / name, zones=zones, timezone="America/New_York"))
    assert logs[0].rows == 300_000
    assert logs[0].dropped.keys() >= {"unknown_zone", "impossible_duration", "negative_fare", "duplicate"}
    assert_same_trips(*logs)
