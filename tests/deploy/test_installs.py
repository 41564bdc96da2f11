"""Redispatch installed afresh, in environments of its own. These download some 400 MB."""

import os
import re
import shutil
import subprocess
import sys

import polars as pl
import pytest

from tests.support.processes import ROOT, wait_for
from tests.support.rides import DOWNTOWN, fleet_of, ride
from tests.support.service import Service

pytestmark = pytest.mark.skipif(
    not os.environ.get("REDISPATCH_TEST_INSTALLS"), reason="REDISPATCH_TEST_INSTALLS is not set"
)


@pytest.fixture
def python(check, tmp_path):
    """Of an empty environment."""
    check("uv", "venv", "--python", sys.executable, tmp_path / "env")
    return tmp_path / "env" / "bin" / "python"


def run_a_ride(python, folder):
    """And one that waits for it. Returns the first answer, and the line that logs the embedded Redis."""
    with Service(folder, python=python, source=folder, serve_all=True, round_s=1) as service:
        service.client.post("/drivers", json=fleet_of(1)).raise_for_status()
        answer = service.client.post("/match", json=ride("r")).json()
        assert service.client.post("/match", json=ride("w", max_wait_s=600)).json()["status"] == "waiting"
        assert service.client.post("/trips/r/complete", json=DOWNTOWN).json()["state"] == "completed"
        wait_for(lambda: service.client.get("/trips/w").json()["driver_id"], "a round")
        assert service.metric("redispatch_market_matches_total") == 2
        for page in ("/", "/docs", "/openapi.json", "/readyz", "/fleet"):
            service.client.get(page).raise_for_status()
    return answer, next(line for line in service.log() if line["event"] == "embedded_redis")


def test_the_lowest_versions_that_are_allowed_plan_and_run_a_ride(check, python, tmp_path, monkeypatch):
    check(
        "uv", "pip", "install", "--python", python, "--resolution=lowest-direct", "-r", "pyproject.toml", "."
    )
    monkeypatch.setenv("PATH", str(python.parent))  # As on a machine with no Redis.
    market = 'timezone = "America/Los_Angeles"\ndrivers = 10\nmax_zones = 3\nslot_minutes = 60\n'
    (tmp_path / "market.toml").write_text(market)

    def run(command):
        done = subprocess.run(["redispatch", *command.split()], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    run("--help")
    run("serve --help")
    run("synthetic --out=log.csv --days=7 --trips-per-day=200")
    pl.read_csv(tmp_path / "log.csv").write_excel(tmp_path / "log.xlsx")
    run("plan log.xlsx")
    answer, redis = run_a_ride(python, tmp_path)
    assert answer["plan_version"]
    assert redis["program"].startswith(str(tmp_path))


def test_what_the_image_installs_runs_a_ride_on_debians_redis(check, python, tmp_path, monkeypatch):
    if not shutil.which("redis-server", path="/usr/bin"):
        pytest.skip("The system's redis-server is not installed")
    check("uv", "pip", "install", "--python", python, "--require-hashes", "-r", "requirements.lock")
    check("uv", "pip", "install", "--python", python, "--no-deps", ".")
    monkeypatch.setenv("PATH", f"{python.parent}:/usr/bin")
    monkeypatch.setenv(
        "PYTHONTZPATH", re.search(r'PYTHONTZPATH="(.*)"', (ROOT / "Dockerfile").read_text())[1]
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    assert run_a_ride(python, tmp_path)[1]["program"] == "/usr/bin/redis-server"
    assert {file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.nbi")} == {"numba"}
    assert not python.with_name("redis-server").exists()
    # With no folder of the system's to look in, a zone can only have come from the locked package.
    zones = "import zoneinfo as z; z.ZoneInfo('Europe/Paris'); print(z.TZPATH)"
    assert subprocess.check_output([python, "-c", zones], text=True) == "()\n"


@pytest.mark.parametrize("machine", ["aarch64", "x86_64"])
def test_the_image_needs_no_compiler(check, python, machine):
    locks = [ROOT / "requirements.lock", *ROOT.glob("deploy/locks/*.lock")]
    # Debian 12, the image's base, has glibc 2.36.
    target = ["--python-version=3.11", f"--python-platform={machine}-manylinux_2_36", "--only-binary=:all:"]
    for lock in locks:
        check(
            "uv", "pip", "install", "--python", python, "--dry-run", "--require-hashes", *target, "-r", lock
        )
