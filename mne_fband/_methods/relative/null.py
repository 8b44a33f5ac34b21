"""Stationary series with a recording's own cross-spectrum."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._base.threads import on_threads
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.signals.series import Series
from .whiten import broadband_gain, reduced_size, remove_drift, whiten


class PhaseSurrogates:
    """Give blocks of channels, each (n_times, p), the same random Fourier phases.

    With ``period``, the series is a stack of epochs of that length and the transform
    runs across them. Each epoch then keeps the exact covariance of the real ones,
    which joining them would blur. ``sizes`` lowers the sampling rate, from the first
    number of samples in a window to the second.
    """

    def __init__(
        self,
        blocks: list[Array],
        period: int = 1,
        sizes: tuple[int, int] | None = None,
    ) -> None:
        old, new = sizes or (1, 1)
        n, self._period = len(blocks[0]) // period, period
        padded = fft.next_fast_len(-(-n // old), True) if period == 1 else n
        self._n, self._kept = padded * new, n * new // old

        def transform(block: Array) -> Array:
            spectrum = fft.rfft(block.reshape(n, -1), padded * old, 0)
            return spectrum[: self._n // 2 + 1].copy() if new < old else spectrum

        self._spectra = list(on_threads(transform, blocks))

    def draw(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the blocks of one surrogate, so that few are held at a time."""
        angles = 2 * np.pi * rng.random(self._n // 2 + 1, np.float32)
        phases = np.cos(angles) + 1j * np.sin(angles)
        phases[0] = 1
        if self._n % 2 == 0:
            phases[-1] = np.copysign(1, phases[-1].real)

        def invert(spectrum: Array) -> Array:
            block = fft.irfft(spectrum * phases[:, None], self._n, 0, overwrite_x=True)
            return block[: self._kept].reshape(self._kept * self._period, -1)

        return on_threads(invert, self._spectra)


def draw_null(series: Series, settings: Settings, rng: np.random.Generator) -> Array:
    """Randomise the phases of the whole spectrum, and keep the broadband gain."""
    grid = Grid.of(settings)
    # Smoother than the test's gain, whose noise would blur a steep spectrum.
    gain = broadband_gain(whiten(series, grid), reduced_size(grid) / 16)
    n_times = series.data.shape[1]
    gain = np.interp(np.linspace(0, len(gain) - 1, n_times), range(len(gain)), gain)
    steady = np.hstack([remove_drift(span, grid.size) for span in series.spans])
    surrogates = PhaseSurrogates([(steady / gain).T])
    return next(surrogates.draw(rng)).T * gain
