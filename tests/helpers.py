import mne
import numpy as np

from mne_fband.model import Background, Band, Rhythm, blocks

TRUTH = (8.1, 12.2)
QUICK = dict(n_bootstraps=39, n_draws=0, rng=0)
NAMES = ["O1", "Oz", "O2", "Pz"]
GROUND = Background(1, 1e-6)
ALPHA = Rhythm("alpha", 10, 3, asymmetry=0.5, height=10)


def simulate(duration=80, sfreq=128, names=NAMES, rng=0, pattern=1.0, limits=TRUTH):
    """Draw EEG in volts, with a band that switches on and off."""
    rhythm = Band(*limits, 1.5e-6, course=blocks(6, 0.15, 1), pattern=pattern)
    info = mne.create_info(list(names), sfreq, "eeg")
    return (GROUND + rhythm).sample(duration, info, rng=rng)


def resting(duration=120, sfreq=128, rng=0):
    """Draw EEG with steady alpha from 8.5 to 11.5 Hz."""
    return (GROUND + ALPHA).sample(
        duration, mne.create_info(NAMES, sfreq, "eeg"), rng=rng
    )


def with_data(raw, data, **options):
    return mne.io.RawArray(data, raw.info.copy(), **options)


def assert_edges(found, expected, tolerance=0.25):
    expected = getattr(expected, "edges", expected)
    assert len(found.edges) == len(expected), found.edges
    np.testing.assert_allclose(found.edges, expected, atol=tolerance, rtol=0)


def person(peak=10.0, rng=0, height=10, duration=40, names=NAMES):
    """Draw a short resting recording with its own alpha."""
    alpha = Rhythm("alpha", float(peak), 3, asymmetry=0.5, height=height)
    info = mne.create_info(list(names), 100, "eeg")
    return (GROUND + alpha).sample(duration, info, rng=rng)


def in_turn(**conditions):
    """Join recordings, and annotate each with its name."""
    parts = [raw.copy() for raw in conditions.values()]
    for name, raw in zip(conditions, parts, strict=True):
        raw.set_annotations(mne.Annotations(0, raw.duration, name))
    return mne.concatenate_raws(parts)
