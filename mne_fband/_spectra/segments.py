"""The log spectra of blocks and of segments of time, with the noise that they carry.

A block is the mean of about four windows, and a segment the mean of some blocks. A fit
needs only the segments, so its memory does not grow with the length of a recording.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import digamma, polygamma
from scipy.stats import median_abs_deviation

from .._utils import Array
from .._utils.threads import on_threads
from .lines import Evidence, with_mean
from .settings import Grid
from .spectrogram import (
    CHUNK,
    MAIN_LOBE,
    MOST_BLOCKS,
    NEPERS,
    cut,
    power_of,
    transform,
    windows_of,
)

POOL = 4  # windows in a block; the mean of four is near enough to log-normal
MULTIPLES = (2, 3, 4)  # of a rhythm's frequency, at which harmonics are sought
_N_LAGS = MAIN_LOBE + 1  # a Hann window does not correlate bins that lie further apart
# Blocks in a segment; real rhythms wax and wane together for about 12 s.
SEGMENT_BLOCKS = 3
USUAL_SEGMENTS = 10  # wanted at the least, or Student's t makes intervals very wide
MOST_SEGMENTS = 32  # a longer recording gets longer ones
FEWEST_BLOCKS = 4  # blocks whose spread says enough about the error
_LEAST = 1e-4  # dB squared, for a spectrum without noise


class Blocks(NamedTuple):
    """How the windows of a recording are pooled."""

    sizes: Array  # (n_blocks,) windows in each
    spans: Array  # (n_blocks,) the span that holds each
    centres: Array  # (n_blocks,) in samples from the start of that span

    @classmethod
    def of(cls, lengths: Array, grid: Grid) -> "Blocks":
        """Share each span's windows evenly among blocks of about ``POOL``."""
        sizes, spans, centres = [], [], []
        for span, length in enumerate(lengths):
            n = (length - grid.size) // grid.hop + 1
            n_blocks = max(round(n / POOL), 1)
            ends = np.round(np.linspace(0, n, n_blocks + 1)).astype(int)
            sizes.append(np.diff(ends))
            spans.append(np.full(len(ends) - 1, span))
            centres.append((ends[:-1] + ends[1:] - 1) / 2 * grid.hop + grid.size / 2)
        return cls(*map(np.concatenate, (sizes, spans, centres)))


class Chunk(NamedTuple):
    """Some consecutive blocks."""

    blocks: slice
    decibels: Array  # (n_blocks, n_channels, n_bins): the density, without bias
    coupling: Array | None = None  # (n_blocks, n_channels, n_multiples, n_bins // 2)


class Noise(NamedTuple):
    """The error of a block's spectrum in dB, for any Gaussian signal."""

    bias: float
    covariance: Array  # (_N_LAGS,) between bins that lie 0, 1, ... apart
    carry: float  # correlation with the next block, whose windows overlap its own


@cache
def noise_of(n_windows: int) -> Noise:
    """Measure the error on white noise, since it has no closed form."""
    grid = Grid(size=64, hop=16, low=3, high=29)
    sizes, step = np.full(100, n_windows), 100 * n_windows * grid.hop
    white = np.random.default_rng(0).standard_normal((1, 50 * step + 48))
    pieces = (white[:, k * step : (k + 1) * step + 48] for k in range(50))
    dfts = (transform(windows_of(x, grid.size, grid.hop), 2.0) for x in pieces)
    error = np.vstack([_decibels(dft, sizes, grid)[:, 0] for dft in dfts])
    bias = error.mean()
    error -= bias
    lags = [np.mean(error[:, k:] * error[:, : grid.n_bins - k]) for k in range(_N_LAGS)]
    # Beyond a window's length, blocks share no sample.
    reach = range(1, -(-3 // n_windows) + 1)
    carry = sum(np.mean(error[k:] * error[:-k]) for k in reach) / lags[0]
    return Noise(float(bias), np.array(lags), float(carry))


def log_spectra(
    spans: Iterable[Iterable[Array]],
    blocks: Blocks,
    grid: Grid,
    sfreq: float,
    n_channels: int,
    coupling: bool = False,
) -> Iterator[Chunk]:
    """Yield the blocks' spectra, and with ``coupling`` what tells harmonics.

    Each span arrives in pieces, so that a long recording is never held whole.
    """
    bias = np.array([noise_of(size).bias for size in blocks.sizes.tolist()])
    most = max(CHUNK // (n_channels * grid.size * POOL), 1)

    def parts() -> Iterator[tuple[slice, Array]]:
        for span, pieces in enumerate(spans):
            first, last = np.searchsorted(blocks.spans, [span, span + 1])
            fences = np.r_[first:last:most, last]
            windows = np.r_[0, np.cumsum(blocks.sizes[first:last])][fences - first]
            stops = (windows[1:] - 1) * grid.hop + grid.size
            # Every piece is read, since others may be watching them pass.
            for k, data in cut(pieces, windows[:-1] * grid.hop, stops):
                yield slice(*fences[k : k + 2].tolist()), data

    def measure(part: tuple[slice, Array]) -> Chunk:
        some, data = part
        sizes = blocks.sizes[some]
        dft = transform(
            windows_of(data.astype(float, copy=False), grid.size, grid.hop), sfreq
        )
        decibels = _decibels(dft, sizes, grid) - bias[some, None, None]
        return Chunk(some, decibels, _coupling(dft, sizes, grid) if coupling else None)

    return on_threads(measure, parts())


def _coupling(dft: Array, sizes: Array, grid: Grid) -> Array:
    """Return each block's coupling of the phases to those of their multiples."""
    from .kernels import couple

    shape = len(sizes), dft.shape[1], len(MULTIPLES), grid.n_bins // 2
    sums = np.zeros(shape, np.complex64)
    couple(dft, np.repeat(np.arange(len(sizes)), sizes), grid.low, grid.high, sums)
    return sums


def _decibels(dft: Array, sizes: Array, grid: Grid) -> Array:
    power = power_of(dft[..., grid.low : grid.high + 1])
    power = np.add.reduceat(power, np.cumsum(sizes) - sizes) / sizes[:, None, None]
    # A noiseless signal has bins of exactly zero.
    floor = 1e-14 * power.max(axis=2, keepdims=True) + np.finfo(float).tiny
    return 10 * np.log10(power + floor)


@dataclass(frozen=True, eq=False)
class SegmentSpectra:
    """The mean spectra of consecutive segments of time."""

    shares: Array  # (n_segments,): of the data, adding up to one
    decibels: Array  # (n_segments, n_channels, n_bins): means of the blocks, in dB
    power: Array  # the same shape: means of the windows, not in dB
    coupling: Array  # (n_segments, n_channels, n_multiples, n_bins // 2): sums
    noise: Array  # (n_bins, n_bins): the covariance of one block's error
    n_times: int  # the number of blocks
    n_blocks: float  # as many independent ones would be as good
    n_channels: float  # likewise
    conditions: tuple["SegmentSpectra", ...] = ()  # whose segments these are, in order

    @classmethod
    def of_mean(
        cls, means: Array, welch: Array, variance: float, n_channels: float
    ) -> "SegmentSpectra":
        """Make one segment of (n_channels, n_bins) spectra; ``variance`` is in dB²."""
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
        sizes = n // n_parts + (np.arange(n_parts) < n % n_parts)
        firsts = np.cumsum(sizes) - sizes
        return cls(
            shares=sizes / n,
            decibels=np.add.reduceat(decibels, firsts) / sizes[:, None, None],
            power=np.add.reduceat(power, firsts) / sizes[:, None, None],
            coupling=np.zeros((n_parts, p, len(MULTIPLES), n_bins // 2), np.complex64),
            noise=noise,
            n_times=n,
            n_blocks=float(n),
            n_channels=n_channels,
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


def count_segments(n_blocks: int) -> int:
    """Return into how many segments some blocks are averaged."""
    usual = max(n_blocks // SEGMENT_BLOCKS, USUAL_SEGMENTS)
    return min(usual, MOST_SEGMENTS, n_blocks)


def correlations(n_bins: int) -> Array:
    """Return how the errors of a spectrum's bins go together."""
    lags = noise_of(POOL).covariance
    return toeplitz(np.r_[lags / lags[0], np.zeros(n_bins - len(lags))])


def pool(conditions: Sequence[SegmentSpectra]) -> SegmentSpectra:
    """Lay the segments of conditions end to end."""
    shares = np.array([1 / each.error[0, 0] for each in conditions])
    shares /= shares.sum()

    def every(name: str) -> list[Array]:
        return [getattr(each, name) for each in conditions]

    return SegmentSpectra(
        shares=np.concatenate(
            [a * b for a, b in zip(shares, every("shares"), strict=True)]
        ),
        decibels=np.concatenate(every("decibels")),
        power=np.concatenate(every("power")),
        coupling=np.concatenate(every("coupling")),
        noise=np.average(every("noise"), 0, shares),
        n_times=sum(each.n_times for each in conditions),
        n_blocks=sum(each.n_blocks for each in conditions),
        n_channels=float(np.average(every("n_channels"), 0, shares)),
        conditions=tuple(conditions),
    )


def accumulate(
    chunks: Iterable[Chunk], blocks: Blocks, shape: tuple[int, int]
) -> SegmentSpectra:
    """Average log spectra of ``shape`` (n_channels, n_bins), each by its precision."""
    (n_channels, n_bins), n_blocks = shape, len(blocks.sizes)
    n = count_segments(n_blocks)
    owners = np.arange(n_blocks) * n // n_blocks
    errors = [noise_of(size) for size in blocks.sizes.tolist()]
    weights = np.array([1 / error.covariance[0] for error in errors])
    weights /= weights.sum()
    shares, biases = np.bincount(owners, weights), np.array([x.bias for x in errors])
    counts = blocks.sizes / np.bincount(owners, blocks.sizes)[owners]
    decibels, power = np.zeros((2, n, *shape))
    coupling = np.zeros((n, n_channels, len(MULTIPLES), n_bins // 2), np.complex64)
    ripple = np.zeros(2)
    for some, logs, phases in chunks:
        for k, block in enumerate(range(n_blocks)[some]):
            owner = owners[block]
            decibels[owner] += weights[block] / shares[owner] * logs[k]
            power[owner] += counts[block] * np.exp(NEPERS * (logs[k] + biases[block]))
            if phases is not None:
                coupling[owner] += phases[k]
        ripple += _bin_to_bin_noise(logs * np.sqrt(weights[some])[:, None, None])
    if n_blocks > 1:
        ripple -= _bin_to_bin_noise(np.tensordot(shares, decibels, 1))
    lags = weights @ np.array([error.covariance for error in errors])
    carry = weights @ np.array([error.carry for error in errors])
    joined = np.sum(np.diff(blocks.spans) == 0) / n_blocks
    return SegmentSpectra(
        shares=shares,
        decibels=decibels,
        power=power,
        coupling=coupling,
        noise=toeplitz(np.r_[lags, np.zeros(n_bins - len(lags))]),
        n_times=n_blocks,
        n_blocks=float(n_blocks / (1 + 2 * carry * joined)),
        n_channels=float(np.clip(ripple[0] / max(ripple[1], 1e-12), 1, n_channels)),
    )


def _bin_to_bin_noise(decibels: Array) -> Array:
    """Sum the squared bin-to-bin noise of a channel, and of the channels' mean.

    The mean is the smoother by the number of channels that are independent.
    """
    rough = np.diff(decibels, 2, axis=-1)
    return np.array([np.sum(rough**2) / rough.shape[-2], np.sum(rough.mean(-2) ** 2)])


def evidence_of(power: Array) -> Evidence:
    """Say what (n, n_channels, n_bins) spectra show of lines, without their phases."""
    mean = power.mean(axis=0)
    decibels = np.log(mean) / NEPERS
    variances = [roughness(decibels.mean(axis=0))] + [roughness(decibels)] * len(mean)
    errors = NEPERS * np.sqrt(variances)[None, :, None]
    # Each spectrum may itself be a mean of windows, and so vary less everywhere.
    scatter = power.var(axis=0) / mean**2
    scatter = with_mean(scatter / (np.median(scatter) + 1e-12))
    logs = with_mean(np.log(mean))[None]
    return Evidence(logs, errors, scatter=scatter, n_windows=len(power))


def as_segments(power: Array) -> tuple[SegmentSpectra, Array]:
    """Pool (n, n_channels, n_bins) epochs or segments; return the blocks in dB too."""
    if len(power) < FEWEST_BLOCKS:
        mean = power.mean(axis=0)
        one = roughness(np.log(mean) / NEPERS)
        every = roughness(np.log(mean).mean(axis=0) / NEPERS)
        decibels = np.log(mean) / NEPERS - log_bias(one)
        n_channels = float(np.clip(one / every, 1, len(mean)))
        return SegmentSpectra.of_mean(decibels, mean, one, n_channels), decibels[None]
    # A block should be as steady as one from a recording, but many are worth more.
    size = (
        _noise(np.log(power[:MOST_BLOCKS]) / NEPERS)[0, 0]
        / noise_of(POOL).covariance[0]
    )
    size = min(np.ceil(size**0.5), len(power) // FEWEST_BLOCKS)
    size = max(size, len(power) / MOST_BLOCKS, 1)
    blocks = np.array(
        [x.mean(axis=0) for x in np.array_split(power, int(len(power) // size))]
    )
    decibels = np.log(blocks) / NEPERS
    noise, together = _noise(decibels), _noise(decibels.mean(axis=1, keepdims=True))
    decibels -= log_bias(noise[0, 0])
    parts = count_segments(len(blocks))
    n_channels = float(np.clip(noise[0, 0] / together[0, 0], 1, power.shape[1]))
    return SegmentSpectra.of_blocks(
        decibels, blocks, parts, noise, n_channels
    ), decibels


def roughness(decibels: Array) -> float:
    """Return the variance of a bin, from how it differs from those two bins away."""
    rough = decibels[..., 4:] - 2 * decibels[..., 2:-2] + decibels[..., :-4]
    return max(
        float(median_abs_deviation(rough, None, scale="normal")) ** 2 / 6, _LEAST
    )


def _noise(decibels: Array) -> Array:
    """Return the covariance of one block's error, for tapers of any bandwidth."""
    n, _, n_bins = decibels.shape
    apart = (decibels - decibels.mean(axis=0)) * np.sqrt(n / (n - 1))
    lags = range(1, min(n_bins // 4, 16) + 1)
    squares = (np.mean((apart[..., k:] - apart[..., :-k]) ** 2, (0, 1)) for k in lags)
    halves = np.array([0, *map(np.median, squares)]) / 2
    # Slow changes of the whole spectrum go on adding a little at every lag.
    reach = int(np.argmax(halves >= 0.85 * halves[-1]))
    variance = halves[min(reach + 1, len(halves) - 1)]
    if variance < _LEAST:
        return _LEAST * correlations(n_bins)
    sizes, vectors = np.linalg.eigh(
        toeplitz(np.r_[variance - halves[: reach + 1], np.zeros(n_bins - reach - 1)])
    )
    return vectors * sizes.clip(variance / 100) @ vectors.T


def log_bias(variance: float) -> float:
    """Return the mean in dB of a gamma variable of mean 1, from its variance in dB."""
    shapes = np.geomspace(1e7, 0.5, 200)
    biases = digamma(shapes) - np.log(shapes)
    return float(np.interp(variance * NEPERS**2, polygamma(1, shapes), biases) / NEPERS)
