"""Measure how often edges recur in a second stretch, and what smooth change does."""

from functools import partial

import joblib
import mne
import numpy as np

import mne_fband as fb

from .. import shared
from . import real_alpha, rhythm_signals
from .common import is_correct, parse_options, publish, repeat
from .rhythm_common import overlap

# Each kind of smooth change, and the frequency above which an edge is false.
SMOOTH = {"A changing slope": 0, "Muscle": 0, "Blinks": 8}


def joined(pieces, seconds):
    """Join the same length of each (raw, start)."""
    return mne.concatenate_raws(
        [raw.copy().crop(t, t + seconds - 0.1) for raw, t in pieces]
    )


def rest_stretches(path):
    closed = shared.read_rest(path)
    opened = shared.read_rest(path.with_name(path.name.replace("closed", "open")))
    return [joined([(opened, t), (closed, t)], 60) for t in (0, 60)]


def headset_stretches(path):
    closed = shared.read_rest(path)
    opened = shared.read_rest(path.with_name(path.name.replace("closed", "open")))
    half = min(closed.times[-1], opened.times[-1]) // 2
    return [joined([(opened, t), (closed, t)], half) for t in (0, half)]


def baseline_stretches(subject):
    raw = real_alpha.read(subject)
    onset = raw.annotations.onset[real_alpha.labels(raw) == "eyes closed"][0]
    return [joined([(raw, t), (raw, onset + t)], 30) for t in (0, 30)]


SETS = {
    "rest19": (rest_stretches, shared.list_rest),
    "eegmmidb": (baseline_stretches, shared.list_subjects),
    "headset": (headset_stretches, partial(shared.list_set, "headset")),
}


def compare(stretches, person, options):
    """Return a row (recurs, stability) for each edge, and the alpha bands' overlap."""
    with mne.use_log_level("error"):
        pair = [fb.compute_bands(raw, rng=options.seed) for raw in stretches(person)]
    rows = [
        (np.abs(other.edges - edge).min(initial=np.inf) <= 1, stability)
        for own, other in (pair, pair[::-1])
        for edge, stability in zip(own.edges, own.edge_stability, strict=True)
    ]
    alphas = [bands.get_band("alpha") for bands in pair]
    return np.reshape(rows, (-1, 2)), all(alphas), overlap(*alphas)


def summarise(people):
    edges, twice, overlaps = zip(*people, strict=True)
    (recurs, stability), twice = np.vstack(edges).T, np.array(twice)
    shares = (
        recurs,
        recurs[stability >= 0.9],
        twice,
        np.array(overlaps)[twice],
        overlaps,
    )
    return [len(people), *map(np.mean, shares)]


def seeds_agree(path, seed):
    """Tell whether two seeds give the same edges at the default settings."""
    raw = rest_stretches(path)[0]
    with mne.use_log_level("error"):
        first, second = (
            fb.compute_bands(raw, n_draws=0, rng=seed + k).edges for k in (0, 1)
        )
    return is_correct(first, second, 0.5)


def misled(name, rng):
    raw = rhythm_signals.NO_RHYTHM[name](rng, (8, 120))
    bands = fb.compute_bands(raw, n_bootstraps=99, n_draws=0, rng=rng)
    return np.any(bands.edges > SMOOTH[name]), any(bands.to_data_frame()["label"])


def main():
    options = parse_options(__doc__, runs=100)
    rows, everyone = [], []
    for name, (stretches, people) in SETS.items():
        tasks = (joblib.delayed(compare)(stretches, p, options) for p in people())
        own = joblib.Parallel(options.jobs)(tasks)
        rows.append([name, *summarise(own)])
        everyone += own
    rows.append(["All", *summarise(everyone)])
    header = ["Set", "People", "Edges recur", "If stable", "Alpha twice"]
    header += ["Overlap, if twice", "Overlap, all"]
    publish(options, "repeats", header, rows)

    tasks = (joblib.delayed(seeds_agree)(p, options.seed) for p in shared.list_rest())
    agree = joblib.Parallel(options.jobs)(tasks)
    header = ["People", "Two seeds give the same edges within 0.5 Hz"]
    publish(options, "seeds", header, [[len(agree), np.mean(agree)]])

    run = partial(repeat, n_runs=options.runs, seed=options.seed, jobs=options.jobs)
    rows = [[name, *np.mean(run(partial(misled, name), name), 0)] for name in SMOOTH]
    publish(options, "smooth", ["Signal", "An edge", "A named band"], rows)


if __name__ == "__main__":
    main()
