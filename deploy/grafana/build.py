"""`python -m deploy.grafana.build` writes the dashboards that Grafana loads."""

import json
from pathlib import Path

from deploy.grafana.fleet import FLEET
from deploy.grafana.service import SERVICE

_FOLDER = Path(__file__).parent / "dashboards"

DASHBOARDS = {_FOLDER / "fleet.json": FLEET, _FOLDER / "service.json": SERVICE}

if __name__ == "__main__":
    for path, dashboard in DASHBOARDS.items():
        path.write_text(json.dumps(dashboard, indent=2) + "\n")
