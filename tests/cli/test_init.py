import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli.main import load_command
from app.settings import load_settings
from dispatch_core.errors import RedispatchError
from tests.support.trips import north

cli = load_command("init")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Holds a day of three cars that drive at 20 km/h by road, for 40 + 18 a km."""
    monkeypatch.chdir(tmp_path)
    rows = ["vehicle_id,pickup_time,duration_s,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare"]
    for trip, km in enumerate(np.random.default_rng(0).uniform(1, 4, 140)):
        at = np.datetime64("2024-03-04T04:00:00") + 600 * trip
        rows.append(
            f"c{trip % 3},{at},{234 * km:.0f},10.0001,20.0001,{north(km):.5f},20.0001,{40 + 23.4 * km:.1f}"
        )
    (tmp_path / "my trips.csv").write_text("\n".join(rows))
    return tmp_path


def init(*flags):
    return CliRunner().invoke(cli, ["my trips.csv", "--timezone", "UTC", *flags], catch_exceptions=False)


def test_the_file_holds_what_the_log_tells_with_a_reason_for_each_line(folder):
    assert "redispatch plan 'my trips.csv'\n" in init().stdout
    market = load_settings().market
    assert (market.base_fare, market.fare_per_km, market.empty_speed_kmh) == pytest.approx(
        (40, 18, 20), rel=0.02
    )
    assert (market.drivers[5:23], market.travel, market.back_to_back) == ((3,) * 18, "learned", True)
    assert market.watch_pickups
    settings = (folder / "market.toml").read_text().split("\n\n")
    assert all(each.startswith("# ") and len(each.strip().split("\n")) == 2 for each in settings)


def test_what_the_user_gave_is_kept_as_text_and_no_key_is_copied(folder):
    (folder / "old.toml").write_text('max_wait_s = 0\nrider_keys = ["secret"]\n[columns]\nfare = "fare"')
    (folder / "etc").mkdir()
    said = init(
        "--drivers", "8", "--currency", '"\\₹\n', "--config", "old.toml", "--out", "etc/new.toml"
    ).stdout
    assert "redispatch serve --config etc/new.toml" in said
    written = tomllib.loads(text := (folder / "etc/new.toml").read_text())
    expected = {"drivers": 8, "currency": '"\\₹\n', "max_wait_s": 0, "columns": {"fare": "fare"}}
    assert {key: written[key] for key in expected} == expected
    assert "secret" not in text


def test_the_logs_speed_is_held_to_what_the_users_own_pickup_limit_allows(folder):
    (folder / "old.toml").write_text("max_pickup_s = 2000")
    log = folder / "my trips.csv"
    log.write_text(log.read_text().replace(",10.0001,", ",9.95,"))
    init("--config", "old.toml")
    assert load_settings().market.empty_speed_kmh == pytest.approx(15 * 1.3 / 2000 * 3600, abs=0.11)


def test_a_file_that_exists_is_never_overwritten(folder):
    (folder / "market.toml").write_text("# mine")
    with pytest.raises(RedispatchError, match="exists"):
        init()
    assert (folder / "market.toml").read_text() == "# mine"


def test_without_vehicle_ids_the_fleet_is_asked_for_and_nothing_is_written(folder):
    log = folder / "my trips.csv"
    log.write_text(log.read_text().replace("vehicle_id", "remark"))
    with pytest.raises(RedispatchError, match="--drivers"):
        init()
    assert list(folder.iterdir()) == [log]
