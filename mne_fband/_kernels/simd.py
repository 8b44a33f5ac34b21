"""Vectors of ``LANES`` floats, compiled unless ``NUMBA_DISABLE_JIT`` is set."""

from typing import TYPE_CHECKING

import numba

from .simd_llvm import Vector

if TYPE_CHECKING or not numba.config.DISABLE_JIT:
    from .simd_llvm import evens, fill, first_halves, load, odds, sqrt, store, total
else:
    from .simd_python import evens, fill, first_halves, load, odds, sqrt, store, total

__all__ = [
    "Vector",
    "evens",
    "fill",
    "first_halves",
    "load",
    "odds",
    "sqrt",
    "store",
    "total",
]
