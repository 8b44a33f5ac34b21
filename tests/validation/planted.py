"""Deal real people into two sides, plant a known effect in one, and compare them."""

from dataclasses import replace
from itertools import product

import joblib
import mne
import numpy as np
import pandas as pd
from scipy import fft, signal

import mne_fband as fb
from mne_fband._recording.channels import site

from .. import shared
from .common import parse_options, publish, span

SETS = "rest19", "eegmmidb", "students"
SITES = [
    "fp1", "fp2", "f7", "f3", "fz", "f4", "f8", "t7", "c3", "cz", "c4", "t8", "p7",
    "p3", "pz", "p4", "p8", "o1", "o2",
]  # fmt: skip
PIECE = 10  # seconds; the two halves of a recording take turns
# The row in which each effect should show, and its size there.
EFFECTS = {
    "Frequencies 3% higher": ("alpha", "center", None),
    "Power 1 dB higher": ("alpha", "power", 1.0),
    "Exponent 0.2 higher": ("background", "exponent", 0.2),
}


def read(path):
    """Return the samples and the info of the channels of the 10-20 system."""
    raw = shared.read_rest(path)
    rows = [[*map(site, raw.ch_names)].index(x) for x in SITES]
    return raw.get_data(rows), mne.create_info(SITES, raw.info["sfreq"], "eeg")


def plant(effect, data, sfreq):
    """Return the changed samples, and how many of them a second of the original has."""
    if effect == "Frequencies 3% higher":
        return signal.resample_poly(
            data, 100, 103, axis=1, padtype="line"
        ), sfreq / 1.03
    if effect == "Exponent 0.2 higher":
        freqs = np.arange(data.shape[1]).clip(1) * sfreq / (2 * data.shape[1])
        return fft.idct(fft.dct(data) * freqs**-0.1), sfreq
    return data * 10 ** (bool(effect) / 20), sfreq


def person(path, seed):
    """Fit each half of a recording as it is, and with each effect."""
    data, info = read(path)
    fits = {}
    for effect in (None, *EFFECTS):
        own, rate = plant(effect, data, info["sfreq"])
        size = int(PIECE * rate)
        starts = (
            np.arange(data.shape[1] // int(PIECE * info["sfreq"])) * PIECE * rate
        ).astype(int)
        for half in (0, 1):
            pieces = np.array([own[:, x : x + size] for x in starts[half::2]])
            epochs = mne.EpochsArray(pieces, info, verbose=False)
            fits[effect, half] = fb.fit_rhythms(
                epochs, fmin=2, fmax=30, n_draws=0, rng=seed, verbose="error"
            )
    return fits


def as_group(empty, fits):
    names = list(map(str, fits))
    details = [{"subject": name} for name in names]
    return replace(empty, subjects=list(fits.values()), names=names, _details=details)


def compare(people, empty, paired, n, effects, rng):
    """Return the tables of one deal: without an effect, and with each."""
    order, half = rng.permutation(len(people)), rng.integers(2, size=len(people))
    first = as_group(empty, {k: people[k][None, half[k]] for k in order[:n]})
    others = order[:n] if paired else order[n : 2 * n]
    found = {}
    for effect in (None, *effects):
        second = as_group(empty, {k: people[k][effect, 1 - half[k]] for k in others})
        found[effect] = fb.compare_rhythms(
            first, second, paired=paired, rng=rng, verbose="error"
        )
    return found


def row_of(comparison, rhythm, quantity):
    return (
        comparison.to_data_frame()
        .set_index(["rhythm", "quantity"])
        .loc[rhythm, quantity]
    )


def outcome(people, empty, paired, n, planted, seed):
    found = compare(
        people,
        empty,
        paired,
        n,
        EFFECTS if planted else (),
        np.random.default_rng(seed),
    )
    table, rows = found[None].to_data_frame(), []
    for effect, (*key, size) in EFFECTS.items():
        null = row_of(found[None], *key)
        rows.append([null.ci_low * null.ci_high > 0, np.nan, np.nan])
        if planted:
            own, size = row_of(found[effect], *key), size or 0.03 * null["second"]
            bias = (own.difference - null.difference) / size - 1
            rows[-1][1:] = own.ci_low > 0, bias
    return rows, (table["pvalue"] <= 0.05).any()


def shuffled(people, empty, repeated, n, seed):
    """Tell which intervals of a covariate that means nothing exclude zero."""
    rng = np.random.default_rng(seed)
    chosen = rng.permutation(len(people))[:n]
    visits = [(k, half) for k in chosen for half in rng.permutation(2)[: 1 + repeated]]
    group = as_group(
        empty, {f"{k} {half}": people[k][None, half] for k, half in visits}
    )
    group._details = [dict(subject=str(k)) for k, _ in visits]
    ages = dict(zip(chosen, rng.gamma(9, 5, n), strict=True))
    covariates = pd.DataFrame(
        dict(
            age=[ages[k] for k, _ in visits],
            arm=rng.permutation(np.arange(len(visits)) % 2).astype(bool),
        ),
        group.names,
    )
    table = fb.regress_rhythms(
        group, "age + arm", covariates, rng=rng, verbose="error"
    ).to_data_frame()
    rows = table.query("term != 'Intercept' and rhythm in ('alpha', 'background')")
    false = (rows["ci_low"] * rows["ci_high"] > 0).groupby(rows["term"]).mean()
    return *false, (table["pvalue"] <= 0.05).any()


def main():
    options = parse_options(__doc__, runs=150, planted=50)
    paths = [path for name in SETS for path in shared.list_set(name)]
    people = joblib.Parallel(options.jobs)(
        joblib.delayed(person)(x, options.seed + k) for k, x in enumerate(paths)
    )
    noise = fb.model.Background().sample(30, sfreq=100, n_channels=1, rng=0)
    empty = fb.fit_group_rhythms([noise], rng=0, verbose="error")

    rows = []
    for paired, n in product((True, False), (12, 40)):
        seeds = ([options.seed, paired, n, k] for k in range(options.runs))
        runs = [
            outcome(people, empty, paired, n, k < options.planted, seed)
            for k, seed in enumerate(seeds)
        ]
        figures, wrong = (np.array(x, float) for x in zip(*runs, strict=True))
        false, found, bias = np.nanmean(figures, axis=0).T
        cells = (f"{x:.2f} ({y:+z.2f})" for x, y in zip(found, bias, strict=True))
        name = f"{'Paired' if paired else 'Unpaired'}, {n}"
        rows.append([name, span(false), wrong.mean(), *cells])
    for repeated, n in product((False, True), (12, 40)):
        seeds = ([options.seed, n, k] for k in range(options.runs // 2))
        runs = [shuffled(people, empty, repeated, n, seed) for seed in seeds]
        *false, wrong = np.mean(runs, axis=0)
        name = f"Regression, {n} {'twice' if repeated else 'once'}"
        rows.append([name, span(false), wrong, "", "", ""])
    publish(options, "planted", ["Design", "False", "Any row", *EFFECTS], rows)


if __name__ == "__main__":
    main()
