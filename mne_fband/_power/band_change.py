"""The event-related change of a band's power, without a sag at an epoch's ends."""

import mne
import numpy as np
from scipy import fft, signal

from .._recording.channels import pick_info
from .._recording.passband import Passband
from .._recording.recording import open_recording
from .._recording.source import Selection
from .._spectra.spectrogram import CHUNK
from .._utils import Array, Picks, Verbose
from .._utils.checks import check_option
from .._utils.docs import fill_doc
from .._utils.mne_api import logger, warn
from .._utils.text import hertz, hertz_range
from .bands import check_limits

_ORDER = 3  # of the Butterworth filter, which runs both ways
# Over the band's width in Hz: the seconds after which an end is forgotten.
_RINGING = 10
_PER_CYCLE = 16  # times at which the effect of the ends is worked out


@fill_doc
def compute_band_change(
    epochs: mne.BaseEpochs,
    band: tuple[float, float],
    picks: Picks = None,
    *,
    baseline: tuple[float | None, float | None] = (None, 0),
    mode: str = "percent",
    verbose: Verbose = None,
) -> mne.Evoked:
    """Follow a band's power over time, relative to a baseline.

    Each epoch is band-passed, and the squares of the envelopes are averaged. A fall is
    called event-related desynchronisation (ERD). Changes are blurred over about one
    over the band's width in seconds, so end the baseline that long before the event.
    Filtering lowers the power near an epoch's ends. That is corrected, so that a steady
    signal shows no change anywhere. Mains lines are taken out first.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials of one condition, such as ``epochs["left"]``. Those that hold a BAD
        annotation or a fault are left out. To leave out the evoked response too, call
        their ``subtract_evoked`` first.
    band : tuple of float
        The limits in Hz, such as ``rhythms.get_band("mu")``. A band that lies mostly
        outside the filters' pass band is an error.
    %(picks)s
    baseline : tuple of float | None
        The first and last time of the baseline in seconds. None is the epochs' own end.
    mode : "percent" | "db"
        The unit of the change.
    %(verbose)s

    Returns
    -------
    evoked : mne.Evoked
        Its ``data``, shape (n_channels, n_times), are in percent or dB. The channels
        keep their types, so tell MNE's plots not to convert to microvolts, as in
        ``evoked.plot(scalings=dict(eeg=1), units=dict(eeg="%"))``.

    See Also
    --------
    compute_band_power, fit_rhythms

    References
    ----------
    Pfurtscheller, G. and Lopes da Silva, F. H. (1999). *Clinical Neurophysiology*
    110(11), 1842.

    Examples
    --------
    Halving the amplitude takes three quarters of the power.

    >>> import mne, numpy as np, mne_fband as fb
    >>> times = np.arange(-200, 200) / 100
    >>> phases = np.linspace(0, 6, 20)[:, None, None]
    >>> data = np.sin(2 * np.pi * 10.3 * times + phases) * np.where(times < 0, 1, 0.5)
    >>> info = mne.create_info(["C3"], 100, "eeg")
    >>> epochs = mne.EpochsArray(data, info, tmin=-2, verbose=False)
    >>> change = fb.compute_band_change(
    ...     epochs, (8, 13), baseline=(-1.5, -0.5), verbose=False
    ... )
    >>> round(change.get_data(tmin=0.5, tmax=1.5).mean())
    -75
    """
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"epochs must be mne.Epochs, got {type(epochs).__name__}. Cut them around "
            "the events with mne.Epochs."
        )
    check_option("mode", mode, ("percent", "db"))
    (low, high), sfreq = check_limits("band", band), epochs.info["sfreq"]
    if not 0 < low < high < sfreq / 2:
        raise ValueError(f"band must lie between 0 and {sfreq / 2:g} Hz, got {band}.")
    before = _baseline(epochs.times, baseline)
    with mne.use_log_level(verbose):
        recording = open_recording(epochs, Selection(picks))
        source, (spans, rows, _) = recording.source, recording.screening
        warn(*recording.warnings)
        if not (whole := sorted(set(spans) & set(source.whole))):
            raise ValueError(
                "Every epoch holds a BAD annotation or a fault; check them."
            )
        logger.info(f"Averaging {len(whole)} of {len(source.whole)} epochs")
        _check_passband((low, high), recording.passband)
        # The band's filter has slopes, on which strong hum would still count.
        reach, lines = (high - low) / 2, recording.lines
        mains = lines[lines.mains].within(low - reach, high + reach)
        for line in mains.freqs.round(1):
            warn(f"A mains line at {hertz(line)} Hz was taken out of each epoch.")
    envelopes, clean = Envelopes(len(epochs.times), sfreq, (low, high)), recording.apart
    for span in whole:
        envelopes.add(np.hstack([*clean.without(mains, [span])]))
    power = envelopes.relative()
    ratio = power / power[:, before].mean(axis=1, keepdims=True)
    # A projector is meant for voltages, and MNE would apply it to the power.
    entries = pick_info(source.info, rows, ()).to_json_dict() | dict(projs=[])
    return mne.EvokedArray(
        100 * (ratio - 1) if mode == "percent" else 10 * np.log10(ratio),
        mne.Info.from_json_dict(entries),
        epochs.tmin,
        f"{low:.1f}-{high:.1f} Hz power change ({'%' if mode == 'percent' else 'dB'})",
        len(whole),
        verbose=False,
    )


def _baseline(times: Array, baseline: tuple[float | None, float | None]) -> Array:
    if not isinstance(baseline, tuple | list) or len(baseline) != 2:
        raise ValueError(f"baseline must be (start, end) in seconds, got {baseline!r}.")
    start, end = baseline
    inside = (times >= (-np.inf if start is None else start - 1e-9)) & (
        times <= (np.inf if end is None else end + 1e-9)
    )
    if inside.sum() < 2:
        raise ValueError(
            f"The baseline {baseline} holds no data: the epochs run from {times[0]:g} "
            f"to {times[-1]:g} s. Choose one within them, or cut longer epochs."
        )
    return inside


def _check_passband(band: tuple[float, float], passband: Passband) -> None:
    share = np.ptp(np.clip(band, *passband.limits)) / np.ptp(band)
    problem = (
        f"The band {hertz_range(*band)} reaches outside the pass band of the filters "
        f"({passband.describe()}). Give limits within that, or filter less."
    )
    if share < 0.5:
        raise ValueError(problem)
    if share < 1 - 1e-6:
        warn(f"{problem} The change is that of the part which was passed.")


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
        n_parts = len(self._times) * n // CHUNK + 1
        for times in np.array_split(self._times[:, None], n_parts):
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
