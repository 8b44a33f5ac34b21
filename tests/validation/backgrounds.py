"""Measure the background beside specparam and PyRASA."""

import warnings
from functools import partial

import mne
import numpy as np
from scipy import signal

from mne_fband.model import Background, Band, Rhythm, blocks

from .. import shared
from . import rhythm_people
from .common import averager, each, parse_options, publish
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


# The truth, the simpler model and the richer one.


def pyrasa_halves(path):
    with mne.use_log_level("error"):
        return [
            pyrasa_fit(raw)
            for raw in rhythm_people.versions(path, np.random.default_rng(0))[:2]
        ]


def measure(options):
    mean = averager(options)
    for name in BESIDE:
        errors = mean(straight, name, 60, True, runs=options.runs // 5)[1:]
        yield f"Bias: {name[0].lower()}{name[1:]}", *(f"{x:+z.2f}" for x in errors)
    errors = mean(knees)[:3]
    yield "With a knee: its mean error (Hz)", *errors[:, 0]
    yield "With a knee: the exponent's mean error", *errors[:, 1]
    for name in ("Nothing", "Alpha and a broad beta"):
        shares = (mean(straight, name, x, False, runs=100)[0] for x in (30, 600))
        label = f"Inside the interval in 30 s and 10 min: {name.lower()}"
        yield label, "{:.2f}, {:.2f}".format(*shares), "", ""
    sets = (each(options, pyrasa_halves, shared.list_set(x)) for x in shared.SETS)
    repeats = np.mean([icc(np.array(halves)) for halves in sets])
    yield "ICC between the halves of real people", "above", "above", repeats


def main():
    options = parse_options(__doc__, runs=60)
    header = ["Measure", "Ours", "specparam", "PyRASA"]
    publish(options, "exponent", header, measure(options))


if __name__ == "__main__":
    main()
