"""Measure whether maps repeat, and whether their intervals and tests are honest."""

from dataclasses import replace
from functools import partial

import joblib
import mne
import numpy as np

import mne_fband as fb
from mne_fband._edges.method.components import band_powers, swing
from mne_fband._spectra.spectrogram import Series

from .. import shared
from . import rhythm_signals as signals
from .common import parse_options, publish, repeat
from .edge_repeats import rest_stretches
from .map_signals import BAND, dipoles, flat, head, switching

OPTIONS = dict(n_bootstraps=59)


def maps_of(raw, rng, **options):
    bands = fb.compute_bands(raw, n_draws=0, rng=rng, **OPTIONS)
    return bands, fb.compute_contributions(raw, bands, **OPTIONS | options)


def told_apart(n_sources, decibels, seconds, rng):
    """Tell whether the maps differ, and whether each is most like its own source."""
    bands, maps = maps_of(dipoles(n_sources, decibels, seconds, rng), rng)
    if (band := bands.get_band("alpha")) is None:
        return np.nan, np.nan
    rows = [list(maps.edges).index(edge) for edge in band]
    effects = np.diagonal(maps.effect_size[rows], 0, 1, 2)
    likeness = np.corrcoef(effects, head()[1][:, :2].T ** 2)[:2, 2:]
    own = likeness.argmax(axis=1).tolist() == [0, n_sources - 1]
    return maps.compare_edges("alpha") <= 0.05, own


COURSES = {
    "On and off": lambda seconds: switching(seconds),
    "One change": lambda seconds: switching(seconds, seconds // 2),
    "A slow wave": lambda seconds: (
        0.6 + 0.4 * np.sin(np.arange(seconds * signals.SFREQ) / (5 * signals.SFREQ))
    ),
}


def swing_covered(course, seconds, rng):
    """Return the share of 8 alike channels whose interval holds the expected swing."""

    def record(n):
        rhythm = COURSES[course](seconds) * flat(rng, seconds, *BAND, 12, n)
        return signals.noise(rng, (n, seconds)) + rhythm

    bands, maps = maps_of(signals.as_raw(record(8)), rng)
    if (band := bands.get_band("alpha")) is None:
        return np.nan
    others = Series(record(100), np.array([seconds * signals.SFREQ]))
    settings = replace(bands.settings, sfreq=signals.SFREQ)
    truth = swing(band_powers(others, settings, np.array([band]))[0])[0].mean()
    low, high = maps.get_map_intervals("alpha").T
    return np.mean((low <= truth) & (truth <= high))


def marked_again(first, second):
    """Count the pairs marked at the edges that recur, and those marked there again."""
    counts = np.zeros(2, int)
    for own, other in ((first, second), (second, first)):
        for edge, marked in zip(own.edges, np.triu(own.significant, 1), strict=True):
            if (distances := np.abs(other.edges - edge)).min(initial=9) <= 1:
                again = marked & other.significant[distances.argmin()]
                counts += marked.sum(), again.sum()
    return counts


def person(path, seed):
    """Return each stretch's three maps, or None; then the counts of pairs."""
    with mne.use_log_level("error"):
        raws = rest_stretches(path)
        found = [fb.compute_bands(raw, n_draws=0, rng=seed) for raw in raws]
        usual, lagged = (
            [
                fb.compute_contributions(raw, bands, pairs=pairs)
                for raw, bands in zip(raws, found, strict=True)
            ]
            for pairs in ("all", "lagged")
        )
    if usual[0].ch_names != usual[1].ch_names:
        return None, np.zeros((2, 2), int)
    kinds, counts = [], [marked_again(*usual), marked_again(*lagged)]
    for bands, maps in zip(found, usual, strict=True):
        if (band := bands.get_band("alpha")) is None:
            return None, counts
        rows = [list(maps.edges).index(edge) for edge in band]
        lower, upper = np.log(np.diagonal(maps.effect_size[rows], 0, 1, 2))
        kinds.append([maps.get_map("alpha"), lower + upper, lower - upper])
    return np.array(kinds), counts


def lagged_again(path, seed):
    """Count the stretches that mark a lagged pair, the pairs, and those led alike."""
    with mne.use_log_level("error"):
        a, b = (
            fb.compute_contributions(raw, BAND, pairs="lagged", rng=seed)
            for raw in rest_stretches(path)
        )
    if a.ch_names != b.ch_names:
        return np.zeros(4)
    marked = np.triu([a.significant[0], b.significant[0]], 1)
    alike = np.sign(a.direction[0]) == np.sign(b.direction[0])
    return [2, marked.any(axis=(1, 2)).sum(), marked.sum(), np.sum(marked & alike)]


def likeness(maps):
    """Score (n_people, 2, n_channels) maps: how they repeat, and whom they point to."""
    maps = (maps - maps.mean(axis=2, keepdims=True)) / maps.std(axis=2, keepdims=True)
    own, n = maps - maps.mean(axis=(0, 1)), len(maps)
    across = np.corrcoef(own[:, 0], own[:, 1])[:n, n:]
    right = [across.argmax(axis) == np.arange(n) for axis in (0, 1)]
    return np.median(np.mean(maps[:, 0] * maps[:, 1], axis=1)), np.mean(right)


def main():
    options = parse_options(__doc__, runs=100)

    def run(function, *args, runs=options.runs):
        job, name = partial(function, *args), f"{function.__name__} {args}"
        return np.nanmean(repeat(job, name, runs, options.seed, options.jobs), axis=0)

    tasks = (joblib.delayed(person)(path, options.seed) for path in shared.list_rest())
    maps, counts = zip(*joblib.Parallel(options.jobs)(tasks), strict=True)
    maps = [x for x in maps if x is not None]
    maps = np.array([x for x in maps if x.shape[-1] == max(y.shape[-1] for y in maps)])
    names = "The swing", "Both edges' effect sizes", "The lower less the upper"
    rows = [[x, len(maps), *likeness(maps[:, :, k])] for k, x in enumerate(names)]
    header = ["Map of alpha", "People", "Correlation", "Points to its owner"]
    publish(options, "owner", header, rows)
    rows = [[x, *y] for x, y in zip(("All", "Lagged"), np.sum(counts, 0), strict=True)]
    publish(options, "pairs", ["Pairs", "Marked", "Marked again"], rows)

    tasks = (joblib.delayed(lagged_again)(x, options.seed) for x in shared.list_rest())
    n, marked, pairs, alike = np.sum(joblib.Parallel(options.jobs)(tasks), axis=0)
    header = ["Recordings", "With a lagged pair", "Pairs", "Same leader in the other"]
    publish(
        options, "leaders", header, [[int(n), marked / n, int(pairs), alike / pairs]]
    )

    rows = [
        [x, *(run(swing_covered, x, y, runs=options.runs // 2) for y in (60, 240))]
        for x in COURSES
    ]
    publish(options, "swing", ["Course", "1 min", "4 min"], rows)

    rows = [
        [
            f"{decibels} dB, {seconds} s",
            run(told_apart, 1, decibels, seconds)[0],
            *run(told_apart, 2, decibels, seconds, runs=options.runs // 4),
        ]
        for decibels, seconds in ((10, 60), (10, 120), (20, 120))
    ]
    header = ["Rhythm", "One source: differ", "Two: differ", "Two: each over its own"]
    publish(options, "dipoles", header, rows)


if __name__ == "__main__":
    main()
