"""A band's power over the time of an epoch, without a sag at its ends."""

import numpy as np
from scipy import fft, signal

from ..._base.types import Array

_ORDER = 3  # of the Butterworth filter, which runs both ways
_RINGING = (
    10  # over the band's width in Hz: the seconds after which an end is forgotten
)
_PER_CYCLE = 16  # times at which the effect of the ends is worked out
_AT_ONCE = 2**21  # values


class Envelopes:
    """Sums the squared envelopes of epochs, which are mirrored at both ends."""

    def __init__(self, n_times: int, sfreq: float, band: tuple[float, float]) -> None:
        sos = signal.butter(_ORDER, band, "bandpass", output="sos", fs=sfreq)
        freqs = fft.fftfreq(2 * n_times - 2, 1 / sfreq)
        self._gains = np.abs(signal.freqz_sos(sos, freqs, fs=sfreq)[1]) ** 2 * (
            freqs > 0
        )
        self._n, self._sums = n_times, [np.zeros(()), np.zeros(())]
        times = np.arange(n_times)
        near = np.minimum(times, times[::-1]) < _RINGING * sfreq / (band[1] - band[0])
        step = max(int(sfreq / band[1] / _PER_CYCLE), 1)
        self._times = np.union1d(times[near][::step], n_times - 1)

    def add(self, data: Array) -> None:
        """Take in one (n_channels, n_times) epoch."""
        data = data - data.mean(axis=1, keepdims=True)
        passed = fft.ifft(fft.fft(np.c_[data, data[:, -2:0:-1]]) * self._gains)
        parts = passed[:, : self._n], fft.rfft(data, 2 * self._n)
        self._sums = [
            a + np.abs(b) ** 2 for a, b in zip(self._sums, parts, strict=True)
        ]

    def relative(self) -> Array:
        """Divide the power by that of a steady signal with the same autocovariance."""
        n, (power, spectra) = self._n, self._sums
        lags = np.abs(fft.fftfreq(2 * n, 1 / (2 * n)))
        spectra = fft.fft(fft.irfft(spectra) / (n - lags).clip(1)).real / (2 * n)
        kernel, samples, steady = fft.ifft(self._gains), np.arange(n), []
        for times in np.array_split(
            self._times[:, None], len(self._times) * n // _AT_ONCE + 1
        ):
            # The weight of each sample, directly and by way of its mirror image.
            weights = kernel[times - samples]
            weights[:, 1:-1] += kernel[(times + samples[1:-1]) % len(kernel)]
            steady.append(spectra @ np.abs(fft.fft(weights, 2 * n).T) ** 2)
        curves = np.array(
            [np.interp(samples, self._times, x) for x in np.hstack(steady)]
        )
        # The long lags of very few epochs are noisy enough to give any value.
        return power / np.maximum(
            curves, np.abs(curves).mean(axis=1, keepdims=True) / 10
        )
