"""Compiled loops that fit baselines and a rhythm's shape to many spectra."""

import numpy as np

from .._spectra.spectrogram import NEPERS
from .._utils import Array
from .._utils.jit import kernel

_LN2 = np.log(2)
_FAR = np.log(16)  # beyond this, a shape is under 2 ** -16 of its height


@kernel
def _evaluate(values: Array, freqs: Array, work: Array, out: Array) -> tuple[int, int]:
    """Put the five derivatives and the curve in ``out``; return the bins they fill.

    ``freqs`` has one more bin at each end, since a Hann window mixes neighbours.
    """
    peak, width, exponent = np.exp(values[0]), np.exp(values[1]), np.exp(values[3])
    share, height = 1 / (1 + np.exp(-values[2])), values[4]
    above, below, reach = width * share, width * (1 - share), np.exp(_FAR / exponent)
    n, step = len(freqs), freqs[1] - freqs[0]
    first = int(min(max((peak - reach * below - freqs[0]) / step - 1, 0), n - 3))
    last = int(min(max((peak + reach * above - freqs[0]) / step + 3, first + 3), n))
    for k in range(first, last):
        apart = freqs[k] - peak
        apart += 1e-9 * step if apart >= 0 else -1e-9 * step
        log = np.log(apart / above if apart > 0 else -apart / below)
        power = np.exp(min(exponent * log, 4.0))
        shape = np.exp(-_LN2 * power)
        gain = np.exp(NEPERS * height * shape)
        slope = gain * height * shape * _LN2 * power * exponent
        work[0, k], work[1, k] = slope * peak / apart, slope
        work[2, k] = slope * (1 - share if apart > 0 else -share)
        work[3, k], work[4, k], work[5, k] = -slope * log, gain * shape, gain
    for k in range(first, last - 2):
        gain = work[5, k] + 4 * work[5, k + 1] + work[5, k + 2]
        out[5, k] = np.log(gain / 6) / NEPERS
        for i in range(5):
            out[i, k] = (work[i, k] + 4 * work[i, k + 1] + work[i, k + 2]) / gain
    return first, last - 2


@kernel
def _solve(matrix: Array, vector: Array) -> None:
    """Solve a small positive definite system, leaving the result in ``vector``."""
    n = len(vector)
    for i in range(n):
        for j in range(n):
            if j != i:
                factor = matrix[j, i] / matrix[i, i]
                vector[j] -= factor * vector[i]
                for k in range(i, n):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(n):
        vector[i] /= matrix[i, i]


@kernel
def fit_shapes(
    spectra: Array,
    freqs: Array,
    weights: Array,
    basis: Array,
    means: Array,
    prior: Array,
    bounds: Array,
    tolerance: float,
    values: Array,
    curves: Array,
) -> None:
    """Improve (n, 5) ``values`` in place, and fill in their (n, n_bins) ``curves``.

    The misfit of a residual r is ``weights @ r**2 - |basis @ r|**2``, so the basis
    holds what may be fitted beside the shape. To it is added the penalty of the
    (5, 5) ``prior`` precision around each row of ``means``. ``bounds`` has the lowest
    values, the highest, and the longest step.
    """
    n_bins, n_terms = len(weights), len(basis)
    work, out = np.empty((6, n_bins + 2)), np.empty((6, n_bins))
    held, taken = np.empty(n_terms), np.empty((6, n_terms))
    gram, matrix = np.empty((6, 6)), np.empty((5, 5))
    trial, move, pull = np.empty(5), np.zeros(5), np.empty(5)
    for row in range(len(spectra)):
        data, best = spectra[row], np.inf
        for t in range(n_terms):
            total = 0.0
            for k in range(n_bins):
                total += basis[t, k] * data[k]
            held[t] = total
        for i in range(5):
            trial[i] = values[row, i]
        for _ in range(60):
            first, last = _evaluate(trial, freqs, work, out)
            cost, seen, weight = 0.0, data[first:last], weights[first:last]
            curve = out[5, first:last]
            for k in range(last - first):
                cost += weight[k] * curve[k] * (curve[k] - 2 * seen[k])
                curve[k] = seen[k] - curve[k]
            for t in range(n_terms):
                term, total = basis[t, first:last], 0.0
                for k in range(last - first):
                    total += term[k] * (curve[k] - seen[k])
                taken[5, t] = held[t] + total
                cost -= taken[5, t] ** 2
            for i in range(5):
                pull[i] = 0
                for j in range(5):
                    pull[i] += prior[i, j] * (trial[j] - means[row, j])
                cost += pull[i] * (trial[i] - means[row, i])
            gain = best - cost
            if gain > 0:
                best = cost
                for i in range(5):
                    values[row, i] = trial[i]
                for k in range(n_bins):
                    curves[row, k] = data[k] - out[5, k] if first <= k < last else 0
            if abs(gain) < tolerance:
                break
            if gain > 0:
                for i in range(5):
                    slope = out[i, first:last]
                    for t in range(n_terms):
                        term, total = basis[t, first:last], 0.0
                        for k in range(last - first):
                            total += term[k] * slope[k]
                        taken[i, t] = total
                for i in range(5):
                    for j in range(i, 6):
                        a, b, total = out[i, first:last], out[j, first:last], 0.0
                        for k in range(last - first):
                            total += weight[k] * a[k] * b[k]
                        for t in range(n_terms):
                            total -= taken[i, t] * taken[j, t]
                        gram[i, j] = gram[j, i] = total
                for i in range(5):
                    move[i] = gram[i, 5] - pull[i]
                    for j in range(5):
                        matrix[i, j] = gram[i, j] + prior[i, j]
                    # A value at its bound that wants to go on stays where it is.
                    stuck = trial[i] <= bounds[0, i] if move[i] < 0 else False
                    stuck |= move[i] > 0 and trial[i] >= bounds[1, i]
                    matrix[i, i] += 1e12 if stuck else 1e-9
                _solve(matrix, move)
                shrink = 1.0
                for i in range(5):
                    shrink = max(shrink, abs(move[i]) / bounds[2, i])
            else:
                shrink = 3.0
            for i in range(5):
                move[i] /= shrink
                moved = values[row, i] + move[i]
                trial[i] = min(max(moved, bounds[0, i]), bounds[1, i])


@kernel
def fit_baselines(spectra: Array, logs: Array, weights: Array, out: Array) -> None:
    """Put the line along each spectrum's lower quartile in ``out``, (n, 2).

    This is quantile regression on ``logs`` by iteratively reweighted least squares.
    The loss is quadratic within half a dB of the line, which makes the fit smooth.
    ``out`` gets the slope and the intercept.
    """
    for row in range(len(spectra)):
        slope, level = 0.0, 0.0
        for step in range(12):
            total, x, y, xx, xy = 0.0, 0.0, 0.0, 0.0, 0.0
            for k in range(len(logs)):
                weight, above = weights[k], spectra[row, k] - level - slope * logs[k]
                if step:
                    weight *= (0.25 if above > 0 else 0.75) / max(abs(above), 0.5)
                total += weight
                x += weight * logs[k]
                y += weight * above
                xx += weight * logs[k] * logs[k]
                xy += weight * logs[k] * above
            change = (total * xy - x * y) / (total * xx - x * x)
            slope += change
            level += (y - change * x) / total
        out[row, 0], out[row, 1] = slope, level
