"""Kernels of the relative discrepancy, in single precision, one channel a lane.

``z`` (n_windows, n_bins, 2, n_lanes) holds local spectra, of which ``rows`` are taken
in turn. Each row of ``chunks`` is a first row, a number of rows, and the stretch of the
record that they lie in. ``sides`` (n_widths, n_bins, 2) holds one over the number of
bins below and above each candidate. ``moments`` (n_parts + 1, n, n_terms, LANES) gets
the sums in each stretch, and last the sum of the squares. Kernels allocate nothing,
because NumPy's operations are slow to compile.
"""

from .._base.types import Array
from . import LANES, N_SHIFTS
from .jit import kernel
from .simd import fill, first_halves, load, rotate, spread, sqrt, store

_TINY = 1e-20
# Added to the two sides' summed power, whose mean is 2. A window in which a band is
# nearly silent holds mostly leakage, which would otherwise count in full.
FLOOR = 0.25


@kernel
def unit_gains(z: Array, rows: Array, gains: Array) -> None:
    """Find the (n_bins, n_lanes) ``gains`` that give each bin a mean power of one."""
    n_bins, n_lanes = gains.shape
    for k in range(n_bins * n_lanes // LANES):
        store(gains, (0, k * LANES), fill(z, _TINY))
    for t in range(rows.size):
        row = rows[t]
        for f in range(n_bins):
            for k in range(n_lanes // LANES):
                x, y = load(z, (row, f, 0, k * LANES)), load(z, (row, f, 1, k * LANES))
                store(
                    gains, (f, k * LANES), load(gains, (f, k * LANES)) + x * x + y * y
                )
    for k in range(n_bins * n_lanes // LANES):
        power = load(gains, (0, k * LANES))
        store(gains, (0, k * LANES), sqrt(fill(z, rows.size)) / sqrt(power))


@kernel
def variances(moments: Array, n_windows: int, basis: Array, out: Array) -> None:
    """Write the terms' summed variance to ``out`` (n_scales, n, LANES), and clear them.

    ``basis`` (10, n_parts) turns the sums into cosine coefficients, the mean first. The
    first scale is all of time, and the others keep 1, 3 and 9 cosines.
    """
    n_parts, zero = basis.shape[1], fill(out, 0)
    for n in range(moments.shape[1]):
        whole = first = few = many = zero
        for term in range(moments.shape[2]):
            v0 = v1 = v2 = v3 = v4 = v5 = v6 = v7 = v8 = v9 = zero
            for k in range(n_parts):
                x = load(moments, (k, n, term))
                store(moments, (k, n, term), zero)
                v0, v1 = v0 + x * spread(basis, (0, k)), v1 + x * spread(basis, (1, k))
                v2, v3 = v2 + x * spread(basis, (2, k)), v3 + x * spread(basis, (3, k))
                v4, v5 = v4 + x * spread(basis, (4, k)), v5 + x * spread(basis, (5, k))
                v6, v7 = v6 + x * spread(basis, (6, k)), v7 + x * spread(basis, (7, k))
                v8, v9 = v8 + x * spread(basis, (8, k)), v9 + x * spread(basis, (9, k))
            whole = whole + load(moments, (n_parts, n, term)) / fill(out, n_windows)
            store(moments, (n_parts, n, term), zero)
            whole, first = whole - v0 * v0, first + v1 * v1
            few = few + v2 * v2 + v3 * v3
            many = many + v4 * v4 + v5 * v5 + v6 * v6 + v7 * v7 + v8 * v8 + v9 * v9
        store(out, (0, n), whole)
        store(out, (1, n), first)
        store(out, (2, n), first + few)
        store(out, (3, n), first + few + many)


@kernel
def add_channels(
    z: Array,
    rows: Array,
    chunks: Array,
    gains: Array,
    centres: Array,
    widths: Array,
    sides: Array,
    sums: Array,
    moments: Array,
) -> None:
    """Add up each channel's difference between the sides of the ``centres``.

    ``sums`` (n_bins + 1, CHUNK, LANES) is room for running sums, and starts with zeros.
    """
    n_bins, last = z.shape[1], moments.shape[0] - 1
    zero, floor = fill(z, 0), fill(z, FLOOR)
    for k in range(chunks.shape[0]):
        first, size, part = chunks[k, 0], chunks[k, 1], chunks[k, 2]
        for t in range(size):
            running, row = zero, rows[first + t]
            for f in range(n_bins):
                gain = load(gains, (f,))
                x, y = load(z, (row, f, 0)) * gain, load(z, (row, f, 1)) * gain
                running = running + (x * x + y * y)
                store(sums, (f + 1, t), running)
        for j in range(centres.size):
            c = centres[j]
            for w in range(widths.size):
                low, high, n = c - widths[w], c + widths[w] + 1, w * n_bins + c
                low, high = low if low > 0 else 0, high if high < n_bins else n_bins
                down, up = spread(sides, (w, c, 0)), spread(sides, (w, c, 1))
                added = squares = zero
                for t in range(size):
                    below = (load(sums, (c, t)) - load(sums, (low, t))) * down
                    above = (load(sums, (high, t)) - load(sums, (c + 1, t))) * up
                    delta = (below - above) / (below + above + floor)
                    added, squares = added + delta, squares + delta * delta
                store(moments, (part, n), load(moments, (part, n)) + added)
                store(moments, (last, n), load(moments, (last, n)) + squares)


@kernel
def mean_sides(z: Array, rows: Array, gains: Array, bounds: Array, out: Array) -> None:
    """Average the power within (n, m, 2) ``bounds``, into (n_rows, n, m, LANES)."""
    for t in range(rows.size):
        for k in range(bounds.shape[0]):
            for side in range(bounds.shape[1]):
                first, last, total = bounds[k, side, 0], bounds[k, side, 1], fill(z, 0)
                for f in range(first, last):
                    gain = load(gains, (f,))
                    x = load(z, (rows[t], f, 0)) * gain
                    y = load(z, (rows[t], f, 1)) * gain
                    total = total + (x * x + y * y)
                store(out, (t, k, side), total / fill(z, max(last - first, 1)))


@kernel
def add_mixture(z: Array, first: int, axes: Array, keep: bool, out: Array) -> None:
    """Multiply the lanes of the bins from ``first`` on by (LANES, LANES) ``axes``.

    The result goes to ``out``, which is laid out like ``z``, or with ``keep`` is added.
    """
    zero = fill(z, 0)
    for t in range(out.shape[0]):
        for f in range(out.shape[1]):
            x = load(out, (t, f, 0)) if keep else zero
            y = load(out, (t, f, 1)) if keep else zero
            for a in range(LANES):
                row = load(axes, (a,))
                x = x + row * spread(z, (t, first + f, 0, a))
                y = y + row * spread(z, (t, first + f, 1, a))
            store(out, (t, f, 0), x)
            store(out, (t, f, 1), y)


@kernel
def _cross_sums(z: Array, row: int, gains: Array, sums: Array, t: int) -> None:
    """Accumulate the entries (a, a + shift) over bins: real parts, then imaginary."""
    for f in range(z.shape[1]):
        gain = load(gains, (f,))
        x, y = load(z, (row, f, 0)) * gain, load(z, (row, f, 1)) * gain
        left, turned = first_halves(x, y), first_halves(y, fill(z, 0) - x)
        x, y = first_halves(x, x), first_halves(y, y)
        for shift in range(N_SHIFTS):
            product = left * x + turned * y
            store(sums, (f + 1, t, shift), load(sums, (f, t, shift)) + product)
            x, y = rotate(x, x), rotate(y, y)


@kernel
def add_pairs(
    z: Array,
    rows: Array,
    chunks: Array,
    gains: Array,
    centres: Array,
    widths: Array,
    sides: Array,
    sums: Array,
    usual: Array,
    moments: Array,
) -> None:
    """Do as ``add_channels`` for the matrix of the first ``N_PAIRED`` lanes.

    Each shift is a term. ``sums`` is (n_bins + 1, CHUNK + 1, N_SHIFTS, LANES), and
    ``usual`` is room for (N_SHIFTS, LANES).
    """
    n_bins, last, mean = z.shape[1], moments.shape[0] - 1, sums.shape[1] - 1
    zero, floor, share = fill(z, 0), fill(z, FLOOR), fill(z, 0.5 / rows.size)
    one, twice = fill(z, 1), fill(z, 2**0.5)
    # A lag makes the sides differ even on average. With FLOOR that difference would
    # seem to vary with the band's power, so each window's share of it is removed.
    for t in range(rows.size):
        _cross_sums(z, rows[t], gains, sums, mean - 1)
        for f in range(n_bins + 1):
            for shift in range(N_SHIFTS):
                before = load(sums, (f, mean, shift)) if t else zero
                own = load(sums, (f, mean - 1, shift))
                store(sums, (f, mean, shift), before + own * share)
    for k in range(chunks.shape[0]):
        first, size, part = chunks[k, 0], chunks[k, 1], chunks[k, 2]
        for t in range(size):
            _cross_sums(z, rows[first + t], gains, sums, t)
        for j in range(centres.size):
            c = centres[j]
            for w in range(widths.size):
                low, high, n = c - widths[w], c + widths[w] + 1, w * n_bins + c
                low, high = low if low > 0 else 0, high if high < n_bins else n_bins
                down, up = spread(sides, (w, c, 0)), spread(sides, (w, c, 1))
                for s in range(N_SHIFTS):
                    below = (
                        load(sums, (c, mean, s)) - load(sums, (low, mean, s))
                    ) * down
                    above = load(sums, (high, mean, s)) - load(sums, (c + 1, mean, s))
                    store(usual, (s,), below - above * up)
                squares = zero
                for t in range(size):
                    own = norm = other = other_norm = zero
                    for s in range(N_SHIFTS):
                        below = (load(sums, (c, t, s)) - load(sums, (low, t, s))) * down
                        above = (
                            load(sums, (high, t, s)) - load(sums, (c + 1, t, s))
                        ) * up
                        if s == 0:
                            power = first_halves(below + above, below + above)
                            own = other = sqrt(power)
                            norm = other_norm = one / sqrt(power + floor)
                        delta = below - above - load(usual, (s,)) * own * other
                        # These shifts stand for their mirror images too.
                        weight = twice if 0 < s < N_SHIFTS - 1 else one
                        delta = delta * (norm * weight * other_norm)
                        added = load(moments, (part, n, s)) + delta
                        store(moments, (part, n, s), added)
                        squares = squares + delta * delta
                        other = rotate(other, other)
                        other_norm = rotate(other_norm, other_norm)
                store(moments, (last, n), load(moments, (last, n)) + squares)
