"""Measure one rhythm at each time, around the path that was found for it."""

from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from ..._base.types import Array
from ..._rhythms.method import constants
from ..._rhythms.method.detection.background import (
    HALF_POWER,
    SmoothBackground,
    shape_prior,
)
from ..._stats.priors.model import SHAPE_DEVIATION
from ..._stats.priors.shape import limits, tapered_shapes
from .blocks import View
from .constants import TIE
from .paths import Path
from .smoothing import Smoothed, drift_pvalue, smooth

_N_PARTS = 8  # of the jackknife that gives the shape's error


class Followed(NamedTuple):
    """A rhythm whose shape stays, while it moves and changes its height."""

    view: View
    path: Path
    shape: Array  # (5,) values, around the mean centre
    centres: Smoothed
    heights: Smoothed
    peaks: Smoothed
    curves: Array  # (n_times, n_bins): its shape at each time, for a height of 1
    pvalue: float  # of no change, for the centre and the height together
    decibels: Array  # like ``curves``: what it adds to the spectra of its view

    @property
    def size(self) -> float:
        """Its height, summed over time."""
        return float(self.heights.values @ self.path.presence)


def measure(
    view: View, left: Array, path: Path, scale: float | None, final: bool
) -> Followed:
    """Read (n_times, n_bins) spectra that hold only this rhythm and a straight line.

    Unless it is ``final``, the result only serves to take the rhythm off the spectra.
    """
    own, presence = view.timeline, path.presence.clip(1e-6)
    step = own.background.step
    flat = left @ own.remover
    # It may come back at another frequency, and its height leaps when it does.
    changes = presence - np.concatenate([presence[:1], presence[:-1]])
    returns = changes.clip(0) * (4 * step) ** 2
    # The path has been smoothed already, and so needs only its gaps filled.
    rough = (path.variances + step**2 / 16) / presence**2
    centres = smooth(path.centres, rough, own.elapsed, scale or 1, returns)
    for n_parts in (0, 0, _N_PARTS) if final else (0,):
        values = _shapes_at(view, flat, centres.values, presence, n_parts)
        shape, middles = values[0], _centre(values)
        # The first row is not moved, and gives the noise.
        both = _moved(shape, np.append(0, centres.values - middles[0]), own.background)
        readers = both @ own.remover
        sizes = np.vecdot(readers, readers) + 1e-6
        noise = view.variances(readers[:, 0] / sizes[:, :1]) * sizes[:, 0]
        (curves, slopes), sizes = both[:, 1:], sizes[:, 1:]
        noise = noise[:, None] / sizes / own.counts
        seen = np.vecdot(flat, curves) / sizes[0], noise[0]
        leaps = np.abs(changes) * shape[4] ** 2
        heights = smooth(*seen, own.elapsed, scale, leaps)
        # A block in which it happens to be strong shows its place better.
        tall = ((heights.values + seen[0]) / 2).clip(HALF_POWER / 2)
        missed = flat - tall[:, None] * readers[0, 1:]
        moves = np.vecdot(missed, slopes) / sizes[1] / tall
        # A step is linear only within the shape's width, and so is clipped to that.
        reach = np.exp(shape[1]) + np.sqrt(noise[1]) / tall
        moved = centres.values + moves.clip(-reach, reach)
        placed = moved, noise[1] / (tall * presence) ** 2
        centres = smooth(*placed, own.elapsed, scale, returns)
        centres = centres._replace(values=centres.values.clip(*path.window))
    curves = _moved(shape, centres.values - middles[0], own.background)[0]
    added = curves * (heights.values.clip(0) * path.presence)[:, None]
    if not final:
        return Followed(view, path, shape, centres, heights, centres, curves, 1, added)
    offsets = np.exp(values[:, 0]) - middles
    spread = (_N_PARTS - 1) * np.var([offsets[2:], values[2:, 4]], axis=1)
    peaks = Smoothed(centres.values + offsets[0], centres.variances + spread[0])
    # The error of the mean height is in the course already, but not that of the shape.
    beyond = max(spread[1] - 1 / np.sum(presence / seen[1]), 0) + constants.RIPPLE**2
    # The windows also round its top off, by an amount that they cannot show exactly.
    top = tapered_shapes(shape, shape[4].clip(1), np.exp(shape[0]) + np.r_[0, step])[0]
    beyond += (shape[4] * (1 - top)) ** 2 / 2
    # Few bins hardly show how pointed the top is, and the prior decides much of that.
    beyond += 2 * (values[1, 4] - shape[4]) ** 2
    heights = heights._replace(variances=heights.variances + beyond * presence)
    pvalue = min(1, *(2 * drift_pvalue(*x, own.elapsed) for x in (seen, placed)))
    return Followed(view, path, shape, centres, heights, peaks, curves, pvalue, added)


def _centre(values: Array) -> Array:
    """Return the centre of gravity of the squares of (..., 5) shapes."""
    (low, peak, high), root = limits(values), np.exp(-values[..., 3])
    lever = gamma(2 * root) / gamma(root) / np.log(4) ** root
    return peak + (low + high - 2 * peak) * lever


def _moved(shape: Array, shifts: Array, background: SmoothBackground) -> Array:
    """Return a shape as the windows see it at each shift, and its slope by that."""
    from ..._rhythms.kernels import move_shape

    out = np.zeros((2, len(shifts), len(background.freqs)))
    move_shape(shape, shifts, background.padded, out)
    return out


def _shapes_at(
    view: View, bare: Array, centres: Array, presence: Array, n_parts: int
) -> Array:
    """Line the spectra up on their centres, and fit a shape to their mean.

    Row 0 is the estimate. With ``n_parts``, row 1 expects a more pointed top, and each
    further row leaves out one part of the time.
    """
    own = view.timeline
    background, weights = own.background, presence**2 * own.counts
    freqs, n_bins = background.freqs, len(background.freqs)
    middle = centres @ weights / weights.sum()
    # Each spectrum's line is read beside the rhythm, or it would move with that.
    near = np.abs(freqs - centres[:, None]) < background.width(centres)[:, None]
    gain = n_bins / (~near).sum(axis=1, keepdims=True).clip(n_bins / 2)
    beside = gain * ~(near | background.mask)
    for _ in range(3):
        bare = bare - (beside * bare) @ own.reader.T @ own.line
    # Whole bins keep the shape sharp, and the fit allows for the rest.
    shifts = np.rint((centres - middle) / background.step).astype(int)
    padded, rows = np.zeros((len(bare), 3 * n_bins)), np.arange(len(bare))[:, None]
    padded[rows, n_bins - shifts[:, None] + np.arange(n_bins)] = bare
    lined = padded[:, n_bins:-n_bins]
    parts = (n_parts * (np.cumsum(weights) - weights / 2) / weights.sum()).astype(int)
    left_out = np.arange(-2 if n_parts else -1, n_parts)
    shares = weights * (parts != left_out[:, None]) + 1e-12
    means = shares @ lined / shares.sum(axis=1, keepdims=True)
    start = background.typical(
        np.array(middle), max(np.interp(middle, freqs, means[0]), 1)
    )
    start[1] = np.log(3 * background.step)
    error = np.sqrt(
        own.noise.covariance[0] * (view.channels @ view.channels) / weights.sum()
    )
    prior = shape_prior(1 / (TIE * np.exp(start[1]) / middle))
    expected = np.tile(start, (len(means), 1))
    expected[1:2, 3] -= SHAPE_DEVIATION[2]
    values = own.plain.fit(means, start, expected, prior, 2 * error + constants.RIPPLE)[
        0
    ]
    low, _, high = limits(values[0])
    return (
        values
        if low < middle < high and values[0, 4] > 0
        else np.tile(start, (len(values), 1))
    )
