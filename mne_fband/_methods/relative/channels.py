"""The default method's test of channels and pairs at given edges."""

from collections.abc import Iterable

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._kernels import LANES, Scratch
from ..._planning.settings import Settings
from ..._stats.components import ChannelTest, Entries
from ..._stats.series import Series
from ..._stats.spectra import LocalSpectra
from .null import PhaseSurrogates
from .scales import N_SCALES
from .steady import Steady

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
    observed, terms = matrices.measure(steady.blocks)
    surrogates = PhaseSurrogates(steady.blocks, steady.period, runner)
    return ChannelTest(
        widths,
        observed,
        lambda rng: matrices.measure(surrogates.draw(rng))[0],
        lambda counts: (1 + counts) / (1 + settings.n_bootstraps),
        terms,
        steady.windows.block,
    )


class Matrices:
    """Measures the channels and their pairs at some edges."""

    def __init__(
        self, steady: Steady, bins: Array, widths: Array, lagged: bool
    ) -> None:
        grid, p, self._scratch = steady.grid, steady.n_channels, Scratch()
        self._starts, self._scales = steady.starts, steady.scales
        self._p, self._lagged = p, lagged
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

    def measure(self, blocks: Iterable[Array]) -> tuple[Entries, Array]:
        """Return every entry's variance at each time scale, and the channels' sizes.

        The sizes are the means of the (n_edges, n_windows, n_channels) terms returned.
        """
        from ..._kernels.pairs import add_entries
        from ..._kernels.relative import unit_gains

        room, scales, n_edges = self._scratch.get, self._scales, len(self._edges)
        z = room("z", *self._spectra.shape(len(self._starts), self._p))
        for index, block in enumerate(blocks):
            self._spectra.fill(block, self._starts, z, index * LANES)
        n_windows, n_bins, _, n_lanes = z.shape
        gains = room("gains", n_bins, n_lanes)
        unit_gains(z, np.arange(n_windows), gains)
        moments = room("moments", self._n_rows, 2, scales.n_rows, LANES)
        sides = room("sides", n_edges, n_windows, 2, n_lanes)
        values = room("values", n_edges, N_SCALES, self._n_rows, LANES)
        for k, (bins, n_below, weights) in enumerate(self._edges):
            near = room(f"near {len(bins)}", len(bins), 2, n_lanes)
            plan = bins, n_below, gains[bins] * weights, scales.parts, self._lagged
            add_entries(z, self._padded, *plan, near, sides[k], moments)
            if self._lagged:
                self._add_power(sides[k, ..., : self._p], moments)
            scales.variances(moments, values[k])
        tests = values.reshape(n_edges, N_SCALES, -1).take(self._entries, axis=2)
        tests *= tests[:, :1] > _ROUNDING
        terms = _size_terms(np.log(sides[..., : self._p]))
        return Entries(tests.swapaxes(0, 1), terms.mean(axis=1)), terms

    def _add_power(self, sides: Array, moments: Array) -> None:
        """Give the single channels their usual test, since they have no lag."""
        delta = (sides[:, 0] - sides[:, 1]) / sides.sum(axis=1)
        sums = np.add.reduceat(delta, self._scales.firsts)
        rows, lanes = self._diagonal
        moments[rows, 0, :, lanes] = np.vstack([sums, np.sum(delta**2, axis=0)]).T
        moments[rows, 1, :, lanes] = 0


def _size_terms(logs: Array) -> Array:
    """Measure the edge in log power, which unlike the tested ratio has no ceiling.

    The size is the covariance between the side that varies more and its difference
    from the other. What both sides share cancels in the difference.
    """
    below, above = np.moveaxis(logs - logs.mean(axis=1, keepdims=True), 2, 0)
    apart = below - above
    lower = np.sum(apart * (below + above), axis=1, keepdims=True) > 0
    return apart * np.where(lower, below, -above)
