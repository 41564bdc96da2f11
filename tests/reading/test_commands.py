import io
import json
import os
import subprocess
import sys

import polars as pl
from typer.testing import CliRunner

from app.cli.logs import load_trips
from app.cli.main import load_command
from dispatch_core.market import Market
from loadtest.bench.taxi_month import write_month, write_zones
from tests.reading.made_up import assert_same_trips, read, row, rows, text_of, write

cli = load_command("inspect")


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


def test_inspect_shows_a_name_that_is_not_in_utf_8(tmp_path):
    write(tmp_path / os.fsdecode(b"caf\xe9.csv"), rows(3))
    (file,) = json.loads(CliRunner().invoke(cli, [str(tmp_path), "--json"]).stdout)["files"]
    assert file["name"].endswith("caf\ufffd.csv")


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


def stderr_of(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"RUST_BACKTRACE": "1"}
    ).stderr


def test_a_parquet_page_that_makes_polars_panic_gets_one_line(tmp_path):
    frame = pl.read_csv(text_of(rows(30)).encode(), try_parse_dates=True)
    frame.write_parquet(packed := io.BytesIO(), compression="uncompressed")
    # A page's header gives its 30 values, then its encoding, as Thrift integers. No encoding is numbered 63.
    damaged = packed.getvalue().replace(b"\x2c\x15\x3c\x15\x00", b"\x2c\x15\x3c\x15\x7e")
    damaged = damaged.replace(b"\x2c\x15\x3c\x15\x10", b"\x2c\x15\x3c\x15\x7e")
    (path := tmp_path / "log.parquet").write_bytes(damaged)
    assert stderr_of("from app.cli.main import main; main()", "inspect", path) == (
        f"Error: {path} is a Parquet file that is cut off or damaged. Download or copy it again.\n"
    )


def test_the_last_words_of_a_reader_that_dies_are_not_lost():
    code = (
        "import os; from app.cli import logs\n"
        "logs.read_trips = lambda *_, **__: (os.write(2, b'out of memory'), os._exit(1))\n"
        "logs.load_trips([], None)"
    )
    assert stderr_of(code) == "out of memory"
