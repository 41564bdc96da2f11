"""Numba's compiler, as one typed decorator."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

_PART = {"no_cfunc_wrapper": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let threads run side by side."""
    return _compile(function, _nrt=True)


def lean(function: Function) -> Function:
    """As `compiled`, for a function that makes no array and returns none, and so need not count references.

    In the simulator's loops the counting would take longer than the work.
    """
    return _compile(function, _nrt=False, error_model="numpy")


def inline(function: Function) -> Function:
    """As `lean`, for a function that is compiled only as a part of others, which takes far less time.

    Called from Python, it is plain Python.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_PART)(function))


def allocating(function: Function) -> Function:
    """As `inline`, for a part that makes arrays."""
    return cast(Function, register_jitable(_nrt=True, **_PART)(function))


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
