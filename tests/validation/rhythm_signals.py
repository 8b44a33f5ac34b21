"""Simulated EEG for the studies of rhythms, made without the package's own model."""

from functools import partial

import mne
import numpy as np
from scipy import ndimage, signal

SFREQ = 160
SIXTEEN = "Fp1 Fp2 F3 F4 Fz T7 C3 Cz C4 T8 P3 Pz P4 O1 Oz O2"


def pink(freqs):
    return (1 + freqs) ** -1.6


def noise(rng, shape, density=pink):
    """Return (n_channels, seconds) Gaussian noise with a given spectral density."""
    n_times = round(shape[1] * SFREQ)
    white = np.fft.rfft(rng.standard_normal((shape[0], n_times)))
    freqs = np.fft.rfftfreq(n_times, 1 / SFREQ)
    return np.fft.irfft(white * np.sqrt(density(freqs)), n_times)


def drift(rng, n_times, seconds):
    """Return a smooth course of unit deviation."""
    course = ndimage.gaussian_filter1d(rng.standard_normal(n_times), seconds * SFREQ)
    return course / course.std()


def as_raw(data, names=None):
    info = mne.create_info(names or len(data), SFREQ, "eeg")
    return mne.io.RawArray(1e-5 * data, info, verbose=False)


def knee(rng, shape):
    corner, exponent = rng.uniform(3, 20), rng.uniform(2, 4)
    return as_raw(noise(rng, shape, lambda f: 1 / (1 + (f / corner) ** exponent)))


def band_passed(rng, shape):
    low, high = rng.choice([0.5, 1, 2]), rng.choice([20, 30, 40])
    return as_raw(noise(rng, shape)).filter(low, high)


def secretly_band_passed(rng, shape):
    band = rng.choice([0.5, 1, 2, 4]), rng.choice([20, 30, 40])
    sos = signal.butter(rng.choice([2, 4]), band, "bandpass", fs=SFREQ, output="sos")
    return as_raw(signal.sosfiltfilt(sos, noise(rng, shape)))


def notched(rng, shape):
    place, width = rng.choice([16.7, 25, 40]), rng.choice([0.25, 2])
    return as_raw(noise(rng, shape)).notch_filter(place, notch_widths=width)


def changing_slope(rng, shape):
    steep, flat = (noise(rng, shape, lambda f, k=k: (1 + f) ** -k) for k in (2.2, 1.2))
    share = (1 + np.tanh(drift(rng, steep.shape[1], 6))) / 2
    return as_raw(flat + share * (steep - flat))


def muscle(rng, shape):
    data = noise(rng, shape)
    hiss = noise(rng, (2, shape[1]), lambda f: (f / (f + 30)) ** 2 / 4)
    data[-2:] += hiss * np.exp([drift(rng, data.shape[1], 3) for _ in hiss])
    return as_raw(data)


def blinks(rng, shape):
    data = noise(rng, shape)
    n_blinks = round(shape[1] / 6)
    onsets = rng.uniform(0, shape[1] / 2, (n_blinks, 1))
    lags = np.arange(data.shape[1]) / SFREQ - onsets
    eyes = np.exp(-0.5 * (lags / rng.uniform(0.05, 0.09, (n_blinks, 1))) ** 2).sum(0)
    reach = np.repeat([15, 3, 1, 0.5], 2)[:: 8 // shape[0]]
    return as_raw(data + np.outer(reach, eyes))


def dipped(rng, shape):
    place, depth = rng.uniform(7, 30), rng.uniform(3, 12)
    width = place * rng.uniform(0.07, 0.2)

    def density(f):
        return pink(f) * 10 ** (-depth / 10 * np.exp(-0.5 * ((f - place) / width) ** 2))

    return as_raw(noise(rng, shape, density))


NO_RHYTHM = {
    "Pink noise": lambda rng, shape: as_raw(noise(rng, shape)),
    "A knee": knee,
    "Band-passed by MNE": band_passed,
    "Band-passed, not stated": secretly_band_passed,
    "Notched": notched,
    "A broad dip": dipped,
    "A changing slope": changing_slope,
    "Muscle": muscle,
    "Blinks": blinks,
}


def switching(first, second, rng, shape):
    """Return noise whose density changes once, within the first half."""
    before, after = (noise(rng, shape, x) for x in (first, second))
    n = int(after.shape[1] * rng.uniform(0.15, 0.5))
    return as_raw(np.hstack([before[:, :n], after[:, n:]]))


def kneed(freqs):
    return 0.1 / (1 + (freqs / 10) ** 3)


BENDING = {
    "A knee, then a line": partial(switching, kneed, pink),
    "A floor, then a line": partial(switching, lambda f: pink(f) + 0.015, pink),
    "A floor, then a knee": partial(switching, lambda f: (1 + f) ** -2.5 + 1e-3, kneed),
}

# Power at a distance from the centre, in half-widths.
PROFILES = {
    "Flat band": lambda x: 1.0 * (np.abs(x) <= 1),
    "Gaussian in power": lambda x: 0.5 ** (x**2),
    "Lorentzian": lambda x: 1 / (1 + x**2),
}


def bump(profile, centre, half, decibels):
    """Return the density of a rhythm that adds, in power, to the pink background."""
    top = pink(centre) * (10 ** (decibels / 10) - 1)
    return lambda freqs: top * PROFILES[profile]((freqs - centre) / half)


FINE = np.arange(1, 45, 0.002)


def truth_of(own, ground):
    """Return the quantities of a rhythm, from its density and the background's."""
    own, step = own(FINE), FINE[1] - FINE[0]
    height = 10 * np.log10(1 + own / ground(FINE))
    low, *_, high = FINE[height > height.max() / 2]
    centre = (low + high) / 2
    for _ in range(20):
        window = np.exp(-(((FINE - centre) / (0.23 * (centre + 4))) ** 4))
        centre = np.average(FINE, weights=window * height**2)
    return dict(
        center=centre,
        peak=FINE[height.argmax()],
        low=low,
        high=high,
        height=height.max(),
        # noise() gives a density of 2 / SFREQ, and as_raw() scales by 1e-5.
        power=10 * np.log10(own.sum() * step * 2 / SFREQ) - 100,
        bandwidth=np.sum(own > own.max() / 2) * step,
    )


def known_rhythm(rng, shape, profile):
    """Return a recording with one steady rhythm, and the truth about it."""
    centre, decibels = rng.uniform(8.5, 11.5), rng.uniform(6, 18)
    if profile in PROFILES:
        own = bump(profile, centre, rng.uniform(0.6, 1.5), decibels)
    else:
        # The family that model.Rhythm draws from, with its default priors.
        width, odds, power = np.exp(rng.normal(0, [0.35, 0.5, 0.3])) * [
            0.3 * centre,
            1,
            2.3,
        ]

        def own(f):
            half = width / (1 + np.where(f < centre, odds, 1 / odds))
            shape = 0.5 ** np.minimum(np.abs((f - centre) / half) ** power, 60)
            return pink(f) * (10 ** (decibels * shape / 10) - 1)

    data = noise(rng, shape) + noise(rng, (rng.choice([1, shape[0]]), shape[1]), own)
    return as_raw(data), truth_of(own, pink)


def wandering(rng, seconds, centre, reach):
    """Return the phase of a wave whose frequency wanders about a centre."""
    hertz = centre + reach * drift(rng, seconds * SFREQ, 0.5)
    return 2 * np.pi * np.cumsum(hertz) / SFREQ


def doubled(rng, seconds, locked):
    """Return theta and a wave at twice its frequency; they wax and wane together."""
    first, second = (wandering(rng, seconds, 5.5, 0.6) for _ in range(2))
    size = np.exp(0.4 * drift(rng, seconds * SFREQ, 3))
    waves = size * (
        0.15 * np.sin(first) + 0.08 * np.sin(2 * (first if locked else second))
    )
    return as_raw(noise(rng, (4, seconds)) + waves)


def gliding(rng):
    hertz = 10.3 + 1.6 * np.tanh(np.linspace(-8, 8, 120 * SFREQ))
    phase = wandering(rng, 120, 0, 0.3) + np.cumsum(2 * np.pi * hertz) / SFREQ
    return as_raw(noise(rng, (4, 120)) + 0.1 * np.sin(phase))


def bumpy(*bumps):
    parts = [bump("Gaussian in power", *each) for each in bumps]

    def density(f):
        return pink(f) + sum(part(f) for part in parts)

    return lambda rng: as_raw(noise(rng, (4, 120), density))


def mu_and_alpha(rng, seconds, profile):
    """Return 16 channels with two sources 1.2 Hz apart, and their centres."""
    names = SIXTEEN.split()
    places = mne.channels.make_standard_montage("colin27_1020").get_positions()[
        "ch_pos"
    ]
    data = noise(rng, (len(names), seconds))
    centres = rng.uniform(9, 10.5) + np.array([0, 1.2])
    reach = rng.uniform(0.03, 0.06)  # metres
    for centre, sources in zip(centres, (("O1", "O2"), ("C3", "C4")), strict=True):
        distances = [
            [np.linalg.norm(places[n] - places[s]) for n in names] for s in sources
        ]
        pattern = np.exp(-0.5 * (np.array(distances) / reach) ** 2).sum(axis=0)
        wave = noise(rng, (1, seconds), bump(profile, centre, 1, rng.uniform(9, 18)))
        data += np.outer(pattern / pattern.max(), wave)
    return as_raw(data, names), centres
