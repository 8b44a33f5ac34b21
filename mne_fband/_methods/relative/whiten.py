"""Flatten a recording's spectrum, and measure its broadband gain."""

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline, make_lsq_spline
from scipy.ndimage import gaussian_filter1d

from ..._base.threads import on_threads
from ..._base.types import Array
from ..._planning.settings import Grid
from ..._spectra.spectrogram import welch
from ..._stats.signals.series import Series

_MARGIN = 4  # bins kept beyond the range, for the filter to roll off in
_KNOTS = 64  # of a drift, for each sample that is averaged into one point of its fit
_POINTS = 32  # the fewest of those points in a window
_AT_ONCE = 2**21  # samples of all channels, which bounds the memory


def reduced_size(grid: Grid) -> int:
    """Return the fewest samples a window needs to hold the range, for a fast FFT."""
    return min(grid.size, 4 * fft.next_fast_len(-(-(grid.high + _MARGIN) // 2), True))


def remove_drift(span: Array, size: int) -> Array:
    """Subtract a trend that is too slow for a window of ``size`` to resolve."""
    span = span - span.mean(axis=1, keepdims=True, dtype=float)
    n = span.shape[1]
    times = np.arange(n, dtype=float)
    if n < 2 * size:
        times -= times.mean()
        return span - np.outer(span @ times / (times @ times), times)
    knots = np.pad(np.linspace(0, n - 1, n // (2 * size) + 1), 3, mode="edge")
    # The fit takes time in proportion to knots times points, so a long span is thinned.
    firsts = np.arange(0, n, max(min(len(knots) // _KNOTS, size // _POINTS), 1))
    counts = np.diff(np.r_[firsts, n])
    x, y = (np.add.reduceat(each, firsts, axis=-1) / counts for each in (times, span))
    trend = make_lsq_spline(x, y.T, knots, w=np.sqrt(counts), method="norm-eq")
    return span - trend(times).T


def whiten(series: Series, grid: Grid) -> Series:
    """Flatten each channel's spectrum, and drop the frequencies outside the range.

    The filter has zero phase and never reaches across a gap. A window of the result
    has ``reduced_size(grid)`` samples and the same frequency bins as before.
    """
    lengths = np.round(series.lengths * (reduced_size(grid) / grid.size)).astype(int)
    white = Series(np.empty((len(series.data), lengths.sum()), np.float32), lengths)
    # A short taper keeps the filter short, so that bursts are not smeared in time.
    size = max(grid.size // 4, 16)
    coarse = fft.rfftfreq(size)[1:-1] * grid.size
    sources, targets = series.spans, white.spans
    n_rows = int(np.clip(_AT_ONCE // series.data.shape[1], 1, 8))

    def flatten(first: int) -> None:
        rows = slice(first, first + n_rows)
        spans = [remove_drift(span[rows], grid.size) for span in sources]
        power = welch(spans, size, 1.0, drifts=False)[:, 1:-1]
        power += 1e-12 * power.max(axis=1, keepdims=True) + np.finfo(float).tiny
        level = make_interp_spline(coarse, np.log(power), k=1, axis=1)
        for span, target in zip(spans, targets, strict=True):
            n = target.shape[1]
            bins = np.arange(n) * (grid.size / 2 / span.shape[1])
            within = bins.clip(grid.low, grid.high).clip(coarse[0], coarse[-1])
            gain = np.exp(-level(within) / 2) * _roll_off(bins, grid)
            spectrum = fft.dct(span, norm="ortho")[:, :n] * gain
            target[rows] = fft.idct(spectrum, norm="ortho")

    list(on_threads(flatten, range(0, len(series.data), n_rows)))
    return white


def _roll_off(bins: Array, grid: Grid) -> Array:
    start = max(grid.low - _MARGIN, grid.low / 2)
    corners = [start, grid.low, grid.high + 1, grid.high + _MARGIN]
    return np.sin(np.pi / 2 * np.interp(bins, corners, [0, 1, 1, 0])) ** 2


def broadband_gain(white: Series, smoothing: float) -> Array:
    """Return the amplitude that all channels share, smoothed over some samples."""
    power = np.concatenate(
        [
            gaussian_filter1d(np.einsum("at,at->t", span, span, dtype=float), smoothing)
            for span in white.spans
        ]
    )
    return np.sqrt(power / power.mean() + 1e-12).astype(np.float32)
