"""Vectors of ``LANES`` floats, compiled unless ``NUMBA_DISABLE_JIT`` is set."""

from typing import TYPE_CHECKING

import numba

from .simd_llvm import Vector

if TYPE_CHECKING or not numba.config.DISABLE_JIT:
    from . import simd_llvm as _chosen
else:
    from . import simd_python as _chosen

__all__ = ["Vector"]

load, store, spread, fill = _chosen.load, _chosen.store, _chosen.spread, _chosen.fill
total = _chosen.total
