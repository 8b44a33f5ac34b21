"""The event-related change of a band's power."""

import mne
import numpy as np
from scipy import signal

from ..._base.checks import check_option
from ..._base.mne_api import logger, warn
from ..._base.text import hertz, hertz_range
from ..._base.types import Array, Picks, Verbose
from ..._pipeline.own_bands import check_limits
from ..._recording.channels.picks import pick_info
from ..._recording.io.source import Selection, open_instance
from ..._recording.screening.passband import usable_band
from ..._recording.screening.screen import screen
from ..._stats.signals.envelope import Envelopes
from ..._stats.signals.power import mains_within

_HUM = 2  # times the power of the bins beside it, from which a line is taken out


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
    picks : str | array-like | None
        The channels; by default the data channels.
    baseline : tuple of float | None
        The first and last time of the baseline in seconds. None is the epochs' own end.
    mode : "percent" | "db"
        The unit of the change.
    verbose : bool | str | int | None
        The log level, as in MNE.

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
        source = open_instance(epochs, Selection(picks))
        spans, rows, warnings = screen(source)
        for message in source.warnings + warnings:
            warn(message)
        if not (whole := sorted(set(spans) & set(source.whole))):
            raise ValueError(
                "Every epoch holds a BAD annotation or a fault; check them."
            )
        logger.info(f"Averaging {len(whole)} of {len(source.whole)} epochs")
        spectra = (
            signal.periodogram(source.read(*x)[rows], sfreq, "hann") for x in whole
        )
        freqs, density = next(spectra)
        density = sum((x for _, x in spectra), density)
        stated = source.info["highpass"], source.info["lowpass"]
        _check_passband((low, high), usable_band(freqs, density, stated, source.neural))
        hum = _hum(freqs, density, (low, high), source.info["line_freq"])
    phases = 2 * np.pi * np.outer(epochs.times, hum)
    waves = np.linalg.qr(np.c_[np.cos(phases), np.sin(phases)])[0]
    envelopes = Envelopes(len(epochs.times), sfreq, (low, high))
    for span in whole:
        data = signal.detrend(source.read(*span)[rows], type="constant")
        envelopes.add(data - data @ waves @ waves.T)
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


def _check_passband(band: tuple[float, float], passed: tuple[float, float]) -> None:
    share = np.ptp(np.clip(band, *passed)) / np.ptp(band)
    problem = (
        f"The band {hertz_range(*band)} reaches outside the pass band of the filters "
        f"({hertz_range(*passed)}). Give limits within that, or filter less."
    )
    if share < 0.5:
        raise ValueError(problem)
    if share < 1 - 1e-6:
        warn(f"{problem} The change is that of the part which was passed.")


def _hum(
    freqs: Array, density: Array, band: tuple[float, float], line_freq: float | None
) -> list[float]:
    """List the mains lines that show in the band, or on the slopes of its filter."""
    spectrum, found = np.mean(density / density.sum(axis=1, keepdims=True), axis=0), []
    reach = (band[1] - band[0]) / 2
    for line in mains_within(
        (band[0] - reach, min(band[1] + reach, freqs[-1])), line_freq
    ):
        apart = np.abs(freqs - line) / freqs[1]
        if spectrum[apart.argmin()] > _HUM * spectrum[np.argsort(apart)[4:10]].mean():
            found.append(line)
            warn(f"A mains line at {hertz(line)} Hz was taken out of each epoch.")
    return found
