"""Compiled loops that pass along a series in time, forwards and then backwards."""

import numpy as np

from .._utils import Array
from .._utils.jit import kernel


@kernel
def kalman_filter(
    values: Array, noise: Array, steps: Array, out: Array
) -> tuple[float, float]:
    """Put a random walk's filtered means and variances in ``out``, (2, n).

    Return its log likelihood, and the factor by which all variances must grow if the
    values scatter more than they allow.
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
    excess = max(squares / n, 1.0)
    return -(logs + n * np.log(excess) + squares / excess) / 2, excess


@kernel
def kalman_smoother(steps: Array, out: Array) -> None:
    """Turn the filtered means and variances in ``out`` into smoothed ones."""
    for t in range(len(steps) - 2, -1, -1):
        share = out[1, t] / (out[1, t] + steps[t + 1])
        out[0, t] += share * (out[0, t + 1] - out[0, t])
        out[1, t] = share * (steps[t + 1] + share * out[1, t + 1])


@kernel
def forward_backward(
    odds: Array, on: float, off: float, gaps: Array, out: Array
) -> float:
    """Put a two-state chain's probability of being on in ``out``.

    ``odds`` are the likelihood ratios of being on. The chain comes ``on`` and goes
    ``off`` with those chances, and starts anew at ``gaps``. Return its log likelihood.
    """
    total, expected = 0.0, np.empty(len(odds))
    for t in range(len(odds)):
        anew = t == 0 or gaps[t]
        expected[t] = 0.5 if anew else on + (1 - on - off) * out[t - 1]
        size = 1 + expected[t] * (odds[t] - 1)
        out[t] = expected[t] * odds[t] / size
        total += np.log(size)
    for t in range(len(odds) - 2, -1, -1):
        if not gaps[t + 1]:
            up = out[t + 1] / expected[t + 1]
            down = (1 - out[t + 1]) / (1 - expected[t + 1])
            out[t] = min(out[t] * ((1 - off) * up + off * down), 1.0)
    return total


@kernel
def viterbi(
    logs: Array, moves: Array, cost: float, states: Array, scores: Array
) -> float:
    """Put the best path through (n, n_places) log ratios in ``states``; -1 is off.

    Each episode pays the ``cost``, and each of its steps adds one of the ``moves``, of
    which the middle one stays in place. ``scores`` gets what each time adds. Return
    their sum.
    """
    (n, m), reach = logs.shape, len(moves) // 2
    best, before = np.full((n + 1, m + 1), -np.inf), np.empty((n + 1, m + 1), np.int32)
    best[0, m] = 0
    for t in range(n):
        before[t + 1, m] = m
        for j in range(m):
            top, source = best[t, m] - cost, m
            for k in range(max(j - reach, 0), min(j + reach + 1, m)):
                if best[t, k] + moves[k - j + reach] > top:
                    top, source = best[t, k] + moves[k - j + reach], k
            best[t + 1, j], before[t + 1, j] = top + logs[t, j], source
            if best[t, j] > best[t, before[t + 1, m]]:
                before[t + 1, m] = j
        best[t + 1, m] = best[t, before[t + 1, m]]
    j = last = int(np.argmax(best[n]))
    for t in range(n, 0, -1):
        states[t - 1] = j if j < m else -1
        scores[t - 1] = best[t, j] - best[t - 1, before[t, j]]
        j = before[t, j]
    return best[n, last]
