"""A real `redispatch serve`."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Self

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import REDISPATCH, ROOT, environment, wait_for


class Service:
    """Runs in `folder` on a free loopback port. Keywords are settings, such as `redis_url` or `workers`.

    Unless told otherwise it is patient with Redis, so that a loaded machine causes no 503.
    """

    def __init__(
        self,
        folder: Path,
        *flags: str,
        source: Path = ROOT,
        python: Path | str = sys.executable,
        **settings: object,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._source = folder, source
        self.settings = {"port": 0, "redis_timeout_s": 20} | settings
        self._command = [python, *REDISPATCH[1:], "serve", *flags]
        self._log = folder / "serve.log"

    def __enter__(self) -> Self:
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command,
                cwd=self.folder, env=environment(self.settings) | {"PYTHONPATH": str(self._source)},
                stdout=log, stderr=log, start_new_session=True,
            )  # fmt: skip
        try:
            self.url = wait_for(self._address, "the service to listen")
            self.client = httpx.Client(base_url=self.url, timeout=90, trust_env=False)
            self.client.get("/healthz").raise_for_status()
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()

    def _address(self) -> str | None:
        if self.process.poll() is not None:
            raise RuntimeError(f"The service exited:\n{self.log_text()}")
        return next((line["url"] for line in self.log() if line["event"] == "listening"), None)

    def log_text(self) -> str:
        return self._log.read_text()

    def log(self) -> list[dict[str, Any]]:
        """The structured lines written so far."""
        return [json.loads(line) for line in self.log_text().split("\n")[:-1] if line.startswith("{")]

    def workers(self) -> list[psutil.Process]:
        return self._children("worker")

    def matcher(self) -> psutil.Process:
        return wait_for(lambda: self._children("matcher"), "the matcher")[0]

    def _children(self, role: str) -> list[psutil.Process]:
        started = {line["pid"] for line in self.log() if line["event"] == f"{role}_started"}
        return [child for child in psutil.Process(self.process.pid).children() if child.pid in started]

    def await_plan(self, version: str) -> None:
        """Wait until every worker follows a plan."""
        workers = int(str(self.settings.get("workers", 1)))

        def adopted() -> int:
            return sum(
                line["event"] == "plan_adopted" and line["plan_version"] == version for line in self.log()
            )

        wait_for(lambda: adopted() >= workers, f"plan {version}")

    def metric(self, name: str, **labels: str) -> float:
        """The sum of a metric's samples that have these labels."""
        families = text_string_to_metric_families(self.client.get("/metrics").raise_for_status().text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())
