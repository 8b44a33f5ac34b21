"""The one set of compiler options that every kernel uses."""

from collections.abc import Callable
from typing import TypeVar

import numba

F = TypeVar("F", bound=Callable[..., object])

# Without "nnan" and "ninf", so that a NaN stays visible instead of becoming a number.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = dict(nogil=True, fastmath=_FASTMATH, error_model="numpy")


def kernel(function: F) -> F:
    """Compile on first call, serially and without the GIL."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(**_OPTIONS)(function)
