"""Score tracks beside a sliding specparam, on steady signals, and on real change."""

import time
from contextlib import suppress
from functools import partial
from itertools import chain

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

import mne_fband as fb
from mne_fband.model import Background, Rhythm

from .. import shared
from . import real_alpha
from . import rhythm_signals as signals
from .common import averager, each, parse_options, publish, repeat, span

SFREQ, SECONDS = 200, 60
CLOCK = np.arange(SFREQ * SECONDS) / SFREQ
NEAR = 2.5  # standard deviations within which a peak is the true one
NO_RHYTHM = signals.NO_RHYTHM | signals.BENDING


def episodes(*spans):
    """Return a course that comes and goes by Tukey windows."""
    course = np.zeros(len(CLOCK))
    for start, stop in np.rint(np.multiply(spans, SFREQ)).astype(int):
        course[start:stop] = signal.get_window(("tukey", 0.4), stop - start)
    return course


def first_challenge(rng):
    """Return the exponent and the offset, and each peak's centre, height and width.

    The challenges are those of Wilson, da Silva Castanheira and Baillet (2022).
    """
    law = [np.interp(CLOCK, (24, 36), ends) for ends in ((1.5, 2), (-2.56, -1.41))]
    alpha = 8 + 0 * CLOCK, 1.2 * episodes((8, 40), (41, 46), (47, 52)), 1.2
    return law, [
        alpha,
        (np.interp(CLOCK, (18, 22), (18, 15)), 0.9 * episodes((15, 25)), 1.4),
    ]


def second_challenge(rng):
    start = rng.uniform(12, 36)
    shift = np.interp(CLOCK, (start, start + rng.uniform(6, 24)), (0, 1))
    law = [
        rng.uniform(*ends) + rng.uniform(-x, x) * shift
        for ends, x in (((0.8, 2.2), 0.5), ((-8.1, -1.5), 1))
    ]
    peaks, wanted = [], rng.integers(5)
    while len(peaks) < wanted:
        onset, centre, width = rng.uniform(5, 40), rng.uniform(3, 35), rng.uniform(1, 2)
        course = rng.uniform(0.6, 1.6) * episodes((onset, onset + rng.uniform(3, 20)))
        if not any(
            course @ x[1] and abs(centre - x[0][0]) < NEAR * max(width, x[2])
            for x in peaks
        ):
            peaks.append((centre + 0 * CLOCK, course, width))
    return law, peaks


def synthesize(law, peaks, rng):
    """Shape white noise, half a second at a time."""
    stft = signal.ShortTimeFFT(
        signal.get_window("hann", SFREQ), SFREQ // 8, SFREQ, mfft=4 * SFREQ
    )
    at = (stft.t(len(CLOCK)) * SFREQ).astype(int).clip(0, len(CLOCK) - 1)
    freqs = stft.f[:, None]
    logs = law[1][at] - law[0][at] * np.log10(freqs.clip(0.5))
    for centre, height, width in peaks:
        logs += height[at] * np.exp(-((freqs - centre[at]) ** 2) / (2 * width**2))
    data = stft.istft(
        stft.stft(rng.standard_normal(len(CLOCK))) * 10 ** (logs / 2), k1=len(CLOCK)
    )
    return mne.io.RawArray(
        1e-5 * data[None], mne.create_info(1, SFREQ, "eeg"), verbose=False
    )


def sliding_specparam(raw):
    """Fit each mean of five windows of 1 s; return the times, exponents and peaks."""
    from specparam import SpectralModel

    freqs, times, power = signal.spectrogram(
        raw.get_data()[0], SFREQ, "hann", SFREQ, SFREQ // 2
    )
    model = SpectralModel(
        peak_width_limits=(2, 6), max_n_peaks=4, min_peak_height=0.6, verbose=False
    )
    exponents, peaks = [], []
    for k in range(2, len(times) - 2):
        model.fit(freqs, power[:, k - 2 : k + 3].mean(axis=1), [1, 40])
        exponents.append(model.results.params.aperiodic.get_params("fit")[-1])
        own = np.reshape(model.results.params.periodic.get_params("fit"), (-1, 3))
        peaks.append(own[np.argsort(-own[:, 1]), 0])
    return times[2:-2], np.array(exponents), peaks


def ours(raw, times):
    tracks = fb.track_rhythms(raw)
    at = partial(np.interp, times, tracks.times)
    every = [
        (at(tracks.get_peak(x)), at(tracks.get_probability(x))) for x in tracks.labels
    ]
    peaks = [
        np.array([x[k] for x, on in every if on[k] > 0.5]) for k in range(len(times))
    ]
    return times, at(tracks.exponent), peaks


def errors(found, law, peaks):
    """Return (sum, count) of the errors of the exponent, the peaks and presence."""
    sums = np.zeros((6, 2))
    for seconds, exponent, own in zip(*found, strict=True):
        at, own = round(seconds * SFREQ), list(own[np.isfinite(own)])
        sums[0] += abs(exponent - law[0][at]), 1
        for k, (centre, height, width) in enumerate(peaks):
            if height[at]:
                near = sorted(
                    (x for x in own if abs(x - centre[at]) < NEAR * width),
                    key=lambda x: abs(x - centre[at]),
                )
                sums[4] += not near, 1
                if near:
                    sums[[3, 1 + min(k, 1)]] += abs(near[0] - centre[at]), 1
                    own.remove(near[0])
        sums[5] += bool(own), 1
    return sums


def contest(challenge, rng):
    law, peaks = challenge(rng)
    raw, start = synthesize(law, peaks, rng), time.process_time()
    peer, middle = sliding_specparam(raw), time.process_time()
    own = ours(raw, peer[0])
    took = time.process_time() - middle, middle - start
    return [
        np.vstack([errors(x, law, peaks), [y, 1]])
        for x, y in zip((own, peer), took, strict=True)
    ]


def race(minutes, rng):
    """Return our seconds and specparam's, on joined runs of the first challenge."""
    data = [synthesize(*first_challenge(rng), rng).get_data() for _ in range(minutes)]
    raw = mne.io.RawArray(np.hstack(data), mne.create_info(1, SFREQ, "eeg"))
    clock = [time.process_time()]
    for method in (fb.track_rhythms, sliding_specparam):
        method(raw)
        clock.append(time.process_time())
    return np.diff(clock)


def steady(height, seconds, n_channels, rng):
    """Return how often each interval covers, and any change or false rhythm."""
    exponent = rng.uniform(0.8, 2)
    model = Background(exponent, 1e-6) + Rhythm(
        "alpha", (8, 12), (2, 4), asymmetry=0.5, height=height or 1e-9
    )
    raw = model.sample(seconds, sfreq=128, n_channels=n_channels, rng=rng)
    tracks, peak = fb.track_rhythms(raw), raw.true_rhythms["alpha"]["peak"]
    ends = tracks.get_intervals("background") | (
        (height and tracks.get_intervals("alpha")) or {}
    )
    truths = dict(exponent=exponent, offset=-120, center=peak, peak=peak, height=height)
    shares = [
        np.mean((ends[key][:, 0] <= x) & (x <= ends[key][:, 1]))
        if key in ends
        else 0
        if height
        else np.nan
        for key, x in truths.items()
    ]
    return *shares, tracks.pvalue <= 0.05, len(tracks.labels) > bool(height)


def invented(name, n_channels, rng):
    """Tell whether any rhythm is reported, and for which share of the time."""
    raw = NO_RHYTHM[name](rng, (8, 120))
    if n_channels == 1:  # the one with the most blinks or muscle
        raw.pick([raw.get_data().var(axis=1).argmax()])
    tracks = fb.track_rhythms(raw)
    on = [tracks.get_probability(x) > 0.5 for x in tracks.labels]
    return bool(on), np.mean(np.any(on, axis=0))


def plain_centre(raw, band, seconds):
    """Return the times, and the centre of gravity of a sliding rise above a line."""
    size = round(2 * raw.info["sfreq"])
    freqs, times, power = signal.spectrogram(
        raw.get_data()[0], raw.info["sfreq"], "hann", size, size // 2
    )
    logs = ndimage.uniform_filter1d(np.log(power + 1e-30), seconds, axis=1)
    kept = (freqs >= 2) & (freqs <= 30)
    line, freqs = np.vander(np.log(freqs[kept]), 2), freqs[kept]
    rises = logs[kept] - line @ np.linalg.lstsq(line, logs[kept])[0]
    weights = rises.T.clip(1e-3) ** 2 * (freqs >= band[0]) * (freqs <= band[1])
    return times, weights @ freqs / weights.sum(axis=1)


def running(rng):
    """Let a theta move by half a hertz within seconds; rank-correlate both centres."""
    times = np.arange(300 * 125) / 125
    speed = ndimage.gaussian_filter1d(rng.standard_normal(len(times)), 125 * 1.5)
    freqs = 8 + 0.5 * speed / speed.std()
    slow = signal.sosfilt(
        signal.butter(2, 0.5, fs=125, output="sos"),
        rng.normal(size=(len(times), 2)) @ [1, 1j],
    )
    wave = (slow * np.exp(2j * np.pi * np.cumsum(freqs) / 125)).real
    raw = Background(1.5).sample(300, sfreq=125, n_channels=1, rng=rng)
    raw.apply_function(lambda x: x + 0.5 * x.std() * wave / wave.std())
    tracks = fb.track_rhythms(raw, verbose="error")
    courses = (tracks.times, tracks.get_center((6, 10))), plain_centre(raw, (6, 10), 3)
    return [
        stats.spearmanr(x, np.interp(at, times, freqs), nan_policy="omit")[0]
        for at, x in courses
    ]


def surgery(path):
    """Return rank correlations with the index, and the tracks' misses of short fits."""
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    tracks = fb.track_rhythms(raw, verbose="error")
    index = pd.read_csv(path.with_suffix(".tsv"), sep="\t").query("bis > 0")
    at = np.searchsorted(tracks.times, index["time"]).clip(max=len(tracks.times) - 1)
    centres = tracks.get_center((6, 16))
    plain = np.interp(index["time"], *plain_centre(raw, (6, 16), 15))
    courses = centres[at], plain + 0 * centres[at], tracks.exponent[at]
    misses = []
    for start in range(0, int(raw.duration) - 120, 120):
        with suppress(ValueError):  # too little of it is clean
            fit = fb.fit_rhythms(
                raw, tmin=start, tmax=start + 120, n_draws=0, verbose="error"
            )
            if (k := fit._look_up((6, 16))) is not None and fit.heights[k] >= 5:
                own = np.abs(tracks.times - start - 60) < 60
                medians = np.nanmedian([centres[own], tracks.exponent[own]], axis=1)
                misses.append(medians - [fit.centers[k], fit.exponent])
    return [
        stats.spearmanr(x, index["bis"], nan_policy="omit")[0] for x in courses
    ], misses


def rise(subject):
    """Return the seconds from closing the eyes until alpha is half way up."""
    with mne.use_log_level("error"):
        raw = real_alpha.read(subject)
        if real_alpha.yardstick(raw) is None:
            return None
        tracks = fb.track_rhythms(raw)
    onset = raw.annotations.onset[real_alpha.labels(raw) == "eyes closed"][0]
    if (heights := tracks.get_height("alpha")) is None:
        return np.inf
    closed = tracks.times > onset
    half = (np.nanmedian(heights[closed]) + np.nanmedian(heights[~closed])) / 2
    return tracks.times[closed & (heights > half)][0] - onset


def challenges(options):
    names = (
        "exponent",
        "alpha's peak (Hz)",
        "beta's peak (Hz)",
        "peaks (Hz)",
        "wrongly absent",
        "wrongly there",
    )
    for label, challenge, shown in (
        ("I", first_challenge, (0, 1, 2, 4, 5)),
        ("II", second_challenge, (0, 3, 4, 5)),
    ):
        job = partial(contest, challenge)
        sums = np.sum(repeat(job, label, options.runs, options.seed, options.jobs), 0)
        errors = sums[..., 0] / sums[..., 1].clip(1)
        for k in shown:
            yield f"Challenge {label}: {names[k]}", *errors[:, k]
    seconds = repeat(partial(race, 10), "race", 5, options.seed)
    yield "Seconds of work for 10 min of challenge I", *np.median(seconds, axis=0)


def steady_signals(options):
    mean = averager(options)
    sizes = (60, 1), (60, 8), (600, 1)
    shares = np.array([mean(steady, 10, *size) for size in sizes])
    yield "A steady alpha: inside the 95% intervals", span(shares[:, :5]), ""
    yield "A steady alpha: a change is reported", span(shares[:, 5]), ""
    false = [mean(invented, name, n)[0] for name in NO_RHYTHM for n in (1, 8)]
    yield f"{len(NO_RHYTHM)} signals without a rhythm: one is reported", span(false), ""


def operations(options):
    paths = sorted((shared.ROOT / "data" / "surgery").glob("*.edf"))
    ranks, misses = zip(*each(options, surgery, paths), strict=True)
    yield "Anaesthesia: correlation with the index", *np.median(ranks, axis=0)[:2]
    agree = np.mean(np.abs(np.vstack(misses)) <= [0.5, 0.2], axis=0)
    yield "Anaesthesia: centres within 0.5 Hz of a fit's", agree[0], ""


def main():
    options = parse_options(__doc__, runs=100)
    rows = chain(challenges(options), steady_signals(options), operations(options))
    publish(options, "tracks", ["Measure", "Ours", "Peer"], rows)


if __name__ == "__main__":
    main()
