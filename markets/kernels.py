"""How inner loops are compiled. The machine code is cached beside the source.

numba renews a function's cache only when its own file changes. So a compiled function calls only
compiled functions of the same file.
"""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For a loop that makes arrays."""
    return njit(**_OPTIONS)(function)  # type: ignore


def kernel(function: Function) -> Function:
    """For a loop that makes none. Without reference counts, it compiles and runs faster."""
    return njit(_nrt=False, **_OPTIONS)(function)  # type: ignore


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be taken in any order, and so several terms at a time."""
    return njit(_nrt=False, fastmath={"reassoc", "contract"}, **_OPTIONS)(function)  # type: ignore
