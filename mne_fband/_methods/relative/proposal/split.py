"""Tell whether one fitted bump is two rhythms."""

import numpy as np

from ...._base.types import Array
from ...rhythms.model.shape import limits
from .likelihood import ROUGH, Fit, refine
from .moments import Moments
from .presence import Expected, log_presence
from .priors import SHAPE_MEAN

_SPLIT_GAIN = 0.5  # in twice the log likelihood of a block
_WIDE = 0.5  # a width, over the peak, that few rhythms reach
_DIP = 0.25  # the gap between two, as a share of the narrower width
_VALLEY = 0.6  # of the lower peak's height


def _halves(parameters: Array, share: float) -> Array:
    low, _, high = limits(parameters)
    peaks = low + (high - low) * np.array([0.27, 0.73])
    widths = np.minimum(share * (high - low), np.exp(SHAPE_MEAN[1]) * peaks)
    return np.c_[np.log(peaks), np.log(widths), np.tile(SHAPE_MEAN[2:], (2, 1))]


def split_in_frequency(fit: Fit, k: int, moments: Moments, expected: Expected) -> Fit:
    """Halve a rhythm if the halves have a dip between them, or it is very wide."""
    trial = fit.without(k).adding(_halves(fit.parameters[k], 0.6), fit.sizes[k])
    trial = refine(trial, tolerance=ROUGH)
    low, _, high = limits(trial.parameters[-2:])
    gap = (low[1] - high[0]) / np.min(high - low)
    wide = fit.parameters[k, 1] - fit.parameters[k, 0] > np.log(_WIDE)
    if (
        trial.objective > fit.objective + _SPLIT_GAIN
        and (wide or gap > _DIP or _has_valley(trial))
        and log_presence(trial, moments, expected)[-2:].min() > np.log(0.5)
    ):
        return trial
    return fit


def _has_valley(fit: Fit) -> bool:
    """Tell whether the data fall deeply between the peaks of the last two rhythms."""
    spectrum = fit.moment @ fit.filters[-2:].sum(axis=0)
    rhythms = fit.heights(spectrum[None])[:, 0] @ fit.shapes
    above = spectrum - fit.background.curves(spectrum - rhythms)
    above = np.convolve(above, [0.25, 0.5, 0.25], "same")
    first, last = sorted(fit.shapes[-2:].argmax(axis=1))
    return bool(above[first : last + 1].min() < _VALLEY * above[[first, last]].min())
