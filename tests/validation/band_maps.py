"""Whether maps repeat, and whether their intervals and tests are honest."""

from dataclasses import replace

import mne
import numpy as np

import mne_fband as fb
from mne_fband._edges.method.components import band_powers, swing
from mne_fband._spectra.spectrogram import Series

from . import rhythm_signals as signals
from .edge_repeats import stretches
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


def person(path, seed):
    """Return each stretch's map of alpha and of its edges, or None without alpha."""
    kinds = []
    with mne.use_log_level("error"):
        for raw in stretches(path):
            bands = fb.compute_bands(raw, n_draws=0, rng=seed)
            if (band := bands.get_band("alpha")) is None:
                return None
            maps = fb.compute_contributions(raw, bands)
            rows = [list(maps.edges).index(edge) for edge in band]
            effects = np.log(np.diagonal(maps.effect_size[rows], 0, 1, 2))
            kinds.append(np.array([maps.get_map("alpha"), effects.sum(axis=0)]))
    return np.array(kinds) if kinds[0].shape == kinds[1].shape else None


def lagged_again(path, seed):
    """Count the stretches that mark a lagged pair, the pairs, and those led alike."""
    with mne.use_log_level("error"):
        a, b = (
            fb.compute_contributions(raw, BAND, pairs="lagged", rng=seed)
            for raw in stretches(path)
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
