"""The states that releases left in Redis. The script beside each in tests/fixtures tells its story."""

import json

from tests.support.processes import ROOT
from tests.support.redis_state import load_state

SETTINGS = {
    "offer_timeout_s": 60,
    "overdue_after_s": 1800,
    "timezone": "UTC",
    "trial_policies": "nearest,greedy",
}
WRITTEN_AT = 3000
"""When the states of versions 2 and 3 were written, in seconds after the street's start."""


def load_fixture(client, version):
    load_state(client, json.loads((ROOT / "tests" / "fixtures" / f"v{version}" / "state.json").read_text()))
