"""Let the differences between conditions shape the rhythms, and reveal others."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from .likelihood import ROUGH, WEIGHT, Fit, contrast_moment, refine
from .moments import Moments
from .presence import Expected, log_presence
from .priors import shape_penalty
from .search import MOST, apart, explained_by, shape_grid
from .shape import from_limits, limits, repeats, shapes
from .uncertainty import Estimate, estimate_shapes, polish

_N_TRIES = 4
_MOVING = 2.0  # how many times more a move must explain than a change of height


def add_contrast(
    fit: Fit,
    estimates: list[Estimate],
    logs: Array,
    moments: Moments,
    expected: Expected,
) -> tuple[Fit, list[Estimate], Array]:
    """Extend a fit of all the data, with its estimates and log probabilities.

    A known rhythm keeps its peak, and its band grows to hold where it changes.
    """
    known = fit
    fit, logs = _reveal(known, logs, moments, expected)
    between = (
        fit.background.of_difference(_moves(known, moments)),
        contrast_moment(moments),
    )
    start, n = replace(fit, between=between), len(known)
    while True:
        fit = polish(refine(start, tolerance=ROUGH), moments)
        again = repeats(fit.parameters[n:], known.parameters)
        if not again.any():
            break
        kept = np.r_[np.ones(n, bool), ~again]
        start, logs = start.keeping(kept), logs[kept]
    estimates = [
        *map(_widen, estimates, known.parameters, fit.parameters),
        *estimate_shapes(fit, moments)[n:],
    ]
    parameters = np.vstack([known.parameters, fit.parameters[n:]])
    return known.having(parameters, fit.sizes), estimates, logs


def _widen(own: Estimate, steady: Array, changing: Array) -> Estimate:
    """Move a likelihood as far as it takes for one fitted shape to hold the other.

    Its own mode will not do as a shape, since weak data can put that anywhere.
    """
    (low, peak, high), (first, _, last) = limits(steady), limits(changing)
    both = from_limits(min(low, first), peak, max(high, last), np.exp(steady[3]))
    return own._replace(value=own.value + both - steady)


def _reveal(
    fit: Fit, logs: Array, moments: Moments, expected: Expected
) -> tuple[Fit, Array]:
    """Append the rhythms that only a difference shows."""
    background, moment = fit.background, contrast_moment(moments)
    # What a known rhythm explains by moving or widening is no new rhythm.
    known = fit.slopes[np.arange(4 * len(fit)) % 4 < 2] if len(fit) else fit.shapes
    fit = replace(fit, between=(background.of_difference(known), moment))
    grid = shape_grid(fit.background.freqs)
    curves, untried = shapes(grid, fit.background.freqs), np.ones(len(grid), bool)
    for _ in range(min(_N_TRIES, MOST - len(fit))):
        assert fit.contrast is not None
        gains = explained_by(fit.contrast, curves) - shape_penalty(grid) / WEIGHT
        open_ = np.flatnonzero(untried & apart(grid, fit.parameters, 0) & (gains > 0))
        if not len(open_):
            break
        best = grid[open_[[gains[open_].argmax()]]]
        trial = refine(fit.adding(best), tolerance=ROUGH)
        if (log := log_presence(trial, moments, expected)[-1]) > np.log(0.5):
            fit, logs = trial, np.r_[logs, log]
        low, _, high = limits(best[0])
        untried &= (grid[:, 0] < np.log(low)) | (grid[:, 0] > np.log(high))
    return fit, np.maximum(logs, log_presence(fit, moments, expected))


def _moves(fit: Fit, moments: Moments) -> Array:
    """Return the differences that are left by peaks which move between conditions.

    Such a peak is higher on one flank and lower on the other, yet it is one rhythm.
    """
    moves = []
    for k in range(len(fit)):
        slope = fit.slopes[4 * k]
        both = np.array([fit.shapes[k], slope / np.abs(slope).max()])
        weighted = fit.without(k).unexplained(both)
        filters = np.linalg.pinv(weighted @ both.T) @ weighted
        height, move = np.diag(filters @ moments.between @ filters.T)
        if move > _MOVING * height:
            moves.append(slope)
    return np.reshape(moves, (-1, len(fit.background.freqs)))
