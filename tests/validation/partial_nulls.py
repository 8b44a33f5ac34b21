"""Put a steady rhythm beside one that changes, and see whether it borrows edges."""

from itertools import product

import numpy as np

import mne_fband as fb

from . import rhythm_signals as signals

CHANGING = {"Theta": 6.5, "Alpha": 10.5, "Beta": 20.0}  # Hz
OFFSETS = (-5, -3, -2, 2, 3, 5)  # Hz
QUIET, LOUD = 0.2, 1.2  # the changing rhythm's amplitudes
TOLERANCE = 1.0  # Hz
CASES = list(product(CHANGING.values(), OFFSETS, (False, True)))


def recording(centre, offset, apart, rng, seconds=120):
    """Return 8 channels, and where the swing in dB of the changing ones is half."""
    centre += rng.uniform(-0.25, 0.25)
    changing, steady = (
        signals.bump("Gaussian in power", x, 0.8, rng.uniform(10, 20))
        for x in (centre, centre + offset)
    )
    shape, turn = (8, seconds), round(rng.uniform(8, 25) * signals.SFREQ)
    course = np.where(np.arange(seconds * signals.SFREQ) // turn % 2, LOUD, QUIET)
    front = np.arange(8)[:, None] < 4
    data = signals.noise(rng, shape)
    data += (front | (not apart)) * course * signals.noise(rng, shape, changing)
    data += (~front | (not apart)) * signals.noise(rng, shape, steady)
    freqs = signals.FINE
    rest = signals.pink(freqs) + (not apart) * steady(freqs)
    loud, quiet = (np.log(rest + x**2 * changing(freqs)) for x in (LOUD, QUIET))
    inside = freqs[loud - quiet > np.max(loud - quiet) / 2]
    return signals.as_raw(data), inside[[0, -1]]


def judge(edges, truth):
    """Tell whether an edge is false, and the share of the true ones found."""
    near = np.abs(edges[:, None] - truth) <= TOLERANCE
    return not near.any(axis=1).all(), near.any(axis=0).mean()


def outcome(centre, offset, apart, rng):
    raw, truth = recording(centre, offset, apart, rng)
    return judge(
        fb.compute_bands(raw, n_bootstraps=59, n_draws=0, rng=rng).edges, truth
    )
