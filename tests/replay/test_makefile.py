import shutil
import subprocess

import pytest

from tests.support.processes import ROOT


def test_make_says_that_a_python_is_too_old_and_installs_nothing(tmp_path):
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    old = tmp_path / "python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo "Python 3.9.2"\n')
    old.chmod(0o755)
    command = ["make", "demo", f"PYTHON={old}", f"VENV={tmp_path / 'venv'}"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert run.returncode != 0
    assert f"needs Python 3.11 or later; {old} is Python 3.9.2" in run.stderr
    assert not (tmp_path / "venv").exists()
