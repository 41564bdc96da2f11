import json
import subprocess
import sys

from app.api.application import create_api
from tests.support.plans import MONDAY_NOON
from tests.support.processes import ROOT
from tests.support.rides import fleet_of, ride

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "unsupported_method",
    "allow_header_conformance",
]


def test_the_schema_is_the_published_one():
    published = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert create_api().openapi() == published, "If this is meant: python -m app.api > docs/openapi.json"


def test_schemathesis_finds_no_server_error_and_no_breach_of_the_schema(client, replaying, tmp_path):
    client.post("/drivers", json=[*fleet_of(50)[42:]], params={"at": MONDAY_NOON})
    client.post("/match", json=ride("r-17"))
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{replaying.url}/openapi.json"]
    command += ["--checks", ",".join(CHECKS), "--phases", "examples,coverage,fuzzing"]
    command += ["--max-examples", "15", "--generation-deterministic", "--suppress-health-check", "all"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr
