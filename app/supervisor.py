"""Keeping processes alive.

Each is forked from this one, and so starts at once with all that this one has loaded. This one must therefore
hold no event loop, no connection to Redis, and no thread that takes a lock.
"""

import mmap
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import get_context
from multiprocessing.process import BaseProcess
from typing import TypeAlias

from uvicorn.config import STARTUP_FAILURE

from app.logs import logger
from dispatch_core.errors import RedispatchError

Heartbeat: TypeAlias = Callable[[float], None]
"""A child calls it to show progress, with the seconds within which it will call again."""

_POLL_S = 0.1
_FIRST_HEARTBEAT_S = 120.0


class SharedNumber:
    """A number that a process shares with those that it forks afterwards."""

    def __init__(self) -> None:
        self._cell = memoryview(mmap.mmap(-1, 8)).cast("d")

    def get(self) -> float:
        return self._cell[0]

    def set(self, value: float) -> None:
        self._cell[0] = value


@dataclass
class Child:
    """A job, and the process that has it now."""

    role: str
    work: Callable[[Heartbeat], None]
    exits: SharedNumber
    process: BaseProcess | None = None
    left_s: SharedNumber = field(default_factory=SharedNumber)
    """Until it counts as frozen. It falls by polls, not by the clock, so a paused machine harms nobody."""


class Supervisor:
    def __init__(self, children: Sequence[Child]) -> None:
        self._children = children
        self._stopping = False
        # Nothing is written to this pipe. It closes when the supervisor ends, even by `kill -9`.
        self._pipe_out, self._pipe_in = os.pipe()

    def run(self) -> None:
        """Replace each child that dies or freezes, until SIGINT or SIGTERM."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        while not self._stopping:
            for child in self._children:
                self._check(child)
            time.sleep(_POLL_S)

    def stop(self, role: str, patience_s: float) -> None:
        """Ask the children of a role to end, and kill those that are still there after a while."""
        running = [child.process for child in self._children if child.role == role and child.process]
        give_up = time.monotonic() + patience_s
        while running := [process for process in running if process.is_alive()]:
            # The signal is repeated, since a child that has only just been forked can miss it.
            for process in running:
                process.terminate() if time.monotonic() < give_up else process.kill()
            running[0].join(_POLL_S)

    def _check(self, child: Child) -> None:
        if (process := child.process) and (status := process.exitcode) is not None:
            child.process = None
            child.exits.set(child.exits.get() + 1)
            logger.error(f"{child.role}_exited", extra={"fields": {"pid": process.pid, "status": status}})
            if status == STARTUP_FAILURE:
                raise RedispatchError(f"A {child.role} could not start. The log has the cause.")
        if not child.process:
            self._start(child)
        elif (left_s := child.left_s.get()) > 0:
            child.left_s.set(left_s - _POLL_S)
        else:
            logger.error(f"{child.role}_frozen", extra={"fields": {"pid": child.process.pid}})
            child.process.kill()
            child.left_s.set(_FIRST_HEARTBEAT_S)  # It is logged once, however long it takes to die.

    def _start(self, child: Child) -> None:
        child.left_s.set(_FIRST_HEARTBEAT_S)
        process = get_context("fork").Process(target=self._as_child, args=[child], name=child.role)
        with suppress(OSError):  # The machine is short of memory or processes, and the next poll tries again.
            process.start()
            child.process = process
            logger.info(f"{child.role}_started", extra={"fields": {"pid": process.pid}})

    def _as_child(self, child: Child) -> None:
        def follow_supervisor() -> None:
            os.read(self._pipe_out, 1)
            os.kill(os.getpid(), signal.SIGTERM)

        # Ctrl-C reaches the whole group, but it is for the supervisor to say who ends when.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.close(self._pipe_in)
        threading.Thread(target=follow_supervisor, daemon=True).start()
        child.work(child.left_s.set)
