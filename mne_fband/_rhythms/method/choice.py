"""Score a declared model by how well it predicts segments that it has not seen."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from ..._spectra.segments import SegmentSpectra
from ..._utils import Array
from ...model._priors import Prior, Priors, channel_weights, tapered_shapes
from . import constants
from .aperiodic import (
    STRAIGHT,
    aperiodic_slopes,
    check_floor,
    fit_aperiodic,
    held_by,
    smear,
)
from .background import Axis
from .bootstrap import channel_levels

N_FOLDS = 5
# The normal scores of the peaks and widths that are tried first.
_STARTS = np.array(list(product(np.linspace(-2, 2, 9), (-1.5, 0))))
_MOST_CHANNELS = 8  # spatial components, which hold all that a few rhythms can show


@dataclass(frozen=True, eq=False)
class _Problem:
    """The model as it is declared: its formula and its rhythms, and nothing else.

    A point has the exponent, the offset, the normal scores of knee and floor, and five
    such scores for each rhythm. Each channel has its own level, slope and heights.
    """

    model: Priors
    axis: Axis
    spectra: Array  # (n_channels, n_bins) in dB
    error: float  # of one bin of the channels' mean, in dB

    @cached_property
    def kept(self) -> Array:
        return self.axis.is_flat & ~self.axis.mask

    def aperiodic(self, point: Array) -> Array:
        """Return the background's four values at a point."""
        knee, floor = self.model.knee, self.model.floor
        level = 20 * np.log10(floor.at(point[3])) if floor else np.nan
        return np.r_[point[:2], knee.at(point[2]) if knee else np.nan, level]

    def predict(self, point: Array, blur: Array | float) -> Array:
        """Return each channel's curve at the kept bins."""
        model, start = self.model, self.aperiodic(point)
        curve, slopes = aperiodic_slopes(start, self.axis.freqs)
        scores = zip(model.rhythms, point[4:].reshape(-1, 5), strict=True)
        values = np.reshape([rhythm.at(z) for rhythm, z in scores], (-1, 5))
        shapes = tapered_shapes(values, values[:, 4].clip(1, 40), self.axis.freqs)
        curve = (curve + blur)[self.kept]
        basis = np.vstack([*slopes[:2], shapes])[:, self.kept]
        gram = basis @ basis.T + np.diag([1e-9, 1e-9] + [1e-3] * len(shapes))
        sizes = np.linalg.solve(gram, basis @ (self.spectra[:, self.kept] - curve).T)
        # The means over channels are the model's own, and no rhythm is a dip.
        sizes[:2] -= sizes[:2].mean(axis=1, keepdims=True)
        sizes[2:] -= sizes[2:].mean(axis=1, keepdims=True).clip(max=0)
        rhythms = zip(sizes[2:], model.rhythms, values[:, 4], strict=True)
        for heights, prior, height in rhythms:
            if prior.height:
                heights += height - channel_weights(heights) @ heights
        return curve + sizes.T @ basis

    def fit(self) -> Array:
        """Return each channel's curve under the most probable point."""
        mean, model = self.spectra.mean(axis=0, keepdims=True), self.model
        line, bent = (
            fit_aperiodic(self.axis, mean, 1.0 * self.kept, held).values[0]
            for held in (STRAIGHT, held_by(model))
        )
        # A bend can stand in for a rhythm and trap the fit, so a line is tried too.
        starts = [np.r_[line[:2], -2, -2]]
        if model.knee or model.floor:
            knee = model.knee.score_of(bent[2]) if model.knee else 0
            floor = model.floor.score_of(10 ** (bent[3] / 20)) if model.floor else 0
            starts.append(np.r_[bent[:2], np.clip([knee, floor], -3, 3)])
        return min(map(self._climb, starts), key=lambda each: each[0])[1]

    def _climb(self, start: Array) -> tuple[float, Array]:
        model, fitted = self.model, self.spectra[:, self.kept]
        point = np.r_[start, np.zeros(5 * len(model.rhythms))]
        blur = smear(self.aperiodic(start), self.axis.freqs)
        # Only the strongest components of a large montage need be followed closely.
        centred = fitted - fitted.mean(axis=1, keepdims=True)
        components = np.linalg.svd(centred, False)[0].T[:_MOST_CHANNELS]
        components = np.linalg.qr(np.c_[np.ones(len(fitted)), components.T])[0].T
        components /= self.error * np.sqrt(len(fitted))

        def costs(point: Array) -> Array:
            left = components @ (fitted - self.predict(point, blur))
            scores = (
                _score(model.exponent, point[0]),
                _score(model.amplitude, 10 ** (point[1] / 20)),
            )
            return np.r_[left.ravel(), scores, point[2:]]

        def rough(point: Array) -> float:
            left = fitted - self.predict(point, blur)
            line = np.vander(np.log(self.axis.freqs[self.kept]), 2)
            return float(
                np.sum((left.T - line @ np.linalg.lstsq(line, left.T)[0]) ** 2)
            )

        for k in 2 * list(range(4, len(point), 5)):
            trials = np.repeat(point[None], len(_STARTS), 0)
            trials[:, k : k + 2] = _STARTS
            point = min(trials, key=rough)
        best = least_squares(costs, point, ftol=1e-4, xtol=1e-4, max_nfev=40)
        return best.cost, self.predict(best.x, blur)


def _score(prior: Prior | None, value: float) -> float:
    """Return a value's normal score in its prior, which is steep beyond the ends."""
    if prior is None:
        return 0.0
    beyond = (value - np.clip(value, *prior.values[[0, -1]])) / (
        np.abs(prior.values).max() or 1
    )
    return float(1e3 * beyond + (0 if prior.fixed else prior.score_of(np.array(value))))


def count_parameters(model: Priors) -> int:
    """Count the values that are not fixed; a rhythm's top is one of them."""
    priors = [model.exponent, model.amplitude]
    priors += [x for x in (model.knee, model.floor) if x]
    priors += [x for rhythm in model.rhythms for x in (*rhythm[1:], None)]
    return sum(x is None or not x.fixed for x in priors)


def score_segments(
    data: SegmentSpectra, axis: Axis, kinds: list[str], model: Priors, folds: Array
) -> Array:
    """Score each segment under a fit to the other ``folds``, less a charge.

    Real spectra depart a little from any formula, and alike in all segments, so a
    parameter could always pay for itself. It is charged what it can gain from that.
    """
    freqs, kept, scores = axis.freqs, axis.is_flat & ~axis.mask, np.empty(len(folds))
    decibels = data.decibels + channel_levels(data.means, kinds)
    check_floor(model, decibels.mean(axis=(0, 1)))
    # The variance of a bin of the channels' mean, as if bins were independent.
    variance = data.error[len(freqs) // 2].sum() / data.n_channels
    error = float(np.sqrt(variance + constants.MODEL_ERROR_DB**2))
    for fold in np.unique(folds):
        shares = data.shares * (folds != fold)
        spectra = np.tensordot(shares / shares.sum(), decibels, 1)
        curves = _Problem(model, axis, spectra, error).fit()
        left = decibels[folds == fold][..., kept] - curves
        # A change of the whole level over time is no model's fault.
        levels = (decibels[folds == fold] - spectra)[..., kept].mean(
            axis=2, keepdims=True
        )
        scores[folds == fold] = np.sum((left - levels) ** 2, axis=2).mean(axis=1)
    # A place, a width and a height can soak up the ripple over one rhythm's width.
    n_widths = np.ptp(np.log(freqs + constants.KNEE)) / constants.WIDTH
    charge = constants.MODEL_ERROR_DB**2 * len(freqs) / (3 * n_widths)
    scores += count_parameters(model) * charge
    return -data.shares * scores / (2 * variance)
