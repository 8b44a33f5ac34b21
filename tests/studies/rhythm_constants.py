"""Halve and double each tuned constant of the rhythms, and see which scores move."""

from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import joblib
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_fband._recording.io.source import Selection
from mne_fband._rhythms.method import constants, defaults, inference
from mne_fband._rhythms.pipeline import find_rhythms, survey_of
from mne_fband._stats.priors.model import Priors

from .. import shared
from . import rhythm_people as people
from . import rhythm_signals as signals
from .common import parse_options, publish

N_DRAWS = 60
SETS = ("rest19", "headset", "children")
# These have no part in the rhythms of one recording.
APART = ("SPREAD", "BENT")
# The least change that is shown.
LEAST = dict(twice=0.02, center=0.02, peak=0.02, low=0.02, high=0.02, jumps=0.015)
LEAST |= dict(valid=0.01, z=0.08, covered=0.03, false=0.03, hard=0.06)

# Each has its number of rhythms, and of harmonics among them.
HARD = [
    (lambda rng: signals.mu_and_alpha(rng, 120, "Lorentzian")[0], 3, 0),
    (lambda rng: signals.doubled(rng, 30, True), 2, 1),
    (lambda rng: signals.doubled(rng, 120, False), 2, 0),
    (signals.gliding, 3, 0),
    (signals.bumpy((2.2, 0.7, 12)), 1, 0),
    (signals.bumpy((8.3, 0.5, 8), (11, 0.5, 12)), 3, 0),
    (signals.bumpy((10, 1, 20), (21, 2.5, 3)), 2, 0),
    (lambda rng: signals.known_rhythm(rng, (4, 300), "Lorentzian")[0], 1, 0),
]


def survey(raw):
    request = defaults.request(None, None, None, N_DRAWS, 0)
    return survey_of(raw, Selection(), request, None)


@cache
def cases(seed):
    """Read everything once in each worker, and keep each Raw with its spectra."""

    def both(raw):
        return raw, survey(raw)

    rng, real = np.random.default_rng(seed), []
    for name in SETS:
        real.append([])
        for path in shared.list_set(name):
            raws = people.versions(path, rng)
            # The sped-up half is left out, and the deals are of one set only.
            raws = raws[:2] + raws[4:] * (name == "rest19")
            real[-1].append((list(map(both, raws)), people.reactive_range(path)))
    makers = [f for f in signals.NO_RHYTHM.values() for _ in range(7)]
    nulls = [both(f(rng, (4, 60))) for f in makers]
    return real, nulls, [(both(f(rng)), n, k) for f, n, k in HARD for _ in range(4)]


def scores(name, factor, seed):
    def fit(case):
        return find_rhythms(case[1], Priors())

    with mne.use_log_level("error"), threadpool_limits(1), ExitStack() as changed:
        (real, nulls, hard), usual = cases(seed), getattr(constants, name)
        for place, key, value in (
            (constants, name, type(usual)(usual * factor)),
            (inference, "_LEAST_DRAWS", N_DRAWS),
        ):
            changed.enter_context(patch.object(place, key, value))
        sets = []
        for own in real:
            fits = [list(map(fit, versions)) for versions, _ in own]
            numbers = [list(map(people.numbers_of, x)) for x in fits]
            numbers = [
                [[*x[:2], *[np.nan * x[0]] * (6 - len(x)), *x[2:]]] for x in numbers
            ]
            ranges = [reactive for _, reactive in own]
            sets.append(people.score(list(zip(numbers, ranges, strict=True))))
        found = [(fit(case), n, k) for case, n, k in hard]
        right = [
            (len(x.labels), sum(map(bool, x.harmonic_of))) == (n, k)
            for x, n, k in found
        ]
        false = np.mean([bool(fit(case).labels) for case in nulls])
    return people.over_sets(sets) | dict(false=false, hard=np.mean(right))


def changes(new, usual):
    """List the three scores that moved most, for their scale."""
    moved = {key: new[key] - usual[key] for key in LEAST}
    order = sorted(moved, key=lambda key: -abs(moved[key]) / LEAST[key])
    shown = [f"{x} {moved[x]:+.2f}" for x in order[:3] if abs(moved[x]) >= LEAST[x]]
    return ", ".join(shown) or "none"


def main():
    options = parse_options(__doc__)
    names = [x for x in vars(constants) if x.isupper() and x not in APART]
    trials = [("BEND", 1), *((name, factor) for name in names for factor in (0.5, 2))]
    tasks = (joblib.delayed(scores)(*trial, options.seed) for trial in trials)
    usual, *found = joblib.Parallel(options.jobs, "multiprocessing", verbose=10)(tasks)
    print({key: round(float(value), 3) for key, value in usual.items()})
    rows = [
        [name, f"{getattr(constants, name):g}", *(changes(x, usual) for x in pair)]
        for name, *pair in zip(names, found[::2], found[1::2], strict=True)
    ]
    publish(options, "constants", ["Constant", "Value", "Halved", "Doubled"], rows)


if __name__ == "__main__":
    main()
