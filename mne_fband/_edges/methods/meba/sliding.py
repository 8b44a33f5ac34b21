"""The paper's detrended local DFTs, a block of windows at a time."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ...._base.types import Array
from ...._kernels import BLOCK, LANES, Run, aligned_empty
from ...._planning.settings import Grid
from ...._spectra.series import window_starts

_LONGEST_RUN = 512  # samples slid before a fresh transform clears the rounding error


class SlidingWindows:
    """Windows ``hop`` apart, dealt to the lanes in runs of consecutive ones."""

    def __init__(self, lengths: Array, grid: Grid, hop: int) -> None:
        self.grid, self.hop = grid, hop
        self.starts, self.spans = window_starts(lengths, grid.size, hop)
        per_span = np.bincount(self.spans)
        firsts = np.cumsum(per_span) - per_span

        # The paper centres a window on every sample, clamped at the ends. Each of
        # ours stands for the samples whose window lies nearest to it.
        self.weights = np.zeros(len(self.starts))
        for first, n, length in zip(firsts, per_span, lengths, strict=True):
            nearest = np.rint((np.arange(length) - grid.size // 2 + 1) / hop)
            counts = np.bincount(nearest.clip(0, n - 1).astype(int), minlength=n)
            self.weights[first : first + n] = counts

        n_rounds = -(-len(self.starts) // (LANES * max(_LONGEST_RUN // hop, 4)))
        run = min(-(-len(self.starts) // (LANES * n_rounds)), per_span.max())
        heads = np.flatnonzero(
            (np.arange(len(self.starts)) - firsts[self.spans]) % run == 0
        )
        sizes = np.diff(np.r_[heads, len(self.starts)])
        steps = np.arange(run)[:, None]
        windows = np.where(steps < sizes, heads + steps, -1)
        windows = np.pad(
            windows, [(0, 0), (0, -len(heads) % LANES)], constant_values=-1
        )
        self._rounds = np.split(windows, windows.shape[1] // LANES, axis=1)

        bins = np.arange(grid.size // 2 + 1)
        self._turn = np.exp(2j * np.pi * bins / grid.size)
        self._ramp = fft.rfft(np.arange(grid.size))

    def runs(
        self, series: Array, groups: list[Array], counts: Array | None = None
    ) -> Iterator[tuple[int, Run]]:
        """Yield each group of bins' index and run, whose arrays the next one reuses."""
        from .kernels import window_updates

        size, dtype = self.grid.size, series.dtype
        p = len(series) + len(series) % 2
        weights = self.weights if counts is None else self.weights * counts
        weights = np.r_[weights / weights.sum(), 0].astype(dtype)
        frames = np.lib.stride_tricks.sliding_window_view(series, size, axis=1)
        run = len(self._rounds[0])
        changes = np.zeros((run * self.hop, p, LANES), dtype)
        slopes = np.zeros((run, p, LANES), dtype)
        buffer = aligned_empty(max(map(len, groups)) * BLOCK * p * 2 * LANES, dtype)
        for windows in self._rounds:
            heads, shares = self.starts[windows[0]], weights[windows]
            window_updates(series, heads, size, self.hop, changes, slopes)
            initial = fft.rfft(frames[:, heads]).transpose(2, 0, 1)
            for index, bins in enumerate(groups):
                state = aligned_empty(len(bins) * p * 2 * LANES, dtype)
                state = state.reshape(len(bins), p, 2, LANES)
                state[:, len(series) :] = 0
                some = initial[bins]
                state[:, : len(series), 0] = some.real
                state[:, : len(series), 1] = some.imag
                turn, ramp = self._turn[bins], self._ramp[bins]
                yield (
                    index,
                    Run(
                        state, changes, slopes, turn, ramp, shares, buffer, bins[0] == 0
                    ),
                )
