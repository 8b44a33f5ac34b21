"""Measure how often edges recur in a second stretch of a shaken recording."""

import mne
import numpy as np

import mne_fband as fb

from .. import shared
from .common import each, parse_options, publish
from .rhythm_common import overlap
from .rhythm_people import read

SETS = ("rest19", "eegmmidb", "headset")


def stretches(path, shake=0):
    """Return two stretches, each of up to a minute with eyes open and one closed."""
    opened = path.with_name(path.name.replace("closed", "open").replace("R02", "R01"))
    raws = read(opened, shake), read(path, shake)
    half = min(raws[0].times[-1] // 2, raws[1].times[-1] // 2, 60)
    return [
        mne.concatenate_raws([raw.copy().crop(t, t + half - 0.1) for raw in raws])
        for t in (0, half)
    ]


def compare(path, shake):
    """Return a row (recurs, stability) for each edge, and the alpha bands' overlap."""
    with mne.use_log_level("error"):
        pair = [fb.compute_bands(raw, rng=shake) for raw in stretches(path, shake)]
    rows = [
        (np.abs(other.edges - edge).min(initial=np.inf) <= 1, stability)
        for own, other in (pair, pair[::-1])
        for edge, stability in zip(own.edges, own.edge_stability, strict=True)
    ]
    alphas = [bands.get_band("alpha") for bands in pair]
    return np.reshape(rows, (-1, 2)), all(alphas), overlap(*alphas)


def summarise(cases):
    edges, twice, overlaps = zip(*cases, strict=True)
    (recurs, stability), twice = np.vstack(edges).T, np.array(twice)
    shares = recurs, recurs[stability >= 0.9], twice, np.array(overlaps)[twice]
    return [np.mean(x) for x in shares]


def main():
    options = parse_options(__doc__, shakes=2)
    shakes = range(options.seed + 1, options.seed + 1 + options.shakes)
    rows, everyone = [], []
    for name in SETS:
        paths = shared.list_set(name)
        own = [x for shake in shakes for x in each(options, compare, paths, shake)]
        rows.append([name, *summarise(own)])
        everyone += own
    rows.append(["All", *summarise(everyone)])
    header = ["Set", "Edges recur", "If stable", "Alpha twice", "Their overlap"]
    publish(options, "repeats", header, rows)


if __name__ == "__main__":
    main()
