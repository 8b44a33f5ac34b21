"""Simulated bands for the studies of maps, among them dipoles in a spherical head."""

from functools import cache

import mne
import numpy as np

from . import rhythm_signals as signals

BACK, CENTRE = (0.015, -0.045, 0.05), (-0.045, 0.005, 0.075)  # metres
BAND = (8, 12)  # Hz


def switching(seconds, turn=20, quiet=0.2):
    turns = np.arange(seconds * signals.SFREQ) // (turn * signals.SFREQ)
    return np.where(turns % 2, 1, quiet)


def flat(rng, seconds, low, high, decibels, n=1):
    own = signals.bump("Flat band", (low + high) / 2, (high - low) / 2, decibels)
    return signals.noise(rng, (n, seconds), own)


@cache
def head():
    """Return 32 electrodes, and what they see of two radial dipoles and 60 others."""
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, signals.SFREQ, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model("auto", "auto", info)
    others = np.random.default_rng(0).standard_normal((60, 3))
    others *= 0.055 / np.linalg.norm(others, axis=1, keepdims=True)
    places = np.vstack([BACK, CENTRE, others + sphere["r0"]])
    radial = places - sphere["r0"]
    radial /= np.linalg.norm(radial, axis=1, keepdims=True)
    n = len(places)
    dipoles = mne.Dipole(np.arange(n), places, np.ones(n), radial, np.ones(n))
    gains = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    return info, gains / np.abs(gains).max(axis=0)


def dipoles(n_sources, decibels, seconds, rng):
    """Let one dipole hold the band, or each of two one half, among background ones."""
    info, gains = head()
    mixing = gains[:, 2:] / np.linalg.norm(gains[:, 2:], axis=1).mean()
    data = mixing @ signals.noise(rng, (mixing.shape[1], seconds))
    data += 0.3 * signals.noise(rng, (len(gains), seconds))
    for k, half in enumerate(((BAND[0], 10), (10, BAND[1]))):
        source = switching(seconds) * flat(rng, seconds, *half, decibels)
        data += gains[:, [k % n_sources]] * source
    return mne.io.RawArray(1e-5 * data, info)
