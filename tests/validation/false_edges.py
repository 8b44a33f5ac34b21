"""How often each method reports an edge in data that have none."""

from functools import partial

import mne
import numpy as np
from scipy import fft, signal

import mne_fband as fb
from mne_fband.model import Background

from .. import shared
from . import long_recordings, partial_nulls, rhythm_signals
from .common import averager, parse_options, publish, repeat

SFREQ, N_TIMES, N_CHANNELS = 128, 60 * 128, 8


def raw_of(data, sfreq=SFREQ):
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"))


def mix(data, rng):
    p = len(data)
    return (np.eye(p) + 0.5 * rng.standard_normal((p, p))) @ data


def coloured(rng, peak=0.0, width=1.0, n_times=N_TIMES):
    """Draw correlated 1/f noise, cut from a longer record so as not to be periodic."""
    freqs = fft.rfftfreq(2 * n_times, 1 / SFREQ)
    power = 1 / np.maximum(freqs, 0.1) + peak * np.exp(
        -(((freqs - 10.1) / width) ** 2) / 2
    )
    white = fft.rfft(rng.standard_normal((N_CHANNELS, 2 * n_times)))
    return mix(fft.irfft(white * np.sqrt(power))[:, :n_times], rng)


def autoregressive(rng, draws):
    return raw_of(mix(signal.lfilter([1], [1, -0.95], draws)[:, 500:], rng))


def hum(rng, frequency):
    phases = rng.uniform(0, 2 * np.pi, (N_CHANNELS, 1))
    line = np.sin(2 * np.pi * frequency * np.arange(N_TIMES) / SFREQ + phases)
    return raw_of(coloured(rng) + 10 * line)


def bursts(rng):
    gain = np.ones(N_TIMES)
    for start in rng.integers(0, N_TIMES - SFREQ // 2, 6):
        gain[start : start + SFREQ // 2] = 7
    return raw_of(coloured(rng) * gain)


def scattered_epochs(rng, **peak):
    data = coloured(rng, n_times=3 * N_TIMES, **peak).reshape(N_CHANNELS, -1, 2 * SFREQ)
    info = mne.create_info(N_CHANNELS, SFREQ, "eeg")
    return mne.EpochsArray(data[:, ::3].transpose(1, 0, 2), info)


def randomised_eeg(rng):
    path = shared.baseline_paths(rng.choice(shared.list_subjects()))[rng.integers(2)]
    spectrum = fft.rfft(mne.io.read_raw(path).get_data(stop=59 * 160)[::4])
    phases = np.exp(2j * np.pi * rng.random(spectrum.shape[1]))
    return raw_of(fft.irfft(spectrum * phases), 160)


def dropout(rng):
    data = coloured(rng)
    data[:, 20 * SFREQ : 26 * SFREQ] = 0
    return raw_of(data).filter(1, 40)


def jumps(rng):
    data = coloured(rng)
    for start in rng.integers(0, N_TIMES, 3):
        data[:, start:] += 10 * data.std() * rng.choice([-1, 1], (N_CHANNELS, 1))
    return raw_of(data)


def shuffled_epochs(rng):
    epochs = mne.make_fixed_length_epochs(raw_of(coloured(rng)), 4, overlap=3)
    return mne.EpochsArray(rng.permutation(epochs.get_data()), epochs.info)


LONG = (N_CHANNELS, N_TIMES + 500)
SLOW_GAIN = 1.3 + np.sin(np.linspace(0, 12, N_TIMES))
CASES = {
    "White noise": lambda r: raw_of(r.standard_normal((N_CHANNELS, N_TIMES))),
    "1/f": lambda r: raw_of(coloured(r)),
    "AR(0.95)": lambda r: autoregressive(r, r.standard_normal(LONG)),
    "Broad alpha peak": lambda r: raw_of(coloured(r, 2, 1)),
    "Peak narrower than a bin": lambda r: raw_of(coloured(r, 30, 0.05)),
    "Slow gain": lambda r: raw_of(coloured(r, 2, 1) * SLOW_GAIN),
    "Heavy tails (t, 3 d.f.)": lambda r: autoregressive(r, r.standard_t(3, LONG)),
    "Mains hum, 50 Hz": lambda r: hum(r, 50),
    "Hum in range, 16.7 Hz": lambda r: hum(r, 16.7),
    "Notch in range, 30 Hz": lambda r: raw_of(coloured(r)).notch_filter(30),
    "Hum at 30 Hz, notched": lambda r: hum(r, 30).notch_filter(30),
    "A dropout, band-passed": dropout,
    "Three unmarked jumps": jumps,
    "Overlapping Epochs, shuffled": shuffled_epochs,
    "Band-passed, 2-30 Hz": lambda r: raw_of(coloured(r)).filter(2, 30),
    "Band-passed, info unaware": lambda r: raw_of(
        mne.filter.filter_data(coloured(r), SFREQ, 2, 30)
    ),
    "Average reference": lambda r: raw_of(coloured(r)).set_eeg_reference(),
    "2 s Epochs": scattered_epochs,
    "2 s Epochs, narrow peak": partial(scattered_epochs, peak=30, width=0.05),
    "Phase-randomised real EEG": randomised_eeg,
    "Six 0.5 s bursts of sevenfold gain": bursts,
}
SMOOTH = {"A changing slope": 0, "Muscle": 0, "Blinks": 8}  # Hz, above which none lies
SETTINGS = {
    "relative": dict(n_bootstraps=39),
    "meba": dict(n_bootstraps=200, step=0.25),
}


def any_edge(name, method, rng):
    inst = CASES[name](rng)
    bands = fb.compute_bands(inst, method, n_draws=0, rng=rng, **SETTINGS[method])
    return len(bands.edges) > 0


def rate(name, method, n_runs, seed=0, jobs=1):
    return np.mean(repeat(partial(any_edge, name, method), name, n_runs, seed, jobs))


def at_the_defaults(seconds, n_channels, rng):
    """Tell whether 1/f noise gets an edge when the search may stop early."""
    raw = Background().sample(seconds, sfreq=100, n_channels=n_channels, rng=rng)
    return len(fb.compute_bands(raw, n_draws=0, rng=rng).edges) > 0


def under_smooth_change(name, rng):
    raw = rhythm_signals.NO_RHYTHM[name](rng, (8, 120))
    bands = fb.compute_bands(raw, n_bootstraps=99, n_draws=0, rng=rng)
    return np.any(bands.edges > SMOOTH[name])


def main():
    options = parse_options(__doc__, runs=100, meba=10)
    mean, how = averager(options), (options.seed, options.jobs)
    rates = {
        "Signals without an edge": [
            rate(x, "relative", options.runs, *how) for x in CASES
        ],
        'The same, with "meba"': [rate(x, "meba", options.meba, *how) for x in CASES],
        "A changing slope, muscle or blinks": [
            mean(under_smooth_change, x) for x in SMOOTH
        ],
        "A steady rhythm beside a changing one": [
            mean(partial_nulls.outcome, *x)[0] for x in partial_nulls.CASES
        ],
        "1/f noise, with early stopping": [
            mean(at_the_defaults, *x) for x in ((60, 4), (840, 2))
        ],
        "Steady signals of 35 min": [
            mean(long_recordings.any_edge, x) for x in long_recordings.CASES
        ],
    }
    rows = [[name, len(x), np.mean(x), np.max(x)] for name, x in rates.items()]
    publish(options, "false-edges", ["Data", "Kinds", "Mean", "Worst kind"], rows)


if __name__ == "__main__":
    main()
