"""Numba's compiler, as one typed decorator."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let threads run side by side."""
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
