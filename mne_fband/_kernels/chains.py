"""Pass along a series in time, forwards and then backwards."""

import numpy as np

from .._base.types import Array
from .jit import kernel


@kernel
def smooth_walk(values: Array, noise: Array, steps: Array, out: Array) -> float:
    """Smooth a random walk that is seen through ``noise``; return its log likelihood.

    ``steps[t]`` is the variance added on the way to time t, and ``steps[0]`` that of
    the start around zero. All variances are scaled up together if the values scatter
    more than they allow. ``out`` is (2, n), and gets the means and the variances.
    """
    n, mean, variance, logs, squares = len(values), 0.0, 0.0, 0.0, 0.0
    for t in range(n):
        variance += steps[t]
        both, miss = variance + noise[t], values[t] - mean
        logs += np.log(both)
        squares += miss * miss / both
        mean += variance / both * miss
        variance *= noise[t] / both
        out[0, t], out[1, t] = mean, variance
    for t in range(n - 2, -1, -1):
        gain = out[1, t] / (out[1, t] + steps[t + 1])
        out[0, t] += gain * (out[0, t + 1] - out[0, t])
        out[1, t] = gain * (steps[t + 1] + gain * out[1, t + 1])
    excess = max(squares / n, 1.0)
    out[1] *= excess
    return -(logs + n * np.log(excess) + squares / excess) / 2


@kernel
def _drift(states: Array, taps: Array, out: Array) -> None:
    n, reach = len(states) - 1, len(taps) // 2
    for j in range(n):
        total = 0.0
        for k in range(max(j - reach, 0), min(j + reach + 1, n)):
            total += taps[k - j + reach] * states[k]
        out[j] = total


@kernel
def follow(
    odds: Array, entry: Array, taps: Array, rates: Array, gaps: Array, out: Array
) -> float:
    """Infer at which of some places a rhythm is; the last place means off.

    ``odds`` is (n, n_places + 1), and holds the likelihoods. From one time to the next,
    the rhythm moves by the symmetric ``taps``, comes on with the chance ``rates[0]`` at
    a place drawn from ``entry``, or goes off with ``rates[1]``. Both chances are
    ``rates[2]`` at the times that follow ``gaps``. ``out`` gets the posterior. The log
    likelihood is returned.
    """
    n, off = odds.shape[0], odds.shape[1] - 1
    moved, back, total = np.empty(off + 1), np.ones(off + 1), 0.0
    for t in range(n):
        if t:
            _drift(out[t - 1], taps, moved)
            before = out[t - 1, off]
            up, down = (rates[2], rates[2]) if gaps[t] else (rates[0], rates[1])
            for j in range(off):
                out[t, j] = (1 - down) * moved[j] + up * before * entry[j]
            out[t, off] = (1 - up) * before + down * (1 - before)
        else:
            out[0, :off], out[0, off] = entry / 2, 0.5
        size = 1e-300
        for j in range(off + 1):
            out[t, j] *= odds[t, j]
            size += out[t, j]
        for j in range(off + 1):
            out[t, j] /= size
        total += np.log(size)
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
    return total
