"""The default method's test of channels and pairs at given edges."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import tee

import numpy as np

from ..._base.threads import COMPONENTS, Runner, on_threads
from ..._base.types import Array
from ..._kernels import LANES, Scratch
from ..._planning.settings import Settings
from ..._stats.bootstrap.null import HELD_BYTES
from ..._stats.bootstrap.replicates import Replicates, count_pieces
from ..._stats.edges.components import ChannelTest, Entries
from ..._stats.signals.band_powers import BandPowers
from ..._stats.signals.series import Series
from ..._stats.signals.spectra import LocalSpectra
from .scales import N_COSINES, N_SCALES, scales_of
from .steady import Steady
from .whiten import reduced_size

_SIDE = 3 / 4  # the weight of the livelier side in a size
_ROUNDING = 1e-5  # a variance as small as this is that between copies of a channel


def channel_tests(
    series: Series,
    settings: Settings,
    bins: Array,
    width: int,
    pairs: Sequence[str],
    runner: Runner,
) -> list[ChannelTest]:
    """Go as wide as the neighbouring edges allow, so that they do not contribute."""
    steady = Steady(series, settings)
    gaps = np.diff(np.r_[-np.inf, bins, np.inf])
    room = np.minimum(gaps[:-1], gaps[1:]) - 2
    widths = room.clip(steady.grid.widths[0], steady.grid.widths[-1]).astype(int)
    # A band's other half belongs to the map of its other edge.
    reaches = np.c_[gaps[:-1], gaps[1:]] / 2
    reaches = reaches.clip(steady.grid.widths[0], widths[:, None])
    terms, chance = _sizes(series, settings, bins, reaches)
    lagged, n = [x == "lagged" for x in pairs], settings.n_bootstraps
    observed = Matrices(steady, bins, widths).measure(steady.blocks, lagged)[0]
    # Surrogates need no frequency above those beside the highest edge.
    size = steady.spectra.size
    if steady.period == 1:
        size = min(
            size,
            reduced_size(
                replace(steady.grid, high=steady.grid.low + max(bins + widths))
            ),
        )
    surrogates = steady.surrogates(size if steady.period == 1 else None)
    matrices = Matrices(steady, bins, widths, size)
    n_pieces = count_pieces(steady.n_independent, n)
    single = np.equal(*np.tril_indices(steady.n_channels))

    def draw(kinds: list[bool]) -> Iterator[Array]:
        halved = np.outer(kinds, ~single)[:, None]
        return Replicates(
            lambda rng: matrices.measure(surrogates.draw(rng), kinds, n_pieces, False),
            lambda values: values, n_pieces, n_pieces / (1 + halved), N_COSINES,
            (settings.seed, COMPONENTS), runner, "Contributions",
        ).between(0, n)  # fmt: skip

    def entries(drawn: Iterator[Array], k: int) -> Iterator[Entries]:
        return (Entries(values[:, k], chance) for values in drawn)

    # The tests share their surrogates, if one's replicates can wait for the other.
    if n * observed.nbytes <= HELD_BYTES:
        replicates = [*map(entries, tee(draw(lagged), len(pairs)), range(len(pairs)))]
    else:
        replicates = [entries(draw([kind]), 0) for kind in lagged]
    return [
        ChannelTest(
            widths,
            Entries(observed[:, k], terms.mean(axis=1)),
            own,
            lambda counts: (1 + counts) / (1 + n),
            terms,
            2,
        )
        for k, own in enumerate(replicates)
    ]


def _sizes(
    series: Series, settings: Settings, bins: Array, reaches: Array
) -> tuple[Array, Array]:
    """Return each window's share in the channels' sizes, and the sizes of chance.

    A size is in log power, which unlike the tested ratio has no ceiling. It blends the
    variance of the livelier side, which repeats well, with that of the difference
    between the sides, which ties it to the edge.
    """
    edges = settings.fmin + bins / settings.window
    down, up = reaches.T / settings.window
    ranges = np.c_[edges - down, edges, edges, edges + up].reshape(-1, 2)
    courses = BandPowers.of(series, settings, ranges.clip(settings.fmin, settings.fmax))
    logs = np.log(courses.power)
    logs -= logs.mean(axis=1, keepdims=True)
    below, above = logs[::2], logs[1::2]
    lower = np.sum(below**2 - above**2, axis=1, keepdims=True) > 0
    side, apart = np.where(lower, below, above) ** 2, (below - above) ** 2
    a, b = (x.mean(axis=1, keepdims=True) + _ROUNDING for x in (side, apart))
    terms = a**_SIDE * b ** (1 - _SIDE) * (_SIDE * side / a + (1 - _SIDE) * apart / b)
    steady = courses.chance.reshape(-1, 2)
    chance = steady.max(axis=1) ** _SIDE * steady.sum(axis=1) ** (1 - _SIDE)
    return terms, np.repeat(chance[:, None], len(series.data), axis=1)


class Matrices:
    """Measures the channels and their pairs at some edges."""

    def __init__(
        self, steady: Steady, bins: Array, widths: Array, size: int | None = None
    ) -> None:
        """Take blocks in which a window has ``size`` samples; by default the data's."""
        grid, p, self._scratch = steady.grid, steady.n_channels, Scratch()
        size = size or steady.spectra.size
        self._starts, self._p = steady.starts * size // steady.spectra.size, p
        every, wanted = np.arange(grid.n_bins), []
        for centre, width in zip(bins, widths, strict=True):
            wanted.append(every[(every != centre) & (np.abs(every - centre) <= width)])
        used = np.unique(np.concatenate(wanted))
        self._spectra = LocalSpectra(size, grid.low + used)
        self._edges = []
        for centre, own in zip(bins, wanted, strict=True):
            sizes = np.array([np.sum(own < centre), np.sum(own > centre)])
            weights = np.repeat(sizes**-0.5, sizes).astype(np.float32)[:, None]
            self._edges.append((np.searchsorted(used, own), int(sizes[0]), weights))

        # The kernel has a row for each block of lanes and each channel from there on.
        self._padded = -(-p // 4) * 4
        counts = self._padded - np.arange(0, p, LANES)
        rows, columns = np.tril_indices(p)
        blocks, lanes = np.divmod(columns, LANES)
        places = (np.cumsum(counts) - counts)[blocks] + rows - blocks * LANES
        self._n_rows, self._entries = int(counts.sum()), places * LANES + lanes
        self._diagonal = np.flatnonzero(rows == columns)

    def measure(
        self,
        blocks: Iterable[Array],
        lagged: list[bool],
        n_pieces: int = 1,
        both: bool = True,
    ) -> Array:
        """Return the variances (n_pieces, n_scales, n_tests, n_edges, n_entries).

        Each test is of all pairs or of ``lagged`` ones. A lag counts only as far as
        ``both`` halves show it. Its null takes one half, or pieces that stand for one,
        as the claim is false already if one half has no lag.
        """
        from ..._kernels.relative import unit_gains

        z = self._scratch.get("z", *self._spectra.shape(len(self._starts), self._p))
        for index, block in enumerate(blocks):
            self._spectra.fill(block, self._starts, z, index * LANES)
        n, gains = len(z) // n_pieces, self._scratch.get("gains", *z.shape[1::2])
        unit_gains(z, np.arange(len(z)), gains)
        shape = n_pieces, N_SCALES, len(lagged), len(self._edges), len(self._entries)
        tests = np.empty(shape, np.float32)

        def measure_one(which: tuple[int, ...]) -> None:
            piece, test, k = which
            own, out = z[piece * n : (piece + 1) * n], tests[piece, :, test, k]
            sides = self._scratch.get("sides", n, 2, z.shape[3])
            fence = n // 2 if lagged[test] and n_pieces == 1 else n
            edge = partial(self._edge, k, gains, lagged[test])
            out[:] = edge(own[:fence], sides[:fence])
            if fence < n:
                later = edge(own[fence:], sides[fence:], both)
                out[:] = np.minimum(out, later) if both else out
            if lagged[test]:  # single channels have no lag, and get their usual test
                below, above = sides[..., : self._p].swapaxes(0, 1)
                ratios = (below - above) / (below + above)
                out[:, self._diagonal] = scales_of(n).variances_of(ratios)

        list(on_threads(measure_one, np.ndindex(shape[0], *shape[2:4])))
        tests *= tests[:, :1] > _ROUNDING
        return tests

    def _edge(
        self,
        k: int,
        gains: Array,
        lagged: bool,
        z: Array,
        sides: Array,
        pairs: bool = True,
    ) -> Array:
        """Fill the ``sides`` of one edge, and measure any ``pairs``."""
        from ..._kernels.pairs import add_entries

        (bins, n_below, weights), scales = self._edges[k], scales_of(len(z))
        room, n_rows = self._scratch.get, self._n_rows
        near = room(f"near {len(bins)}", len(bins), 2, z.shape[3])
        moments = room(f"moments {scales.n_rows}", scales.n_rows, n_rows, 2, LANES)
        plan = self._padded * pairs, bins, n_below, gains[bins] * weights, scales.parts
        add_entries(z, *plan, lagged, near, sides, moments)
        values = room("values", N_SCALES, n_rows, LANES)
        if pairs:
            scales.variances(moments, values)
        return values.reshape(N_SCALES, -1).take(self._entries, axis=1)
