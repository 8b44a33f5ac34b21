"""Tell whether one fitted bump is two rhythms."""

import numpy as np

from ...._base.types import Array
from .likelihood import ROUGH, Fit, refine
from .moments import Moments
from .pair import Pair, fit_pair
from .presence import Expected, log_presence
from .priors import SHAPE_MEAN
from .shape import from_limits, limits, repeats

_SPLIT_GAIN = 0.5  # in twice the log likelihood of a block
_WIDE = 0.5  # a width, over the peak, that few rhythms reach
_DIP = 0.25  # the gap between two, as a share of the narrower width
_VALLEY = 0.6  # of the lower peak's height
_SHARE = 0.08  # of what one rhythm explains, which a second must add
_ALIKE = 0.7  # the cosine between topographies that count as one
_LEAD = 0.35  # the share of its height by which each must lead in some channel
_APART = 0.2  # between the peaks, as a share of the mean width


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


def _misfit(fit: Fit, means: Array) -> float:
    return float(np.sum(fit.unexplained(means) * means) / len(means))


def join_pairs(fit: Fit, moments: Moments) -> Fit:
    """Join neighbours that touch only because the search forbids them to overlap.

    :func:`split_in_space` then parts them again, in their true places.
    """
    k = 0
    while k < len(fit) - 1:
        low, _, high = limits(fit.parameters[k : k + 2])
        if low[1] - high[0] < _DIP * np.min(high - low):
            centre, exponent = (low[0] + high[1]) / 2, np.exp(SHAPE_MEAN[3])
            both = from_limits(low[0], centre, high[1], exponent)
            parameters = np.vstack([fit.parameters[:k], both, fit.parameters[k + 2 :]])
            joined = fit.having(parameters, np.delete(fit.sizes, k))
            joined = refine(joined, tolerance=ROUGH)
            pair = split_in_space(joined, k, moments, declared=False)
            if pair and pair.misfit < _misfit(fit, pair.means):
                fit = joined
                continue
        k += 1
    return fit


def split_in_space(fit: Fit, k: int, moments: Moments, declared: bool) -> Pair | None:
    """Return two overlapping rhythms, if each leads in channels of its own.

    Two that the user has ``declared`` here need only half the evidence.
    """
    others, means = fit.without(k), moments.centred
    misfit = _misfit(fit, means)
    explained = _misfit(others, means) - misfit
    # Noise alone lets a second rhythm explain about 1 / n_blocks.
    needed = max(_SHARE * explained, _SPLIT_GAIN, 5 / moments.n_blocks)
    needed /= 2 if declared else 1
    shift = fit.unexplained(fit.slopes[4 * k])
    # A shift of each channel's peak is a cheap preview of what a pair can explain.
    preview = np.mean((means @ shift) ** 2) / (shift @ fit.slopes[4 * k])
    if len(means) < 2 or preview < needed / 3:
        return None
    pair = fit_pair(others, means, _halves(fit.parameters[k], 0.7))
    (low, peak, high), (first, second) = limits(pair.parameters), pair.heights.T
    leads = np.max(first - second) > _LEAD * first.max()
    leads &= np.max(second - first) > _LEAD * second.max()
    freqs = fit.background.freqs
    if (
        misfit - pair.misfit > needed
        and leads
        and first @ second < _ALIKE * np.linalg.norm(first) * np.linalg.norm(second)
        and abs(peak[1] - peak[0]) > _APART * np.mean(high - low)
        and not repeats(pair.parameters, others.parameters).any()
        and freqs[0] <= low.min() < high.max() <= freqs[-1]
    ):
        return pair
    return None
