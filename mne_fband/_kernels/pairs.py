"""Kernels that test every pair of channels at one edge, one channel a lane.

``near`` (n_bins, 2, n_lanes) is one window's scaled spectrum around the edge, and its
first ``n_below`` bins lie below. ``moments`` is as in ``relative``. It has a row for
each block of lanes and each channel from that block on, whose two terms are the real
and the imaginary part.
"""

from .._base.types import Array
from . import LANES
from .jit import kernel
from .simd import Vector, fill, load, spread, sqrt, store

_TINY = 1e-20
_ROUNDING = 1e-8  # keeps the rounding error of two copies of a channel small


@kernel
def _normalise(
    z: Array, t: int, bins: Array, n_below: int, gains: Array, near: Array, sides: Array
) -> None:
    """Scale a window's ``bins``, so that its two sides have unit power in all."""
    for block in range(z.shape[3] // LANES):
        lane, below = block * LANES, fill(z, _TINY)
        above = below
        for k in range(bins.size):
            x = load(z, (t, bins[k], 0, lane)) * load(gains, (k, lane))
            y = load(z, (t, bins[k], 1, lane)) * load(gains, (k, lane))
            if k < n_below:
                below = below + (x * x + y * y)
            else:
                above = above + (x * x + y * y)
        store(sides, (t, 0, lane), below)
        store(sides, (t, 1, lane), above)
        norm = fill(z, 1) / sqrt(below + above)
        for k in range(bins.size):
            gain = load(gains, (k, lane)) * norm
            store(near, (k, 0, lane), load(z, (t, bins[k], 0, lane)) * gain)
            store(near, (k, 1, lane), load(z, (t, bins[k], 1, lane)) * gain)


@kernel
def _add(moments: Array, n: int, term: int, part: int, delta: Vector) -> None:
    last = moments.shape[0] - 1
    store(moments, (part, n, term), load(moments, (part, n, term)) + delta)
    store(moments, (last, n, term), load(moments, (last, n, term)) + delta * delta)


@kernel
def _all_pairs(near: Array, n_below: int, p: int, part: int, moments: Array) -> None:
    """Add the difference between the two sides' cross-spectra."""
    zero, n = fill(near, 0), 0
    for lane in range(0, p, LANES):
        for a in range(lane, p, 4):
            r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = zero
            for k in range(near.shape[0]):
                x, y = load(near, (k, 0, lane)), load(near, (k, 1, lane))
                if k >= n_below:
                    x, y = zero - x, zero - y
                u, v = spread(near, (k, 0, a)), spread(near, (k, 1, a))
                r0, i0 = r0 + x * u + y * v, i0 + x * v - y * u
                u, v = spread(near, (k, 0, a + 1)), spread(near, (k, 1, a + 1))
                r1, i1 = r1 + x * u + y * v, i1 + x * v - y * u
                u, v = spread(near, (k, 0, a + 2)), spread(near, (k, 1, a + 2))
                r2, i2 = r2 + x * u + y * v, i2 + x * v - y * u
                u, v = spread(near, (k, 0, a + 3)), spread(near, (k, 1, a + 3))
                r3, i3 = r3 + x * u + y * v, i3 + x * v - y * u
            _add(moments, n, 0, part, r0)
            _add(moments, n, 1, part, i0)
            _add(moments, n + 1, 0, part, r1)
            _add(moments, n + 1, 1, part, i1)
            _add(moments, n + 2, 0, part, r2)
            _add(moments, n + 2, 1, part, i2)
            _add(moments, n + 3, 0, part, r3)
            _add(moments, n + 3, 1, part, i3)
            n += 4


@kernel
def _lagged_pairs(near: Array, n_below: int, p: int, part: int, moments: Array) -> None:
    """Add the difference of the imaginary parts, in units of its own noise.

    A shared source that comes and goes changes that noise even at zero lag, so a
    difference that was not scaled by it would seem to change too.
    """
    zero, n = fill(near, 0), 0
    for lane in range(0, p, LANES):
        for a in range(lane, p, 2):
            i0 = i1 = zero
            s0 = s1 = fill(near, _ROUNDING)
            for k in range(near.shape[0]):
                x, y = load(near, (k, 0, lane)), load(near, (k, 1, lane))
                if k >= n_below:
                    x, y = zero - x, zero - y
                own = x * spread(near, (k, 1, a)) - y * spread(near, (k, 0, a))
                i0, s0 = i0 + own, s0 + own * own
                own = x * spread(near, (k, 1, a + 1)) - y * spread(near, (k, 0, a + 1))
                i1, s1 = i1 + own, s1 + own * own
            _add(moments, n, 1, part, i0 / sqrt(s0))
            _add(moments, n + 1, 1, part, i1 / sqrt(s1))
            n += 2


@kernel
def add_entries(
    z: Array,
    p: int,
    bins: Array,
    n_below: int,
    gains: Array,
    parts: Array,
    lagged: bool,
    near: Array,
    sides: Array,
    moments: Array,
) -> None:
    """Add up the pairs of the first ``p`` lanes of ``z``, a multiple of four.

    ``gains`` (n_bins, n_lanes) average each side, and ``parts`` gives each window's
    stretch. ``sides`` (n_windows, 2, n_lanes) gets the power below and above.
    """
    for t in range(z.shape[0]):
        _normalise(z, t, bins, n_below, gains, near, sides)
        if lagged:
            _lagged_pairs(near, n_below, p, parts[t], moments)
        else:
            _all_pairs(near, n_below, p, parts[t], moments)
