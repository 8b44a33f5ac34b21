"""Compiled loops. Import the submodules late: importing Numba is slow."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._base.types import Array

LANES = 16  # values in one vector; the last axis of most kernel arrays
BLOCK = 14  # steps of the sliding DFT computed at once, sized for the cache


def aligned_empty(size: int, dtype: DTypeLike) -> Array:
    """Allocate on a cache line, so that no vector straddles two."""
    spare = np.empty(size + LANES, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]


class Scratch(threading.local):
    """Arrays that each thread reuses, since fresh memory is slow to touch."""

    def get(self, name: str, *shape: int) -> Array:
        """Return a float32 array, which holds zeros at first and then what was left."""
        held, size = vars(self), math.prod(shape)
        if name not in held or held[name].size != size:
            held[name] = aligned_empty(size, np.float32)
            held[name].fill(0)
        return held[name].reshape(shape)


class Run(NamedTuple):
    """What the kernels need to slide one group of bins along each lane's windows."""

    state: Array
    changes: Array
    slopes: Array
    turn: Array
    ramp: Array
    weights: Array  # over all runs they sum to one
    buffer: Array
    has_zero_bin: bool
