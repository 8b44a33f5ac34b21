"""Find the bands in which two sets of log spectra differ, by a permutation test.

For every range of frequencies and every channel we take Welch's t, or Student's for
pairs. A range's score is the mean over the channels of the fourth power of t, for each
sign apart. It is compared with the largest score under permuted labels (Nichols and
Holmes 2002, Human Brain Mapping 15, 1). A band's limits are placed as those of edges.
"""

from typing import NamedTuple

import numpy as np

from .._edges.method.decision import familywise
from .._edges.method.placement import Profile, half_heights, resampled, widened
from .._spectra.segments import log_bias
from .._spectra.spectrogram import MAIN_LOBE, NEPERS, to_decibels
from .._utils import Array
from .._utils.statistics import Estimates, student_test, welch_test

NARROWEST = 3  # bins
_POWER = 4  # of t, which lets a few channels carry a band
_AT_ONCE = 2**17  # values of t, which stay in the cache
_LAG = 2 * MAIN_LOBE  # bins between which a spectrum's noise is independent


class ContrastBand(NamedTuple):
    """A difference, with its limits in bins."""

    limits: Array  # (2,)
    draws: Array  # (n_draws, 2)
    size: float  # dB, in the channels that show it
    pvalue: float
    scores: Array  # (n_channels,): t
    broadband: bool = False


class TwoSides(NamedTuple):
    """The (n_units, n_channels, ...) values of two sides."""

    first: Array
    second: Array
    paired: bool

    def estimate(self) -> Estimates:
        """Return second minus first, with its error."""
        first, second, paired = self
        return student_test(second - first) if paired else welch_test(first, second)

    def terms(self, weights: Array) -> Array:
        """Return each unit's share in the weighted difference, which is their mean."""
        first, second = weights @ self.first, weights @ self.second
        if self.paired:
            return second - first
        n = len(first) + len(second)
        a, b = ((x - x.mean(axis=0)) * n / (len(x) - 1) for x in (first, second))
        return second.mean(axis=0) - first.mean(axis=0) + np.vstack([-a, b])

    def scores(self, labels: Array, ratio: float = 1.0) -> Array:
        """Return t for (n, n_units) labels: signs for pairs, else 1 for the second.

        The second side scatters ``ratio`` times as much as the first. A unit that
        changes sides takes on the scatter of its new one.
        """
        first, second = (x.reshape(len(x), -1) for x in self[:2])
        m, n = len(first), len(second)
        if self.paired:
            values = second - first
            means = labels @ values / n
            variances = (np.mean(values**2, axis=0) - means**2) / (n - 1)
        else:
            weight = ratio**-2
            centre = (first.sum(0) + weight * second.sum(0)) / (m + weight * n)
            values = np.vstack([first - centre, (second - centre) / ratio])
            sums, squares = labels @ values, labels @ values**2
            others = values.sum(axis=0) - sums
            means = sums * (ratio / n) - others / m
            a, b = 1 / (m * (m - 1)), ratio**2 / (n * (n - 1))
            variances = a * np.sum(values**2, axis=0) + (b - a) * squares
            variances -= a / m * others**2 + b / n * sums**2
        scores = means / np.sqrt(np.maximum(variances, np.float32(1e-8)))
        return scores.reshape(len(labels), *self.first.shape[1:])


def log_spectra(power: Array) -> Array:
    """Convert (n_units, n_channels, n_bins) power to dB, without the logarithm's bias.

    A noisy spectrum's logarithm is too low on average, so a side with less data in each
    unit would seem weaker. We take the noise to be a gamma variable, and read its shape
    off the roughness of the spectra.
    """
    decibels = to_decibels(power)
    deviations = NEPERS * (decibels - decibels.mean(axis=0))
    lag = min(_LAG, (power.shape[2] - 1) // 2)
    below, above = deviations[..., : -2 * lag], deviations[..., 2 * lag :]
    rough = above - 2 * deviations[..., lag:-lag] + below
    variance = np.median(np.mean(rough**2, axis=(0, 1))) / 6 / (1 - 1 / len(power))
    # No spectrum is noisier than a single periodogram.
    return decibels - log_bias(min(variance, np.pi**2 / 6) / NEPERS**2)


def find_bands(
    spectra: TwoSides,
    n_permutations: int,
    alpha: float,
    n_draws: int,
    rng: np.random.Generator,
) -> list[ContrastBand]:
    """Return the bands, and first any difference that all frequencies share."""
    n_bins = spectra.first.shape[2]
    ranges, labels = _ranges(n_bins), _labels(spectra, n_permutations, rng)
    scores, pvalues = _test(spectra, ranges, labels)
    shared = pvalues[:, -1] <= alpha  # whether the whole range rises, and falls
    beyond = _test(_levelled(spectra), ranges, labels)[1] if shared.any() else pvalues
    strengths, found = _pool(scores[None])[:, 0], list[ContrastBand]()
    for row, sign in enumerate((1, -1)):
        taken: list[ContrastBand] = []
        passed = np.flatnonzero(pvalues[row, :-1] <= alpha)
        for k in passed[np.argsort(-strengths[row, passed], kind="stable")]:
            first, last = ranges[k]
            if any(first < x.limits[1] and x.limits[0] < last - 1 for x in taken):
                continue
            terms = sign * spectra.terms(_weights(sign * scores[:, k]))
            # Amid a difference in the whole range, a band must exceed the rest:
            # significantly, or twofold and by more than chance usually does.
            usual = np.median(terms.mean(axis=0))
            slight = shared[row] and terms[:, first:last].mean() < 2 * usual
            if shared[row] and beyond[row, k] > (alpha if slight else 1 / 2):
                continue
            profile = Profile(np.arange(n_bins), terms)
            if placed := _place(profile, ranges[k], taken, slight, n_draws, rng):
                limits, draws, size = placed
                pvalue = max(pvalues[row, k], beyond[row, k] * slight)
                taken.append(
                    ContrastBand(limits, draws, sign * size, pvalue, scores[:, k])
                )
        if shared[row]:
            taken += _broadband(spectra, scores[:, -1], pvalues[row, -1], sign, taken)
        found += taken
    return sorted(found, key=lambda x: (not x.broadband, x.limits[0]))


def _levelled(spectra: TwoSides) -> TwoSides:
    """Remove what all frequencies share, from each unit and from the difference."""
    a, b = (x - np.median(x - x.mean(axis=0), axis=2)[..., None] for x in spectra[:2])
    shared = np.median(b.mean(axis=0) - a.mean(axis=0), axis=1)
    return TwoSides(a, b - shared[:, None], spectra.paired)


def _ranges(n_bins: int) -> Array:
    """List the first and one past the last bin of each range. The last is the whole."""
    widths = np.round(NARROWEST * np.sqrt(2) ** np.arange(40)).astype(int)
    ranges = [
        (first, first + width)
        for width in widths[widths <= max(n_bins / 3, NARROWEST)]
        for first in range(0, n_bins - width + 1, max(width // 4, 1))
    ]
    return np.array([*ranges, (0, n_bins)])


def _labels(spectra: TwoSides, n: int, rng: np.random.Generator) -> Array:
    """Return the true labels, and then ``n`` permutations of them."""
    if spectra.paired:
        signs = rng.choice([-1, 1], (n, len(spectra.first)))
        return np.pad(signs, [(1, 0), (0, 0)], constant_values=1).astype(np.float32)
    true = np.repeat([0, 1], [len(spectra.first), len(spectra.second)])
    others = rng.permuted(np.tile(true, (n, 1)), axis=1)
    return np.vstack([true, others]).astype(np.float32)


def _test(spectra: TwoSides, ranges: Array, labels: Array) -> tuple[Array, Array]:
    """Return the (n_channels, n_ranges) t, and the (2, n_ranges) p-values by sign."""
    bins = np.arange(spectra.first.shape[2])[:, None]
    inside = (bins >= ranges[:, 0]) & (bins < ranges[:, 1])
    centre = spectra.first.mean(axis=0)
    first, second = (
        (x - centre).astype(np.float32) @ (inside / inside.sum(0)).astype(np.float32)
        for x in spectra[:2]
    )
    ratio = float(
        np.median((second.std(0, ddof=1) + 1e-6) / (first.std(0, ddof=1) + 1e-6))
    )
    n = max(_AT_ONCE // (len(labels) * first.shape[1]), 1)
    parts = (
        TwoSides(first[..., k : k + n], second[..., k : k + n], spectra.paired)
        for k in range(0, len(ranges), n)
    )
    pooled = np.concatenate([_pool(x.scores(labels, ratio)) for x in parts], axis=2)
    # A permutation that equals the truth must not lose to it by rounding.
    pvalues = familywise(pooled[:, 0], pooled[:, 1:].max(axis=(0, 2)) * (1 + 1e-3))
    return TwoSides(first, second, spectra.paired).scores(labels[:1])[0], pvalues


def _pool(scores: Array) -> Array:
    """Pool (n, n_channels, n_ranges) values of t into (2, n, n_ranges), by sign."""
    rising = np.maximum(scores, 0)
    squares = np.square([rising, scores - rising])
    return np.einsum("snar,snar->snr", squares, squares)


def _weights(scores: Array) -> Array:
    weights = (scores.clip(0).astype(float) / scores.max()) ** (2 * _POWER)
    return weights / weights.sum()


def _broadband(
    spectra: TwoSides,
    scores: Array,
    pvalue: float,
    sign: int,
    bands: list[ContrastBand],
) -> list[ContrastBand]:
    """Return a difference in the whole range, unless the ``bands`` explain it.

    They do if a quarter of the range has hardly any.
    """
    profile = sign * spectra.terms(_weights(sign * scores)).mean(axis=0)
    quarters, size = [x.mean() for x in np.array_split(profile, 4)], np.median(profile)
    if bands and min(quarters) <= abs(size) / 4:
        return []
    ends = np.array([0.0, len(profile) - 1])
    draws = np.empty((0, 2))
    return [ContrastBand(ends, draws, sign * size, pvalue, scores, broadband=True)]


def _place(
    profile: Profile,
    span: Array,
    taken: list[ContrastBand],
    relative: bool,
    n_draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, float] | None:
    """Return the limits, their draws and the size; or None for another band's skirt.

    With ``relative``, the height counts from the difference that all bins share.
    """
    bins, curves = profile.bins, resampled(profile, NARROWEST, n_draws, rng)[0]
    inside = (bins >= span[0]) & (bins < span[1])
    top = np.flatnonzero(inside)[curves[0, inside].argmax()]
    first = max((int(x.limits[1]) + 1 for x in taken if x.limits[1] < top), default=0)
    last = min(
        (int(x.limits[0]) + 1 for x in taken if x.limits[0] > top), default=len(bins)
    )
    paths = [np.arange(top, first - 1, -1), np.arange(top, last)]
    shared = np.median(curves, axis=1).clip(0) * relative
    # Towards another band, the height counts from the valley between them.
    bases = [
        np.maximum(shared, curves[:, path].min(axis=1) if fenced else 0)
        for path, fenced in zip(paths, (first > 0, last < len(bins)), strict=True)
    ]
    paths = [
        _to_valley(path, curves[0], (curves[0, top] + base[0]) / 2)
        for path, base in zip(paths, bases, strict=True)
    ]
    found = half_heights(bins, curves, inside, paths, bases)
    within = (bins >= np.floor(found[0, 0])) & (bins <= np.ceil(found[0, 1]))
    if (
        curves[0, within].max() > 1.1 * curves[0, top]
        or max(x[0] for x in bases) > 0.9 * curves[0, top]
    ):
        return None
    size = profile.terms[:, within].mean()
    return found[0], widened(found[1:]).clip(0, len(bins) - 1), float(size)


def _to_valley(path: Array, curve: Array, level: float) -> Array:
    """End a path in the first valley under a level, so that two bands stay two."""
    values = curve[path]
    valleys = np.flatnonzero((values[:-1] < level) & (np.diff(values) > 0))
    return path[: valleys[0] + 1] if len(valleys) else path
