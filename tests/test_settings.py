import re
from pathlib import Path

import pytest

from app.service_settings import ServiceSettings
from app.settings import load_settings
from dispatch_core.errors import SettingsError
from dispatch_core.market import Market
from tests.support.processes import ROOT

TOML = 'timezone = "Europe/Paris"\ndrivers = 40\nserve_all = true\n\n[columns]\npickup_time = "Début"\n'


@pytest.fixture
def config(tmp_path):
    return tmp_path / "market.toml"


@pytest.mark.parametrize(
    "content",
    [
        *(TOML.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(TOML.replace("\n", ending).encode() for ending in ("\r\n", "\r")),
        TOML.replace(' "', "\xa0“").replace('"', "”").encode(),
        TOML.replace("serve_all", "Serve-All").replace("columns", "Columns").replace("true", "True").encode(),
        f"version = 1\n{TOML}".replace("Europe/Paris", " europe/paris ").replace("40", '"40"').encode(),
    ],
    ids=range(9),
)
def test_the_file_means_the_same_however_it_was_saved(config, content):
    config.write_bytes(content)
    market = load_settings(config).market
    assert (market.timezone, market.drivers, market.serve_all) == ("Europe/Paris", 40, True)
    assert market.columns == {"pickup_time": "Début"}


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    config.write_text("drivers = 1\nseed = 1\nport = 1")
    monkeypatch.setenv("REDISPATCH_DRIVERS", "2")
    monkeypatch.setenv("REDISPATCH_SEED", "2")
    market, service = load_settings(config, drivers="3", seed=None)
    assert (market.drivers, market.seed, service.port) == (3, 2, 1)


def test_paths_in_the_file_are_relative_to_the_file_even_with_backslashes(config):
    config.write_text('zones = "maps\\taxi_zones.zip"\ndata_dir = "/var/lib/redispatch"')
    market, service = load_settings(config)
    assert market.zones == config.parent / "maps" / "taxi_zones.zip"
    assert service.data_dir == Path("/var/lib/redispatch")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('timezon = "UTC"', "unknown key 'timezon'. Did you mean 'timezone'"),
        ("drivers = 1\nDrivers = 2", "sets drivers twice"),
        ("seed = 1\ntimezone = Europe/Paris", "line 2"),
        ("version = 2", "format version 2"),
        ("cost_per_km = -1", "cost_per_km in .*market.toml"),
        ('encoding = "klingon"', "not an encoding"),
        ("[columns]\nfare = 7", "fare under columns in"),
        ('map_tiles = "tiles.example/{z}/{x}/{y}.png"', "map_tiles in .* such as https://"),
        ('map_tiles = "https://a.example; script-src */{z}/{x}/{y}"', "such as https://"),
        ('map_tiles = "https://a.example/{z}/{x}/{y}?key={apikey}"', "in place of {apikey}"),
        ('map_tiles = "https://a.example/style.json"', "needs {z}, {x} and {y}"),
        ('cors_origins = ["*"]', "cors_origins in .* is no origin"),
        ('cors_origins = "https://a.example/app"', "with no path"),
        ('root_path = "https://a.example/dispatch"', "root_path in .* such as /dispatch"),
        ('zones = ""', "zones in .* is empty"),
    ],
)
def test_a_mistake_in_the_file_is_named(config, content, said):
    config.write_text(content)
    with pytest.raises(SettingsError, match=said):
        load_settings(config)


def test_origins_and_the_prefix_are_read_as_a_browser_would_write_them(config):
    config.write_text('cors_origins = "https://A.example:443/, http://b.example:8080"\nroot_path = "api/v1/"')
    service = load_settings(config).service
    assert service.cors_origins == ("https://a.example", "http://b.example:8080")
    assert service.root_path == "/api/v1"


def test_a_tilde_that_names_no_user_is_part_of_a_files_name(config):
    config.write_text('zones = "~old zones.csv"')
    assert load_settings(config).market.zones == config.parent / "~old zones.csv"


def test_a_missing_file_is_named(config):
    with pytest.raises(SettingsError, match=r"market\.toml: No such file"):
        load_settings(config)


def test_the_manual_lists_every_key_and_no_other():
    first_cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "settings.md").read_text(), re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(first_cells))) == {
        *Market.model_fields,
        *ServiceSettings.model_fields,
    }
