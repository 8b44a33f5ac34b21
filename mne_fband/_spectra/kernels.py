"""Compiled loops: the Fourier transform of tapered windows, and phase coupling.

The transform is the mixed-radix one of Cooley and Tukey (1965, Mathematics of
Computation 19, 297), with one channel in each lane of a vector. A library transforms a
few rows at a time, and its output must then be rearranged, which takes far longer.
"""

import numpy as np

from .._utils import LANES, Array
from .._utils.jit import fill, kernel, load, spread, store


@kernel
def _cut(series: Array, start: int, taper: Array, work: Array, part: int) -> None:
    """Copy a tapered window, with zeros for whatever hangs over the series' ends."""
    n_times, p = series.shape
    for s in range(work.shape[0]):
        row = start + s
        if row >= 0 and row * p + LANES <= series.size:
            value = load(series, (row,))
        else:
            store(work, (s, part), fill(work, 0))
            for a in range(p if 0 <= row < n_times else 0):
                work[s, part, a] = series[row, a]
            value = load(work, (s, part))
        store(work, (s, part), value * load(taper, (s,)))


@kernel
def _by_four(work: Array, length: int, turns: Array) -> None:
    """Split each transform of ``length`` into four shorter ones, in place."""
    n, m = work.shape[0], length // 4
    for j in range(m):
        k = j * (n // length)
        c1, s1 = spread(turns, (k, 0)), spread(turns, (k, 1))
        c2, s2 = spread(turns, (2 * k, 0)), spread(turns, (2 * k, 1))
        c3, s3 = spread(turns, (3 * k, 0)), spread(turns, (3 * k, 1))
        a = j
        while a < n:
            b, c, d = a + m, a + 2 * m, a + 3 * m
            x, y = load(work, (a, 0)), load(work, (c, 0))
            sum_re, gap_re = x + y, x - y
            x, y = load(work, (a, 1)), load(work, (c, 1))
            sum_im, gap_im = x + y, x - y
            x, y = load(work, (b, 0)), load(work, (d, 0))
            odd_re, turned_im = x + y, y - x
            x, y = load(work, (b, 1)), load(work, (d, 1))
            odd_im, turned_re = x + y, x - y
            store(work, (a, 0), sum_re + odd_re)
            store(work, (a, 1), sum_im + odd_im)
            x, y = gap_re + turned_re, gap_im + turned_im
            store(work, (b, 0), x * c1 - y * s1)
            store(work, (b, 1), x * s1 + y * c1)
            x, y = sum_re - odd_re, sum_im - odd_im
            store(work, (c, 0), x * c2 - y * s2)
            store(work, (c, 1), x * s2 + y * c2)
            x, y = gap_re - turned_re, gap_im - turned_im
            store(work, (d, 0), x * c3 - y * s3)
            store(work, (d, 1), x * s3 + y * c3)
            a += length


@kernel
def _by_two(work: Array, length: int, turns: Array) -> None:
    """Do as ``_by_four`` with two."""
    n, m = work.shape[0], length // 2
    for j in range(m):
        k = j * (n // length)
        c, s = spread(turns, (k, 0)), spread(turns, (k, 1))
        for block in range(n // length):
            a = block * length + j
            x0, y0 = load(work, (a, 0)), load(work, (a, 1))
            x1, y1 = load(work, (a + m, 0)), load(work, (a + m, 1))
            store(work, (a, 0), x0 + x1)
            store(work, (a, 1), y0 + y1)
            x, y = x0 - x1, y0 - y1
            store(work, (a + m, 0), x * c - y * s)
            store(work, (a + m, 1), x * s + y * c)


@kernel
def _last_by_three(work: Array) -> None:
    """Finish transforms of three samples, which need no turns."""
    half, sine = fill(work, 0.5), fill(work, 0.75**0.5)
    for block in range(work.shape[0] // 3):
        a, b, c = 3 * block, 3 * block + 1, 3 * block + 2
        x1, y1 = load(work, (b, 0)), load(work, (b, 1))
        x2, y2 = load(work, (c, 0)), load(work, (c, 1))
        x, y = load(work, (a, 0)), load(work, (a, 1))
        store(work, (a, 0), x + (x1 + x2))
        store(work, (a, 1), y + (y1 + y2))
        x, y = x - half * (x1 + x2), y - half * (y1 + y2)
        store(work, (b, 0), x + sine * (y1 - y2))
        store(work, (b, 1), y - sine * (x1 - x2))
        store(work, (c, 0), x - sine * (y1 - y2))
        store(work, (c, 1), y + sine * (x1 - x2))


@kernel
def _by_any(work: Array, length: int, radix: int, turns: Array, spare: Array) -> None:
    """Do as ``_by_four`` for any radix, straight from the definition."""
    n, m = work.shape[0], length // radix
    n_blocks, stride = n // length, n // radix
    for j in range(m):
        for block in range(n_blocks):
            first = block * length + j
            for i in range(radix):
                store(spare, (i, 0), load(work, (first + i * m, 0)))
                store(spare, (i, 1), load(work, (first + i * m, 1)))
            for q in range(radix):
                re = im = fill(work, 0)
                k = q * j * n_blocks
                for i in range(radix):
                    c, s = spread(turns, (k, 0)), spread(turns, (k, 1))
                    x, y = load(spare, (i, 0)), load(spare, (i, 1))
                    re, im = re + (x * c - y * s), im + (x * s + y * c)
                    k += q * stride
                    k -= n * (k >= n)
                store(work, (first + q * m, 0), re)
                store(work, (first + q * m, 1), im)


@kernel
def transform_windows(
    series: Array,
    starts: Array,
    taper: Array,
    radices: Array,
    turns: Array,
    places: Array,
    work: Array,
    spare: Array,
    out: Array,
    lane: int,
) -> None:
    """Write bins of (n_times, p) ``series`` to ``out`` (n_windows, n_bins, 2, n_lanes).

    Two windows are the real and imaginary part of one transform. ``taper`` is
    (size, LANES): half of the taper, and zero in the unused lanes. ``places`` says
    where the passes leave each wanted bin, and its mirror image.
    """
    for t in range(0, starts.size, 2):
        u = t + (t + 1 < starts.size)
        for part in range(2):
            _cut(series, starts[u if part else t], taper, work, part)
        length = work.shape[0]
        for step in range(radices.size):
            if radices[step] == 4:
                _by_four(work, length, turns)
            elif radices[step] == 2:
                _by_two(work, length, turns)
            elif length == 3:
                _last_by_three(work)
            else:
                _by_any(work, length, radices[step], turns, spare)
            length //= radices[step]
        for f in range(places.shape[0]):
            k, mirror = places[f, 0], places[f, 1]
            a, b = load(work, (k, 0)), load(work, (k, 1))
            c, d = load(work, (mirror, 0)), load(work, (mirror, 1))
            store(out, (u, f, 0, lane), b + d)
            store(out, (u, f, 1, lane), c - a)
            store(out, (t, f, 0, lane), a + c)
            store(out, (t, f, 1, lane), b - d)


@kernel
def sum_power(spectra: Array, n_summed: int, out: Array) -> None:
    """Sum the power of consecutive ``spectra`` into ``out`` (n, n_bins, LANES)."""
    for t in range(out.shape[0]):
        for f in range(out.shape[1]):
            power = fill(out, 0)
            for k in range(t * n_summed, (t + 1) * n_summed):
                x, y = load(spectra, (k, f, 0)), load(spectra, (k, f, 1))
                power = power + (x * x + y * y)
            store(out, (t, f), power)


@kernel
def couple(dft: Array, blocks: Array, low: int, high: int, sums: Array) -> None:
    """Add up how the phases of the bins from ``low`` to ``high`` go together.

    ``sums[block, channel, m - 2, k - low]`` gets the unit vector whose angle is m times
    the phase of bin k, less the phase of bin m k, unless that lies beyond ``high``.
    """
    unit = np.empty(high - low + 1, np.complex64)
    for window in range(dft.shape[0]):
        for channel in range(dft.shape[1]):
            block_sums = sums[blocks[window], channel]
            for k in range(low, high + 1):
                value = dft[window, channel, k]
                scale = 1 / (np.sqrt(value.real**2 + value.imag**2) + 1e-300)
                unit[k - low] = complex(value.real * scale, value.imag * scale)
            for k in range(low, min(high // 2 + 1, low + block_sums.shape[1])):
                power = unit[k - low]
                for m in range(2, min(high // k, block_sums.shape[0] + 1) + 1):
                    power *= unit[k - low]
                    block_sums[m - 2, k - low] += power * unit[m * k - low].conjugate()
