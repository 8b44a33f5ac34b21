"""The default method's statistics for channels, for pairs and for lagged pairs.

Channels and pairs get the statistic of the search, from the log power and from the
cross-spectrum. These are the components of Sundararajan and Bruce (2025, Biometrics 81,
ujaf083). At a band's edge, the half of the band beside it is compared with both flanks.
An edge that bounds no band is tested as a step. If it bounds two, the larger counts.

A lagged pair gets the regression of its imaginary coherency on the band's course:

    Im(X_a * conj(X_b)) / sqrt(power_a * power_b) = slope * course + error
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, tee

import numpy as np

from ..._spectra.settings import Grid, Settings
from ..._spectra.spectrogram import (
    CHUNK,
    MOST_BLOCKS,
    NEPERS,
    Series,
    power_of,
    transform,
    windows_of,
)
from ..._utils import LANES, Array
from ..._utils.threads import COMPONENTS, FLIPS, Runner, spawn
from .components import ChannelTest, Targets, band_powers, course_of
from .decision import HELD_BYTES
from .prewhiten import Frames, PhaseSurrogates, Prewhitened, Replicates, reduced_size
from .statistic import Candidates, Contrasts, bands, cosines, shared_variance, steps

_ROWS = 16  # of a matrix that are worked on at once, which bounds the memory
_BLOCK = 3  # windows, which then hardly depend on the next block


def channel_tests(
    series: Series,
    settings: Settings,
    targets: Targets,
    pairs: Sequence[str],
    runner: Runner,
) -> list[ChannelTest]:
    """Prepare a test for each kind of ``pairs``, on the same surrogates."""
    grid, n = Grid.of(settings), settings.n_bootstraps
    candidates, firsts = _candidates(targets, settings)
    white = Prewhitened(series, grid)
    blocks, p = white.blocks(white.gain()), white.n_channels
    # The surrogates need no frequency above the highest flank.
    high = grid.low + candidates.cuts.max() - 1
    size = reduced_size(white.size, high)
    data = Entries(Frames(white, white.size, high), candidates, "all" in pairs)
    null = Entries(Frames(white, size, high), candidates, "all" in pairs)
    full_size = white.size
    del white  # each copy of a long recording goes as soon as it can
    observed = shared_variance(data.moments(blocks, 1)[0])
    surrogates = PhaseSurrogates(blocks, full_size, size)
    del blocks
    single = np.equal(*np.tril_indices(p))

    def draw() -> Iterator[Array]:
        replicates = Replicates(
            surrogates, null.moments, null.frames.n_frames, settings, COMPONENTS
        )
        return map(shared_variance, replicates.between(0, n, runner, "Contributions"))

    def by_edge(values: Array) -> Array:
        return np.maximum.reduceat(values, firsts)

    # The tests share their surrogates, if one's replicates can wait for the other.
    fits = n * observed.nbytes <= HELD_BYTES
    streams = tee(draw(), len(pairs)) if fits else [draw() for _ in pairs]
    ranges, terms = _swings(series, settings, candidates, firsts)
    tests = []
    for kind, stream in zip(pairs, streams, strict=True):
        statistic, direction = observed, None
        if kind == "lagged":
            lagged = [LaggedPairs(x) for x in _coefficients(series, grid, ranges)]
            scores = np.array([x.scores() for x in lagged])
            statistic = np.where(single, observed, scores**2)
            stream = _with_flips(stream, lagged, single, settings.seed)
            ahead, behind = by_edge(scores), by_edge(-scores)
            direction = np.where(ahead > behind, ahead, -behind)
        tests.append(
            ChannelTest(
                widths=by_edge(candidates.widths),
                observed=by_edge(statistic),
                replicates=map(by_edge, stream),
                pvalues=lambda counts: (1 + counts) / (1 + n),
                terms=terms,
                overlap=2,
                step_down=True,
                swings=np.sqrt(terms.mean(axis=1)) / NEPERS,
                direction=direction,
            )
        )
    return tests


class Entries:
    """Measures the lower triangle of each candidate's matrix, or only its diagonal."""

    def __init__(self, frames: Frames, candidates: Candidates, pairs: bool) -> None:
        self.frames, self._contrasts = frames, Contrasts(candidates)
        self._weights = [
            candidates.on_bins(k, frames.spectra.n_bins) / units[:, None]
            for k, units in enumerate(self._contrasts.units.T)
        ]
        self._pairs, self._entries = pairs, np.tril_indices(frames.n_signals)

    def moments(self, blocks: Iterable[Array], n_pieces: int) -> Array:
        """Return (n_pieces, 3, n_candidates, n_entries)."""
        blocks, frames = list(blocks), self.frames
        shape = n_pieces, 3, len(self._weights), len(self._entries[0])
        out = np.zeros(shape, np.float32)
        for piece, starts in zip(out, frames.pieces(n_pieces), strict=True):
            if self._pairs:
                spectra = self._spectra(blocks, starts)
                spectra = spectra.reshape(-1, frames.n_windows, *spectra.shape[1:])
                for k, weights in enumerate(self._weights):
                    piece[:, k] = cross_moments(spectra, weights)[:, *self._entries]
        single = np.equal(*self._entries)
        out[..., single] = frames.moments(self._contrasts, blocks, n_pieces)
        return out

    def _spectra(self, blocks: list[Array], starts: Array) -> Array:
        p = self.frames.n_signals
        out = self.frames.spectra.allocate(len(starts), p)
        for k, block in enumerate(blocks):
            self.frames.spectra.fill(block, starts, out, k * LANES)
        return out[..., :p]


def _candidates(targets: Targets, settings: Settings) -> tuple[Candidates, Array]:
    """List the candidates edge by edge, and where those of each edge begin."""
    grid, parts, firsts = Grid.of(settings), list[Candidates](), []
    cuts = np.ceil((targets.edges - settings.fmin) * settings.window - 1e-9)
    cuts = cuts.clip(1, grid.n_bins - 1).astype(int)
    for edge, cut in enumerate(cuts):
        firsts.append(len(parts))
        for k, side in np.argwhere(targets.bands == edge):
            low, high = cuts[targets.bands[k], None]
            low = np.minimum(low, grid.n_bins - 3)
            half = "upper" if side else "lower"
            parts.append(bands(low, np.maximum(high, low + 2), grid.n_bins, half))
        if len(parts) == firsts[-1]:
            # The sides stop at the next edge, which then does not contribute.
            gaps = np.abs(np.delete(cuts, edge) - cut)
            width = min(gaps.min(initial=grid.n_bins), int(np.median(grid.widths)))
            width = max(width, grid.widths[0])
            parts.append(steps(cut[None], width, grid.n_bins, False))
    return Candidates.join(parts), np.array(firsts)


def _swings(
    series: Series, settings: Settings, candidates: Candidates, firsts: Array
) -> tuple[Array, Array]:
    """Return each candidate's band, and each edge's squared deviations of log power.

    A step's band is its livelier side. Of an edge's sides, a channel's livelier counts.
    The deviations are (n_edges, n_windows, n_channels).
    """
    cuts, is_step = candidates.cuts, candidates.is_step[:, None]
    sides = np.where(is_step, cuts[:, [0, 2, 2, 4]], cuts[:, [1, 2, 2, 3]])
    sides = sides.reshape(-1, 2, 2)
    ranges = settings.fmin + (sides.reshape(-1, 2) - 1 / 2) / settings.window
    logs = np.log(band_powers(series, settings, ranges))
    squares = (logs - logs.mean(axis=1, keepdims=True)) ** 2
    squares = squares.reshape(len(cuts), 2, *logs.shape[1:])
    squares *= (is_step | (candidates.v[:, 1:3] > 0))[..., None, None]
    livelier = sides[np.arange(len(cuts)), squares.sum(axis=(2, 3)).argmax(axis=1)]
    terms = []
    for candidate in np.split(squares, firsts[1:]):
        candidate = candidate.reshape(-1, *logs.shape[1:])
        best = candidate.sum(axis=1).argmax(axis=0)
        terms.append(candidate[best, :, np.arange(len(best))].T)
    return np.where(is_step, livelier, cuts[:, [1, 3]]), np.array(terms)


def _coefficients(series: Series, grid: Grid, ranges: Array) -> list[Array]:
    """Return the (n_windows, n_channels, n_bins) coefficients in ranges of bins."""
    size, parts = grid.size, list[list[Array]]()
    n = max(CHUNK // (size * len(series.data)), 1)
    scales = np.ptp(series.data, axis=1, keepdims=True) + np.finfo(np.float32).tiny
    for span in series.spans:
        windows = windows_of(span, size, size // 2)
        for some in np.split(windows, range(n, len(windows), n)):
            coefficients = transform(some / scales, 1.0)[..., grid.low :].astype(
                np.complex64
            )
            parts.append(
                [coefficients[..., first:last].copy() for first, last in ranges]
            )
    return [np.concatenate(x) for x in zip(*parts, strict=True)]


class LaggedPairs:
    """Whether each pair's imaginary coherency in a band follows the band's course.

    One source without a lag leaves the imaginary coherency at zero (Nolte et al. 2004,
    Clinical Neurophysiology 115, 2292). We regress it on the course, and test the slope
    by flipping the signs of blocks of residuals (Freedman and Lane 1983, Journal of
    Business and Economic Statistics 1, 292). A score is positive where the row leads.
    """

    def __init__(self, coefficients: Array) -> None:
        """Take the band's (n_windows, p, n_bins) Fourier coefficients."""
        n, p, _ = coefficients.shape
        power = power_of(coefficients).sum(axis=2) + np.finfo(np.float32).tiny
        course = course_of(np.log(power, dtype=float)).astype(np.float32)
        unit = coefficients / np.sqrt(power)[..., None]
        n_blocks = int(np.clip(n // _BLOCK, 1, MOST_BLOCKS))
        fences, entries = np.arange(n_blocks + 1) * n // n_blocks, np.tril_indices(p)

        def block_sums(weights: Array) -> Array:
            sums = np.empty((n_blocks, len(entries[0])), np.float32)
            for k, (first, last) in enumerate(pairwise(fences)):
                block = unit[first:last].transpose(1, 0, 2)
                weighted = block.imag * weights[first:last, None]
                products = weighted.reshape(p, -1) @ block.real.reshape(p, -1).T
                sums[k] = (products - products.T)[entries]
            return sums

        sums = block_sums(np.ones(n, np.float32))
        mean, courses = sums.sum(axis=0) / n, np.add.reduceat(course, fences[:-1])
        self._sums = sums - np.outer(np.diff(fences).astype(np.float32), mean)
        self._shares = block_sums(course) - np.outer(courses, mean)
        self._course = courses / n
        self._squares = np.sum(self._shares**2, axis=0)
        self._products = self._course[:, None] * self._shares

    def scores(self, rng: np.random.Generator | None = None) -> Array:
        """Return the lower triangle of the data's scores, or of a replicate's."""
        signs = np.ones(len(self._course), np.float32)
        if rng is not None:
            signs = signs * rng.choice([-1, 1], len(signs)).astype(np.float32)
        # The flipped residuals have a mean, which the data's have lost.
        means = signs @ self._sums
        squares = self._squares - 2 * means * (signs @ self._products)
        squares += means**2 * (self._course @ self._course)
        return signs @ self._shares / np.sqrt(squares.clip(0) + 1e-8)


def _with_flips(
    replicates: Iterator[Array], lagged: list[LaggedPairs], single: Array, seed: int
) -> Iterator[Array]:
    """Keep the surrogates' channels, and take the pairs from flipped signs."""
    for k, values in enumerate(replicates):
        scores = [x.scores(spawn(seed, FLIPS, k)) for x in lagged]
        yield np.where(single, values, np.square(scores))


def cross_moments(spectra: Array, contrasts: Array) -> Array:
    """Return the (3, p, p) moments of two contrasts of the cross-spectrum.

    ``spectra`` is (n_frames, n_windows, n_bins, 2, p), with the real and the imaginary
    part, and ``contrasts`` is (2, n_bins). Each frame is divided by its own power in
    those bins, so that loudness alone moves neither.
    """
    p = spectra.shape[-1]
    shares = np.abs(contrasts).max(axis=0).astype(np.float32)
    power = np.einsum("twfka,twfka,f->ta", spectra, spectra, shares)
    scales = (power + np.float32(1e-20))[:, None, None, None] ** -0.5
    sides = [
        (np.compress(x != 0, spectra, axis=2), x[x != 0, None, None])
        for x in contrasts.astype(np.float32)
    ]
    for side, _ in sides:
        side *= scales
    moments = np.empty((3, p, p), np.float32)
    for first in range(0, p, _ROWS):
        rows = slice(first, first + _ROWS)
        u, v = (_contrast(*side, rows) for side in sides)
        moments[:, rows] = [
            np.einsum("tab,tab->ab", *x) for x in ((u, u), (v, v), (u, v))
        ]
    return (moments + moments.mT) / 2


def _contrast(spectra: Array, weights: Array, rows: slice) -> Array:
    """Return the cosines of some rows of a weighted sum of cross-spectra."""
    n, p = len(spectra), spectra.shape[-1]
    x, y = np.moveaxis(spectra[..., rows] * weights, 3, 0)
    # One real matrix holds the real part, which is symmetric, plus the imaginary.
    left = np.stack([x + y, y - x], axis=3).reshape(n, -1, x.shape[-1])
    return cosines(left.mT @ spectra.reshape(n, -1, p))
