"""The relative discrepancy, pooled over channels for the search."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._base.threads import SERIAL, Runner
from ..._base.types import Array
from ..._kernels import CHUNK, LANES, N_PAIRED, N_SHIFTS, Scratch
from ..._planning.settings import Settings
from ..._stats.series import Series
from .flanks import Flanks, contrasts
from .gradual import with_reference
from .null import PhaseSurrogates
from .scales import N_SCALES
from .steady import Steady

# At each scale, the mean and the largest channel show power, and a third pool pairs.
FAMILIES = np.repeat([0, 0, 1], N_SCALES)


class Relative(Steady):
    """A sample is an iterable of the local spectra of blocks of channels.

    With more than ``N_PAIRED`` channels, a last block repeats the few whose pairs
    are searched, which keeps the cost linear in channels.
    """

    def __init__(
        self,
        series: Series,
        settings: Settings,
        runner: Runner = SERIAL,
        for_group: bool = False,
    ) -> None:
        super().__init__(series, settings, runner)
        self._n_blocks, self._scratch = len(self.blocks), Scratch()
        self.observed = runner.each(self._transform, self.blocks)
        if self.n_channels > N_PAIRED:
            rows = (divmod(a, LANES) for a in self._paired_channels(runner))
            self.blocks.append(np.column_stack([self.blocks[k][:, a] for k, a in rows]))
            self.observed.append(self._transform(self.blocks[-1]))
        self._surrogates = PhaseSurrogates(self.blocks, self.period, runner)
        self._widths = with_reference(self.grid)
        if for_group:
            self._widths = np.r_[self._widths, self.grid.n_bins]
        below = np.arange(self.grid.n_bins).clip(1, self._widths[:, None])
        self._sides = (1 / np.stack([below, below[:, ::-1]], -1)).astype(np.float32)

    def replicate(self, rng: np.random.Generator) -> Iterator[Array]:
        """Randomise the phases; each block replaces the one before."""
        z = self._scratch.get("z", *self.observed[0].shape)
        for block in self._surrogates.draw(rng):
            self.spectra.fill(block, self.starts, z)
            yield z

    def measure(
        self,
        sample: Iterable[Array],
        flanks: Flanks,
        counts: Array | None = None,
        centres: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the curves of the search, and the variances of the rhythms' tests.

        The curves pool by mean channel, largest channel and pairs, at four time
        scales. They are (n_pools, n_widths, n_bins), and NaN where no candidate is.
        ``counts`` says how often each of ``windows`` is taken. With ``centres``,
        only those bins are measured, and the others are zero.
        """
        from ..._kernels.relative import add_channels, add_pairs, mean_sides, unit_gains

        room, scales, (n_widths, n_bins, _) = (
            self._scratch.get,
            self.scales,
            self._sides.shape,
        )
        rows, n = np.arange(len(self.starts)), n_widths * n_bins
        rows = rows if counts is None else np.repeat(rows, counts)
        gains = room("gains", n_bins, LANES)
        centres = np.arange(n_bins) if centres is None else centres
        plan = rows, scales.chunks, gains, centres, self._widths, self._sides
        values = room("values", self._n_blocks + 1, N_SCALES, n, LANES)
        shape = len(rows), *flanks.bounds.shape[:2], LANES
        sides = room("sides", self._n_blocks, *shape)
        for index, z in enumerate(sample):
            unit_gains(z, rows, gains)
            if index < self._n_blocks:
                mean_sides(z, rows, gains, flanks.bounds, sides[index])
            if index < self._n_blocks and len(centres):
                moments = room("channels", n, 1, scales.n_rows, LANES)
                add_channels(z, *plan, room("sums", n_bins + 1, CHUNK, LANES), moments)
                scales.variances(moments, values[index])
        own = np.concatenate(list(sides), axis=-1)[..., : self.n_channels]
        variances = flanks.pool(scales.variances_of(contrasts(own)))
        if not len(centres):
            return np.zeros((len(FAMILIES), n_widths, n_bins), np.float32), variances
        moments = room("pairs", n, N_SHIFTS, scales.n_rows, LANES)
        sums = room("cross", n_bins + 1, CHUNK + 1, N_SHIFTS, LANES)
        add_pairs(z, *plan, sums, room("usual", N_SHIFTS, LANES), moments)
        scales.variances(moments, values[-1])

        totals = values @ np.ones(LANES, np.float32)
        out = np.stack(
            [
                totals[:-1].sum(axis=0) / self.n_channels,
                np.ascontiguousarray(values[:-1].max(axis=0).T).max(axis=0).T,
                totals[-1] / min(self.n_channels, N_PAIRED) ** 2,
            ]
        ).reshape(-1, n_widths, n_bins)
        margin = least_side(self.grid.widths[0])
        out[..., :margin] = out[..., -margin:] = np.nan
        return np.maximum(out, 0), variances

    def _transform(self, block: Array) -> Array:
        z = self.spectra.allocate(len(self.starts), LANES)
        self.spectra.fill(block, self.starts, z)
        return z

    def _paired_channels(self, runner: Runner) -> list[int]:
        """Choose the pairs whose mean coherence varies most with frequency.

        The surrogates keep the mean cross-spectrum, so the choice biases no test.
        Spatial components would not do: a mixture of lagged channels is a filter,
        whose time course changes with frequency where no channel's does.
        """
        p = self.n_channels

        def coherence(bins: Array) -> Array:
            own = [block[:, bins[0] : bins[-1] + 1] for block in self.observed]
            group = np.concatenate(own, axis=3)[..., :p]
            z = group[:, :, 0] + 1j * group[:, :, 1]
            z = (z / np.sqrt((np.abs(z) ** 2).mean(axis=0) + 1e-30)).reshape(-1, p)
            return np.abs(z.T @ z.conj()) / len(z)

        n_groups = int(np.clip(self.grid.n_bins // flank(self.grid.widths), 2, 32))
        groups = np.array_split(np.arange(self.grid.n_bins), n_groups)
        spreads = np.std(runner.each(coherence, groups), axis=0)
        pairs = np.transpose(np.triu_indices(p, 1))
        order = np.argsort(-spreads[*pairs.T], kind="stable")
        return sorted(list(dict.fromkeys(pairs[order].ravel().tolist()))[:N_PAIRED])


def flank(widths: Array) -> int:
    """Return how many bins beside a band count as its surroundings."""
    return round(5 / 3 * int(widths[0]))


def least_side(width: int) -> int:
    """Return the fewest bins to which the end of the range may cut a side."""
    return int(max(width // 3, min(width, 2)))
