"""Measure whether the default method finds true edges, with honest intervals."""

from functools import partial

import numpy as np

import mne_fband as fb
from mne_fband.model import Background, Band, blocks, wave
from mne_fband.simulation import paper_scheme

from .common import averager, is_correct, parse_options, publish, span

SCHEMES = ("L3B", "S3B", "M3B-1", "M3B-2")
ON_OFF = blocks(6, 0.2, 1)


def scheme_correct(name, n_times, rng):
    data = paper_scheme(name).sample(n_times, kind="array", rng=rng)
    bands = fb.compute_bands_array(data, 1, n_bootstraps=199, n_draws=0, rng=rng)
    return is_correct(bands.edges, data.true_edges, 1 / 16)


def off_grid(rng):
    return rng.uniform(7.5, 9), rng.uniform(11.5, 13)


def some_channels(n, of, rng):
    return rng.permutation(of) < n


def coherence_band(rng):
    return Background(1, 1) + Band(*off_grid(rng), 1, coherence=blocks(6, 0, 0.9))


def close_rhythms(rng):
    low, high = rng.uniform(6.5, 7), rng.uniform(9, 9.5)
    second = Band(high + 2, high + 5, 1, course=wave(2.5, 0.2, 1))
    return Background() + Band(low, high, 1, course=ON_OFF) + second


def alpha_band(rng, amplitude=1.0, pattern=1.0):
    rhythm = Band(*off_grid(rng), amplitude, course=ON_OFF, pattern=pattern)
    return Background() + rhythm


# Each case: a model's maker, then its channels and the form of the recording.
BANDS = {
    "Only coherence changes, 8 channels": (coherence_band, 8, "raw"),
    "Only coherence changes, 32 channels": (coherence_band, 32, "raw"),
    "2 of 64 channels carry the band": (
        lambda rng: alpha_band(rng, pattern=some_channels(2, 64, rng)),
        64,
        "raw",
    ),
    "Two rhythms 2 Hz apart": (close_rhythms, 8, "raw"),
    "A rhythm 30 dB above the background": (
        partial(alpha_band, amplitude=10),
        4,
        "raw",
    ),
    "A band in 2 s Epochs": (alpha_band, 8, "epochs"),
}


def band_correct(name, rng):
    make, n_channels, kind = BANDS[name]
    inst = make(rng).sample(120, sfreq=128, n_channels=n_channels, kind=kind, rng=rng)
    bands = fb.compute_bands(inst, n_bootstraps=99, n_draws=0, rng=rng)
    return is_correct(bands.edges, inst.true_edges, 0.75)


def spindles_correct(rng):
    """Find bursts that fill a twentieth of half an hour, where the step is longer."""
    low = rng.uniform(11.5, 12.5)
    bursts = Band(low, low + 2.5, 8e-6, course=lambda u: 1.0 * (u * 1800 % 20 < 1))
    raw = (Background(2, 3e-5) + bursts).sample(1800, sfreq=100, n_channels=2, rng=rng)
    bands = fb.compute_bands(raw, fmax=25, n_bootstraps=39, n_draws=0, rng=rng)
    return is_correct(bands.edges, raw.true_edges, 0.75)


def contribution_errors(rng):
    """Return whether any entry without a carrier is flagged, and the carriers found."""
    carriers = some_channels(4, 16, rng)
    raw = alpha_band(rng, pattern=carriers).sample(
        120, sfreq=128, n_channels=16, rng=rng
    )
    bands = fb.compute_bands(raw, n_bootstraps=99, n_draws=0, rng=rng)
    flagged = fb.compute_contributions(raw, bands, n_bootstraps=99).significant
    true = np.abs(bands.edges[:, None] - raw.true_edges).min(axis=1, initial=9) <= 0.75
    found = flagged[true][:, carriers, carriers].sum() / (2 * carriers.sum())
    return flagged[:, ~np.outer(carriers, carriers)].any(), found


def interval_outcomes(method, amplitude, seconds, rng):
    """Return whether an interval covers each true edge, and that one's length."""
    raw = alpha_band(rng, amplitude).sample(seconds, sfreq=128, n_channels=8, rng=rng)
    settings = dict(step=0.25, fmax=32, widths=[2.5]) if method == "meba" else {}
    bands = fb.compute_bands(raw, method, n_bootstraps=99, rng=rng, **settings)
    if not len(bands.edges):
        return [[0, np.nan]] * 2
    nearest = np.abs(bands.edges[:, None] - raw.true_edges).argmin(axis=0)
    low, high = bands.get_edge_intervals()[nearest].T
    return np.c_[(low <= raw.true_edges) & (raw.true_edges <= high), high - low]


def main():
    options = parse_options(__doc__, runs=60)
    mean = averager(options)
    rows = [
        [
            f"The paper's four schemes, {n} samples",
            span([mean(scheme_correct, name, n) for name in SCHEMES]),
        ]
        for n in (200, 500, 1000)
    ]
    bands = [*(mean(band_correct, name) for name in BANDS), mean(spindles_correct)]
    rows.append([f"Every edge of {len(bands)} hard cases of EEG", span(bands)])
    cases = (0.5, 75), (1.0, 75), (1.0, 300), (4.0, 75)
    covered, lengths = np.transpose(
        [mean(interval_outcomes, "relative", *x).mean(axis=0) for x in cases]
    )
    published = mean(interval_outcomes, "meba", 1.0, 75).mean(axis=0)
    rows += [
        ["The 95% interval holds the edge", span(covered)],
        ["Its mean length (Hz)", span(lengths)],
        ['Both for "meba", at 10 dB', "{:.2f} and {:.2f}".format(*published)],
    ]
    publish(options, "found", ["Measure", "Figure"], rows)


if __name__ == "__main__":
    main()
