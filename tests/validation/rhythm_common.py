"""What the studies of rhythms share: our fit, specparam's, and the scores."""

import numpy as np
from scipy import signal

import mne_fband as fb


def fit(raw, model=None, **options):
    return fb.fit_rhythms(raw, model, **dict(rng=0, verbose="error") | options)


def specparam_fit(raw):
    """Fit the channels' mean log spectrum; return the peaks and the exponent.

    A peak is a row of its centre, its height, and its width at half of that.
    """
    from specparam import SpectralModel

    sfreq = raw.info["sfreq"]
    freqs, power = signal.welch(raw.get_data(), sfreq, nperseg=round(4 * sfreq))
    model = SpectralModel(
        peak_width_limits=(1, 8), max_n_peaks=6, min_peak_height=0.1, verbose=False
    )
    span = [max(2, raw.info["highpass"]), min(30, raw.info["lowpass"])]
    model.fit(freqs, np.exp(np.log(power + 1e-300).mean(axis=0)), span)
    peaks = np.reshape(model.results.params.periodic.get_params("fit"), (-1, 3))
    exponent = model.results.params.aperiodic.get_params("fit")[-1]
    return peaks * [1, 1, np.sqrt(8 * np.log(2))], float(exponent)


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
