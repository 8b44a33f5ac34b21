"""Measure the background beside specparam and PyRASA, and the choice of models."""

import warnings
from functools import partial

import joblib
import mne
import numpy as np
import pandas as pd
from scipy import signal

import mne_fband as fb
from mne_fband.model import Background, Band, Rhythm, blocks

from .. import shared
from . import rhythm_people
from .common import parse_options, publish, repeat
from .rhythm_common import fit, icc, specparam_fit

INFO = mne.create_info(8, 128, "eeg")
ALPHA = Rhythm("alpha", (8, 12), (2, 4), height=(8, 14))
BETA = Rhythm("beta", (18, 24), (8, 12), height=(3, 7))
KNEE = Background(knee=(1, 40))


def butterworth(order, corner, kind, apply=signal.sosfiltfilt):
    sos = signal.butter(order, corner, kind, fs=INFO["sfreq"], output="sos")
    return lambda raw: raw.apply_function(partial(apply, sos))


# What lies beside the power law, given its amplitude at 30 Hz, and what is done after.
BESIDE = {
    "Nothing": (lambda level: Band(1, 2, 0), None),
    "An alpha of 25 dB": (
        lambda level: Rhythm("alpha", (8, 12), (3, 4), height=25),
        None,
    ),
    "An alpha 6-9 Hz wide": (
        lambda level: Rhythm("alpha", (9, 12), (6, 9), height=10),
        None,
    ),
    "Alpha and a broad beta": (lambda level: ALPHA + BETA, None),
    "Three that overlap": (
        lambda level: (
            Rhythm("theta", (5.5, 7), 3, height=6)
            + ALPHA
            + Rhythm("beta", (14, 17), 6, height=6)
        ),
        None,
    ),
    "Alpha, and muscle from 20 Hz": (
        lambda level: ALPHA + Band(20, 64, level, coherence=0),
        None,
    ),
    "Alpha, and bursts of it": (
        lambda level: (
            ALPHA + Band(20, 64, 3 * level, coherence=0, course=blocks(9, 0, 1))
        ),
        None,
    ),
    "Alpha, MNE's filter 1-30 Hz": (lambda level: ALPHA, lambda raw: raw.filter(1, 30)),
    "Alpha, high-pass 2 Hz, order 4": (lambda level: ALPHA, butterworth(4, 2, "high")),
    "Alpha, low-pass 30 Hz, order 4": (lambda level: ALPHA, butterworth(4, 30, "low")),
    "Alpha, low-pass 35 Hz, order 2": (lambda level: ALPHA, butterworth(2, 35, "low")),
    "The same, one way only": (
        lambda level: ALPHA,
        butterworth(2, 35, "low", signal.sosfilt),
    ),
    "Alpha, high-pass 0.5 Hz, order 1": (
        lambda level: ALPHA,
        butterworth(1, 0.5, "high"),
    ),
}


def pyrasa_fit(raw, mode="fixed", band=(2, 30)):
    """Return the exponent, and any knee, of the channels' mean aperiodic spectrum."""
    from pyrasa.irasa import irasa
    from pyrasa.utils.aperiodic_utils import compute_aperiodic_model

    sfreq = round(raw.info["sfreq"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = irasa(
            raw.get_data(),
            fs=sfreq,
            band=band,
            nperseg=4 * sfreq,
            hset_info=(1.1, 1.95, 0.2),
        )
        mean = np.exp(np.log(found.aperiodic).mean(axis=0))
        row = compute_aperiodic_model(
            mean / mean[0], found.freqs, mode
        ).aperiodic_params.iloc[0]
    if mode == "fixed":
        return row["Exponent"]
    return row["Knee Frequency (Hz)"], row["Exponent_1"] + row["Exponent_2"]


def covers(draws, truth):
    return np.quantile(draws, 0.025) <= truth <= np.quantile(draws, 0.975)


def straight(name, seconds, peers, rng):
    """Return whether the interval holds the exponent, and each method's error."""
    exponent, (beside, after) = rng.uniform(0.8, 2), BESIDE[name]
    model = Background(exponent, 1e-6) + beside(1e-6 * 30 ** (-exponent / 2))
    raw = model.sample(seconds, INFO, rng=rng)
    own = fit(after(raw) if after else raw, n_draws=250, rng=rng)
    others = (specparam_fit(raw)[1], pyrasa_fit(raw)) if peers else ()
    return covers(own.get_draws("background")["exponent"], exponent), *np.subtract(
        [own.exponent, *others], exponent
    )


def knees(rng):
    """Return each method's errors in the knee and the exponent, and our coverage."""
    from specparam import SpectralModel

    truth = rng.uniform(4, 20), rng.uniform(2, 4)
    rhythms = (
        Rhythm("alpha", (8, 12), (2, 4), height=(4, 12)),
        Rhythm("beta", (18, 25), (4, 8), height=(3, 6)),
    )
    model = sum(rhythms[: rng.integers(3)], Background(truth[1], 1e-5, knee=truth[0]))
    raw = model.sample(
        rng.choice([60, 120]), sfreq=200, n_channels=int(rng.choice([1, 4, 8])), rng=rng
    )
    own = fit(raw, KNEE, rng=rng)
    draws = own.get_draws("background")
    freqs, power = signal.welch(raw.get_data(), 200, nperseg=800)
    peer = SpectralModel(
        aperiodic_mode="knee",
        peak_width_limits=(1, 8),
        max_n_peaks=6,
        min_peak_height=0.1,
        verbose=False,
    )
    peer.fit(freqs, np.exp(np.log(power).mean(axis=0)), [1, 45])
    _, knee, exponent = peer.results.params.aperiodic.get_params("fit")
    found = (
        (own.knee, own.exponent),
        (abs(knee) ** (1 / exponent), exponent),
        pyrasa_fit(raw, "knee", (1, 45)),
    )
    return [
        *np.abs(np.subtract(found, truth)),
        (covers(draws["knee"], truth[0]), covers(draws["exponent"], truth[1])),
    ]


ONE = Background() + Rhythm("alpha", (7, 14))
TWO = Background() + Rhythm("alpha", (7, 10.5)) + Rhythm("alpha 2", (10, 14))
TWINS = Rhythm("a", (8.5, 9.5), 1.8, height=(6, 10)) + Rhythm(
    "b", (11, 12), 1.8, height=(6, 10)
)
# The truth, the simpler model and the richer one.
CHOICES = {
    "A knee, if there is one at 5 Hz": (
        Background((1.5, 3), knee=5) + ALPHA,
        ONE,
        KNEE + ONE.parts[1],
    ),
    "A knee, if there is none": (Background((1, 3)) + ALPHA, ONE, KNEE + ONE.parts[1]),
    "Two alphas, if there are two": (Background((1, 2)) + TWINS, ONE, TWO),
    "Two alphas, if there is one": (Background((1, 2)) + ALPHA, ONE, TWO),
}


def prefers_richer(name, seconds, n_channels, rng):
    truth, simple, rich = CHOICES[name]
    raw = truth.sample(seconds, sfreq=100, n_channels=n_channels, rng=rng)
    return (
        fb.compare_models(raw, dict(simple=simple, rich=rich), rng=rng).index[0]
        == "rich"
    )


INPUTS = {
    "Raw, Welch, MNE's defaults": lambda raw: raw.compute_psd(),
    "Raw, Welch, Hann windows of 4 s": lambda raw: raw.compute_psd(
        n_fft=round(4 * raw.info["sfreq"]),
        n_overlap=round(2 * raw.info["sfreq"]),
        window="hann",
    ),
    "Raw, Welch's segments of 4 s": lambda raw: raw.compute_psd(
        n_fft=round(4 * raw.info["sfreq"]), average=False
    ),
    "Epochs of 4 s, Welch": lambda raw: mne.make_fixed_length_epochs(
        raw, 4
    ).compute_psd("welch"),
}


def agreement(path):
    """Tell whether each spectrum gives the Raw's centre and exponent, to 0.25."""
    with mne.use_log_level("error"):
        raw = rhythm_people.read(path)
        fits = [
            fit(raw, n_draws=0),
            *(fit(make(raw), n_draws=0) for make in INPUTS.values()),
        ]
        centres, exponents = np.array(
            [(x.get_center("alpha"), x.exponent) for x in fits], float
        ).T
    apart = np.abs(centres[1:] - centres[0])
    same = (apart <= 0.25) | (np.isnan(centres[1:]) & np.isnan(centres[0]))
    bent = fits[0].bent_exponent is not None
    return np.c_[
        same,
        np.where(np.isnan(apart), np.nan, same),
        np.abs(exponents[1:] - exponents[0]) <= 0.25,
        0 * same + bent,
    ]


def read_spectra(name):
    """Return a table of the shared data as a list of spectra."""
    table = pd.read_csv(
        shared.ROOT / "data" / "spectra" / f"{name}.tsv", sep="\t", index_col=0
    )
    freqs = table.columns.to_numpy(float)
    info = mne.create_info(["Cz"], 2 * freqs[-1] + 10, "eeg")
    return [
        mne.time_frequency.SpectrumArray(1e-12 * row[None], info, freqs)
        for row in table.to_numpy()
    ]


def real_spectra():
    rat = np.load(shared.ROOT / "data" / "other" / "rat_lfp.npy")[None].astype(float)
    sets = {
        name: read_spectra(name)
        for name in ("children_closed", "propofol_before", "propofol_after")
    }
    sets["The rat, 1-150 Hz"] = [
        mne.io.RawArray(1e-6 * rat, mne.create_info(1, 1000, "seeg"), verbose=False)
    ]
    for name, every in sets.items():
        options = dict(fmax=150 if "rat" in name else None, n_draws=0)
        lines, bends = (
            [fit(x, model, **options) for x in every] for model in (None, KNEE)
        )
        bent = sum(x.bent_exponent is not None for x in lines)
        numbers = [
            (a.exponent, b.exponent, b.knee) for a, b in zip(lines, bends, strict=True)
        ]
        yield [name, f"{bent} of {len(every)}", *np.median(numbers, axis=0)]


def pyrasa_halves(path):
    with mne.use_log_level("error"):
        return [
            pyrasa_fit(raw)
            for raw in rhythm_people.versions(path, np.random.default_rng(0))[:2]
        ]


def main():
    options = parse_options(__doc__, runs=100, people=1)
    run = partial(repeat, seed=options.seed, jobs=options.jobs)
    parallel = joblib.Parallel(options.jobs)
    if n := options.runs:
        rows = (
            [
                name,
                *(
                    f"{x:+z.2f}"
                    for x in np.mean(
                        run(partial(straight, name, 60, True), name, n // 5), 0
                    )[1:]
                ),
            ]
            for name in BESIDE
        )
        publish(
            options,
            "exponent",
            ["Beside the law", "Ours", "specparam", "PyRASA"],
            rows,
        )
        rows = (
            [
                name,
                *(
                    np.mean(
                        run(partial(straight, name, x, False), f"{name} {x}", 3 * n), 0
                    )[0]
                    for x in (30, 120, 600)
                ),
            ]
            for name in ("Nothing", "Alpha and a broad beta", "Three that overlap")
        )
        publish(
            options,
            "exponent-coverage",
            ["Beside the law", "30 s", "2 min", "10 min"],
            rows,
        )
        names = (
            "Ours: mean error",
            "specparam: mean error",
            "PyRASA: mean error",
            "Ours: inside the interval",
        )
        rows = (
            [x, *y]
            for x, y in zip(names, np.mean(run(knees, "knees", n), 0), strict=True)
        )
        publish(options, "knees", ["Measure", "Knee (Hz)", "Exponent"], rows)
        rows = (
            [
                name,
                *(
                    np.mean(run(partial(prefers_richer, name, *x), name, n // 2))
                    for x in ((60, 1), (120, 8))
                ),
            ]
            for name in CHOICES
        )
        publish(
            options,
            "choice",
            ["Runs that prefer", "1 min, 1 channel", "2 min, 8 channels"],
            rows,
        )
    if options.people:
        sets = [shared.list_set(name) for name in shared.SETS]
        shares = np.nanmean(
            parallel(joblib.delayed(agreement)(x) for own in sets for x in own), 0
        )
        rows = [[name, *own[:3]] for name, own in zip(INPUTS, shares, strict=True)]
        header = ["Spectrum", "Centre", "Centre, if both find alpha", "Exponent"]
        publish(options, "spectra-in", header, rows)
        header = [
            "Data",
            "Found a bend",
            "Exponent of a line",
            "Above the knee",
            "Knee (Hz)",
        ]
        publish(options, "bends", header, list(real_spectra()))
        scores = [
            icc(np.array(parallel(map(joblib.delayed(pyrasa_halves), own))))
            for own in sets
        ]
        rows = (
            ["PyRASA's exponent: ICC between halves", np.mean(scores)],
            ["Our fits that find a bend", shares[0, 3]],
        )
        publish(options, "pyrasa", ["Real people", "Figure"], rows)


if __name__ == "__main__":
    main()
