"""The one set of compiler options that every kernel uses."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba

F = TypeVar("F", bound=Callable[..., object])

# Without "nnan" and "ninf", so that a NaN stays visible instead of becoming a number.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = dict(
    nogil=True, fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True
)
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def kernel(function: F) -> F:
    """Compile on first call, serially and without the GIL."""
    # Numba names its cache after the function, and watches only that one's file.
    function.__qualname__ += f"_{_VERSION:08x}"
    # A helper that stayed a call would round differently once it came from the cache.
    options = _OPTIONS | dict(forceinline=function.__name__.startswith("_"))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(**options)(function)
