"""Where the benchmarks find real trip logs."""

import os
import sys
from pathlib import Path


def real_log(name: str) -> Path:
    """A log in the folder that `REDISPATCH_TEST_DATA` names. Exits with advice if it is not there."""
    log = Path(os.environ.get("REDISPATCH_TEST_DATA", ""), name)
    if not log.is_file():
        sys.exit(f"Set REDISPATCH_TEST_DATA to the folder that holds {name}.")
    return log.resolve()
