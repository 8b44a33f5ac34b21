"""The relative discrepancy, pooled over channels for the search."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...._base.threads import SERIAL, Runner
from ...._base.types import Array
from ...._kernels import CHUNK, LANES, N_PAIRED, N_SHIFTS, Scratch
from ...._planning.settings import Settings
from ...._stats.signals.series import Series
from ..scales import N_SCALES, scales_of
from ..steady import Steady
from .flanks import Flanks, contrasts
from .gradual import with_reference
from .mixture import Mixture

# At each scale, the mean and the largest channel show power, and a third pool pairs.
FAMILIES = np.repeat([0, 0, 1], N_SCALES)


class Relative(Steady):
    """A sample is an iterable of the local spectra of blocks of channels.

    Only the pairs of ``N_PAIRED`` channels are searched, which keeps the cost linear in
    channels. Those are moved to the front; ``order`` says where each came from.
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
        self.order = np.arange(self.n_channels)
        if self.n_channels > N_PAIRED:
            for k, row in enumerate(self._paired_channels(runner)):
                first, (block, lane) = self.blocks[0], divmod(row, LANES)
                first[:, k], self.blocks[block][:, lane] = (
                    self.blocks[block][:, lane].copy(),
                    first[:, k].copy(),
                )
                self.order[[k, row]] = self.order[[row, k]]
        self._widths = with_reference(self.grid)
        if for_group:
            self._widths = np.r_[self._widths, self.grid.n_bins]
        below = np.arange(self.grid.n_bins).clip(1, self._widths[:, None])
        self._sides = (1 / np.stack([below, below[:, ::-1]], -1)).astype(np.float32)

    def sample(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Yield the spectra of some ``blocks``; each replaces the one before."""
        z = self._scratch.get("z", *self.spectra.shape(len(self.starts), LANES))
        for block in blocks:
            self.spectra.fill(block, self.starts, z)
            yield z

    def hold(self, runner: Runner) -> list[Array]:
        """Return the spectra of all the data's blocks at once."""

        def transform(block: Array) -> Array:
            z = self.spectra.allocate(len(self.starts), LANES)
            self.spectra.fill(block, self.starts, z)
            return z

        self._scratch = Scratch()
        return runner.each(transform, self.blocks)

    def covariance(self, first: int, last: int) -> Array:
        """Return that of the channels within some bins, which the surrogates keep."""
        blocks = [z[:, first:last].copy() for z in self.sample(self.blocks)]
        rows = np.concatenate(blocks, axis=-1)[..., np.argsort(self.order)]
        rows = rows.reshape(-1, self.n_channels)
        return (rows.T @ rows).astype(float)

    def measure(
        self,
        sample: Iterable[Array],
        flanks: Flanks,
        n_pieces: int = 1,
        counts: Array | None = None,
        centres: Array | None = None,
    ) -> Array:
        """Return the (n_pieces, n_scales, n) variances that :meth:`pool` takes.

        ``counts`` says how often each of ``windows`` is taken. With ``centres``,
        only those bins are measured, and the others are zero.
        """
        from ...._kernels.relative import (
            add_channels,
            add_pairs,
            mean_sides,
            unit_gains,
        )

        room, (n_widths, n_bins, _) = self._scratch.get, self._sides.shape
        rows, n = np.arange(len(self.starts)), n_widths * n_bins
        rows = rows if counts is None else np.repeat(rows, counts)
        pieces = rows[: len(rows) // n_pieces * n_pieces].reshape(n_pieces, -1)
        scales, gains = scales_of(pieces.shape[1]), room("gains", n_bins, LANES)
        centres = np.arange(n_bins) if centres is None else centres
        plan = scales.chunks, gains, centres, self._widths, self._sides
        values = room("values", n_pieces, self._n_blocks + 1, N_SCALES, n, LANES)
        if not len(centres):
            values.fill(0)
        sides = room(
            "sides", self._n_blocks, pieces.size, *flanks.bounds.shape[:2], LANES
        )
        searched = range(n_pieces if len(centres) else 0)
        moments, sums = (
            room("channels", n, 1, scales.n_rows, LANES),
            room("sums", n_bins + 1, CHUNK, LANES),
        )
        pairs, usual = (
            room("pairs", n, N_SHIFTS, scales.n_rows, LANES),
            room("usual", N_SHIFTS, LANES),
        )
        cross = room("cross", n_bins + 1, CHUNK + 1, N_SHIFTS, LANES)
        mixture = Mixture(flanks, self.order, len(self.starts), self._scratch)
        for index, z in enumerate(sample):
            mixture.add(z, index)
            unit_gains(z, rows, gains)
            mean_sides(z, pieces.ravel(), gains, flanks.bounds, sides[index])
            for k in searched:
                add_channels(z, pieces[k], *plan, sums, moments)
                scales.variances(moments, values[k, index])
                if not index:
                    add_pairs(z, pieces[k], *plan, cross, usual, pairs)
                    scales.variances(pairs, values[k, -1])
        own = np.concatenate(list(sides), axis=-1)[..., np.argsort(self.order)]
        own = contrasts(np.concatenate([own, mixture.sides(rows, pieces)], axis=-1))
        own = np.array([scales.variances_of(x) for x in np.split(own, n_pieces)], "f4")
        parts = values.swapaxes(1, 2), own
        return np.concatenate([x.reshape(n_pieces, N_SCALES, -1) for x in parts], -1)

    def pool(self, flanks: Flanks, variances: Array) -> tuple[Array, Array]:
        """Return the curves of the search, and the variances of the rhythms' tests.

        The curves pool by mean channel, largest channel and pairs, at four time
        scales. They are (n_pools, n_widths, n_bins), and NaN where no candidate is.
        """
        n_widths, n_bins, _ = self._sides.shape
        values, own = np.hsplit(variances, [variances.shape[1] - flanks.used.size])
        values = values.reshape(N_SCALES, self._n_blocks + 1, -1, LANES).swapaxes(0, 1)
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
        return np.maximum(out, 0), flanks.pool(
            own.reshape(N_SCALES, *flanks.used.shape)
        )

    def _paired_channels(self, runner: Runner) -> list[int]:
        """Choose the pairs whose mean coherence varies most with frequency.

        The surrogates keep the mean cross-spectrum, so the choice biases no test.
        Spatial components would not do: a mixture of lagged channels is a filter,
        whose time course changes with frequency where no channel's does.
        """
        p, observed = self.n_channels, self.hold(runner)

        def coherence(bins: Array) -> Array:
            own = [block[:, bins[0] : bins[-1] + 1] for block in observed]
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
