"""Kernels of the relative discrepancy, in single precision, one channel a lane.

``sides`` (n_widths, n_bins, 2) holds one over the number of bins below and above
each candidate. ``parts`` gives the stretch of the record that each window is in,
and ``basis`` (n_cosines, n_parts) turns sums over stretches into cosine
coefficients, the mean first. ``cuts`` lists how many cosines each slow scale keeps.
"""

import numpy as np

from .._base.types import Array
from . import LANES, N_PAIRED
from .jit import kernel
from .simd import Vector, evens, fill, first_halves, load, odds, sqrt, store, total

_TINY = 1e-20
# Added to the two sides' summed power, whose mean is 2. A window in which a band is
# nearly silent holds mostly leakage, which would otherwise count in full.
FLOOR = 0.25


@kernel
def cut_frames(series: Array, starts: Array, taper: Array, frames: Array) -> None:
    """Copy tapered windows of ``series`` (n_times, p) to (n_windows, size, p).

    Whatever hangs over either end of the series is zero.
    """
    flat, weights = series.ravel(), taper.ravel()
    for t in range(starts.size):
        first, frame = starts[t] * series.shape[1], frames[t].ravel()
        low, high = max(-first, 0), min(frame.size, flat.size - first)
        frame[:low] = frame[high:] = 0
        source, window, target = flat[first + low :], weights[low:], frame[low:high]
        for s in range(target.size):
            target[s] = source[s] * window[s]


@kernel
def split_parts(dft: Array, first: int, lane: int, out: Array) -> None:
    """Copy bins of ``dft`` to ``out`` (n_windows, n_bins, 2, n_lanes).

    ``dft`` (n_windows, n, 2 * p) has real and imaginary parts interleaved.
    """
    p = dft.shape[2] // 2
    for t in range(dft.shape[0]):
        for f in range(out.shape[1]):
            if p in (LANES, N_PAIRED):
                head = load(dft, (t, first + f))
                tail = load(dft, (t, first + f, LANES)) if p == LANES else fill(dft, 0)
                store(out, (t, f, 0, lane), evens(head, tail))
                store(out, (t, f, 1, lane), odds(head, tail))
            else:
                for a in range(p):
                    out[t, f, 0, lane + a] = dft[t, first + f, 2 * a]
                    out[t, f, 1, lane + a] = dft[t, first + f, 2 * a + 1]


@kernel
def _zeros(shape: tuple[int, ...]) -> Array:
    """Allocate on a cache line, so that no vector straddles two."""
    size = 1
    for length in shape:
        size *= length
    spare = np.zeros(size + LANES, np.float32)
    first = -np.int64(spare.ctypes.data) % 64 // 4
    return spare[first : first + size].reshape(shape)


@kernel
def _power(z: Array, t: int, f: int, lane: int) -> Vector:
    re, im = load(z, (t, f, 0, lane)), load(z, (t, f, 1, lane))
    return re * re + im * im


@kernel
def inverse_power(z: Array) -> Array:
    """Return one over each bin's mean power, (n_bins, n_lanes)."""
    out = _zeros((z.shape[1], z.shape[3]))
    for t in range(z.shape[0]):
        for f in range(z.shape[1]):
            for lane in range(0, z.shape[3], LANES):
                store(out, (f, lane), load(out, (f, lane)) + _power(z, t, f, lane))
    out[:] = np.float32(z.shape[0]) / (out + np.float32(_TINY))
    return out


@kernel
def _side_means(
    sums: Array, sides: Array, w: int, width: int, c: int
) -> tuple[Vector, Vector]:
    """Average the bins on each side of ``c``, given their running ``sums``."""
    below = load(sums, (c,)) - load(sums, (max(c - width, 0),))
    above = load(sums, (min(c + width + 1, sides.shape[1]),)) - load(sums, (c + 1,))
    return below * sides[w, c, 0], above * sides[w, c, 1]


@kernel
def _add_moments(moments: Array, part: int, w: int, c: int, delta: Vector) -> None:
    last = moments.shape[0] - 1
    store(moments, (part, w, c), load(moments, (part, w, c)) + delta)
    store(moments, (last, w, c), load(moments, (last, w, c)) + delta * delta)


@kernel
def _variances(moments: Array, n_windows: int, basis: Array, cuts: Array) -> Array:
    """Turn sums by stretch, and a last row of squares, into variance by scale."""
    out = _zeros((cuts.size + 1, *moments.shape[1:]))
    for w in range(moments.shape[1]):
        for c in range(moments.shape[2]):
            slow, scale = fill(out, 0), 0
            for k in range(basis.shape[0]):
                value = fill(out, 0)
                for part in range(basis.shape[1]):
                    value += load(moments, (part, w, c)) * basis[k, part]
                if k == 0:
                    square = load(moments, (basis.shape[1], w, c)) / n_windows
                    store(out, (0, w, c), square - value * value)
                else:
                    slow += value * value
                while scale < cuts.size and cuts[scale] == k:
                    scale += 1
                    store(out, (scale, w, c), slow)
    return out


@kernel
def pool_channels(
    z: Array,
    n_channels: int,
    widths: Array,
    sides: Array,
    parts: Array,
    basis: Array,
    cuts: Array,
    out: Array,
) -> None:
    """Add channels' discrepancies to ``out[0]``; keep the largest in ``out[1]``."""
    n_bins = z.shape[1]
    scale = inverse_power(z)
    sums = _zeros((n_bins + 1, LANES))
    moments = _zeros((basis.shape[1] + 1, widths.size, n_bins, LANES))
    for t in range(z.shape[0]):
        running, part = fill(z, 0), parts[t]
        for f in range(n_bins):
            running += _power(z, t, f, 0) * load(scale, (f,))
            store(sums, (f + 1,), running)
        for w in range(widths.size):
            width = widths[w]
            for c in range(n_bins):
                below, above = _side_means(sums, sides, w, width, c)
                delta = (below - above) / (below + above + FLOOR)
                _add_moments(moments, part, w, c, delta)
    values = _variances(moments, z.shape[0], basis, cuts)
    for s, w, c in np.ndindex(values.shape[:3]):
        added, largest = out[0, s, w, c], out[1, s, w, c]
        for a in range(n_channels):
            added += values[s, w, c, a]
            largest = max(largest, values[s, w, c, a])
        out[0, s, w, c], out[1, s, w, c] = added, largest


@kernel
def _arrange(z: Array, t: int, scale: Array, left: Array, right: Array) -> None:
    """Lay out a window so that ``_cross_sums`` can multiply lanes at any shift."""
    for f in range(z.shape[1]):
        x = load(z, (t, f, 0)) * load(scale, (f,))
        y = load(z, (t, f, 1)) * load(scale, (f,))
        store(left, (f, 0), first_halves(x, y))
        store(left, (f, 1), first_halves(y, x * -1))
        for copy in (0, LANES):
            store(right, (f, 0, copy), first_halves(x, x))
            store(right, (f, 1, copy), first_halves(y, y))


@kernel
def _cross_sums(left: Array, right: Array, shift: int, sums: Array) -> None:
    """Accumulate the entries (a, a + shift) over bins: real parts, then imaginary."""
    running = fill(left, 0)
    for f in range(left.shape[0]):
        product = load(left, (f, 0)) * load(right, (f, 0, shift))
        running += product + load(left, (f, 1)) * load(right, (f, 1, shift))
        store(sums, (f + 1,), running)


@kernel
def pool_pairs(
    z: Array,
    widths: Array,
    sides: Array,
    parts: Array,
    basis: Array,
    cuts: Array,
    out: Array,
) -> None:
    """Add the discrepancies of all entries of the first ``N_PAIRED`` lanes' matrix."""
    n_windows, n_bins, n_shifts = z.shape[0], z.shape[1], N_PAIRED // 2 + 1
    scale = inverse_power(z)
    scale[:] = np.sqrt(scale)
    left, right = _zeros((n_bins, 2, LANES)), _zeros((n_bins, 2, 2 * LANES))
    sums = _zeros((n_bins + 1, LANES))

    # A lag makes the sides differ even on average. With FLOOR that difference would
    # seem to vary with the band's power, so each window's share of it is removed.
    means = _zeros((n_shifts, n_bins + 1, LANES))
    for t in range(n_windows):
        _arrange(z, t, scale, left, right)
        for shift in range(n_shifts):
            _cross_sums(left, right, shift, sums)
            for f in range(n_bins + 1):
                store(means, (shift, f), load(means, (shift, f)) + load(sums, (f,)))
    usual = _zeros((n_shifts, widths.size, n_bins, LANES))
    for shift, w, c in np.ndindex(usual.shape[:3]):
        below, above = _side_means(means[shift], sides, w, int(widths[w]), c)
        store(usual, (shift, w, c), (below - above) / (2 * n_windows))

    norms = _zeros((widths.size, n_bins, 2, 2 * LANES))
    moments = _zeros((n_shifts, basis.shape[1] + 1, widths.size, n_bins, LANES))
    for t in range(n_windows):
        _arrange(z, t, scale, left, right)
        part = parts[t]
        for shift in range(n_shifts):
            _cross_sums(left, right, shift, sums)
            own = moments[shift]
            for w in range(widths.size):
                width = widths[w]
                for c in range(n_bins):
                    below, above = _side_means(sums, sides, w, width, c)
                    if shift == 0:
                        power = first_halves(below + above, below + above)
                        norm = fill(z, 1) / sqrt(power + FLOOR)
                        for copy in (0, LANES):
                            store(norms, (w, c, 0, copy), norm)
                            store(norms, (w, c, 1, copy), sqrt(power))
                    size = load(norms, (w, c, 1)) * load(norms, (w, c, 1, shift))
                    norm = load(norms, (w, c, 0)) * load(norms, (w, c, 0, shift))
                    delta = below - above - load(usual, (shift, w, c)) * size
                    _add_moments(own, part, w, c, delta * norm)
    for shift in range(n_shifts):
        values = _variances(moments[shift], z.shape[0], basis, cuts)
        mirrored = 2 if 0 < shift < n_shifts - 1 else 1
        for s, w, c in np.ndindex(values.shape[:3]):
            out[s, w, c] += mirrored * total(load(values, (s, w, c)))
