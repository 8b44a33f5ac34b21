"""All that a fit needs of a recording, in memory that does not grow with its length."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from .._base.types import Array
from .blocks import MULTIPLES, POOL, Blocks, Chunk, noise_of
from .spectrogram import NEPERS

STRETCH = 3  # blocks in a stretch; real rhythms wax and wane together for about 12 s
STRETCHES = 10  # wanted at the least, or Student's t makes intervals very wide
MOST_STRETCHES = 32  # a longer recording gets longer ones
FEWEST = 4  # blocks whose spread says enough about the error


@dataclass(frozen=True, eq=False)
class SegmentSpectra:
    """The mean spectra of consecutive stretches of time."""

    shares: Array  # (n_stretches,): of the data, adding up to one
    decibels: Array  # (n_stretches, n_channels, n_bins): means of the blocks, in dB
    power: Array  # the same shape: means of the windows, not in dB
    coupling: Array  # (n_stretches, n_channels, n_multiples, n_bins // 2): sums
    squares: Array  # (n_bins, n_bins): the mean product of blocks, less their levels
    noise: Array  # (n_bins, n_bins): the covariance of one block's error
    n_times: int  # the number of blocks
    n_blocks: float  # as many independent ones would be as good
    n_channels: float  # likewise
    conditions: tuple["SegmentSpectra", ...] = ()  # whose stretches these are, in order

    @classmethod
    def of_mean(
        cls, means: Array, welch: Array, variance: float, n_channels: float
    ) -> "SegmentSpectra":
        """Make one stretch of (n_channels, n_bins) spectra; ``variance`` is in dB²."""
        noise = variance * correlations(means.shape[1])
        return cls.of_blocks(means[None], welch[None], 1, noise, n_channels)

    @classmethod
    def of_blocks(
        cls,
        decibels: Array,
        power: Array,
        n_parts: int,
        noise: Array,
        n_channels: float,
    ) -> "SegmentSpectra":
        """Average equal parts of (n_blocks, n_channels, n_bins) independent spectra."""
        n, p, n_bins = decibels.shape
        rows = (decibels - decibels.mean(axis=2, keepdims=True)).reshape(-1, n_bins)
        sizes = n // n_parts + (np.arange(n_parts) < n % n_parts)
        firsts = np.cumsum(sizes) - sizes
        return cls(
            sizes / n,
            np.add.reduceat(decibels, firsts) / sizes[:, None, None],
            np.add.reduceat(power, firsts) / sizes[:, None, None],
            np.zeros((n_parts, p, len(MULTIPLES), n_bins // 2), np.complex64),
            rows.T @ rows / len(rows),
            noise,
            n,
            float(n),
            n_channels,
        )

    @cached_property
    def means(self) -> Array:
        """Each channel's mean log spectrum, (n_channels, n_bins)."""
        return np.tensordot(self.shares, self.decibels, 1)

    @cached_property
    def centred(self) -> Array:
        """The same, each less its own mean over frequency."""
        return self.means - self.means.mean(axis=1, keepdims=True)

    @cached_property
    def welch(self) -> Array:
        """Each channel's mean density, (n_channels, n_bins)."""
        return np.tensordot(self.shares, self.power, 1)

    @property
    def error(self) -> Array:
        """The covariance of the error of one channel's mean."""
        return self.noise / self.n_blocks

    def error_of(self, weights: Array) -> Array:
        """Return that covariance for a weighted mean of the channels."""
        return self.error * max(weights @ weights, 1 / self.n_channels)

    @cached_property
    def steady(self) -> Array:
        """The second moment of the channels' means, less its noise."""
        return self.centred.T @ self.centred / len(self.means) - self.error

    @cached_property
    def varying(self) -> Array:
        """The covariance over time, less its noise."""
        return self.squares - self.steady - self.noise


def count_stretches(n_blocks: int) -> int:
    """Return into how many stretches some blocks are averaged."""
    usual = max(n_blocks // STRETCH, STRETCHES)
    return min(usual, MOST_STRETCHES, n_blocks)


def correlations(n_bins: int) -> Array:
    """Return how the errors of a spectrum's bins go together."""
    lags = noise_of(POOL).covariance
    return toeplitz(np.r_[lags / lags[0], np.zeros(n_bins - len(lags))])


def pool(conditions: Sequence[SegmentSpectra]) -> SegmentSpectra:
    """Lay the stretches of conditions end to end."""
    shares = np.array([1 / each.error[0, 0] for each in conditions])
    shares /= shares.sum()

    def every(name: str) -> list[Array]:
        return [getattr(each, name) for each in conditions]

    return SegmentSpectra(
        np.concatenate([a * b for a, b in zip(shares, every("shares"), strict=True)]),
        np.concatenate(every("decibels")),
        np.concatenate(every("power")),
        np.concatenate(every("coupling")),
        np.average(every("squares"), 0, shares),
        np.average(every("noise"), 0, shares),
        sum(each.n_times for each in conditions),
        sum(each.n_blocks for each in conditions),
        float(np.average(every("n_channels"), 0, shares)),
        tuple(conditions),
    )


def accumulate(
    chunks: Iterable[Chunk], blocks: Blocks, shape: tuple[int, int]
) -> SegmentSpectra:
    """Average log spectra of ``shape`` (n_channels, n_bins), each by its precision."""
    (n_channels, n_bins), n_blocks = shape, len(blocks.sizes)
    n = count_stretches(n_blocks)
    owners = np.arange(n_blocks) * n // n_blocks
    errors = [noise_of(size) for size in blocks.sizes.tolist()]
    weights = np.array([1 / error.covariance[0] for error in errors])
    weights /= weights.sum()
    shares, biases = np.bincount(owners, weights), np.array([x.bias for x in errors])
    counts = blocks.sizes / np.bincount(owners, blocks.sizes)[owners]
    decibels, power = np.zeros((2, n, *shape))
    coupling = np.zeros((n, n_channels, len(MULTIPLES), n_bins // 2), np.complex64)
    squares, ripple = np.zeros((n_bins, n_bins)), np.zeros(2)
    for some, logs, phases in chunks:
        for k, block in enumerate(range(n_blocks)[some]):
            owner = owners[block]
            decibels[owner] += weights[block] / shares[owner] * logs[k]
            power[owner] += counts[block] * np.exp(NEPERS * (logs[k] + biases[block]))
            if phases is not None:
                coupling[owner] += phases[k]
        centred = logs - logs.mean(axis=2, keepdims=True)
        centred *= np.sqrt(weights[some])[:, None, None]
        rows = centred.reshape(-1, n_bins)
        squares += rows.T @ rows / n_channels
        ripple += _ripple(centred)
    if n_blocks > 1:
        ripple -= _ripple(np.tensordot(shares, decibels, 1))
    lags = weights @ np.array([error.covariance for error in errors])
    carry = weights @ np.array([error.carry for error in errors])
    joined = np.sum(np.diff(blocks.spans) == 0) / n_blocks
    return SegmentSpectra(
        shares,
        decibels,
        power,
        coupling,
        squares,
        toeplitz(np.r_[lags, np.zeros(n_bins - len(lags))]),
        n_blocks,
        float(n_blocks / (1 + 2 * carry * joined)),
        float(np.clip(ripple[0] / max(ripple[1], 1e-12), 1, n_channels)),
    )


def _ripple(decibels: Array) -> Array:
    """Sum the squared bin-to-bin noise of a channel, and of the channels' mean.

    The mean is the smoother by the number of channels that are independent.
    """
    rough = np.diff(decibels, 2, axis=-1)
    return np.array([np.sum(rough**2) / rough.shape[-2], np.sum(rough.mean(-2) ** 2)])
