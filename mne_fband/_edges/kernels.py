"""The compiled loops of both methods.

In the default method, each lane holds one signal. In the published one, each follows
its own run of consecutive windows. There ``dft`` has shape (n_bins, n_steps,
n_channels, 2, LANES), real part first, and an even number of channels. ``weights`` has
shape (n_steps, LANES).
"""

from typing import NamedTuple

import numpy as np

from .._utils import LANES, Array
from .._utils.jit import Vector, fill, kernel, load, spread, store, total

Tile = tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector, Vector]
Two = tuple[Vector, Vector, Vector, Vector]


class Run(NamedTuple):
    """What the kernels need to slide one group of bins along each lane's windows."""

    block: int  # steps that are computed at once
    state: Array
    changes: Array
    slopes: Array
    turn: Array
    ramp: Array
    weights: Array  # over all runs they sum to one
    buffer: Array
    has_zero_bin: bool


@kernel
def add_moments(
    courses: Array, cuts: Array, u: Array, v: Array, sums: Array, out: Array
) -> None:
    """Add the sums of uu, vv and uv over ``courses`` to ``out`` (3, n, LANES).

    ``courses`` is (n_courses, n_bins, LANES). ``u`` and ``v`` are (n, 5), and weight
    the running sums over frequency at the ``cuts``. ``sums`` is room for those of a few
    courses, (n_bins + 1, n_at_once, LANES), and its first row holds zeros.
    """
    zero = fill(courses, 0)
    for first in range(0, len(courses), sums.shape[1]):
        size = min(sums.shape[1], len(courses) - first)
        for t in range(size):
            running = zero
            for f in range(courses.shape[1]):
                running = running + load(courses, (first + t, f))
                store(sums, (f + 1, t), running)
        for j in range(len(cuts)):
            uu = vv = uv = zero
            for t in range(size):
                a = b = zero
                for k in range(5):
                    total = load(sums, (cuts[j, k], t))
                    a, b = a + total * spread(u, (j, k)), b + total * spread(v, (j, k))
                uu, vv, uv = uu + a * a, vv + b * b, uv + a * b
            store(out, (0, j), load(out, (0, j)) + uu)
            store(out, (1, j), load(out, (1, j)) + vv)
            store(out, (2, j), load(out, (2, j)) + uv)


@kernel
def colour(roots: Array, draws: Array) -> Array:
    """Multiply draws (p, T) by a matrix for each time, (p, p, T)."""
    out = np.zeros_like(draws)
    for a in range(roots.shape[0]):
        for b in range(roots.shape[1]):
            for t in range(roots.shape[2]):
                out[a, t] += roots[a, b, t] * draws[b, t]
    return out


@kernel
def window_updates(
    series: Array, starts: Array, size: int, step: int, changes: Array, slopes: Array
) -> None:
    """Record what changes as each lane's window slides on from ``starts``.

    ``changes`` (n_steps * step, p, LANES) gets the sample that enters less the one
    that leaves, and ``slopes`` (n_steps, p, LANES) each window's fitted slope.
    """
    middle = (size - 1) / 2
    spread = size * (size * size - 1.0) / 12
    for a in range(series.shape[0]):
        for lane in range(LANES):
            x = series[a, starts[lane] :]
            level = moment = 0.0
            for s in range(size):
                level += x[s]
                moment += x[s] * (s - middle)
            for n in range(slopes.shape[0]):
                slopes[n, a, lane] = moment / spread
                for s in range(n * step, (n + 1) * step):
                    old = x[s] if s < x.size else 0.0
                    new = x[s + size] if s + size < x.size else 0.0
                    changes[s, a, lane] = new - old
                    level += new - old
                    moment += middle * old + (middle + 1) * new - level


@kernel
def slide(
    state: Array, changes: Array, slopes: Array, turn: Array, ramp: Array, dft: Array
) -> None:
    """Fill ``dft`` with detrended DFTs, advancing ``state`` (n_bins, p, 2, LANES).

    ``turn`` is each bin's rotation per sample, and ``ramp`` the DFT of a unit slope.
    """
    step = changes.shape[0] // slopes.shape[0]
    for i in range(state.shape[0]):
        cos, sin = fill(dft, turn[i].real), fill(dft, turn[i].imag)
        ramp_re, ramp_im = fill(dft, ramp[i].real), fill(dft, ramp[i].imag)
        for n in range(slopes.shape[0]):
            for a in range(state.shape[1]):
                slope = load(slopes, (n, a))
                store(dft, (i, n, a, 0), load(state, (i, a, 0)) - slope * ramp_re)
                store(dft, (i, n, a, 1), load(state, (i, a, 1)) - slope * ramp_im)
            for s in range(n * step, (n + 1) * step):
                for a in range(state.shape[1]):
                    re = load(state, (i, a, 0)) + load(changes, (s, a))
                    im = load(state, (i, a, 1))
                    store(state, (i, a, 0), re * cos - im * sin)
                    store(state, (i, a, 1), re * sin + im * cos)


@kernel
def _tile(sums: Tile, left: Two, right: Two) -> Tile:
    """Add the four products of two complex vectors with two others' conjugates."""
    a, ai, b, bi = left
    c, ci, d, di = right
    return (
        sums[0] + a * c + ai * ci,
        sums[1] + ai * c - a * ci,
        sums[2] + a * d + ai * di,
        sums[3] + ai * d - a * di,
        sums[4] + b * c + bi * ci,
        sums[5] + bi * c - b * ci,
        sums[6] + b * d + bi * di,
        sums[7] + bi * d - b * di,
    )


@kernel
def _two(dft: Array, n: int, i: int, a: int, j: int, b: int) -> Two:
    x, xi = load(dft, (i, n, a, 0)), load(dft, (i, n, a, 1))
    return x, xi, load(dft, (j, n, b, 0)), load(dft, (j, n, b, 1))


@kernel
def add_gram(dft: Array, weights: Array, reach: int, gram: Array) -> None:
    """Add the weighted sum of ``|a_i* a_j|^2`` to ``gram[i, j - i]``.

    ``gram`` has shape (n_bins + 1, reach + 3); lags up to ``reach`` are complete.
    """
    last = dft.shape[0] - 1
    zero = fill(dft, 0)
    for i in range(0, last + 1, 2):
        i1 = min(i + 1, last)
        for j in range(i, min(last, i + reach + 1) + 1, 2):
            j1 = min(j + 1, last)
            g0 = g1 = g2 = g3 = zero
            for n in range(weights.shape[0]):
                s = (zero, zero, zero, zero, zero, zero, zero, zero)
                for a in range(dft.shape[2]):
                    s = _tile(s, _two(dft, n, i, a, i1, a), _two(dft, n, j, a, j1, a))
                weight = load(weights, (n,))
                g0 += weight * (s[0] * s[0] + s[1] * s[1])
                g1 += weight * (s[2] * s[2] + s[3] * s[3])
                g2 += weight * (s[4] * s[4] + s[5] * s[5])
                g3 += weight * (s[6] * s[6] + s[7] * s[7])
            gram[i, j - i] += total(g0)
            gram[i, j - i + 1] += total(g1)
            gram[i + 1, j - i] += total(g3)
            if j > i:
                gram[i + 1, j - i - 1] += total(g2)


@kernel
def add_periodograms(dft: Array, weights: Array, mean: Array) -> None:
    """Add weighted periodograms to the lower triangle of ``mean`` (n_bins, p, p, 2)."""
    zero = fill(dft, 0)
    for i in range(dft.shape[0]):
        for a in range(0, dft.shape[2], 2):
            for b in range(0, a + 1, 2):
                s = (zero, zero, zero, zero, zero, zero, zero, zero)
                for n in range(weights.shape[0]):
                    w = load(weights, (n,))
                    x, xi, y, yi = _two(dft, n, i, a, i, a + 1)
                    left = (x * w, xi * w, y * w, yi * w)
                    s = _tile(s, left, _two(dft, n, i, b, i, b + 1))
                mean[i, a, b, 0] += total(s[0])
                mean[i, a, b, 1] += total(s[1])
                mean[i, a + 1, b, 0] += total(s[4])
                mean[i, a + 1, b, 1] += total(s[5])
                mean[i, a + 1, b + 1, 0] += total(s[6])
                mean[i, a + 1, b + 1, 1] += total(s[7])
                if b < a:
                    mean[i, a, b + 1, 0] += total(s[2])
                    mean[i, a, b + 1, 1] += total(s[3])


@kernel
def next_block(run: Run, first: int) -> tuple[Array, Array]:
    """Return the DFTs and weights of a ``Run``'s block of steps, from ``first`` on."""
    n_steps, (n_bins, p) = len(run.slopes), run.state.shape[:2]
    n, hop = min(run.block, n_steps - first), len(run.changes) // n_steps
    dft = run.buffer[: run.state.size * n].reshape(n_bins, n, p, 2, LANES)
    changes = run.changes[first * hop : (first + n) * hop]
    slide(run.state, changes, run.slopes[first : first + n], run.turn, run.ramp, dft)
    if run.has_zero_bin:  # removing a fitted line leaves no mean
        dft[0] = 0
    return dft, run.weights[first : first + n]


@kernel
def add_run(run: Run, reach: int, gram: Array, mean: Array) -> None:
    """Accumulate a whole ``Run`` in one call, so that threads seldom need the GIL."""
    for first in range(0, len(run.slopes), run.block):
        dft, weights = next_block(run, first)
        add_gram(dft, weights, reach, gram)
        add_periodograms(dft, weights, mean)


@kernel
def add_differences(gram: Array, mean: Array, parity: int, terms: Array) -> None:
    """Set ``terms[k, c]``, the squared distance of demeaned bins c - k and c + k.

    ``gram`` and ``mean`` describe every second bin, starting at ``parity``.
    """
    flat = mean.reshape(mean.shape[0], -1)
    for i in range(flat.shape[0]):
        for k in range(1, min(terms.shape[0], flat.shape[0] - i)):
            between = 0.0
            for m in range(flat.shape[1]):
                between += 2 * (flat[i, m] - flat[i + k, m]) ** 2
            for a in range(mean.shape[1]):
                between -= (mean[i, a, a, 0] - mean[i + k, a, a, 0]) ** 2
            raw = gram[i, 0] + gram[i + k, 0] - 2 * gram[i, k]
            terms[k, 2 * i + parity + k] = max(raw - between, 0.0)
