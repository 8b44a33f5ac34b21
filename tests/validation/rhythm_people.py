"""Score how well alpha repeats in real people, and whether its intervals are honest.

Each shake makes new cases of the same people, with other channels, another stretch,
speed and reference. All methods are scored on the people in whom we find alpha twice.
"""

from functools import partial

import joblib
import mne
import numpy as np
from scipy import ndimage, signal

from .. import shared
from . import plain_alpha
from .common import parse_options, publish
from .rhythm_common import fit, icc, overlap, specparam_fit

BACK = {
    "O1",
    "OZ",
    "O2",
    "PO7",
    "PO3",
    "POZ",
    "PO4",
    "PO8",
    "P7",
    "P3",
    "PZ",
    "P4",
    "P8",
}
KEYS = ("low", "high", "peak", "center", "height", "power", "bandwidth")
SPEED_UP, PIECE = 1.03, 12  # a factor, and seconds
NAMES = {
    "twice": "Alpha found in both halves",
    "center": "ICC, centre",
    "peak": "ICC, peak",
    "low": "ICC, lower limit",
    "high": "ICC, upper limit",
    "height": "ICC, height",
    "power": "ICC, power",
    "bandwidth": "ICC, bandwidth",
    "exponent": "ICC, exponent",
    "jumps": "Centres over 1 Hz apart",
    "drift": "Median change of the centre (Hz)",
    "apart": "Centres over 0.5 Hz from the plain one",
    "nudged": "Moved by dropping 2 s and a channel",
    "gain": "Share of a true shift reported",
    "valid": "Overlap with the reactive range",
    "z": "Median difference over its error",
    "covered": "Differences inside the interval",
    "exponent_z": "The same median, exponent",
    "exponent_covered": "The same share, exponent",
}


def read(path, shake=0):
    raw = shared.read_rest(path).rename_channels(lambda name: name.strip("."))
    # These files end in a second of zeros.
    raw = raw.crop(0, 59) if path.parent.name == "eegmmidb" else raw
    if not shake:
        return raw
    speed = np.random.default_rng(shake).uniform(0.92, 1.08)
    # A person's two recordings are shaken alike.
    person = path.name.replace("open", "closed").replace("R01", "R02")
    rng, n = np.random.default_rng([shake, *person.encode()]), len(raw.ch_names)
    names = rng.choice(raw.ch_names, 3 * n // 4, replace=False).tolist()
    first = round(rng.random() * raw.n_times / 7)
    data = raw.get_data(names, first, first + 6 * raw.n_times // 7)
    data -= data.mean(axis=0) if shake % 2 else 0
    return mne.io.RawArray(
        data, mne.create_info(names, speed * raw.info["sfreq"], "eeg")
    )


def reactive_range(path, shake=0):
    """Return where closing the eyes gives over half of its gain, if that is 6 dB."""
    other = path.with_name(path.name.replace("closed", "open").replace("R02", "R01"))
    if other == path:
        return None
    logs = []
    for raw in (read(path, shake), read(other, shake)):
        if not (back := [x for x in raw.ch_names if x.upper() in BACK]):
            return None
        data = raw.get_data(back)
        size = int(4 * raw.info["sfreq"])
        freqs, power = signal.welch(data, size / 4, nperseg=size, average="median")
        logs.append(10 * np.log10(power).mean(axis=0))
    inside = (freqs >= 4) & (freqs <= 17)
    freqs = freqs[inside]
    gain = ndimage.gaussian_filter1d(logs[0] - logs[1], 1.5)[inside]
    top = np.where((freqs >= 7) & (freqs <= 14), gain, -np.inf).argmax()
    runs = ndimage.label(gain > gain[top] / 2)[0]
    return (
        tuple(freqs[runs == runs[top]][[0, -1]] + [-0.125, 0.125])
        if gain[top] >= 6
        else None
    )


def versions(path, rng, shake=0):
    """Return two halves, the first sped up and nudged, and if long, two deals."""
    raw = read(path, shake)
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    halves = np.array_split(data, 2, axis=1)
    fast = mne.create_info(raw.ch_names, SPEED_UP * sfreq, "eeg")
    raws = [mne.io.RawArray(x, raw.info) for x in halves]
    raws.append(mne.io.RawArray(halves[0], fast))
    raws.append(raws[0].copy().crop(2).drop_channels(raw.ch_names[0]))
    if raw.times[-1] >= 100:
        size = round(PIECE * sfreq)
        order = rng.permutation(raw.n_times // size)
        for own in (order[::2], order[1::2]):
            pieces = [data[:, k * size : (k + 1) * size] for k in np.sort(own)]
            raws.append(
                mne.concatenate_raws([mne.io.RawArray(x, raw.info) for x in pieces])
            )
    return raws


def numbers_of(rhythms):
    """Return alpha's quantities and the exponent, over their standard deviations."""
    numbers = np.full((2, len(KEYS) + 1), np.nan)
    numbers[:, -1] = rhythms.exponent, rhythms.get_draws("background")["exponent"].std()
    if (draws := rhythms.get_draws("alpha")) is not None:
        numbers[:, :-1] = np.transpose(
            [(draws[x].mean(), draws[x].std()) for x in KEYS]
        )
    return numbers


def ours(raw):
    return numbers_of(fit(raw))


def plain(raw):
    numbers = np.full((2, len(KEYS) + 1), np.nan)
    numbers[0, :4], numbers[1, :4], numbers[0, -1] = plain_alpha.measure(raw)
    return numbers


def specparam(raw):
    peaks, exponent = specparam_fit(raw)
    numbers = np.full((2, len(KEYS) + 1), np.nan)
    numbers[0, -1] = exponent
    if len(peaks := peaks[(peaks[:, 0] >= 7) & (peaks[:, 0] <= 14)]):
        centre, height, width = peaks[peaks[:, 1].argmax()]
        numbers[0, :5] = centre - width / 2, centre + width / 2, centre, centre, height
    return numbers


def person(methods, path, seed=0, shake=0):
    """Return (n_methods, 6, 2, n_keys + 1) numbers, and the reactive range."""
    numbers = np.full((len(methods), 6, 2, len(KEYS) + 1), np.nan)
    with mne.use_log_level("error"):
        raws = versions(path, np.random.default_rng([seed, *path.name.encode()]), shake)
        numbers[:, : len(raws)] = [[method(x) for x in raws] for method in methods]
        return numbers, reactive_range(path, shake)


def score(people, k=0):
    """Score method ``k`` in one set. The second method is the plain one, if any."""
    every = np.array([own for own, _ in people])
    numbers = every[:, k]
    found = np.isfinite(every[:, :, :2, 0, 0]).all(axis=2)
    twice = found[:, 0] & found[:, k]
    values, errors = numbers[twice, :, 0], numbers[twice, :, 1]
    centres = values[..., KEYS.index("center")]
    change = np.abs(centres[:, 0] - centres[:, 1])
    scores = {key: icc(values[:, :2, k]) for k, key in enumerate(KEYS)}
    scores |= dict(twice=found[:, k].mean(), exponent=icc(numbers[:, :2, 0, -1]))
    scores |= dict(jumps=np.mean(change > 1), drift=np.median(change))
    moved = np.abs(values[:, 3] - values[:, 0])[:, [KEYS.index("center"), -1]]
    scores["nudged"] = np.mean(np.any(moved > [0.3, 0.15], axis=1))
    for other in every[twice, 1:2, :2, 0, KEYS.index("center")].swapaxes(0, 1):
        scores["apart"] = np.mean(np.abs(centres[:, :2] - other) > 0.5)
    if np.isfinite(ratios := centres[:, 2] / centres[:, 0]).any():
        scores["gain"] = (np.nanmedian(ratios) - 1) / (SPEED_UP - 1)
    ranges = [people[k][1] for k in np.flatnonzero(twice)]
    pairs = zip(values[:, :2], ranges, strict=True)
    if valid := [overlap(half, x) for own, x in pairs if x for half in own]:
        scores["valid"] = np.mean(valid)
    z = (
        np.abs(values[:, 4] - values[:, 5])[:, :4]
        / np.hypot(errors[:, 4], errors[:, 5])[:, :4]
    )
    if len(z := z[np.isfinite(z)]):
        scores |= dict(z=np.median(z), covered=np.mean(z < 1.96))
    values, errors = np.moveaxis(numbers[:, 4:, :, -1], 2, 0)
    z = np.abs(values[:, 0] - values[:, 1]) / np.hypot(*errors.T)
    if len(z := z[np.isfinite(z)]):
        scores |= dict(exponent_z=np.median(z), exponent_covered=np.mean(z < 1.96))
    return {key: value for key, value in scores.items() if np.isfinite(value)}


def over_sets(scores):
    """Average each score over the sets that have it."""
    keys = [key for key in NAMES if any(key in own for own in scores)]
    return {key: np.mean([own[key] for own in scores if key in own]) for key in keys}


def main():
    options = parse_options(__doc__, shakes=4)
    run, methods = joblib.Parallel(options.jobs), (ours, plain, specparam)
    runs = []
    for shake in options.seed + 1 + np.arange(options.shakes):
        task = joblib.delayed(partial(person, methods, seed=options.seed, shake=shake))
        runs.append([run(map(task, shared.list_set(x))) for x in shared.SETS])
    columns = [
        over_sets([score(own, k) for sets in runs for own in sets])
        for k in range(len(methods))
    ]
    columns += [over_sets([*map(score, own)]) for own in zip(*runs, strict=True)]
    rows = [[name, *(x.get(key, "") for x in columns)] for key, name in NAMES.items()]
    header = ["Score", "fit_rhythms", "Plain", "specparam", *shared.SETS]
    publish(options, "people", header, rows)


if __name__ == "__main__":
    main()
