"""Conditions and populations of real and simulated people, for other studies."""

from dataclasses import replace

import mne
import numpy as np
from scipy import ndimage, signal

import mne_fband as fb
from mne_fband.model import Background, Rhythm

from .. import shared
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


def population_covered(rng):
    """Tell whether 12 people's intervals hold their population's mean and spread."""
    raws = [person(x, rng) for x in rng.normal(10, 0.7, 12)]
    draws = fb.fit_group_rhythms(raws, rng=rng, **QUIET).get_draws("alpha")
    return not excludes(draws["peak"], 10), not excludes(draws["peak_sd"], 0.7)


def two_conditions(first, second, rng):
    """Join a minute of each of two models, and fit them as conditions."""
    raw = mne.concatenate_raws([x.sample(60, INFO, rng=rng) for x in (first, second)])
    raw.annotations.append([0, 60], 60, ["a", "b"])
    return fit(raw, conditions=["a", "b"], rng=rng)


def contrast(shift, rise, rng):
    ground = Background(1, 1e-6)
    # The shape of the top is drawn from its prior, and must be the same in both.
    first = Rhythm("alpha", 10, 3, asymmetry=0.5, height=8)._draw_parameters(
        [ground], rng
    )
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
