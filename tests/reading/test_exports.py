"""Made-up rows in the layouts of real dispatch systems' exports, as `inspect` shows them."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.main import load_command
from tests.reading.made_up import refusal

cli = load_command("inspect")

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
PACIFIC = 'timezone = "America/Los_Angeles"'
SIX = {"kept": 6, "median_duration_s": 600}
FIRST = "2024-03-18T08:00:07"
RIDES = {"kept": 10, "median_duration_s": 1620, "median_fare": 23.5}

READ = [
    ("duration_is_waiting_time.csv", "", {"kept": 10, "median_duration_s": 1800}, "'duration' disagrees"),
    ("cancelled_rows_as_trips.csv", "", RIDES, "4 rows were no ride"),
    ("cancelled_rows_as_trips.csv", '[columns]\nserved = "end_state"', RIDES, "4 rows were no ride"),
    ("local_time_with_z.csv", PACIFIC, {"first_pickup": f"{FIRST}-07:00"}, "says that it is local"),
    ("rideaustin.csv", "", SIX | {"median_fare": 10}, "not taken off"),
    ("sfmta.csv", "", {"median_fare": 15, "vehicles": 2}, None),
    ("uber_rider.csv", "", SIX | {"median_fare": 12}, None),
    ("xy_columns.csv", "", SIX | {"median_fare": 9}, "'pickupx'"),
    ("porto_polyline.csv", "", {"kept": 6, "median_duration_s": 120}, "15 s apart"),
    (
        "zone_log.csv",
        f"zones = '{EXPORTS / 'zones_one_bad_row.csv'}'",
        {"dropped": {"unknown_zone": 2}},
        "zone 1's latitude is unreadable",
    ),
    (
        "buenos_aires.csv",
        "",
        SIX | {"vehicles": 2, "median_pickup": pytest.approx({"lat": -34.63, "lon": -58.45}, abs=0.01)},
        "'origen_viaje_x'",
    ),
    ("via_ride_requests.xlsx", "", SIX | {"kept": 8, "first_pickup": FIRST}, "2 rows were no ride"),
    (
        "mds_trips.json",
        PACIFIC,
        SIX | {"first_pickup": f"{FIRST}-07:00", "vehicles": 2, "median_fare": 12.5},
        "cents",
    ),
    (
        "chicago_lines.ndjson",
        "",
        SIX | {"kept": 5, "dropped": {"missing_place": 1}, "median_fare": 11.25, "vehicles": 2},
        None,
    ),
    ("chinese_gbk.csv", 'encoding = "gbk"', SIX | {"median_fare": 18, "vehicles": 2}, "as fare"),
    ("table_prefixed.txt", '[columns]\nduration_min = "normal_time"', SIX, "pre_total_fee"),
]


@pytest.mark.parametrize(("name", "settings", "expected", "note"), READ, ids=[case[0] for case in READ])
def test_an_export_gives_its_trips_and_says_what_was_assumed(tmp_path, name, settings, expected, note):
    (config := tmp_path / "market.toml").write_text(settings)
    result = CliRunner().invoke(cli, [str(EXPORTS / name), "--json", "--config", str(config)])
    summary = json.loads(result.stdout)
    assert {key: summary[key] for key in expected} == expected
    assert note in " ".join(summary["notes"]) if note else summary["notes"] == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("twelve_hour_clock.csv", "12-hour clock with no AM or PM"),
        ("no_header.csv", "no header row"),
        ("two_cities.csv", "spans several cities"),
        ("chinese_gbk.csv", 'encoding = "gbk"'),
    ],
)
def test_an_export_that_cannot_be_read_is_refused_for_its_own_cause(name, cause):
    assert cause in (message := refusal(EXPORTS / name))
    assert "swapped" not in message
    assert "\n[columns]" not in message


def test_a_log_that_lacks_only_a_duration_has_every_title_listed():
    message = refusal(path := EXPORTS / "table_prefixed.txt")
    assert "is missing the drop-off time or duration." in message
    titles = [title.split(".")[1] for title in path.read_text().splitlines()[0].split("\t")]
    assert ", ".join(titles) in message
