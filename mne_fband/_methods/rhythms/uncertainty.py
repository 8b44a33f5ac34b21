"""What the data say about each shape, as an estimate and an honest covariance.

Channels and blocks are dependent and no rhythm has quite the model's shape, so the
likelihood's own curvature is far too sharp. Two measured errors replace it, and in
each direction the larger counts: the spread between parts of the recording, and
the misfit, whether around the rhythm or in a background that is no power law.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..._base.types import Array
from .likelihood import Fit, contrast_moment, refine, second_moment
from .moments import Moments
from .pair import Pair
from .priors import SHAPE_MEAN, shape_precision
from .shape import N_PARAMETERS, limits

_BENT = 1.5  # a margin on the measured departure from a power law
_WIDTH_ERROR = 0.035  # of the width, which a shape unlike the model's always leaves
_USED_BINS = 7.5  # by five parameters, since a Hann window spans 1.5 bins
_MOST_WEIGHT = 1000


class Estimate(NamedTuple):
    """A Gaussian likelihood."""

    value: Array
    covariance: Array


def jackknife(left_out: Array) -> Array:
    """Return the covariance of an estimate from its (n_parts, n) partial values."""
    n_parts = len(left_out)
    centred = left_out - left_out.mean(axis=0)
    return centred.T @ centred * (n_parts - 1) / n_parts


def polish(fit: Fit, moments: Moments) -> Fit:
    """Refit, with the data weighted against the prior by how well they fit."""
    if not len(fit):
        return fit
    return refine(fit, np.clip(1 / _fit_misfit(fit, moments), 1, _MOST_WEIGHT))


def estimate_shapes(fit: Fit, moments: Moments) -> list[Estimate]:
    """Return the likelihood of each rhythm's four parameters."""
    if not len(fit):
        return []
    scores = np.array(
        [fit.score(second_moment(m), contrast_moment(m)) for m in moments.left_out]
    )
    return _estimates(
        fit.parameters,
        fit.information,
        fit.own_score,
        jackknife(scores),
        _fit_misfit(fit, moments),
    )


def estimate_pair(pair: Pair, moments: Moments) -> list[Estimate]:
    """Return the likelihood of the parameters of two overlapping rhythms."""
    scores = np.array([pair.score(m.means) for m in moments.left_out])
    sizes = np.mean(pair.heights**2, axis=0)
    spectra = pair.heights.T @ pair.residuals / len(pair.heights)
    spectra /= np.sqrt(sizes)[:, None]
    return _estimates(
        pair.parameters,
        pair.information,
        pair.score(pair.means),
        jackknife(scores),
        measure_misfit(pair.others, pair.parameters, spectra, moments),
    )


def _fit_misfit(fit: Fit, moments: Moments) -> Array:
    sizes = np.maximum(np.diag(fit.height_moment), 1e-3)
    spectra = fit.filters @ fit.moment / np.sqrt(sizes)[:, None]
    return measure_misfit(fit, fit.parameters, spectra, moments)


def measure_misfit(
    fit: Fit, parameters: Array, spectra: Array, moments: Moments
) -> Array:
    """Return each rhythm's misfit, as a share of the variance of one block.

    It is the residual around the rhythm, the background's departure from a power
    law, or the noise of the mean, whichever is largest.
    """
    background, (low, _, high) = fit.background, limits(parameters[:, None])
    freqs, noise = background.freqs, background.noise
    reach = np.maximum(high - low, 8 * (freqs[1] - freqs[0]))
    near = (np.abs(freqs - (low + high) / 2) <= reach) & ~background.mask
    weighted = fit.unexplained(spectra)
    residuals = weighted @ noise
    smooth = fit.unexplained(background.smooth)
    bent = np.sum((weighted @ background.smooth) * weighted, axis=1)
    bent /= np.sum(smooth * smooth.T)
    n_free = np.maximum(near.sum(axis=1) - _USED_BINS, 2)
    share = np.sum(near * residuals**2, axis=1) / n_free / noise[0, 0]
    return np.maximum(
        np.maximum(share, _BENT * bent),
        1 / (moments.n_blocks * moments.n_channels),
    )


def _estimates(
    parameters: Array, information: Array, score: Array, spread: Array, misfit: Array
) -> list[Estimate]:
    """Return each rhythm's likelihood, with the others held by their priors."""
    ridge = 1e-7 * np.diag(np.diag(information)) + 1e-9 * np.eye(len(information))
    offsets, estimates = (parameters - SHAPE_MEAN).ravel(), []
    for k in range(len(parameters)):
        own = slice(k * N_PARAMETERS, (k + 1) * N_PARAMETERS)
        others = np.kron(np.diag(misfit), shape_precision())
        others[own, own] = 0
        inverse = np.linalg.inv(information + others + ridge)[own]
        value = parameters[k] + inverse @ (score - others @ offsets)
        covariance = _larger(misfit[k] * inverse[:, own], inverse @ spread @ inverse.T)
        covariance[1, 1] += _WIDTH_ERROR**2
        estimates.append(Estimate(value, covariance))
    return estimates


def _larger(first: Array, second: Array) -> Array:
    """Return a covariance that is the larger of two in every direction."""
    ratios, vectors = eigh((second + second.T) / 2, (first + first.T) / 2)
    root = first @ vectors
    return (root * np.maximum(ratios, 1)) @ root.T
