"""Check the null that a long recording gets from pieces of surrogates."""

from functools import partial
from unittest.mock import patch

import numpy as np

import mne_fband as fb
from mne_fband._stats.bootstrap import replicates
from mne_fband.model import Background, Band, Rhythm, blocks

from .common import is_correct, parse_options, publish, repeat

# As many windows as an hour has at the defaults, but fewer frequencies.
SECONDS, SFREQ, SETTINGS = 1800, 50, dict(window=2, fmax=20)
ALPHA = Rhythm("alpha", 10, 3, height=10)
CASES = {
    "A steady alpha": Background() + ALPHA,
    "A steady band from one lagged source": Background()
    + Band(8, 12, 3, lags=[0, 0, 0.02, 0.03]),
    "A steady alpha under a changing gain": Background() + ALPHA,
    "A band that barely changes": Background()
    + Band(8, 12, 1, course=blocks(6, 0.94, 1)),
}


def outcome(name, rng):
    """Tell whether a score, an edge, an entry and a lagged entry are significant."""
    raw = CASES[name].sample(SECONDS, sfreq=SFREQ, n_channels=4, rng=rng)
    if "gain" in name:
        raw.apply_function(lambda x: x * (1.5 + np.sin(raw.times / 20)))
    bands = fb.compute_bands(raw, n_bootstraps=200, n_draws=0, rng=rng, **SETTINGS)
    fit = fb.fit_rhythms(raw, n_draws=0, rng=rng, **SETTINGS)
    maps = (fb.compute_contributions(raw, fit, pairs=x) for x in ("all", "lagged"))
    passed = np.nanmax(bands._found.scores) > bands._found.threshold
    return passed, len(bands.edges) > 0, *(x.significant.any() for x in maps)


def with_whole_surrogates(name, rng):
    with patch.object(replicates, "_MOST_PIECES", 1):
        return outcome(name, rng)


def intervals(most, rng):
    """Return whether both edges are found, and their intervals' width and coverage."""
    model = Background() + Band(8, 12, 1, course=blocks(6, 0.6, 1))
    raw = model.sample(SECONDS, sfreq=SFREQ, n_channels=4, rng=rng)
    with patch.object(replicates, "_MOST_PIECES", most):
        bands = fb.compute_bands(raw, rng=rng, **SETTINGS)
    if not is_correct(bands.edges, raw.true_edges, 1):
        return 0, np.nan, np.nan
    low, high = bands.get_edge_intervals().T
    return (
        1,
        np.mean(high - low),
        np.mean((low <= raw.true_edges) & (raw.true_edges <= high)),
    )


def main():
    options = parse_options(__doc__, runs=100)
    run, rows = partial(repeat, seed=options.seed, jobs=options.jobs), []
    for name in CASES:
        shares = np.mean(run(partial(outcome, name), name, options.runs), axis=0)
        rows.append([name, *shares])
        if "lagged" in name or "barely" in name:
            whole = run(partial(with_whole_surrogates, name), name, options.runs // 2)
            rows.append(["The same, with whole surrogates", *np.mean(whole, axis=0)])
    header = ["Signal", "Any score", "An edge", "Any entry", "Any entry, lagged"]
    publish(options, "long", header, rows)
    rows = [
        [name, *np.nanmean(run(partial(intervals, most), "", options.runs // 10), 0)]
        for name, most in (("An eighth of the windows", 8), ("All windows", 1))
    ]
    header = ["A draw takes", "Both edges found", "Interval (Hz)", "Covered"]
    publish(options, "long-intervals", header, rows)


if __name__ == "__main__":
    main()
