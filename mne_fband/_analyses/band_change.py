"""The event-related change of a band's power."""

import mne
import numpy as np
from scipy import fft, signal

from .._base.checks import check_option
from .._base.mne_api import logger, warn
from .._base.types import Array, Picks, Verbose
from .._recording.picks import pick_info
from .._recording.screen import screen
from .._recording.source import Selection, open_instance
from .own_bands import check_limits

_ORDER = 3  # of the Butterworth filter, which runs both ways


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

    Parameters
    ----------
    epochs : mne.Epochs
        The trials of one condition, such as ``epochs["left"]``. Those that hold a BAD
        annotation or a fault are left out. To leave out the evoked response too, call
        their ``subtract_evoked`` first.
    band : tuple of float
        The limits in Hz, such as ``rhythms.get_band("mu")``.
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
    sos = signal.butter(_ORDER, (low, high), "bandpass", output="sos", fs=sfreq)
    power = sum(_envelope(source.read(*span)[rows], sos) ** 2 for span in whole)
    ratio = power / np.mean(np.asarray(power)[:, before], axis=1, keepdims=True)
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


def _envelope(data: Array, sos: Array) -> Array:
    """Mirror each epoch at its ends, so that the power does not sag there."""
    n = data.shape[1]
    longer = np.pad(
        data - data.mean(axis=1, keepdims=True), ((0, 0), (n, n)), "reflect"
    )
    passed = signal.sosfiltfilt(sos, longer, padlen=0)
    return np.abs(signal.hilbert(passed, fft.next_fast_len(3 * n))[:, n : 2 * n])
