"""Place an edge where the swing that follows its band has fallen to half.

The *profile* of a candidate is the regression of each frequency's log power on the
candidate's own course over time, in dB for one deviation of that course. It is a sum
over stretches of time, or over people, and the bootstrap draws those again.

The estimate comes from a smoothed profile, which repeats better. The draws are
undersmoothed, so that their interval is free of the bias that smoothing brings
(Hall 1992, Annals of Statistics 20, 675).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.ndimage import convolve1d, gaussian_filter1d

from ..._spectra.settings import Grid
from ..._spectra.spectrogram import MOST_BLOCKS, NEPERS
from ..._utils import LANES, Array
from .prewhiten import Prewhitened
from .statistic import NOISE, Candidates, cosine_weights

_SMOOTHING = 0.45, 0.17  # of the narrowest width: for the estimate, and for the draws
_WIDENING = 1.3  # since no draw renews the filter, the course or the channels' weights
_MOST_BINS = 512  # of a comodulogram


class Profile(NamedTuple):
    """The shares of some stretches or people in a profile, which is their mean."""

    bins: Array  # (n,): evenly spaced, and counted in the bins of the search
    terms: Array  # (n_units, n) in dB


class Placed(NamedTuple):
    """The one or two edges of a candidate."""

    positions: Array  # (n_edges,), in bins
    draws: Array  # (n_draws, n_edges)
    opens: Array  # (n_edges,): whether the side that swings is the upper one
    depth: float  # dB
    shares: Array  # (n_draws,): the variance in each draw, over that in the data
    curve: Array  # (n_bins,): the smoothed profile


class LogPower:
    """A recording's log power about its mean, in longer windows if it has room."""

    def __init__(self, white: Prewhitened) -> None:
        multiple, self._white = max(white.fineness // 2, 1), white
        self._spectra, self._starts = white.windows(multiple)
        self._bins = np.arange(self._spectra.n_bins) / multiple
        n = white.lengths.sum() / (1.5 * self._spectra.size)
        n = int(np.clip(n, 2, min(MOST_BLOCKS, len(self._starts))))
        self._firsts = np.arange(n) * len(self._starts) // n

    def profile(self, candidate: Candidates, weights: Array) -> Profile:
        """Take the mean over the signals that have the largest ``weights``."""
        rows = np.argsort(-weights, kind="stable")[:LANES]
        logs = self._logs(self._white.signals[rows].T)
        contrast = contrast_of(candidate, self._bins)
        courses = contrast.astype(np.float32) @ logs
        # Slow change counts more, as it does in the statistic.
        shares = np.pad(cosine_weights(len(logs)), (1, 0))[:, None]
        slow = fft.idct(fft.dct(courses, axis=0) * shares / shares.mean(), axis=0)
        deviations = np.sqrt(np.mean(slow * courses, axis=0)) + 1e-20
        weights = weights[rows] / weights[rows].sum() / deviations
        terms = np.einsum("tfa,ta->tf", logs, (slow * weights).astype(np.float32))
        terms = np.add.reduceat(terms, self._firsts) * len(self._firsts) / len(terms)
        # The noise in the candidate's own bins follows the course too.
        noise = convolve1d(contrast, np.r_[NOISE[:0:-1], NOISE], mode="constant")
        return Profile(self._bins, (terms - weights.sum() * noise) / NEPERS)

    def comodulogram(self) -> "Comodulogram":
        """Return the mean over all signals, from which any profile can be had."""
        n = -(-len(self._bins) // _MOST_BINS)
        kept = len(self._bins) // n * n
        total = np.zeros(())
        for block in self._white.blocks():
            logs = self._logs(block).swapaxes(1, 2)[..., :kept]
            logs = logs.reshape(-1, kept // n, n).mean(axis=2)
            total = total + logs.T @ logs
        lags = np.abs(n * np.arange(kept // n)[:, None] + np.arange(1 - n, n))
        shares = (n - np.abs(np.arange(1 - n, n))) / n**2
        noise = np.interp(lags, range(len(NOISE)), NOISE, right=0) @ shares
        bins = self._bins[:kept].reshape(-1, n).mean(axis=1)
        covariance = total / len(self._starts) / len(self._white.signals)
        return Comodulogram(bins, covariance.astype(np.float32), noise)

    def _logs(self, block: Array) -> Array:
        logs = self._spectra.log_power(block, self._starts)[..., : block.shape[1]]
        return logs - logs.mean(axis=0)


class Comodulogram(NamedTuple):
    """How the log powers of all frequencies covary over time."""

    bins: Array
    covariance: Array
    noise: Array  # what it would be in noise, by the distance between the bins

    def profile(self, candidate: Candidates) -> Array:
        """Return a candidate's profile in dB, at ``bins``."""
        contrast = contrast_of(candidate, self.bins)
        deviation = np.sqrt(contrast @ self.covariance @ contrast) + 1e-20
        return (self.covariance - toeplitz(self.noise)) @ contrast / deviation / NEPERS


def contrast_of(candidate: Candidates, bins: Array) -> Array:
    """Return the weights of the course: a band less its flanks, or a step's sides."""
    u, v = candidate.on_bins(0, candidate.cuts.max() + 1)
    weights = v if candidate.is_step[0] else u + v
    return np.interp(bins, np.arange(len(weights)), weights)


def place(
    candidate: Candidates,
    profile: Profile,
    grid: Grid,
    n_draws: int,
    rng: np.random.Generator,
) -> Placed:
    """Place the edges of one candidate, and draw them again."""
    bins, narrowest = profile.bins, int(grid.widths[0])
    curves, drawn = resampled(profile, narrowest, n_draws, rng)
    contrast = contrast_of(candidate, bins)
    shares = drawn @ contrast / (abs(profile.terms.mean(axis=0) @ contrast) + 1e-30)
    locate = _step if candidate.is_step[0] else _band
    found, opens, curve = locate(bins, curves, candidate.cuts[0] - 1 / 2, narrowest)
    draws = widened(found[1:]).clip(bins[0], bins[-1])
    low, high = candidate.limits[0]
    depth = float(curve[(bins >= low) & (bins <= high)].max())
    curve = np.interp(np.arange(grid.n_bins), bins, curve)
    return Placed(found[0], draws, opens, depth, shares, curve)


def resampled(
    profile: Profile, narrowest: int, n_draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the smoothed profile above its smoothed draws, and the plain draws."""
    bins, n = profile.bins, len(profile.terms)
    drawn = rng.multinomial(n, np.full(n, 1 / n), n_draws) / n @ profile.terms

    def smooth(curves: Array, share: float) -> Array:
        deviation = share * narrowest / (bins[1] - bins[0])
        return gaussian_filter1d(curves, deviation, mode="nearest")

    # Tukey's twicing lowers a peak less than one pass does.
    once = smooth(profile.terms.mean(axis=0), _SMOOTHING[0])
    twiced = 2 * once - smooth(once, _SMOOTHING[0])
    return np.vstack([twiced, smooth(drawn, _SMOOTHING[1])]), drawn


def widened(draws: Array) -> Array:
    """Spread the draws of some positions about their mean."""
    centre = draws.mean(axis=0) if len(draws) else 0
    return centre + _WIDENING * (draws - centre)


def half_heights(
    bins: Array,
    curves: Array,
    inside: Array,
    paths: Sequence[Array],
    bases: Sequence[Array],
) -> Array:
    """Follow each path to halfway between the top ``inside`` and that path's base."""
    heights = curves[:, inside].max(axis=1)
    found = []
    for path, base in zip(paths, bases, strict=True):
        levels = (heights + base)[:, None] / 2
        found.append(_crossing(bins[path], curves[:, path] - levels))
    return np.transpose(found)


def _band(
    bins: Array, curves: Array, cuts: Array, narrowest: int
) -> tuple[Array, Array, Array]:
    """Go outwards from the top, to halfway between that and the lowest point."""
    inside = (bins >= cuts[1]) & (bins <= cuts[3])
    # What all frequencies share is no part of the band.
    curves = curves - np.median(curves[:, ~inside], axis=1, keepdims=True)
    top = np.flatnonzero(inside)[curves[0, inside].argmax()]
    reach = max(cuts[3] - cuts[1], 3 * narrowest)
    first, last = np.searchsorted(bins, [cuts[1] - reach, cuts[3] + reach])
    paths = np.arange(top, first - 1, -1), np.arange(top, last)
    bases = [curves[:, path].min(axis=1).clip(0) for path in paths]
    found = half_heights(bins, curves, inside, paths, bases)
    return found, np.array([True, False]), curves[0]


def _step(
    bins: Array, curves: Array, cuts: Array, narrowest: int
) -> tuple[Array, Array, Array]:
    """Go upwards, to halfway between the means of the two sides."""
    below, above = ((bins >= a) & (bins <= b) for a, b in (cuts[0:3:2], cuts[2::2]))
    levels = (curves[:, below].mean(axis=1) + curves[:, above].mean(axis=1)) / 2
    path = below | above
    found = _crossing(bins[path], levels[:, None] - curves[:, path])
    opens = levels[:1] > 0
    return found[:, None], opens, curves[0] if opens[0] else -curves[0]


def _crossing(bins: Array, values: Array) -> Array:
    """Find where each row falls through zero. Of several falls, take the best step."""
    if len(bins) < 2:
        return np.full(len(values), bins[0])
    rows = np.arange(len(values))
    k = np.cumsum(values, axis=1)[:, :-1].argmax(axis=1)
    before, after = values[rows, k], values[rows, k + 1]
    share = (before / np.maximum(before - after, 1e-30)).clip(0, 1)
    return bins[k] + share * (bins[k + 1] - bins[k])
