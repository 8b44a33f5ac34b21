"""Prewhiten a recording, and add its principal components.

Each signal is divided by the root of its own mean spectrum, so that a strong frequency
does not leak into its neighbours' log power. The filter acts on the cosine transform of
each span. So it has no phase, and never reaches across a gap.
"""

from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..._base.threads import on_threads
from ..._base.types import Array
from ..._kernels import LANES
from ..._planning.settings import Grid
from ..._spectra.lanes import LocalSpectra
from ..._spectra.series import Series, window_starts

_MARGIN = 4  # bins beyond the range, in which the filter rolls off
_FINEST = 4  # times the resolution of a window, for the mean spectrum
_AVERAGED = 6  # the fewest stretches behind that spectrum
_GAIN = 8  # over the width of the range: the time over which the gain is smoothed


def reduced_size(size: int, high: int) -> int:
    """Return the fewest samples in a window that keep bin ``high``, for a fast FFT."""
    return min(size, 4 * fft.next_fast_len(-(-(high + _MARGIN) // 2), True))


class Prewhitened:
    """Signals with a flat spectrum and unit variance, at the lowest rate possible.

    ``signals`` has the channels and then the components. A window of ``size`` samples
    has the same bins as before. The mean spectrum was ``fineness`` times as fine.
    """

    def __init__(self, series: Series, grid: Grid, n_components: int = 0) -> None:
        self.grid, self.size = grid, reduced_size(grid.size, grid.high)
        self.lengths = np.round(series.lengths * (self.size / grid.size)).astype(int)
        self.n_channels = p = len(series.data)
        room = min(series.lengths.max(), series.lengths.sum() // _AVERAGED)
        self.fineness = int(np.clip(room // grid.size, 1, _FINEST))
        pairs = zip(self.lengths, series.lengths, strict=True)
        self._bins = np.concatenate(
            [np.arange(n) * grid.size / 2 / m for n, m in pairs]
        )
        self._ends = np.cumsum(self.lengths)[:-1]

        data = np.empty((p + min(n_components, p), len(self._bins)), np.float32)
        list(on_threads(lambda k: self._transform(series, k, data[k]), range(p)))
        if n_components:
            data = self._add_components(data)
        list(on_threads(self._flatten, data))
        self.signals = data

    def gain(self) -> Array:
        """Return the amplitude that all channels and frequencies share, over time."""
        channels = self.signals[: self.n_channels]
        power = np.einsum("at,at->t", channels, channels) / self.n_channels
        deviation = _GAIN * self.size / self.grid.n_bins
        parts = [gaussian_filter1d(x, deviation) for x in np.split(power, self._ends)]
        return np.sqrt(np.concatenate(parts) + np.float32(1e-12))

    def blocks(self, gain: Array | float = 1.0) -> list[Array]:
        """Return the signals over a ``gain``, as blocks of (n_times, <= LANES)."""
        rows = np.split(self.signals, range(LANES, len(self.signals), LANES))
        return [np.ascontiguousarray((block / gain).T) for block in rows]

    def windows(self, multiple: int = 1) -> tuple[LocalSpectra, Array]:
        """Return the transform and the starts of windows of a ``multiple`` length."""
        grid, size = self.grid, self.size * multiple
        bins = np.arange(grid.low * multiple, grid.high * multiple + 1)
        hop = max(round(grid.hop * size / grid.size), 1)
        # A taper hides the ends of a record, where slow change shows best.
        overhang = size // 2 if len(self.lengths) == 1 else 0
        starts = window_starts(self.lengths + 2 * overhang, size, hop)[0]
        return LocalSpectra(size, bins), starts - overhang

    def _transform(self, series: Series, row: int, out: Array) -> None:
        spans = np.split(series.data[row], np.cumsum(series.lengths)[:-1])
        scale = np.ptp(series.data[row]) + np.finfo(np.float32).tiny
        for span, own in zip(spans, np.split(out, self._ends), strict=True):
            ramp = np.linspace(-1, 1, len(span))
            span = span - span.mean(dtype=float)
            span = (span - ramp * (span @ ramp / (ramp @ ramp))) / scale
            own[:] = fft.dct(span.astype(np.float32), norm="ortho")[: len(own)]

    def _log_spectrum(self, coefficients: Array) -> Array:
        """Smooth the squares as a Hann window would (Daniell's estimator)."""
        inside, cells, counts = self._cells
        sums = np.bincount(cells, coefficients[inside].astype(float) ** 2, len(counts))
        power, counts = gaussian_filter1d(
            [sums, counts], 2 / np.sqrt(3), mode="constant"
        )
        power /= counts + 1e-30
        return np.log(power + 1e-12 * power.max() + 1e-300)

    def _filter(self, coefficients: Array, log_spectrum: Array) -> None:
        gains = np.exp((log_spectrum.min() - log_spectrum) / 2)
        coefficients *= np.interp(self._places, np.arange(len(gains)), gains)

    def _add_components(self, data: Array) -> Array:
        """Find them under one filter for all channels, which keeps a source's map."""
        channels = data[: self.n_channels]
        common = np.mean(list(on_threads(self._log_spectrum, channels)), axis=0)
        weights = self._roll_off.copy()
        self._filter(weights, common)
        weighted = channels * weights
        norms = np.linalg.norm(weighted, axis=1) + np.finfo(np.float32).tiny
        weighted /= norms[:, None]
        values, vectors = np.linalg.eigh((weighted @ weighted.T).astype(float))
        vectors = vectors.T[values > 1e-5 * values[-1]][len(channels) - len(data) :]
        data = data[: len(channels) + len(vectors)]
        data[len(channels) :] = (vectors * norms.min() / norms).astype("f4") @ channels
        return data

    def _flatten(self, row: Array) -> None:
        self._filter(row, self._log_spectrum(row))
        row *= self._roll_off
        row /= np.sqrt(np.mean(row.astype(float) ** 2)) + 1e-30
        for span in np.split(row, self._ends):
            span[:] = fft.idct(span, norm="ortho")

    @cached_property
    def _places(self) -> Array:
        """Where each coefficient lies on the grid of the mean spectrum."""
        grid = self.grid
        return (self._bins.clip(grid.low, grid.high) - grid.low) * 2 * self.fineness

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        inside = (self._bins >= self.grid.low) & (self._bins <= self.grid.high)
        cells = np.rint(self._places[inside]).astype(int)
        return inside, cells, np.bincount(cells).astype(float)

    @cached_property
    def _roll_off(self) -> Array:
        low, high = self.grid.low, self.grid.high
        corners = [max(low - _MARGIN, low / 4), low, high + 1, high + _MARGIN]
        ramps = np.interp(self._bins, corners, [0, 1, 1, 0])
        return np.sin(np.pi / 2 * ramps, dtype=np.float32) ** 2
