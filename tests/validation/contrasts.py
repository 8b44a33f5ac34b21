"""Measure whether compare_spectra holds its level, and finds real effects."""

from functools import cache, partial

import mne
import numpy as np

import mne_fband as fb

from .. import shared
from . import real_alpha
from .common import averager, each, parse_options, publish, span
from .experiments import deepest

MOVERS = (1, 3, 5, 7, 9, 11)
FISTS = ["left fist", "right fist"]


@cache
def recording(k):
    paths = shared.list_rest() + shared.list_set("students")
    return shared.read_rest(paths[k % len(paths)])


def pieces(seconds, rng):
    """Cut someone's recording into pieces, and deal them to two sides at random."""
    raw = recording(rng.integers(44))
    size = round(seconds * raw.info["sfreq"])
    n = min(raw.n_times // size, 60)
    data = raw.get_data()[:, : n * size].reshape(-1, n, size).swapaxes(0, 1)
    first = rng.permutation(n) < rng.choice([n // 2, n // 3])
    return raw.info, data[first], data[~first]


def dealt_epochs(rng, spectra=False, shorter=False):
    info, first, second = pieces(4, rng)
    second = second[..., : second.shape[2] // 2] if shorter else second
    sides = [mne.EpochsArray(x, info) for x in (first, second)]
    n_fft = round(2 * info["sfreq"])
    return [x.compute_psd("welch", n_fft=n_fft) for x in sides] if spectra else sides


def dealt_blocks(seconds, rng):
    info, *sides = pieces(seconds, rng)
    return [mne.concatenate_raws([mne.io.RawArray(x, info) for x in y]) for y in sides]


def halves(rng):
    raw = recording(rng.integers(44))
    return [mne.io.RawArray(x, raw.info) for x in np.array_split(raw.get_data(), 2, 1)]


@cache
def cohorts():
    """Fit alternate pieces of 10 s of everyone's recording, as two groups."""
    sides = {}, {}
    for k in range(44):
        raw = recording(k)
        epochs = mne.make_fixed_length_epochs(raw, 10, preload=True)
        sides[0][f"p{k}"], sides[1][f"p{k}"] = epochs[::2], epochs[1::2]
    return [fb.fit_group_rhythms(x, n_draws=0, rng=0) for x in sides]


def dealt_people(paired, rng):
    first, second = cohorts()
    rows = rng.permutation(len(first.names))[: rng.choice([16, 40])].tolist()
    if not paired:
        return first._keeping(rows[::2]), first._keeping(rows[1::2])
    sides = first._keeping(rows), second._keeping(rows)
    for k in np.flatnonzero(rng.random(len(rows)) < 0.5):
        a, b = (x.subjects for x in sides)
        a[k], b[k] = b[k], a[k]
    return sides


NULLS = {
    "Epochs of 4 s": dealt_epochs,
    "Epochs of 4 s against 2 s": partial(dealt_epochs, shorter=True),
    "Their spectra": partial(dealt_epochs, spectra=True, shorter=True),
    "Raws of 5 s blocks": partial(dealt_blocks, 5),
    "Raws of 10 s blocks": partial(dealt_blocks, 10),
    "Raws of 20 s blocks": partial(dealt_blocks, 20),
    "People, unpaired": partial(dealt_people, False),
    "People, paired": partial(dealt_people, True),
    "Not dealt: the first half against the second": halves,
}


def differs(name, rng):
    """Tell whether a band is found, and whether that or a broadband difference is."""
    change = fb.compare_spectra(*NULLS[name](rng), n_permutations=199, rng=rng)
    return len(change.bands) > 0, len(change.to_data_frame()) > 0


def louder(decibels, rng):
    """Tell whether a gain gives a band, and whether it is called broadband."""
    first, second = dealt_epochs(rng)
    second.apply_function(lambda x: x * 10 ** (decibels / 20))
    change = fb.compare_spectra(first, second, n_permutations=199, rng=rng)
    return len(change.bands) > 0, change.get_map("broadband") is not None


def motor_epochs(subject):
    raw = fb.datasets.load_eegbci_motor(subject, path=shared.EEGMMIDB)
    epochs = mne.Epochs(raw.set_eeg_reference(), tmin=0.5, tmax=4, baseline=None)
    return raw, epochs.load_data()["rest"], epochs[FISTS]


def holds_the_fall(subject):
    """Tell for each deepest fall at C3 and C4 whether a falling band holds it."""
    with mne.use_log_level("error"):
        raw, rest, move = motor_epochs(subject)
        table = fb.compare_spectra(rest, move, rng=0).to_data_frame()
        falls = deepest(raw.pick(["C3", "C4"]), "move", "rest")
    table = table.query("kind == 'band' and difference < 0")
    return [((table.low <= x) & (x <= table.high)).any() for x in falls]


def eyes(subject):
    """Score the alpha band of Raws and of Epochs against the reactive range."""
    with mne.use_log_level("error"):
        raw = real_alpha.read(subject)
        if (truth := real_alpha.yardstick(raw)) is None:
            return None
        onset = raw.annotations.onset[real_alpha.labels(raw) == "eyes closed"][0]
        raws = [raw.copy().crop(t, t + 59) for t in (0, onset)]
        trials = [
            mne.EpochsArray(mne.make_fixed_length_epochs(x, 4).get_data(), x.info)
            for x in raws
        ]
        bands = [
            fb.compare_spectra(*x, rng=0).get_band((7, 14)) for x in (raws, trials)
        ]
    return [real_alpha.score(band, *truth) for band in bands]


def measure(options):
    mean = averager(options)
    shares = {name: mean(differs, name)[1] for name in NULLS}
    drift = shares.pop("Not dealt: the first half against the second")
    unequal = [shares.pop(x) for x in ("Epochs of 4 s against 2 s", "Their spectra")]
    yield f"A false difference, in {len(shares)} designs", span([*shares.values()])
    yield "The same, for epochs of 4 s against 2 s and for their spectra", span(unequal)
    yield "The first half of a recording differs from the second", drift
    false = [mean(louder, x)[0] for x in (1, 3)]
    yield (
        "A gain of 1 and of 3 dB gives a band",
        "{:.2f} and {:.2f}".format(*false),
    )
    held = np.hstack(each(options, holds_the_fall, MOVERS)) > 0
    yield "Moving a fist: a band holds the fall", f"{sum(held)} of {len(held)}"
    scores = [x for x in each(options, eyes, shared.list_subjects()) if x]
    overlaps = "{:.2f} and {:.2f}".format(*np.mean(scores, axis=0)[:, 0])
    yield (
        "Closing the eyes: the overlap, for Raws and for Epochs",
        overlaps,
    )


def main():
    options = parse_options(__doc__, runs=200)
    publish(options, "contrasts", ["Measure", "Figure"], measure(options))


if __name__ == "__main__":
    main()
