"""Choose the rhythms: add bumps while they help, then drop those that are no rhythm."""

from itertools import product

import numpy as np

from ...._base.types import Array
from ...rhythms.model.shape import limits, shapes
from .background import CORNER, Background
from .filters import PRICE, find_filters
from .likelihood import ROUGH, WEIGHT, Fit, refine
from .moments import Moments
from .presence import Expected, log_presence
from .priors import SHAPE_MEAN, shape_penalty
from .split import split_in_frequency

MOST = 7
_WIDTHS = np.array([0.05, 0.09, 0.14, 0.2, 0.3, 0.45, 0.7])  # over the peak
_LEAST_GAIN = 0.1  # in twice the log likelihood of a block
_PASSED = (3.0, 24.0)  # Hz that the usual filters of brain signals leave alone
_GAP = 0.35  # in widths, between a new bump and an earlier one


def search(moments: Moments, plain: Background, expected: Expected) -> Fit:
    """Return the rhythms that are more likely present than not, and any filters."""
    spectrum = moments.means.mean(axis=0)
    spectrum = spectrum - spectrum.mean()
    filtered, (low, high) = find_filters(plain, spectrum)
    losses = np.interp(_PASSED, plain.freqs, filtered.loss, np.inf, np.inf)
    if expected.neural and losses.max() < CORNER:
        return _search(moments, filtered, expected)
    # An unusual filter may be a rhythm's flank. So each account is fitted in full,
    # and pays the same for each of its parts.
    accounts = []
    for ends in product({False, low}, {False, high}):
        background, found = find_filters(plain, spectrum, (ends[0], ends[1]))
        fit = _search(moments, background, expected)
        misfit = fit.unexplained(spectrum) @ spectrum
        accounts.append((misfit + PRICE * (len(fit) + sum(found)), fit))
    return min(accounts, key=lambda account: account[0])[1]


def _search(moments: Moments, background: Background, expected: Expected) -> Fit:
    fit = Fit.empty(background, moments)
    grid = shape_grid(background.freqs)
    curves, penalties = shapes(grid, background.freqs), shape_penalty(grid) / WEIGHT
    # Nothing is refined until all are placed, or the first would swallow a neighbour.
    for _ in range(MOST):
        gains = _gains(fit, moments, curves)
        open_ = np.flatnonzero(apart(grid, fit.parameters) & (gains > _LEAST_GAIN))
        if not len(open_):
            break
        fit = fit.adding(grid[open_[[np.argmax((gains - penalties)[open_])]]])
    fit = refine(fit, tolerance=ROUGH)
    for k in reversed(range(len(fit))):
        fit = split_in_frequency(fit, k, moments, expected)
    return _prune(fit, moments, expected)


def _prune(fit: Fit, moments: Moments, expected: Expected) -> Fit:
    """Drop the least probable bumps and refit, until all that remain are rhythms."""
    while len(fit):
        logs = log_presence(fit, moments, expected)
        if logs.min() > np.log(0.5):
            break
        fit = refine(fit.keeping(logs > logs.min()), tolerance=ROUGH)
    return fit.keeping(np.argsort(fit.parameters[:, 0]))


def shape_grid(freqs: Array) -> Array:
    """Return the parameters of symmetric shapes whose limits lie in the range."""
    step, rows = freqs[1] - freqs[0], []
    for width in _WIDTHS:
        first = max(freqs[0] / (1 - width / 2) + step, 2 * step / width)
        logs = np.arange(np.log(first), np.log(freqs[-1] / (1 + width / 2)), width / 4)
        rows += [[log, log + np.log(width), 0, SHAPE_MEAN[3]] for log in logs]
    return np.reshape(rows, (-1, 4))


def explained_by(fit: Fit, curves: Array) -> Array:
    """Return what each curve would add to a fit."""
    weights = fit.unexplained(curves)
    return np.sum((weights @ fit.moment) * weights, 1) / np.sum(weights * curves, 1)


def _gains(fit: Fit, moments: Moments, curves: Array) -> Array:
    """Return what each curve would explain, or zero if it would be a dip."""
    heights = curves @ fit.unexplained(moments.centred).T
    return explained_by(fit, curves) * (np.sum(heights**3, axis=1) > 0)


def apart(candidates: Array, taken: Array, gap: float = _GAP) -> Array:
    """Mark the shapes that keep a ``gap``, in widths, from those that are taken."""
    low, _, high = limits(candidates[:, None])
    first, _, last = limits(taken)
    room = gap * (last - first)
    return np.all((high <= first - room) | (low >= last + room), axis=1)
