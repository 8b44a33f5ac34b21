"""Time every public analysis beside a plain calculation, on two sizes of input."""

import tempfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numba
import numpy as np
import pandas as pd
from scipy import signal, stats
from threadpoolctl import threadpool_limits

import mne_fband as fb
from mne_fband._spectra import kernels as fourier
from mne_fband._utils import LANES

from .benchmark import EEG, best
from .common import parse_options, publish

SIZES = (60, 8, 8), (600, 64, 40)  # seconds, channels, and people of a minute each
ALPHA = 8, 12


def spectrogram(raw):
    return np.log(signal.spectrogram(raw.get_data(), 250, "hann", 500, 250)[2])


def welch(raw):
    return raw.compute_psd("welch", 1, 45, n_fft=1000, n_overlap=500)


def envelope(epochs):
    return epochs.copy().filter(*ALPHA).apply_hilbert(envelope=True).average()


def plain_report(raw):
    report = mne.Report()
    report.add_figure(welch(raw).plot(show=False), "Spectrum")
    plt.close("all")


def cases(seconds, n_channels, n_people, folder):
    """Return, for each analysis, our call, the name of the plain one, and its call."""
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names[:: 64 // n_channels], 250, "eeg")
    raw = EEG.sample(seconds, info.set_montage(montage), rng=7)
    people = [EEG.sample(60, raw.info, rng=k) for k in range(n_people)]
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    bands, fit = fb.compute_bands(raw, rng=0), fb.fit_rhythms(raw, rng=0)
    maps, group = (
        fb.compute_contributions(raw, bands),
        fb.fit_group_rhythms(people, rng=0),
    )
    shared = fb.compute_group_bands(few := people[:6], rng=0)
    halves = [group.select(group.names[k::2]) for k in (0, 1)]
    ages = pd.DataFrame(dict(age=np.arange(n_people)), group.names)
    spectra = np.array([welch(x).get_data() for x in people])
    one, many = (
        ("A spectrogram", lambda: spectrogram(raw)),
        ("Spectrograms", lambda: [*map(spectrogram, few)]),
    )
    plain = "MNE's Welch", lambda: welch(raw)
    tests = "t-tests of spectra", lambda: stats.ttest_ind(spectra[::2], spectra[1::2])
    return {
        "compute_bands": (partial(fb.compute_bands, raw, rng=0), *one),
        "compute_contributions": (partial(fb.compute_contributions, raw, bands), *one),
        "compute_group_bands": (partial(fb.compute_group_bands, few, rng=0), *many),
        "compute_group_contributions": (
            partial(fb.compute_group_contributions, few, shared),
            *many,
        ),
        "fit_rhythms": (partial(fb.fit_rhythms, raw), *plain),
        "fit_group_rhythms": (
            partial(fb.fit_group_rhythms, people),
            "MNE's Welch",
            lambda: [*map(welch, people)],
        ),
        "track_rhythms": (partial(fb.track_rhythms, raw), *one),
        "compute_band_power": (
            partial(fb.compute_band_power, raw, dict(alpha=ALPHA)),
            *plain,
        ),
        "compute_band_change": (
            partial(fb.compute_band_change, epochs, ALPHA, baseline=(0, 1)),
            "MNE's Hilbert",
            partial(envelope, epochs),
        ),
        "compare_spectra": (partial(fb.compare_spectra, *halves), *tests),
        "compare_rhythms": (partial(fb.compare_rhythms, *halves), *tests),
        "regress_rhythms": (partial(fb.regress_rhythms, group, "age", ages), *tests),
        "Rhythms.save": (
            partial(fit.save, folder / "fit.h5", overwrite=True),
            "MNE's Spectrum.save",
            partial(welch(raw).save, folder / "psd.h5", overwrite=True),
        ),
        "make_report": (
            partial(fb.make_report, raw, bands, maps, rhythms=fit),
            "A report of one figure",
            partial(plain_report, raw),
        ),
    }


def analyses():
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            for name, (ours, peer, theirs) in cases(*size, Path(folder)).items():
                times = (f"{best(x, 2):.3f}" for x in (ours, theirs))
                rows.setdefault(name, [name, peer]).append("{} ({})".format(*times))
    yield from rows.values()


@numba.njit(fastmath=True)
def plain_pass(work, length, turns):
    """Do the transform's main pass, ``fourier._by_four``, in plain Numba."""
    n, m = work.shape[0], length // 4
    for j in range(m):
        k = j * (n // length)
        (c1, s1), (c2, s2), (c3, s3) = turns[k], turns[2 * k], turns[3 * k]
        for first in range(j, n, length):
            a, b = work[first], work[first + m]
            c, d = work[first + 2 * m], work[first + 3 * m]
            for i in range(LANES):
                sum_re, gap_re = a[0, i] + c[0, i], a[0, i] - c[0, i]
                sum_im, gap_im = a[1, i] + c[1, i], a[1, i] - c[1, i]
                odd_re, turned_im = b[0, i] + d[0, i], d[0, i] - b[0, i]
                odd_im, turned_re = b[1, i] + d[1, i], b[1, i] - d[1, i]
                a[0, i], a[1, i] = sum_re + odd_re, sum_im + odd_im
                x, y = gap_re + turned_re, gap_im + turned_im
                b[0, i], b[1, i] = x * c1 - y * s1, x * s1 + y * c1
                x, y = sum_re - odd_re, sum_im - odd_im
                c[0, i], c[1, i] = x * c2 - y * s2, x * s2 + y * c2
                x, y = gap_re - turned_re, gap_im - turned_im
                d[0, i], d[1, i] = x * c3 - y * s3, x * s3 + y * c3


def vector_layer():
    work, turns = np.zeros((256, 2, LANES), "f4"), np.ones((256, 2), "f4")
    for name, step in ("Our vectors", fourier._by_four), ("Plain Numba", plain_pass):

        @numba.njit
        def repeated(work, turns, length, step):
            for _ in range(1000):
                step(work, length, turns)

        yield name, best(partial(repeated, work, turns, 64, step)) * 1e3


def main():
    options = parse_options(__doc__)
    mne.set_log_level("error")
    with threadpool_limits(1):
        publish(options, "vectors", ["One pass", "Microseconds"], vector_layer())
        header = ["Call", "Beside", "Small (s)", "Large (s)"]
        publish(options, "analyses", header, analyses())


if __name__ == "__main__":
    main()
