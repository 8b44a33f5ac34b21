"""Test every channel and pair at given edges, and map how far each band swings.

The entries are compared with their replicates by the max-statistic test, or by another
correction. The leading channels come from multiple comparisons with the best (Hsu 1984,
Annals of Statistics 12, 1136). A channel's swing is

    the standard deviation over time of 10 * log10(its power in the band)
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, stats
from scipy.stats import false_discovery_control

from ..._spectra.settings import Grid, Settings
from ..._spectra.spectrogram import MOST_BLOCKS, Series, band_widths, spectrogram
from ..._utils import Array
from ..._utils.checks import check_option
from ..._utils.threads import FLIPS, spawn
from .decision import Null, summarise
from .edges import named_pairs

PAIRS = ("all", "lagged")
# Each takes the raw p-values, (n_edges, n_entries), and their null.
CORRECTIONS: dict[str, Callable[[Array, Null], Array]] = {
    "maxstat": lambda raw, null: null.familywise,
    "bonferroni": lambda raw, null: np.minimum(raw * raw.shape[1], 1),
    "fdr": lambda raw, null: false_discovery_control(raw, axis=1),
    "none": lambda raw, null: raw,
}
_LEAST_BLOCKS, _MOST_COMPARED = 4, 64
_BLOCK = 4  # windows, which then hardly depend on the next block
_LAGS = (2, 3, 4, 5)  # windows; the nearest that share no sample with the present one
N_FLIPS = 1999


class Targets(NamedTuple):
    """Where channels are tested."""

    edges: Array  # Hz
    bands: Array  # (n_bands, 2): the indices of the edges of each
    width: float  # Hz: the paper's single W

    def keeping(self, kept: Array) -> "Targets":
        """Keep the marked edges, and the bands that have both of theirs."""
        bands = (np.cumsum(kept) - 1)[self.bands[kept[self.bands].all(axis=1)]]
        return Targets(self.edges[kept], bands, self.width)


class ChannelTest(NamedTuple):
    """A method's statistics for the lower triangle of each edge's matrix."""

    widths: Array  # (n_edges,), in bins
    observed: Array  # (n_edges, n_entries)
    replicates: Iterator[Array]  # drawn as they are asked for
    pvalues: Callable[[Array], Array]  # from the counts of larger replicates
    terms: Array  # (n_edges, n_windows, n_channels): shares in a channel's variance
    overlap: int  # of those windows
    step_down: bool = False
    swings: Array | None = None  # (n_edges, n_channels): the channels' effects in dB
    direction: Array | None = None  # like ``observed``; positive where the row leads


class Components(NamedTuple):
    """The arrays of a ``Contributions``."""

    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array
    leading: Array
    direction: Array

    @classmethod
    def empty(cls, n_channels: int) -> "Components":
        """Return the arrays of a test at no edge."""
        a, b, c, d, e = np.empty((5, 0, n_channels, n_channels))
        return cls(np.empty(0), a, b, c, d, np.empty((0, n_channels), bool), e)


def check_correction(correction: str | None) -> str:
    """Return the name of a known correction; None means none."""
    check_option("correction", correction, [*CORRECTIONS, None])
    return correction or "none"


def replicates_needed(correction: str, n_channels: int, alpha: float) -> int:
    """Return the fewest replicates whose smallest p-value survives the correction."""
    n_tests = n_channels * (n_channels + 1) // 2 if correction == "bonferroni" else 1
    return int(np.ceil(n_tests / alpha - 1e-9)) - 1


def assess_components(
    test: ChannelTest, settings: Settings, correction: str
) -> Components:
    """Compare every entry with its replicates."""
    null = summarise(test.observed, test.replicates, test.step_down)
    raw = test.pvalues(null.counts)
    corrected = CORRECTIONS[correction](raw, null)
    single = np.equal(*np.tril_indices(test.terms.shape[2]))
    effects = _ratio(test.observed, null.mean)
    if test.swings is None:
        sizes = effects[:, single]
        errors = _ratio(null.variance, null.mean**2)[:, single] / settings.n_bootstraps
    else:
        effects[:, single], sizes = test.swings, test.swings**2
        errors = np.zeros(sizes.shape)
    leading = corrected[:, single] <= settings.alpha
    for k in np.flatnonzero(leading.any(axis=1)):
        marked = np.flatnonzero(leading[k])
        size, terms = sizes[k, marked], test.terms[k][:, marked]
        leading[k, marked] = find_leading(
            size, size**2 * errors[k, marked], terms, test.overlap, settings.alpha
        )
    unknown = np.full(effects.shape, np.nan)
    return Components(
        widths=test.widths / settings.window,
        statistic=_matrices(test.observed),
        effect_size=_matrices(effects),
        pvalues=_matrices(corrected),
        uncorrected_pvalues=_matrices(raw),
        leading=leading,
        direction=_matrices(unknown if test.direction is None else test.direction, -1),
    )


def _ratio(values: Array, means: Array) -> Array:
    return np.divide(values, means, np.ones(values.shape), where=means > 0)


def _matrices(entries: Array, sign: int = 1) -> Array:
    """Fill in the upper triangles, with this ``sign``."""
    p = math.isqrt(2 * entries.shape[1])
    rows, columns = np.tril_indices(p)
    out = np.empty((len(entries), p, p))
    out[:, columns, rows] = sign * entries
    out[:, rows, columns] = entries
    return out


def find_leading(
    effects: Array, variances: Array, terms: Array, overlap: int, alpha: float
) -> Array:
    """Mark the channels that no other channel significantly exceeds, (n_channels,).

    ``terms`` (n_windows, n_channels) are the windows' shares in the ``effects``, and
    ``overlap`` windows share samples. The effects have further ``variances``
    from their null means. Each channel is compared with all the others by paired
    t-tests over blocks of windows, with Bonferroni's correction. So the truly
    strongest channel is marked with a probability of about ``1 - alpha`` or more.
    """
    n_windows, n_channels = terms.shape
    n_blocks = int(np.clip(n_windows // (2 * overlap), _LEAST_BLOCKS, _MOST_COMPARED))
    blocks = np.array_split(terms, min(n_blocks, n_windows))
    means = np.array([block.mean(axis=0) for block in blocks], float)
    means *= effects / np.maximum(terms.mean(axis=0, dtype=float), np.finfo(float).tiny)
    covariance = np.atleast_2d(np.cov(means.T)) / len(means) + np.diag(variances)
    diagonal = np.diag(covariance)
    errors = np.sqrt(np.maximum(diagonal[:, None] + diagonal - 2 * covariance, 0))
    critical = stats.t.isf(alpha / max(n_channels - 1, 1), len(means) - 1)
    return np.all(effects[:, None] - effects <= critical * errors + 1e-6, axis=0)


def band_powers(series: Series, settings: Settings, ranges: Array) -> Array:
    """Return the (n_ranges, n_windows, n_channels) mean density in limits in Hz.

    The windows overlap by half, and so are nearly independent. Each channel has a unit
    of its own.
    """
    size = Grid.of(settings).size
    weights = band_widths(fft.rfftfreq(size, 1 / settings.sfreq), ranges) + 1e-30
    weights /= weights.sum(axis=0)
    units = np.ptp(series.data, axis=1).astype(float) ** 2 + np.finfo(float).tiny
    parts = [
        (density @ weights / units[:, None]).astype(np.float32)
        for span in series.spans
        for density in spectrogram([span], span.shape, size, size // 2, 1.0)
    ]
    power = np.moveaxis(np.concatenate(parts), -1, 0)
    return power + 1e-9 * power.mean(axis=1, keepdims=True) + np.finfo(np.float32).tiny


class Swings(NamedTuple):
    """A row for each band between two edges."""

    names: list[str]  # empty for a band that has none
    edges: Array  # (n_bands, 2): the indices of its edges
    values: Array  # (n_bands, n_channels) in dB
    errors: Array  # the standard errors of their logarithms
    n_blocks: int  # behind those
    pvalues: Array  # (n_bands,): of a difference between the two edges' maps

    def intervals(self, ci: float) -> Array:
        """Return (n_bands, n_channels, 2) limits in dB."""
        # Successive differences have two thirds of the usual degrees of freedom.
        reach = stats.t.isf((1 - ci) / 2, 2 * (self.n_blocks - 1) / 3) * self.errors
        return self.values[..., None] * np.exp(reach[..., None] * [-1, 1])


def measure_swings(
    series: Series, settings: Settings, edges: Array, labels: list[str]
) -> Swings:
    """Measure the named bands, and any other between neighbouring edges."""
    bands = list(named_pairs(labels).items())
    named = [pair for _, pair in bands]
    bands += [("", x) for x in pairwise(range(len(edges))) if x not in named]
    bands = [x for x in bands if edges[x[1][0]] < edges[x[1][1]]]
    pairs = np.reshape([pair for _, pair in bands], (-1, 2)).astype(int)
    values, errors = np.empty((2, len(bands), len(series.data)))
    pvalues, n_blocks = np.empty(len(bands)), 0
    if bands:
        low, high = edges[pairs].T
        ranges = np.c_[low, (low + high) / 2, (low + high) / 2, high].reshape(-1, 2)
        power = band_powers(series, settings, ranges)
        for k, halves in enumerate(np.split(power, len(bands))):
            values[k], errors[k], n_blocks = swing(halves.sum(axis=0, dtype=float))
            pvalues[k] = compare_halves(halves, spawn(settings.seed, FLIPS, k))
    return Swings([name for name, _ in bands], pairs, values, errors, n_blocks, pvalues)


def swing(power: Array) -> tuple[Array, Array, int]:
    """Return the deviation in dB of (n_windows, n_channels) powers, and its error.

    The error is read from the steps between blocks, so that the band's own slow course
    does not count as error.
    """
    logs = 10 * np.log10(power)
    squares = (logs - logs.mean(axis=0)) ** 2
    variance, blocks = squares.mean(axis=0) + 1e-30, _block_sums(squares, len(squares))
    if len(blocks) < 2:
        return np.sqrt(variance), np.full(len(variance), np.nan), len(blocks)
    error = np.sqrt(np.mean(np.diff(blocks, axis=0) ** 2, axis=0) / 2 / len(blocks))
    return np.sqrt(variance), error / _BLOCK / variance / 2, len(blocks)


def compare_halves(power: Array, rng: np.random.Generator) -> float:
    """Test whether (2, n_windows, n_channels) powers change in the same channels.

    One source adds to both in the same proportions, however the background differs
    between them. The logarithm would not keep those proportions.
    """
    power = power / power.mean(axis=(0, 1), dtype=float)
    if power.shape[2] < 2 or power.shape[1] < _LAGS[-1] + 2 * _BLOCK:
        return np.nan
    logs, first = np.log(power), _LAGS[-1]
    courses = np.array([course_of(each) for each in logs])
    # A course from earlier windows shares no noise with the powers that it weights.
    earlier = np.sum([courses[:, first - lag : -lag] for lag in _LAGS], axis=0)
    terms = earlier[..., None] * (power - power.mean(axis=1, keepdims=True))[:, first:]
    blocks = np.array([_block_sums(each, MOST_BLOCKS) for each in terms])
    maps = blocks.sum(axis=1)
    sizes = np.copysign(np.linalg.norm(maps, axis=1) + 1e-30, maps.sum(axis=1))
    blocks /= sizes[:, None, None]
    common = blocks.sum(axis=(0, 1))
    apart = blocks[0] - blocks[1]
    apart -= np.outer(apart @ common, common) / (common @ common + 1e-30)
    flips = rng.choice([-1.0, 1.0], (N_FLIPS, len(apart)))
    # Matching the sizes of the maps has used up one degree of freedom.
    null = np.sum((flips @ apart) ** 2, axis=1) * len(apart) / (len(apart) - 1)
    return (1 + np.sum(null >= np.sum(apart.sum(axis=0) ** 2) - 1e-12)) / (1 + N_FLIPS)


def course_of(logs: Array) -> Array:
    """Return the first principal component of (n_windows, n_channels) log powers."""
    logs = logs - logs.mean(axis=0)
    axis = np.linalg.eigh(logs.T @ logs)[1][:, -1]
    course = logs @ (axis if axis.sum() > 0 else -axis)
    return course / (np.linalg.norm(course) + 1e-30)


def _block_sums(values: Array, most: int) -> Array:
    size = max(_BLOCK, -(-len(values) // most))
    n = len(values) // size
    return values[: n * size].reshape(n, size, values.shape[1]).sum(axis=1)
