"""Kernels that test every pair of channels at one edge, one channel a lane.

``weights`` average the ``bins`` of each side, and are negative above. ``parts`` gives
the stretch of the record that each window is in. Both tests return
(n_parts + 1, n_lanes, 2, n_lanes) moments of the lower triangle: the sums of the real
and imaginary parts in each stretch, and last the sum of their squares.
"""

import numpy as np

from .._base.types import Array
from . import LANES
from .jit import kernel
from .simd import Vector, fill, load, sqrt, store

_TINY = 1e-20
_ROUNDING = 1e-8  # keeps the rounding error of two copies of a channel small


@kernel
def normalise(
    z: Array, scale: Array, bins: Array, weights: Array, out: Array, sides: Array
) -> None:
    """Scale ``bins`` of ``z`` so that each window's two sides have unit power in all.

    ``out`` is (n_windows, n_bins, 2, n_lanes), and ``sides`` (n_windows, 2, n_lanes)
    gets the power below and above, before that scaling.
    """
    gains = np.sqrt(scale[bins] * np.abs(weights).reshape(-1, 1))
    zero = fill(z, 0)
    for t in range(z.shape[0]):
        for lane in range(0, z.shape[3], LANES):
            below = above = zero + _TINY
            for k in range(bins.size):
                x = load(z, (t, bins[k], 0, lane)) * load(gains, (k, lane))
                y = load(z, (t, bins[k], 1, lane)) * load(gains, (k, lane))
                if weights[k] > 0:
                    below += x * x + y * y
                else:
                    above += x * x + y * y
            store(sides, (t, 0, lane), below)
            store(sides, (t, 1, lane), above)
            norm = fill(z, 1) / sqrt(below + above)
            for k in range(bins.size):
                gain = load(gains, (k, lane)) * norm
                for part in range(2):
                    value = load(z, (t, bins[k], part, lane)) * gain
                    store(out, (t, k, part, lane), value)


@kernel
def _add(moments: Array, part: int, a: int, lane: int, re: Vector, im: Vector) -> None:
    last = moments.shape[0] - 1
    store(moments, (part, a, 0, lane), load(moments, (part, a, 0, lane)) + re)
    store(moments, (part, a, 1, lane), load(moments, (part, a, 1, lane)) + im)
    squares = load(moments, (last, a, 0, lane)) + re * re + im * im
    store(moments, (last, a, 0, lane), squares)


@kernel
def all_pairs(z: Array, weights: Array, parts: Array, moments: Array) -> None:
    """Add up the difference between the two sides' cross-spectra."""
    n_lanes, zero = z.shape[3], fill(z, 0)
    signs = np.sign(weights).reshape(-1, 1, 1)
    for t in range(z.shape[0]):
        right, left = z[t], z[t] * signs
        for lane in range(0, n_lanes, LANES):
            for a in range(lane, n_lanes, 4):
                r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = zero
                for k in range(weights.size):
                    x, y = load(right, (k, 0, lane)), load(right, (k, 1, lane))
                    r0 = r0 + x * left[k, 0, a] + y * left[k, 1, a]
                    i0 = i0 + x * left[k, 1, a] - y * left[k, 0, a]
                    r1 = r1 + x * left[k, 0, a + 1] + y * left[k, 1, a + 1]
                    i1 = i1 + x * left[k, 1, a + 1] - y * left[k, 0, a + 1]
                    r2 = r2 + x * left[k, 0, a + 2] + y * left[k, 1, a + 2]
                    i2 = i2 + x * left[k, 1, a + 2] - y * left[k, 0, a + 2]
                    r3 = r3 + x * left[k, 0, a + 3] + y * left[k, 1, a + 3]
                    i3 = i3 + x * left[k, 1, a + 3] - y * left[k, 0, a + 3]
                _add(moments, parts[t], a, lane, r0, i0)
                _add(moments, parts[t], a + 1, lane, r1, i1)
                _add(moments, parts[t], a + 2, lane, r2, i2)
                _add(moments, parts[t], a + 3, lane, r3, i3)


@kernel
def lagged_pairs(z: Array, weights: Array, parts: Array, moments: Array) -> None:
    """Add up the difference of the imaginary parts, in units of its own noise.

    A shared source that comes and goes changes that noise even at zero lag, so a
    difference that was not scaled by it would seem to change too.
    """
    n_lanes, zero = z.shape[3], fill(z, 0)
    signs = np.sign(weights).reshape(-1, 1, 1)
    for t in range(z.shape[0]):
        right, left = z[t], z[t] * signs
        for lane in range(0, n_lanes, LANES):
            for a in range(lane, n_lanes, 2):
                i0 = i1 = zero
                s0 = s1 = zero + _ROUNDING
                for k in range(weights.size):
                    x, y = load(right, (k, 0, lane)), load(right, (k, 1, lane))
                    first = x * left[k, 1, a] - y * left[k, 0, a]
                    second = x * left[k, 1, a + 1] - y * left[k, 0, a + 1]
                    i0, s0 = i0 + first, s0 + first * first
                    i1, s1 = i1 + second, s1 + second * second
                _add(moments, parts[t], a, lane, zero, i0 / sqrt(s0))
                _add(moments, parts[t], a + 1, lane, zero, i1 / sqrt(s1))
