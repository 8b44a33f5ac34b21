"""The default method's test of channels and pairs at given edges."""

from collections.abc import Iterable

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._kernels import LANES, Scratch
from ..._planning.settings import Settings
from ..._stats.band_courses import Courses
from ..._stats.components import ChannelTest, Entries
from ..._stats.series import Series
from ..._stats.spectra import LocalSpectra
from .null import PhaseSurrogates
from .scales import N_SCALES, Scales
from .steady import Steady

_SIDE = 3 / 4  # the weight of the livelier side in a size
_ROUNDING = 1e-5  # a variance as small as this is that between copies of a channel


def channel_test(
    series: Series,
    settings: Settings,
    bins: Array,
    width: int,
    pairs: str,
    runner: Runner,
) -> ChannelTest:
    """Go as wide as the neighbouring edges allow, so that they do not contribute."""
    steady = Steady(series, settings, runner)
    gaps = np.diff(np.r_[-np.inf, bins, np.inf])
    room = np.minimum(gaps[:-1], gaps[1:]) - 2
    widths = room.clip(steady.grid.widths[0], steady.grid.widths[-1]).astype(int)
    matrices = Matrices(steady, bins, widths, pairs == "lagged")
    # A band's other half belongs to the map of its other edge.
    reaches = np.c_[gaps[:-1], gaps[1:]] / 2
    reaches = reaches.clip(steady.grid.widths[0], widths[:, None])
    terms, chance = _sizes(series, settings, bins, reaches)
    surrogates = PhaseSurrogates(steady.blocks, steady.period, runner)
    return ChannelTest(
        widths,
        Entries(matrices.measure(steady.blocks), terms.mean(axis=1)),
        lambda rng: Entries(matrices.measure(surrogates.draw(rng), False), chance),
        lambda counts: (1 + counts) / (1 + settings.n_bootstraps),
        terms,
        2,
    )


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
    courses = Courses.of(series, settings, ranges.clip(settings.fmin, settings.fmax))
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
        self, steady: Steady, bins: Array, widths: Array, lagged: bool
    ) -> None:
        grid, p, self._scratch = steady.grid, steady.n_channels, Scratch()
        self._starts, self._scales = steady.starts, steady.scales
        self._p, self._lagged = p, lagged
        n = len(steady.starts)
        # A lag counts only as far as each half of the record shows it.
        halves = [slice(0, n // 2), slice(n // 2, n)] if lagged else [slice(0, n)]
        self._parts = [(x, Scales(x.stop - x.start)) for x in halves]
        every, wanted = np.arange(grid.n_bins), []
        for centre, width in zip(bins, widths, strict=True):
            wanted.append(every[(every != centre) & (np.abs(every - centre) <= width)])
        used = np.unique(np.concatenate(wanted))
        self._spectra = LocalSpectra(steady.spectra.size, grid.low + used)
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
        self._diagonal = places[rows == columns], lanes[rows == columns]

    def measure(self, blocks: Iterable[Array], both: bool = True) -> Array:
        """Return the variances of every entry, (n_scales, n_edges, n_entries).

        A lagged pair gets the smaller of ``both`` halves. Its null takes one half, as
        the claim is false already if one half has no lag.
        """
        from ..._kernels.pairs import add_entries
        from ..._kernels.relative import unit_gains

        room, n_edges = self._scratch.get, len(self._edges)
        z = room("z", *self._spectra.shape(len(self._starts), self._p))
        for index, block in enumerate(blocks):
            self._spectra.fill(block, self._starts, z, index * LANES)
        n_windows, n_bins, _, n_lanes = z.shape
        gains = room("gains", n_bins, n_lanes)
        unit_gains(z, np.arange(n_windows), gains)
        spare = room("spare", N_SCALES, self._n_rows, LANES)
        sides = room("sides", n_windows, 2, n_lanes)
        values = room("values", n_edges, N_SCALES, self._n_rows, LANES)
        for k, (bins, n_below, weights) in enumerate(self._edges):
            near = room(f"near {len(bins)}", len(bins), 2, n_lanes)
            plan = self._padded, bins, n_below, gains[bins] * weights
            outs = (values[k], spare)[: 1 + both]
            for (rows, own), out in zip(self._parts, outs, strict=False):
                moments = room(
                    f"moments {own.n_rows}", self._n_rows, 2, own.n_rows, LANES
                )
                add_entries(
                    z[rows], *plan, own.parts, self._lagged, near, sides[rows], moments
                )
                own.variances(moments, out)
            if self._lagged and both:
                np.minimum(values[k], spare, out=values[k])
            if self._lagged:
                # Single channels have no lag, and get their usual test.
                below, above = sides[..., : self._p].swapaxes(0, 1)
                single = self._scales.variances_of((below - above) / (below + above))
                values[k][:, *self._diagonal] = single
        tests = values.reshape(n_edges, N_SCALES, -1).take(self._entries, axis=2)
        tests *= tests[:, :1] > _ROUNDING
        return tests.swapaxes(0, 1)
