"""Measure whether maps repeat, and whether their tests hold the level."""

from itertools import chain

import numpy as np

import mne_fband as fb
from mne_fband.model import Background, Band

from .. import shared
from . import band_maps, long_recordings
from .common import averager, each, parse_options, publish, span
from .detection import ON_OFF, alpha_band, contribution_errors, off_grid, some_channels

LATE = np.arange(8) >= 4


def analyse(model, n_channels, rng, **options):
    """Return the contributions, and which of their edges are true."""
    raw = model.sample(120, sfreq=128, n_channels=n_channels, rng=rng)
    bands = fb.compute_bands(raw, n_bootstraps=99, n_draws=0, rng=rng)
    true = np.abs(bands.edges[:, None] - raw.true_edges).min(axis=1, initial=9) <= 0.75
    return fb.compute_contributions(raw, bands, n_bootstraps=99, **options), true


def leaders(amplitude, rng):
    """Return whether a channel without the rhythm leads, and the carriers that do."""
    carriers = some_channels(8, 16, rng)
    maps, true = analyse(alpha_band(rng, amplitude, carriers), 16, rng)
    led = maps.leading[true][:, carriers].sum() / (2 * carriers.sum())
    return maps.leading[:, ~carriers].any(), led


def lagged_pairs(amplitude, lag, rng):
    """Return whether a pair without a lag is flagged, and the lagged pairs found."""
    pattern = rng.uniform(0.5, 1.5, 8) * rng.choice([-1, 1], 8)
    source = Band(
        *off_grid(rng), amplitude, course=ON_OFF, pattern=pattern, lags=lag * LATE
    )
    maps, true = analyse(Background() + source, 8, rng, pairs="lagged")
    across = (LATE[:, None] != LATE) & (lag > 0)
    flagged = maps.significant & ~np.eye(8, dtype=bool)
    return flagged[:, ~across].any(), flagged[true][:, across].sum() / (2 * 32)


def real_people(options):
    people = each(options, band_maps.person, shared.list_rest(), options.seed)
    people = [x for x in people if x is not None]
    n_channels = max(x.shape[-1] for x in people)
    maps = np.array([x for x in people if x.shape[-1] == n_channels])
    scores = [band_maps.likeness(maps[:, :, k])[1] for k in (0, 1)]
    yield (
        f"Alpha's map, and that of its edges, point to their owner among {len(maps)}",
        "{:.2f} and {:.2f}".format(*scores),
    )
    counts = each(options, band_maps.lagged_again, shared.list_rest(), options.seed)
    *_, marked, alike = np.sum(counts, axis=0)
    yield "A lagged pair has the same leader in the other stretch", alike / marked


def simulations(options):
    mean, few = averager(options), options.runs // 4
    false = [mean(contribution_errors)[0]]
    false += [mean(long_recordings.any_entry, x, "all") for x in long_recordings.CASES]
    yield "Runs with a false channel or pair", span(false)
    false = [mean(lagged_pairs, x, 0)[0] for x in (0.5, 1.0, 4.0)]
    false += [mean(long_recordings.any_entry, "steady", "lagged")]
    yield "Runs with a false lagged pair", span(false)
    yield "Pairs with a lag of 30 ms that are found", mean(lagged_pairs, 0.5, 0.03)[1]
    false = [mean(leaders, x)[0] for x in (0.5, 1.0)]
    yield "Runs in which a channel without the band leads", span(false)
    covered = [
        mean(band_maps.swing_covered, x, 60, runs=few) for x in band_maps.COURSES
    ]
    yield "A channel's 95% interval holds its swing", span(covered)
    false = [mean(band_maps.told_apart, 1, x, 120)[0] for x in (10, 20)]
    yield "One dipole: compare_edges is significant", span(false)
    found = [mean(band_maps.told_apart, 2, x, 120, runs=few)[0] for x in (10, 20)]
    yield "The same for two, at 10 and at 20 dB", "{:.2f} and {:.2f}".format(*found)


def main():
    options = parse_options(__doc__, runs=100)
    rows = chain(real_people(options), simulations(options))
    publish(options, "maps", ["Measure", "Share"], rows)


if __name__ == "__main__":
    main()
