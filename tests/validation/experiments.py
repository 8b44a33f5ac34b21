"""Measure conditions, populations and comparisons, on real and simulated people."""

from dataclasses import replace
from functools import partial

import joblib
import mne
import numpy as np
from scipy import ndimage, signal

import mne_fband as fb
from mne_fband.model import Background, Band, Rhythm

from .. import shared
from .common import parse_options, publish, repeat
from .rhythm_common import fit

CENTRAL = ["FC3", "FC4", "C5", "C3", "C1", "C2", "C4", "C6", "CP3", "CP4"]
INFO = mne.create_info(4, 100, "eeg")
QUIET = dict(verbose="error")


def deepest(raw, active, rest):
    """Return the frequencies of any desynchronisation of 2 dB or more."""
    power = {active: [], rest: []}
    for mark in raw.annotations:
        name = active if mark["description"].endswith("fist") else mark["description"]
        if name in power and mark["duration"] > 3:
            start, stop = mark["onset"] + 0.5, mark["onset"] + mark["duration"]
            data = raw.get_data(tmin=start, tmax=stop)
            freqs, density = signal.welch(data, 160, nperseg=320)
            power[name].append(density)
    ratio = 10 * np.log10(np.mean(power[active], 0) / np.mean(power[rest], 0))
    ratio = ndimage.gaussian_filter1d(ratio.mean(axis=0), 0.75 / freqs[1])
    ranges = (freqs >= 7) & (freqs <= 14), (freqs >= 15) & (freqs <= 30)
    return [freqs[x][ratio[x].argmin()] for x in ranges if ratio[x].min() <= -2]


def covered(subject, motor):
    """Tell whether each lies in a rhythm: of either condition, of both, or without."""
    with mne.use_log_level("error"):
        load = fb.datasets.load_eegbci_motor if motor else fb.datasets.load_eegbci
        raw = load(subject, path=shared.EEGMMIDB).set_eeg_reference().pick(CENTRAL)
        names = ("move", "rest") if motor else ("eyes open", "eyes closed")
        conditions = dict(rest="rest", move=["left fist", "right fist"])
        lowest = deepest(raw, *names)
        split = fit(raw, conditions=conditions if motor else names, window=2)
        own = np.vstack([split.get_condition(x).bands for x in split.conditions])
        every = own, split.bands, fit(raw).bands
    return [
        [any(low <= x <= high <= low + 14 for low, high in bands) for bands in every]
        for x in lowest
    ]


def person(peak, rng, duration=60, height=10):
    rhythm = Rhythm("alpha", float(peak), 3, asymmetry=0.5, height=height)
    return (Background(1, 1e-6) + rhythm).sample(duration, INFO, rng=rng)


def excludes(draws, truth=0.0):
    low, high = np.quantile(draws, [0.025, 0.975])
    return not low <= truth <= high


def compare_groups(rng):
    """Draw five groups of 12, and make four comparisons among them."""
    peaks, others = rng.normal(10, 0.7, (2, 12))
    sets = [peaks, *(peaks + rng.normal(x, 0.15, 12) for x in (0, 0.3))]
    sets += [others, others + 1.3]
    groups = [
        fb.fit_group_rhythms([person(x, rng) for x in own], rng=rng, **QUIET)
        for own in sets
    ]
    found = [
        fb.compare_rhythms(groups[0], other, paired=k < 2, rng=rng, **QUIET)
        for k, other in enumerate(groups[1:])
    ]
    draws = groups[0].get_draws("alpha")
    return [excludes(each.get_draws("alpha")["peak"]) for each in found] + [
        not excludes(draws["peak"], 10),
        not excludes(draws["peak_sd"], 0.7),
    ]


def two_conditions(first, second, rng):
    """Join a minute of each of two models, and fit them as conditions."""
    raw = mne.concatenate_raws([x.sample(60, INFO, rng=rng) for x in (first, second)])
    raw.annotations.append([0, 60], 60, ["a", "b"])
    return fit(raw, conditions=["a", "b"], rng=rng)


def contrast(shift, rise, rng):
    ground = Background(1, 1e-6)
    # The shape of the top is drawn from its prior, and must be the same in both.
    first = Rhythm("alpha", 10, 3, asymmetry=0.5, height=8)._settle([ground], rng)
    parameters = first.parameters + np.log([1 + shift / 10, 1, 1, 1])
    second = replace(first, parameters=parameters, height=8 + rise)
    found = two_conditions(ground + first, ground + second, rng)
    pair = found.get_condition("a"), found.get_condition("b")
    draws = fb.compare_rhythms(*pair, rng=rng).get_draws("alpha")
    truths = dict(peak=shift, height=rise)
    return [
        *(excludes(draws[key]) for key in truths),
        *(not excludes(draws[key], truth) for key, truth in truths.items()),
    ]


def any_rhythm(second, rng):
    found = two_conditions(Background(1, 1e-6), second, rng)
    return bool(found.labels), found.get_band((17, 23)) is not None


def revealed(options):
    run = partial(repeat, seed=options.seed, jobs=options.jobs)
    ground = Background(1, 1e-6)
    seconds = {
        "The same background": ground,
        "A steeper background": Background(1.5, 2e-6),
        "Flat noise, like muscle": ground + Background(0, 0.4e-6),
        "The same, only above 20 Hz": ground + Band(20, 50, 0.4e-6),
        "A rhythm of 3 dB at 20 Hz": ground + Rhythm("beta", 20, 5, height=3),
    }
    rows = [
        [name, *np.mean(run(partial(any_rhythm, model), name, options.runs), axis=0)]
        for name, model in seconds.items()
    ]
    header = ["The second condition has", "Any rhythm", "One at 17-23 Hz"]
    publish(options, "revealed", header, rows)


def main():
    options = parse_options(__doc__, runs=100, groups=100)
    run = partial(repeat, seed=options.seed, jobs=options.jobs)
    rows = []
    for name, subjects, motor in (
        ("Moving a fist, against rest", range(1, 12, 2), True),
        ("Eyes open, against closed", shared.list_subjects(), False),
    ):
        calls = (joblib.delayed(covered)(subject, motor) for subject in subjects)
        hits = np.array(
            [x for own in joblib.Parallel(options.jobs)(calls) for x in own]
        )
        counts = (f"{n / len(hits):.2f} ({n} of {len(hits)})" for n in hits.sum(axis=0))
        rows.append([name, len(subjects), *counts])
    header = [
        "Contrast",
        "People",
        "Either condition",
        "Both together",
        "No conditions",
    ]
    publish(options, "motor", header, rows)

    revealed(options)

    cases = {"None": (0, 0), "0.5 Hz": (0.5, 0), "3 dB": (0, 3)}
    rows = [
        [name, *np.mean(run(partial(contrast, *case), name, options.runs), axis=0)]
        for name, case in cases.items()
    ]
    header = [
        "True change",
        "Peak differs",
        "Height differs",
        "Peak covered",
        "Height covered",
    ]
    publish(options, "contrast", header, rows)

    names = [
        "Paired, no shift: a difference is reported",
        "Paired, a shift of 0.3 Hz: it is found",
        "Unpaired, no shift: a difference is reported",
        "Unpaired, a shift of 1.3 Hz: it is found",
        "The interval holds the population's mean peak",
        "The interval holds its spread",
    ]
    shares = np.mean(run(compare_groups, "groups", options.groups), axis=0)
    rows = [[name, share] for name, share in zip(names, shares, strict=True)]
    publish(options, "groups", ["12 people in each group", "Share of runs"], rows)


if __name__ == "__main__":
    main()
