"""Measure false rhythms, the intervals' coverage, and the parting of mu from alpha."""

from functools import partial

import numpy as np
from scipy import stats

from mne_fband.simulation import Background, Rhythm

from . import rhythm_signals as signals
from .common import parse_options, publish, repeat
from .rhythm_common import fit, fooof_peaks

SIZES = {"8 channels, 120 s": (8, 120), "4 channels": (4, 120), "30 s": (8, 30)}
MODEL = Background((0.8, 2)) + Rhythm("alpha", stats.norm(10, 1), height=(5, 18))
OWN = "The model itself"
PAGE = "rhythm_validation.rst"


def any_rhythm(name, shape, rng, peer=False):
    raw = signals.NO_RHYTHM[name](rng, shape)
    return len(fooof_peaks(raw) if peer else fit(raw, n_draws=0).labels) > 0


def covered(name, shape, rng):
    """Tell whether the intervals hold the low, high and peak; a miss holds none."""
    if name == OWN:
        raw = MODEL.sample(shape[1], sfreq=signals.SFREQ, n_channels=shape[0], rng=rng)
        truth = raw.true_rhythms["alpha"]
    else:
        raw, truth = signals.foreign_rhythm(rng, shape, name)
    draws = fit(raw, rng=rng).get_draws((truth["low"], truth["high"]))
    if draws is None:
        return [False] * 3
    ends = {
        key: np.quantile(draws[key], [0.025, 0.975]) for key in ("low", "high", "peak")
    }
    return [low <= truth[key] <= high for key, (low, high) in ends.items()]


def parted(profile, rng, seconds=120, picks=None, peer=False):
    raw, centres = signals.mu_and_alpha(rng, seconds, profile)
    peaks = np.sort(fooof_peaks(raw)[:, 0]) if peer else fit(raw, picks=picks).peaks
    return len(peaks) == 2 and np.abs(peaks - centres).max() <= 0.4


def main():
    options = parse_options(__doc__, runs=100)

    def mean(function, name, *args, **kwargs):
        task = partial(function, name, *args, **kwargs)
        label = f"{name} {args}"
        return np.mean(repeat(task, label, options.runs, options.seed, options.jobs), 0)

    rows = [
        [
            name,
            *(mean(any_rhythm, name, shape) for shape in SIZES.values()),
            mean(any_rhythm, name, (8, 120), peer=True),
        ]
        for name in signals.NO_RHYTHM
    ]
    publish(options, PAGE, "false", ["Signal", *SIZES, "FOOOF 1.1"], rows)

    rows = [
        [name]
        + [
            ", ".join(f"{x:.2f}" for x in mean(covered, name, shape))
            for shape in SIZES.values()
        ]
        for name in (OWN, *signals.PROFILES)
    ]
    publish(options, PAGE, "coverage", ["Rhythm", *SIZES], rows)

    variants = {
        "16 channels, 120 s": {},
        "4 channels": dict(picks=["C3", "C4", "O1", "O2"]),
        "30 s": dict(seconds=30),
        "FOOOF 1.1": dict(peer=True),
    }
    rows = [
        [name, *(mean(parted, name, **variant) for variant in variants.values())]
        for name in signals.PROFILES
    ]
    publish(options, PAGE, "mu", ["Rhythms", *variants], rows)


if __name__ == "__main__":
    main()
