import json
import tempfile
from pathlib import Path

import pytest

from deploy.grafana.build import DASHBOARDS

SCHEMA = Path(__file__).parent / "grafana_schema"


@pytest.mark.parametrize("path", DASHBOARDS, ids=lambda path: path.name)
def test_a_dashboard_file_is_what_its_source_builds(path):
    assert json.loads(path.read_text()) == DASHBOARDS[path], "Run `python -m deploy.grafana.build`."


def test_the_dashboards_fit_grafanas_own_types(check):
    compiler = SCHEMA / "node_modules" / "typescript" / "bin" / "tsc"
    if not compiler.exists():
        pytest.skip("Grafana's types are not installed: run `npm ci` in tests/deploy/grafana_schema")
    lines = ['import type { Checked } from "../../checked";']
    lines += [f"export const {path.stem}: Checked = {path.read_text()};" for path in DASHBOARDS]
    with tempfile.TemporaryDirectory(dir=SCHEMA / "node_modules") as folder:
        (source := Path(folder) / "dashboards.ts").write_text("\n".join(lines))
        options = "--noEmit --strict --skipLibCheck --target es2022 --module preserve"
        check("node", compiler, *options.split(), source)
