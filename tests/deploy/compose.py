"""The services of docker-compose.yml as local processes: their own commands and settings, in no container."""

import re
import shlex
import subprocess
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from tests.support.processes import REDISPATCH, ROOT, environment, free_port


def services(**variables: object) -> dict[str, Any]:
    """With `${NAME:-default}` filled in."""
    text = (ROOT / "docker-compose.yml").read_text()
    filled = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: str(variables.get(found[1], found[2])), text)
    return yaml.safe_load(filled)["services"]


class Stack(ExitStack):
    """Volumes become folders, and the services' addresses free ports of loopback."""

    def __init__(self, folder: Path, **variables: object) -> None:
        super().__init__()
        self._folder, self._services = folder, services(**variables)
        self.ports = {name: free_port() for name in self._services}

    def start(self, name: str, *flags: str) -> "subprocess.Popen[bytes]":
        command = self._words(name, self._services[name]["command"])
        if name == "redis":
            command += ["--bind", "127.0.0.1", "--port", str(self.ports[name])]
        elif name == "locust":
            command[:0] = [sys.executable, "-m", "locust", "-f", str(ROOT / "loadtest" / "locustfile.py")]
        else:
            command[:0] = REDISPATCH
        with self.log(name).open("ab") as log:
            process = subprocess.Popen(
                [*command, *flags], cwd=self._folder, env=self._settings(name), stdout=log, stderr=log
            )
        self.callback(process.wait, 60)
        self.callback(process.terminate)
        return process

    def run(self, name: str, *flags: str) -> None:
        assert self.start(name, *flags).wait(600) == 0, self.log(name).read_text()

    def is_healthy(self, name: str) -> bool:
        """By the service's own check."""
        redispatch = f'redispatch() {{ {shlex.join(REDISPATCH)} "$@"; }}'
        test = self._services[name]["healthcheck"]["test"].replace(
            "redis-cli", f"redis-cli -p {self.ports[name]}"
        )
        command = ["sh", "-c", f"{redispatch}; {test}"]
        return subprocess.run(command, cwd=self._folder, env=self._settings(name)).returncode == 0

    def log(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def _settings(self, name: str) -> Mapping[str, str]:
        own = self._services[name].get("environment", {})
        return environment({"port": self.ports[name]}) | {
            key: self._local(name, own[key] or "") for key in own
        }

    def _words(self, name: str, command: str) -> list[str]:
        return [self._local(name, word) for word in shlex.split(command)]

    def _local(self, name: str, text: str) -> str:
        for volume in self._services[name]["volumes"]:
            source, target, *_ = volume.split(":")
            if text.startswith(target):
                if "/" not in source:
                    (source := self._folder / source).mkdir(exist_ok=True)
                return f"{ROOT / source}{text.removeprefix(target)}"
        return re.sub(r"://([\w-]+):\d+", lambda found: f"://127.0.0.1:{self.ports[found[1]]}", text)
