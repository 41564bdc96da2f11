import shutil
import subprocess
import sysconfig
from collections.abc import Callable
from pathlib import Path

import pytest

from tests.support.processes import ROOT


def find(program: str) -> str:
    """Beside the interpreter, whose environment need not be activated, or else on PATH."""
    found = shutil.which(program, path=sysconfig.get_path("scripts")) or shutil.which(program)
    return found or pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="session")
def prometheus_program() -> str:
    return find("prometheus")


@pytest.fixture(scope="session")
def check() -> Callable[..., str]:
    """Runs a checker, which must pass, and gives its output."""

    def run(program: str, *arguments: str | Path) -> str:
        done = subprocess.run([find(program), *arguments], cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
