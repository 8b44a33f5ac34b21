"""Measure what the maps say: which channels lead, and which pairs are lagged."""

from functools import partial

import joblib
import mne
import numpy as np

import mne_fband as fb
from mne_fband.model import Background, Band, ramp

from .. import shared
from . import real_alpha
from .common import parse_options, publish, repeat
from .detection import ON_OFF, alpha_band, off_grid, some_channels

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


def unbacked(rng):
    """Count the edges of a faint, slow band, and those without a significant entry."""
    faint = Band(*off_grid(rng), 0.33, course=ramp(0.1, 1), coherence=0)
    maps = analyse(Background() + faint, 8, rng)[0]
    return len(maps.edges), np.sum(~maps.significant.any(axis=(1, 2)))


def real_maps(subject, n_bootstraps):
    with mne.use_log_level("error"):
        raw = real_alpha.read(subject)
        if real_alpha.yardstick(raw) is None:
            return None
        options = dict(n_bootstraps=n_bootstraps, rng=subject)
        bands = fb.compute_bands(raw, n_draws=0, **options)
        maps = fb.compute_contributions(raw, bands, **options)
    backed = maps.significant.any(axis=(1, 2))
    if (alpha := bands.get_band("alpha")) is None:
        return False, np.nan, np.nan, backed.sum(), len(backed)
    k = list(maps.edges).index(alpha[1])
    posterior = sum(name[0] in "POI" for name in maps.get_top_channels(alpha[1], 6))
    shares = np.diag(maps.significant[k]).mean(), maps.leading[k].mean()
    return posterior >= 4, *shares, backed.sum(), len(backed)


def main():
    options = parse_options(__doc__, runs=100, bootstraps=199)

    def run(function, *args):
        name, job = f"{function.__name__} {args}", partial(function, *args)
        return np.mean(repeat(job, name, options.runs, options.seed, options.jobs), 0)

    def decibels(amplitude):
        return f"{10 * np.log10(10 * amplitude**2):.0f} dB"

    rows = [[decibels(a), *run(leaders, a)] for a in (0.5, 1.0)]
    header = [
        "Rhythm over background",
        "Runs in which another leads",
        "Carriers that lead",
    ]
    publish(options, "leading", header, rows)

    rows = [
        [decibels(a), run(lagged_pairs, a, 0)[0], *run(lagged_pairs, a, 0.03)]
        for a in (0.5, 1.0, 4.0)
    ]
    header = [
        "Rhythm",
        "No lag: any pair",
        "30 ms: a pair within a half",
        "30 ms: pairs across",
    ]
    publish(options, "lagged", header, rows)

    tasks = (
        joblib.delayed(real_maps)(s, options.bootstraps) for s in shared.list_subjects()
    )
    people = np.array([x for x in joblib.Parallel(options.jobs)(tasks) if x], float)
    posterior, significant, leading, backed, n_edges = people.T
    n_faint, n_without = run(unbacked)
    rows = [
        [
            f"Four of the top six channels are posterior ({len(people)} people)",
            posterior.mean(),
        ],
        ["Channels that are significant (median)", np.nanmedian(significant)],
        ["Channels that lead (median)", np.nanmedian(leading)],
        ["All edges: a channel or pair is significant", backed.sum() / n_edges.sum()],
        ["The same, for a faint and slow simulated band", 1 - n_without / n_faint],
    ]
    publish(options, "real-maps", ["Measure", "Share"], rows)


if __name__ == "__main__":
    main()
