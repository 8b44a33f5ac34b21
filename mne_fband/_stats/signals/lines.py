"""Notice a narrow line that comes and goes, as a flickering stimulus evokes."""

import numpy as np
from scipy import fft, signal, stats

from ..._base.types import Array
from ..._planning.settings import Grid
from .series import Series, window_starts

_BESIDE = np.arange(3, 7)  # bins from a line at which its surroundings are measured
# Ratios of a bin's power to that of its surroundings, which noise passes in one window
# with at most these chances. The higher one shows a line that is seldom on.
_ON, _CHANCES, _OFF = np.array([10.0, 30.0]), np.array([5e-3, 1e-4]), 2.0
_LEAST_ON, _LEAST_OFF = 0.05, 0.2  # shares of the windows
_MOST_WINDOWS = 600


def switching_lines(series: Series, grid: Grid) -> Array:
    """Return the bins, counted from zero hertz, in which a line is on and off."""
    starts = window_starts(series.lengths, grid.size, grid.size)[0]
    starts = starts[:: -(-len(starts) // _MOST_WINDOWS)]
    reach = _BESIDE[-1]
    bins = np.arange(max(grid.low, reach + 2), min(grid.high, grid.size // 2 - reach))
    taper, n = signal.get_window("hann", grid.size), len(starts)
    needed = stats.binom.isf(0.005 / max(len(bins) * len(series.data), 1), n, _CHANCES)
    on, off, clear = np.zeros((3, len(series.data), len(bins)))
    for k, row in enumerate(series.data):
        frames = row[starts[:, None] + np.arange(grid.size)].astype(float)
        power = np.abs(fft.rfft((frames - frames.mean(axis=1)[:, None]) * taper)) ** 2
        sides = (power[:, bins + side * _BESIDE[:, None]].mean(1) for side in (-1, 1))
        around = np.maximum(*sides)
        counts = np.sum(power[:, bins] > _ON[:, None, None] * around, axis=1)
        on[k], clear[k] = counts[0], (counts > needed[:, None]).any(axis=0)
        off[k] = np.sum(power[:, bins] < _OFF * around, axis=0)
    # A steady line looks weak, and so switched, at its skirts and in far channels.
    best = on.argmax(axis=0), np.arange(len(bins))
    on, off = on[best], off[best]
    peaks = signal.find_peaks(np.r_[0, on - off / (2 * n), 0], distance=3)[0] - 1
    found = clear.any(axis=0) & (on >= _LEAST_ON * n) & (off >= _LEAST_OFF * n)
    return bins[peaks[found[peaks]]]
