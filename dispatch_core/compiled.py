"""Numba's compiler, as one typed decorator."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let threads run side by side."""
    return _compile(function, _nrt=True)


def lean(function: Function) -> Function:
    """As `compiled`, for a function that makes no array and returns none, and so need not count references.

    In the simulator's loops the counting would take longer than the work.
    """
    return _compile(function, _nrt=False, error_model="numpy")


# The next three are for functions that are compiled only as parts of others, which takes far less time.
# Called from Python, they are plain Python.


def inner(function: Function) -> Function:
    """A part that makes no array."""
    return _part(function, _nrt=False)


def inline(function: Function) -> Function:
    """As `inner`, for a part so short that a call would cost more than its work."""
    return _part(function, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """A part that makes arrays."""
    return _part(function, _nrt=True)


def _part(function: Function, **options: bool) -> Function:
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def drop_stale(package: Path) -> None:
    """Numba notices a change only in a function's own file, and after a `git pull` would run old callees."""
    newest = max(source.stat().st_mtime for source in package.rglob("*.py"))
    for kept in package.rglob("*.nbi"):
        with suppress(OSError):
            if kept.stat().st_mtime < newest:
                kept.unlink()


def _compile(function: Function, **options: bool | str) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)(function))
    except RuntimeError:  # No folder is writable, as under a read-only root.
        return cast(Function, numba.njit(nogil=True, **options)(function))


drop_stale(Path(__file__).parent)
