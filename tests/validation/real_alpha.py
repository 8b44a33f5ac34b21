"""Score alpha bands on real EEG against the range that reacts to closing the eyes."""

import warnings

import mne
import numpy as np
from scipy import ndimage, signal

import mne_fband as fb

from .. import shared
from .common import each, parse_options, publish
from .rhythm_common import overlap

POSTERIOR = ["O1", "Oz", "O2", "PO7", "PO3", "POz", "PO4", "PO8"]
PAPER_CHANNELS = "Fp1 Fp2 FC5 Fz FC6 T7 Cz T8 P7 P3 Pz P4 P8 O1 Oz O2"
BIN = 0.25


def read(subject):
    return fb.datasets.load_eegbci(subject, path=shared.EEGMMIDB, verbose="error")


def yardstick(raw):
    """Return the reactive range and its peak, or None if the peak is under 6 dB."""
    spectra = []
    for onset in raw.annotations.onset[np.char.startswith(labels(raw), "eyes")]:
        start = round(onset * 160)
        data = raw.get_data(POSTERIOR, start, start + 59 * 160)
        spectra.append(signal.welch(data, 160, nperseg=640)[1])
    ratio = (10 * np.log10(spectra[1] / spectra[0])).mean(axis=0)
    ratio = ndimage.gaussian_filter1d(ratio, 1.5)
    low = high = peak = (
        round(7 / BIN) + ratio[round(7 / BIN) : round(14 / BIN) + 1].argmax()
    )
    while low > 4 / BIN and ratio[low - 1] > ratio[peak] / 2:
        low -= 1
    while high < 17 / BIN and ratio[high + 1] > ratio[peak] / 2:
        high += 1
    limits = (low - 0.5) * BIN, (high + 0.5) * BIN
    return (limits, peak * BIN) if ratio[peak] >= 6 else None


def labels(raw):
    return np.array(list(raw.annotations.description))


def score(band, limits, peak):
    if band is None:
        return 0.0, False
    return overlap(band, limits), band[0] <= peak <= band[1]


def relative_band(raw, seed, n_bootstraps=None):
    bands = fb.compute_bands(raw, n_bootstraps=n_bootstraps, n_draws=0, rng=seed)
    return bands.get_band("alpha")


def meba_band(raw, seed):
    """Follow the paper: 16 channels at 64 Hz, and seven widths from N/12 to N/4."""
    raw = (
        raw.copy()
        .pick(PAPER_CHANNELS.split())
        .filter(1, None, method="iir")
        .resample(64)
    )
    settings = dict(widths=np.linspace(64 / 12, 16, 7) - 0.1, step=0.5, n_draws=0)
    bands = fb.compute_bands(raw, "meba", n_bootstraps=200, rng=seed, **settings)
    return bands.get_band("alpha")


def fooof_alpha(raw):
    """Take the half-maximum width of the largest peak in 7-14 Hz."""
    with warnings.catch_warnings(record=True):
        from fooof import FOOOF

    freqs, power = signal.welch(raw.get_data(), 160, nperseg=640)
    model = FOOOF(peak_width_limits=(1, 8), max_n_peaks=6, verbose=False)
    model.fit(freqs, power.mean(axis=0), (2, 40))
    if not (peaks := [x for x in model.gaussian_params_ if 7 <= x[0] <= 14]):
        return None
    centre, _, deviation = max(peaks, key=lambda peak: peak[1])
    half = deviation * np.sqrt(2 * np.log(2))
    return centre - half, centre + half


def evaluate(subject, options):
    raw = read(subject)
    if (truth := yardstick(raw)) is None:
        return None
    seed = options.seed + subject
    with mne.use_log_level("error"):
        bands = {
            "Our default": relative_band(raw, seed, options.bootstraps),
            "Fixed 8-12 Hz": (8, 12),
            "FOOOF 1.1": fooof_alpha(raw),
            '"meba"': meba_band(raw, seed),
        }
    return {name: score(band, *truth) for name, band in bands.items()}


def main():
    options = parse_options(__doc__, bootstraps=None)
    kept = [x for x in each(options, evaluate, shared.list_subjects(), options) if x]
    rows = []
    for name in kept[0]:
        overlaps, inside = np.array([scores[name] for scores in kept], float).T
        rows.append([name, overlaps.mean(), f"{inside.sum():.0f} of {len(kept)}"])
    publish(options, "real-alpha", ["Band", "Overlap", "Holds the reactive peak"], rows)


if __name__ == "__main__":
    main()
