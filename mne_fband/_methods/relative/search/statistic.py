"""The relative discrepancy, pooled over channels for the search."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...._base.threads import on_threads
from ...._base.types import Array
from ...._kernels import CHUNK, LANES, N_PAIRED, N_SHIFTS, Scratch
from ...._planning.settings import Settings
from ...._stats.signals.series import Series
from ..scales import N_SCALES, scales_of
from ..steady import Steady
from .flanks import Flanks
from .gradual import with_reference
from .sides import Sides

# At each scale, the mean and the largest channel show power, and a third pool pairs.
FAMILIES = np.repeat([0, 0, 1], N_SCALES)


class Relative(Steady):
    """A sample is an iterable of the local spectra of blocks of channels.

    Only the pairs of ``N_PAIRED`` channels are searched, which keeps the cost linear in
    channels. Those are moved to the front; ``order`` says where each came from.
    """

    def __init__(
        self, series: Series, settings: Settings, for_group: bool = False
    ) -> None:
        super().__init__(series, settings)
        self._n_blocks, self._scratch = len(self.blocks), Scratch()
        self.order = np.arange(self.n_channels)
        if self.n_channels > N_PAIRED:
            for k, row in enumerate(self._paired_channels()):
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

    def hold(self) -> list[Array]:
        """Return the spectra of all the data's blocks at once."""

        def transform(block: Array) -> Array:
            z = self.spectra.allocate(len(self.starts), LANES)
            self.spectra.fill(block, self.starts, z)
            return z

        self._scratch = Scratch()
        return list(on_threads(transform, self.blocks))

    def covariance(self, first: int, last: int) -> Array:
        """Return that of the channels within some bins, which the surrogates keep."""
        blocks = [z[:, first:last].copy() for z in self.sample(self.blocks)]
        rows = np.concatenate(blocks, axis=-1)[..., np.argsort(self.order)]
        rows = rows.reshape(-1, self.n_channels)
        return (rows.T @ rows).astype(float)

    def measure(
        self, sample: Iterable[Array], flanks: Flanks, n_pieces: int = 1
    ) -> Array:
        """Return the (n_pieces, n_scales, n) variances that :meth:`pool` takes."""
        rows = np.arange(len(self.starts))
        pieces = rows[: len(rows) // n_pieces * n_pieces].reshape(n_pieces, -1)
        bins, scales = np.arange(self.grid.n_bins), scales_of(pieces.shape[1])
        values, sides = self._values(n_pieces), self._sides_of(flanks)
        for index, z, gains in self._scaled(sample, rows):
            sides.add(index, z, gains)
            for piece, out in zip(pieces, values, strict=True):
                self._search(index, z, gains, piece, bins, out)
        own = np.array(
            [scales.variances_of(x) for x in sides.contrasts()[pieces]], "f4"
        )
        parts = values.swapaxes(1, 2), own
        return np.concatenate([x.reshape(n_pieces, N_SCALES, -1) for x in parts], -1)

    def contrasts(self, flanks: Flanks) -> Array:
        """Return each window's contrasts, (n_windows, *flanks.used.shape)."""
        sides, rows = self._sides_of(flanks), np.arange(len(self.starts))
        for block in self._scaled(self.sample(self.blocks), rows):
            sides.add(*block)
        return sides.contrasts()

    def curves(self, sample: Iterable[Array], rows: Array, centres: Array) -> Array:
        """Return the search's curves for some windows, at some ``centres`` only."""
        (values,) = self._values(1)
        for block in self._scaled(sample, rows):
            self._search(*block, rows, centres, values)
        return self._curves(values)

    def _values(self, n_pieces: int) -> Array:
        shape = n_pieces, self._n_blocks + 1, N_SCALES, self._sides[..., 0].size, LANES
        return self._scratch.get("values", *shape)

    def _sides_of(self, flanks: Flanks) -> Sides:
        return Sides(flanks, self.order, len(self.starts), self._scratch)

    def _scaled(
        self, sample: Iterable[Array], rows: Array
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each block's number and spectra, and what gives those unit power."""
        from ...._kernels.relative import unit_gains

        gains = self._scratch.get("gains", self.grid.n_bins, LANES)
        for index, z in enumerate(sample):
            unit_gains(z, rows, gains)
            yield index, z, gains

    def _search(
        self,
        index: int,
        z: Array,
        gains: Array,
        rows: Array,
        centres: Array,
        out: Array,
    ) -> None:
        """Write one block's variances to ``out``, and for the first the pairs' too."""
        from ...._kernels.relative import add_channels, add_pairs

        room, scales = self._scratch.get, scales_of(len(rows))
        n, n_sums = out.shape[2], self.grid.n_bins + 1
        plan = z, rows, scales.chunks, gains, centres, self._widths, self._sides
        moments = room("channels", scales.n_rows, n, 1, LANES)
        add_channels(*plan, room("sums", n_sums, CHUNK, LANES), moments)
        scales.variances(moments, out[index])
        if not index:
            moments = room("pairs", scales.n_rows, n, N_SHIFTS, LANES)
            sums = room("cross", n_sums, CHUNK + 1, N_SHIFTS, LANES)
            add_pairs(*plan, sums, room("usual", N_SHIFTS, LANES), moments)
            scales.variances(moments, out[-1])

    def pool(self, flanks: Flanks, variances: Array) -> tuple[Array, Array]:
        """Return the curves of the search, and the variances of the rhythms' tests."""
        values, own = np.hsplit(variances, [variances.shape[1] - flanks.used.size])
        values = values.reshape(N_SCALES, self._n_blocks + 1, -1, LANES).swapaxes(0, 1)
        return self._curves(values), flanks.pool(
            own.reshape(N_SCALES, *flanks.used.shape)
        )

    def _curves(self, values: Array) -> Array:
        """Pool by mean channel, largest channel and pairs, at four time scales.

        The curves are (n_pools, n_widths, n_bins), and NaN where no candidate is.
        """
        n_widths, n_bins, _ = self._sides.shape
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
        return np.maximum(out, 0)

    def _paired_channels(self) -> list[int]:
        """Choose the pairs whose mean coherence varies most with frequency.

        The surrogates keep the mean cross-spectrum, so the choice biases no test.
        Spatial components would not do: a mixture of lagged channels is a filter,
        whose time course changes with frequency where no channel's does.
        """
        p, observed = self.n_channels, self.hold()

        def coherence(bins: Array) -> Array:
            own = [block[:, bins[0] : bins[-1] + 1] for block in observed]
            group = np.concatenate(own, axis=3)[..., :p]
            z = group[:, :, 0] + 1j * group[:, :, 1]
            z = (z / np.sqrt((np.abs(z) ** 2).mean(axis=0) + 1e-30)).reshape(-1, p)
            return np.abs(z.T @ z.conj()) / len(z)

        n_groups = int(np.clip(self.grid.n_bins // flank(self.grid.widths), 2, 32))
        groups = np.array_split(np.arange(self.grid.n_bins), n_groups)
        spreads = np.std(list(on_threads(coherence, groups)), axis=0)
        pairs = np.transpose(np.triu_indices(p, 1))
        order = np.argsort(-spreads[*pairs.T], kind="stable")
        return sorted(list(dict.fromkeys(pairs[order].ravel().tolist()))[:N_PAIRED])


def flank(widths: Array) -> int:
    """Return how many bins beside a band count as its surroundings."""
    return round(5 / 3 * int(widths[0]))


def least_side(width: int) -> int:
    """Return the fewest bins to which the end of the range may cut a side."""
    return int(max(width // 3, min(width, 2)))
