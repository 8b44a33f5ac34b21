"""What the studies of rhythms share: our fit, FOOOF's, and the scores."""

import warnings

import numpy as np
from scipy import signal

import mne_fband as fb


def fit(raw, model=None, **options):
    return fb.fit_rhythms(raw, model, **dict(rng=0, verbose="error") | options)


def our_alpha(raw):
    """Return the lower limit, upper limit and peak, or None."""
    rhythms = fit(raw)
    band = rhythms.get_band("alpha")
    return band and (*band, rhythms.get_peak("alpha"))


def fooof_peaks(raw, picks=None):
    """Return FOOOF's (centre, height, deviation) rows for the mean spectrum."""
    with warnings.catch_warnings(record=True):
        from fooof import FOOOF

    sfreq = raw.info["sfreq"]
    freqs, power = signal.welch(raw.get_data(picks), sfreq, nperseg=round(4 * sfreq))
    model = FOOOF(peak_width_limits=(1, 8), max_n_peaks=6, verbose=False)
    span = max(2, raw.info["highpass"]), min(40, raw.info["lowpass"])
    model.fit(freqs, power.mean(axis=0), span)
    return model.gaussian_params_


def fooof_alpha(raw, picks=None):
    """Take the half-maximum width of the largest peak in 7-14 Hz, and its centre."""
    peaks = [peak for peak in fooof_peaks(raw, picks) if 7 <= peak[0] <= 14]
    if not peaks:
        return None
    centre, _, deviation = max(peaks, key=lambda peak: peak[1])
    half = deviation * np.sqrt(2 * np.log(2))
    return centre - half, centre + half, centre


def overlap(first, second):
    """Return intersection over union; a missing band scores 0."""
    if first is None or second is None:
        return 0.0
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return max(shared, 0) / (max(first[1], second[1]) - min(first[0], second[0]))


def icc(values):
    """Return ICC(2,1) of an (n_people, n_recordings) table."""
    n, k = values.shape
    people, recordings, mean = values.mean(axis=1), values.mean(axis=0), values.mean()
    between = k * people.var(ddof=1)
    sessions = n * recordings.var(ddof=1)
    left = values - people[:, None] - recordings + mean
    error = np.sum(left**2) / ((n - 1) * (k - 1))
    return (between - error) / (between + (k - 1) * error + k * (sessions - error) / n)
