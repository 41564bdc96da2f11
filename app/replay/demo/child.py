"""A function run in a process of its own, which cannot outlive its parent.

The child reads its work from a pipe, and stops when the pipe closes: the kernel does that even after
`kill -9`. It has its own session, so the terminal's signals reach only the parent, who tidies up.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from dispatch_core.errors import RedispatchError

_PATIENCE_S = 10


class Child(NamedTuple):
    process: "subprocess.Popen[bytes]"
    log: Path

    @property
    def failed(self) -> bool:
        return bool(self.process.poll())

    def last_words(self) -> str:
        return self.log.read_text(errors="replace").strip().rpartition("\n")[2]


@contextmanager
def running(work: Callable[[], None], log: Path, descriptors: Sequence[int] = ()) -> Iterator[Child]:
    """`work` must be picklable. Its output goes to `log`."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=output, stderr=output,
            pass_fds=descriptors, start_new_session=True,
        )  # fmt: skip
    with process:
        try:
            assert process.stdin
            # Wrapped in bytes, so that the child has read it all before the slow imports that it brings.
            pickle.dump(pickle.dumps(work), process.stdin)
            process.stdin.flush()
            yield Child(process, log)
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_S)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    pickled = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_follow_parent, daemon=True).start()
    try:
        pickle.loads(pickled)()
    except RedispatchError as error:
        sys.exit(str(error))
