"""Draws by the Bayesian bootstrap (Rubin 1981, Annals of Statistics 9, 130).

A draw gives each segment of time a random weight. What is costly to compute for every
draw is computed once without each segment, and the jackknife's linear approximation
(Efron 1982, The Jackknife, the Bootstrap and Other Resampling Plans) does the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from ..._spectra.segments import FEWEST_BLOCKS, SegmentSpectra, pool
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array

_N_STAND_INS = 32


@dataclass(frozen=True, eq=False)
class Resampled:
    """Some segments, and the random weights of the draws."""

    segments: SegmentSpectra
    changes: Array  # (n_draws, n_segments): the weights less the segments' shares
    levels: Array  # (n_channels, 1): dB that bring all types to the first one's unit

    @cached_property
    def decibels(self) -> Array:
        """The mean log spectra, of all segments and then without each one."""
        return self._without_each(self.segments.decibels) + self.levels

    @cached_property
    def welch(self) -> Array:
        """The same for the mean power, in dB."""
        power = self._without_each(self.segments.power)
        # The logarithm of a mean of few windows is too low.
        bias = NEPERS * self.segments.error[0, 0] / 2
        return np.log(power.clip(1e-9 * power[0])) / NEPERS + bias + self.levels

    def spread(self, values: Array) -> Array:
        """Turn (1 + n_segments, k) values of those spectra into (1 + n_draws, k)."""
        influences = (values[0] - values[1:]) * (1 / self.segments.shares - 1)[:, None]
        return np.vstack([values[0], values[0] + self.changes @ influences])

    def _without_each(self, values: Array) -> Array:
        shares = self.segments.shares[:, None, None]
        mean = np.sum(shares * values, axis=0, keepdims=True)
        return np.vstack([mean, (mean - shares * values) / (1 - shares)])


def resample(
    data: SegmentSpectra, kinds: list[str], n_draws: int, rng: np.random.Generator
) -> list[Resampled]:
    """Return all the data, and then each condition, with joint draws.

    Each condition keeps its share, so that their difference adds no error.
    """
    data, levels = _with_stand_ins(data), channel_levels(data.means, kinds)
    parts = [
        Resampled(x, _bootstrap(x, n_draws, rng), levels)
        for x in data.conditions or (data,)
    ]
    if not data.conditions:
        return parts
    changes = np.hstack([x.changes / x.segments.shares for x in parts]) * data.shares
    return [Resampled(data, changes, levels), *parts]


def channel_levels(spectra: Array, kinds: list[str]) -> Array:
    """Return the dB that bring each type of channel to the level of the first."""
    types = np.unique(kinds, return_inverse=True)[1]
    levels = (np.bincount(types, spectra.mean(axis=1)) / np.bincount(types))[types]
    return (levels[0] - levels)[:, None]


def _bootstrap(data: SegmentSpectra, n_draws: int, rng: np.random.Generator) -> Array:
    """Draw the changes of the weights, stretched to the intervals of Student."""
    shares, n = data.shares, len(data.shares)
    changes = rng.dirichlet(n * shares, n_draws) - shares
    # Neighbouring blocks share samples, which hides some of the error.
    carry = (data.n_times / data.n_blocks - 1) * min(n / data.n_times, 1)
    variance = (n + 1) / (n - 1 - carry) * (1 + carry)
    levels = rng.permutation(np.arange(n_draws) + 0.5) / n_draws
    scales = np.sqrt(variance * (n - 1) / chdtri(n - 1, levels))
    return scales[:, None] * changes


def _with_stand_ins(data: SegmentSpectra) -> SegmentSpectra:
    """Give data that are too short to resample the errors of a steady signal."""
    if data.conditions:
        parts = [_with_stand_ins(part) for part in data.conditions]
        return data if all(map(is_enough, data.conditions)) else pool(parts)
    if is_enough(data):
        return data
    n, (n_channels, n_bins) = _N_STAND_INS, data.means.shape
    rng = np.random.default_rng(0)
    shared = (n_channels / data.n_channels - 1) / max(n_channels - 1, 1)
    noise = np.sqrt(shared) * rng.standard_normal((n, 1, n_bins))
    noise = noise + np.sqrt(1 - shared) * rng.standard_normal((n, n_channels, n_bins))
    noise = (noise - noise.mean(axis=0)) @ np.linalg.cholesky(n * data.error).T
    return replace(
        data,
        shares=np.full(n, 1 / n),
        decibels=data.means + noise,
        power=data.welch * (1 + NEPERS * noise),
        coupling=np.zeros((n, *data.coupling.shape[1:]), data.coupling.dtype),
    )


def is_enough(data: SegmentSpectra) -> bool:
    """Tell whether the spread between segments can measure the error."""
    return data.n_times >= FEWEST_BLOCKS
