"""Check the null that a long recording gets from pieces of surrogates."""

from functools import partial
from unittest.mock import patch

import numpy as np

import mne_fband as fb
from mne_fband._edges.method import prewhiten as null
from mne_fband.model import Background, Band, Rhythm, blocks

from .common import parse_options, publish, repeat

SECONDS, SFREQ, SETTINGS = 2100, 50, dict(fmax=20)  # long enough for 16 pieces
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
    """Tell whether an edge, an entry and a lagged entry are significant."""
    raw = CASES[name].sample(SECONDS, sfreq=SFREQ, n_channels=4, rng=rng)
    if "gain" in name:
        raw.apply_function(lambda x: x * (1.5 + np.sin(raw.times / 20)))
    bands = fb.compute_bands(raw, n_bootstraps=200, n_draws=0, rng=rng, **SETTINGS)
    maps = (
        fb.compute_contributions(raw, [8, 12], pairs=x, rng=rng)
        for x in ("all", "lagged")
    )
    return len(bands.edges) > 0, *(x.significant.any() for x in maps)


def with_whole_surrogates(name, rng):
    with patch.object(null, "_MOST_PIECES", 1):
        return outcome(name, rng)


def main():
    options = parse_options(__doc__, runs=100)
    run, rows = partial(repeat, seed=options.seed, jobs=options.jobs), []
    for name in CASES:
        shares = np.mean(run(partial(outcome, name), name, options.runs), axis=0)
        rows.append([name, *shares])
        if "lagged" in name or "barely" in name:
            whole = run(partial(with_whole_surrogates, name), name, options.runs // 2)
            rows.append(["The same, with whole surrogates", *np.mean(whole, axis=0)])
    header = ["Signal", "An edge", "Any entry", "Any entry, lagged"]
    publish(options, "long", header, rows)


if __name__ == "__main__":
    main()
