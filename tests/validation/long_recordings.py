"""Signals without an edge that are long enough to get pieces of surrogates."""

import numpy as np

import mne_fband as fb
from mne_fband.model import Background, Band, Rhythm

ALPHA = Background() + Rhythm("alpha", 10, 3, height=10)
CASES = {
    "steady": ALPHA,
    "changing gain": ALPHA,
    "lagged": Background() + Band(8, 12, 3, lags=[0, 0, 0.02, 0.03]),
}


def recording(name, rng):
    raw = CASES[name].sample(2100, sfreq=50, n_channels=4, rng=rng)
    if name == "changing gain":
        raw.apply_function(lambda x: x * (1.5 + np.sin(raw.times / 20)))
    return raw


def any_edge(name, rng):
    options = dict(fmax=20, n_bootstraps=200, n_draws=0, rng=rng)
    return len(fb.compute_bands(recording(name, rng), **options).edges) > 0


def any_entry(name, pairs, rng):
    maps = fb.compute_contributions(recording(name, rng), [8, 12], pairs=pairs, rng=rng)
    return maps.significant.any()
