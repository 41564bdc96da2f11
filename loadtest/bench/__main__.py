"""Every benchmark in turn, each in a process of its own.

REDISPATCH_TEST_DATA=FOLDER python -m loadtest.bench [NAME...]
"""

import subprocess
import sys

BENCHMARKS = (
    "match",
    "mix",
    "rounds",
    "crowd",
    "lapses",
    "bookings",
    "scale",
    "docked_lp",
    "planning",
    "backtest",
    "revision",
    "reading",
    "travel",
    "trial",
    "desk",
)


def main() -> None:
    """Run the named benchmarks, or all, and fail if any does."""
    names = sys.argv[1:] or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(BENCHMARKS)}.")
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"loadtest.bench.{name}"], check=False).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
