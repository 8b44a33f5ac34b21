"""Pass along a series in time, forwards and then backwards."""

import numpy as np

from .._base.types import Array
from .jit import kernel

_FREE = 1e6  # times the noise, a step that forgets the past


@kernel
def _filter(
    values: Array, noise: Array, steps: Array, out: Array
) -> tuple[float, float]:
    """Filter a random walk; return its log likelihood, and how far it overscatters."""
    n, mean, variance, logs, product, squares = len(values), 0.0, 0.0, 0.0, 1.0, 0.0
    for t in range(n):
        variance += steps[t]
        both, miss = variance + noise[t], values[t] - mean
        product *= both
        if t % 8 == 7:  # logarithms are slow
            logs, product = logs + np.log(product), 1.0
        squares += miss * miss / both
        mean += variance / both * miss
        variance *= noise[t] / both
        out[0, t], out[1, t] = mean, variance
    excess = max(squares / n, 1.0)
    return -(logs + np.log(product) + n * np.log(excess) + squares / excess) / 2, excess


@kernel
def smooth_walk(
    values: Array,
    noise: Array,
    elapsed: Array,
    scales: Array,
    priors: Array,
    jumps: Array,
    out: Array,
) -> float:
    """Smooth the most probable of some random walks that are seen through ``noise``.

    A walk smooths over about one of the ``scales``, which have log ``priors``. It
    starts anew where infinite time has ``elapsed``, and may take further steps with the
    variances in one row of ``jumps``. All variances are scaled up together if the
    values scatter more than they allow. ``out`` is (2, n), and gets the means and the
    variances. The walk's log likelihood ratio against the first one is returned.
    """
    n, total, squares, centre = len(values), 0.0, 0.0, 0.0
    for t in range(n):
        total, squares = total + 1 / noise[t], squares + 1 / noise[t] ** 2
        centre += values[t] / noise[t]
    usual, centre = total / squares, centre / total
    centred, steps, kept = np.empty(n), np.empty(n), np.empty(n)
    for t in range(n):
        centred[t] = values[t] - centre
    best, first, gain = -np.inf, 0.0, 0.0
    for j in range(len(jumps)):
        for k in range(len(scales)):
            for t in range(n):
                own = _FREE if elapsed[t] == np.inf else elapsed[t] / scales[k] ** 2
                steps[t] = usual * own + jumps[j, t]
            log = _filter(centred, noise, steps, out)[0]
            first = first if j or k else log
            if log + priors[k] > best or not (j or k):
                best, gain = log + priors[k], log - first
                steps, kept = kept, steps
    excess = _filter(centred, noise, kept, out)[1]
    for t in range(n - 2, -1, -1):
        share = out[1, t] / (out[1, t] + kept[t + 1])
        out[0, t] += share * (out[0, t + 1] - out[0, t])
        out[1, t] = share * (kept[t + 1] + share * out[1, t + 1])
    for t in range(n):
        out[0, t] += centre
        out[1, t] *= excess
    return gain


@kernel
def _drift(states: Array, taps: Array, out: Array) -> None:
    n, reach = len(states) - 1, len(taps) // 2
    out[:] = 0
    for k in range(-reach, reach + 1):
        first, last = max(-k, 0), max(min(n - k, n), 0)
        source, target = states[first + k : last + k], out[first:last]
        for j in range(last - first):
            target[j] += taps[k + reach] * source[j]


@kernel
def _forward(
    odds: Array, entry: Array, taps: Array, rates: Array, gaps: Array, out: Array
) -> float:
    off, total = odds.shape[1] - 1, 0.0
    for t in range(len(odds)):
        now = out[t]
        if t:
            _drift(out[t - 1], taps, now)
            before = out[t - 1, off]
            up, down = (rates[2], rates[2]) if gaps[t] else (rates[0], rates[1])
            for j in range(off):
                now[j] = (1 - down) * now[j] + up * before * entry[j]
            now[off] = (1 - up) * before + down * (1 - before)
        else:
            for j in range(off):
                now[j] = entry[j] / 2
            now[off] = 0.5
        size = 1e-300
        for j in range(off + 1):
            now[j] *= odds[t, j]
            size += now[j]
        for j in range(off + 1):
            now[j] /= size
        total += np.log(size)
    return total


@kernel
def follow(
    odds: Array, entry: Array, taps: Array, choices: Array, gaps: Array, out: Array
) -> float:
    """Infer at which of some places a rhythm is; the last place means off.

    ``odds`` is (n, n_places + 1), and holds the likelihoods. From one time to the next,
    the rhythm moves by the symmetric ``taps``, comes on with the chance ``rates[0]`` at
    a place drawn from ``entry``, or goes off with ``rates[1]``. Both chances are
    ``rates[2]`` at the times that follow ``gaps``. The rates are the likeliest row of
    ``choices``. ``out`` gets the posterior. The log likelihood is returned.
    """
    n, off, best, rates = odds.shape[0], odds.shape[1] - 1, -np.inf, choices[0]
    for trial in choices:
        total = _forward(odds, entry, taps, trial, gaps, out)
        if total > best:
            best, rates = total, trial
    _forward(odds, entry, taps, rates, gaps, out)
    moved, back = np.empty(off + 1), np.ones(off + 1)
    for t in range(n - 2, -1, -1):
        entering = 0.0
        up, down = (rates[2], rates[2]) if gaps[t + 1] else (rates[0], rates[1])
        for j in range(off + 1):
            back[j] *= odds[t + 1, j]
        for j in range(off):
            entering += entry[j] * back[j]
        _drift(back, taps, moved)
        for j in range(off):
            back[j] = (1 - down) * moved[j] + down * back[off]
        back[off] = (1 - up) * back[off] + up * entering
        size = 1e-300
        for j in range(off + 1):
            size += out[t, j] * back[j]
        for j in range(off + 1):
            back[j] /= size
            out[t, j] *= back[j]
    return best
