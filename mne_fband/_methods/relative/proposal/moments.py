"""All that the likelihood needs of a recording, in memory that does not grow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from ...._base.types import Array
from ...rhythms.model.shape import NEPERS
from ...rhythms.spectra.blocks import Blocks, Chunk, noise_of

N_PARTS = 10  # long stretches of time, whose spread measures the uncertainty


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted sums of the log spectra over each part of a recording."""

    weights: Array  # (n_parts,), which add up to one
    sums: Array  # (n_parts, n_channels, n_bins)
    squares: Array  # (n_parts, n_bins, n_bins), averaged over channels
    noise: Array  # (n_bins, n_bins): the covariance of one block's error
    n_times: int  # the number of blocks
    n_blocks: float  # as many independent ones would be as good
    n_channels: float  # likewise
    power: Array  # (n_channels, n_bins): the mean density of the windows, not in dB
    n_windows: int
    conditions: tuple["Moments", ...] = ()  # the same for each, part for part

    @cached_property
    def means(self) -> Array:
        """Each channel's mean log spectrum, (n_channels, n_bins)."""
        return self.sums.sum(axis=0) / self.weights.sum()

    @cached_property
    def centred(self) -> Array:
        """The same, each less its own mean over frequency."""
        return self.means - self.means.mean(axis=1, keepdims=True)

    @cached_property
    def steady(self) -> Array:
        """The second moment of the channels' means, less its noise."""
        means = self.centred
        return means.T @ means / len(means) - self.noise / self.n_blocks

    @cached_property
    def varying(self) -> Array:
        """The covariance over time, less its noise."""
        return self.squares.sum(axis=0) / self.weights.sum() - self.steady - self.noise

    @cached_property
    def between(self) -> Array:
        """The covariance between the conditions' means, less its noise."""
        total = np.zeros_like(self.noise)
        for share, each in zip(_shares(self.conditions), self.conditions, strict=True):
            apart = each.centred - self.centred
            error = (1 - share) * each.noise / each.n_blocks
            total += share * (apart.T @ apart / len(apart) - error)
        return total

    @cached_property
    def left_out(self) -> list["Moments"]:
        """The moments without each part in turn; a lone part has no spread."""
        n_parts = len(self.weights)
        return [self.without(k) for k in range(n_parts)] if n_parts > 1 else [self]

    def without(self, part: int) -> "Moments":
        """Leave one part out."""
        kept = np.arange(len(self.weights)) != part
        return replace(
            self,
            weights=self.weights[kept],
            sums=self.sums[kept],
            squares=self.squares[kept],
            n_blocks=self.n_blocks * self.weights[kept].sum(),
            conditions=tuple(each.without(part) for each in self.conditions),
        )


def _shares(conditions: Sequence[Moments]) -> Array:
    precisions = np.array([each.n_blocks / each.noise[0, 0] for each in conditions])
    return precisions / (precisions.sum() or 1)


def block_weights(blocks: Blocks) -> Array:
    """Weight each block by its precision; the weights add up to one."""
    weights = np.array([1 / noise_of(n).covariance[0] for n in blocks.sizes.tolist()])
    return weights / weights.sum()


def accumulate(
    spectra: Iterable[Chunk],
    blocks: Blocks,
    shape: tuple[int, int],
    n_parts: int | None = None,
) -> Moments:
    """Add up log spectra of ``shape`` (n_channels, n_bins)."""
    (n_channels, n_bins), n_blocks = shape, len(blocks.sizes)
    n_parts = n_parts or min(N_PARTS, n_blocks)
    parts, weights = np.arange(n_blocks) * n_parts // n_blocks, block_weights(blocks)
    sums = np.zeros((n_parts, n_channels, n_bins))
    squares = np.zeros((n_parts, n_bins, n_bins))
    ripple, power = np.zeros(2), np.zeros(shape)
    biases = np.array([noise_of(n).bias for n in blocks.sizes.tolist()])
    counts = blocks.sizes * np.exp(NEPERS * biases)
    for some, decibels, _ in spectra:
        power += np.tensordot(counts[some], np.exp(NEPERS * decibels), 1)
        centred = decibels - decibels.mean(axis=2, keepdims=True)
        centred *= np.sqrt(weights[some])[:, None, None]
        for part in np.unique(parts[some]):
            inside = parts[some] == part
            sums[part] += np.tensordot(weights[some][inside], decibels[inside], 1)
            rows = centred[inside].reshape(-1, n_bins)
            squares[part] += rows.T @ rows / n_channels
        ripple += _ripple(centred)
    if n_blocks > 1:
        ripple -= _ripple(sums.sum(axis=0))
    noise, n_independent = _noise(blocks, weights, n_bins)
    return Moments(
        np.bincount(parts, weights, n_parts),
        sums,
        squares,
        noise,
        n_blocks,
        n_independent,
        float(np.clip(ripple[0] / max(ripple[1], 1e-12), 1, n_channels)),
        power / blocks.sizes.sum(),
        int(blocks.sizes.sum()),
    )


def _ripple(decibels: Array) -> Array:
    """Sum the squared bin-to-bin noise of a channel, and of the channels' mean.

    The mean is the smoother by the number of channels that are independent.
    """
    rough = np.diff(decibels, 2, axis=-1)
    return np.array([np.sum(rough**2) / rough.shape[-2], np.sum(rough.mean(-2) ** 2)])


def _noise(blocks: Blocks, weights: Array, n_bins: int) -> tuple[Array, float]:
    errors = [noise_of(size) for size in blocks.sizes.tolist()]
    lags = weights @ np.array([error.covariance for error in errors])
    carry = weights @ np.array([error.carry for error in errors])
    joined = np.sum(np.diff(blocks.spans) == 0) / len(weights)
    covariance = toeplitz(np.r_[lags, np.zeros(n_bins - len(lags))])
    return covariance, float(len(weights) / (1 + 2 * carry * joined))
