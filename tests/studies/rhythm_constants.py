"""Halve and double each tuned constant of the rhythms, and see which scores move."""

from functools import cache
from types import SimpleNamespace

import joblib
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_fband._methods.rhythms import constants, defaults, inference
from mne_fband._methods.rhythms.model.declaration import Declaration
from mne_fband._methods.rhythms.spectra.blocks import Blocks, log_spectra
from mne_fband._methods.rhythms.spectra.stretches import accumulate
from mne_fband._pipeline.fit import find_rhythms, survey_of
from mne_fband._recording.io.source import Selection

from .. import shared
from . import rhythm_people as people
from . import rhythm_signals as signals
from .common import parse_options, publish

N_DRAWS = 60
SETS = ("rest19", "headset", "children")
# These shape the spectra, which must then be made again.
SPECTRAL = ("POOL", "STRETCH", "STRETCHES")
# These have no part in the fit of one recording.
APART = ("SPREAD", "MENDED", "MISSED", "EVIDENCE")
# The least change that is shown.
LEAST = dict(twice=0.02, center=0.02, peak=0.02, low=0.02, high=0.02, jumps=0.015)
LEAST |= dict(valid=0.01, z=0.08, covered=0.03, false=0.03, hard=0.06, lines=0.03)


# Each has its number of rhythms, and of harmonics among them.
HARD = [
    (lambda rng: signals.mu_and_alpha(rng, 120, "Lorentzian")[0], 2, 0),
    (lambda rng: signals.doubled(rng, 30, True), 2, 1),
    (lambda rng: signals.doubled(rng, 120, False), 2, 0),
    (signals.gliding, 1, 0),
    (signals.bumpy((2.2, 0.7, 12)), 1, 0),
    (signals.bumpy((8.3, 0.5, 8), (11, 0.5, 12)), 2, 0),
    (signals.bumpy((10, 1, 20), (21, 2.5, 3)), 2, 0),
    (lambda rng: signals.known_rhythm(rng, (4, 300), "Lorentzian")[0], 1, 0),
]


def survey(raw):
    request = defaults.request(None, None, None, N_DRAWS, 0)
    return survey_of(
        raw, Selection(None, "bads", None, None, False, True), request, None, []
    )


def reduced_again(data):
    (part,), sfreq = data.parts, data.plan.settings.sfreq
    spans = (part.clean.stream(x, data.plan.factor) for x in part.clean.chains)
    blocks = Blocks.of(part.lengths, part.grid)
    chunks = list(log_spectra(spans, blocks, part.grid, sfreq, phases=True))
    return replace_spectra(
        data, accumulate(chunks, blocks, data.stretches.means.shape), chunks
    )


def replace_spectra(data, stretches, chunks):
    part = SimpleNamespace(spectra=lambda: iter(chunks))
    whole = data.whole._replace(times=np.arange(stretches.n_times))
    return data._replace(stretches=stretches, parts=[part], whole=whole)


@cache
def cases(seed):
    """Read everything once in each worker."""
    rng, real = np.random.default_rng(seed), []
    for name in SETS:
        real.append([])
        for path in shared.list_set(name):
            raws = people.versions(path, rng)
            # The sped-up half is left out, and the deals are of one set only.
            raws = raws[:2] + raws[3:] * (name == "rest19")
            real[-1].append((list(map(survey, raws)), people.reactive_range(path)))
    nulls = [
        survey(f(rng, (4, 60))) for f in signals.NO_RHYTHM.values() for _ in range(7)
    ]
    hard = [(survey(f(rng)), n, k) for f, n, k in HARD for _ in range(4)]
    return real, nulls, hard


def scores(name, factor, seed):
    inference._LEAST_DRAWS = N_DRAWS
    usual = getattr(constants, name)

    def fit(data):
        return find_rhythms(
            reduced_again(data) if name in SPECTRAL else data, Declaration()
        )

    with mne.use_log_level("error"), threadpool_limits(1):
        real, nulls, hard = cases(seed)
        setattr(constants, name, type(usual)(usual * factor))
        try:
            sets, lined = [], []
            for own in real:
                fits = [list(map(fit, raws)) for raws, _ in own]
                lined += ["Narrow lines" in " ".join(x[0].warnings) for x in fits]
                numbers = [list(map(people.numbers_of, x)) for x in fits]
                numbers = [[*x[:2], np.nan * x[0], *x[2:]] for x in numbers]
                sets.append(
                    people.score([(a, b[1]) for a, b in zip(numbers, own, strict=True)])
                )
            found = [(fit(data), n, k) for data, n, k in hard]
            right = [
                (len(x.labels), sum(map(bool, x.harmonic_of))) == (n, k)
                for x, n, k in found
            ]
            false = np.mean([bool(fit(data).labels) for data in nulls])
        finally:
            setattr(constants, name, usual)
    return people.over_sets(sets) | dict(
        false=false, hard=np.mean(right), lines=np.mean(lined)
    )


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
        [
            name,
            f"{getattr(constants, name):g}",
            changes(half, usual),
            changes(double, usual),
        ]
        for name, half, double in zip(names, found[::2], found[1::2], strict=True)
    ]
    header = ["Constant", "Value", "Halved", "Doubled"]
    publish(options, "constants", header, rows)


if __name__ == "__main__":
    main()
