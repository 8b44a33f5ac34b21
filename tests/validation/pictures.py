"""Draw the pictures of the README and of the manual's introduction."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy import ndimage, signal

import mne_fband as fb
from mne_fband._viz.drawing import COLOURS, tidy
from mne_fband.model import Background, Band, Rhythm, blocks

from .. import shared
from .common import DOC

GROUND = Background(1, 5e-6)
ALPHA = Band(8.5, 11.5, 5e-6, course=blocks(6, 0.1, 1))
BETA = Rhythm("beta", 21, 5, asymmetry=0.5, height=8)


def first_figure():
    raw = fb.datasets.load_eegbci(1, path=shared.EEGMMIDB)
    bands = fb.compute_bands(raw, rng=0)
    return bands.plot_spectrum(fb.compute_contributions(raw, bands), show=False)


def what_an_edge_is(raw):
    edges = fb.compute_bands(raw, fmax=30, n_draws=0, rng=0).edges
    freqs, times, power = signal.spectrogram(raw.get_data(), 100, "hann", 200, 150)
    decibels = 10 * np.log10(ndimage.gaussian_filter1d(power.mean(axis=0), 2) * 1e12)
    fig, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.1), layout="constrained")
    shown = (freqs >= 2) & (freqs <= 30)
    mesh = left.pcolormesh(times, freqs[shown], decibels[shown], cmap="magma")
    fig.colorbar(mesh, label="Power (dB)", pad=0.02)
    left.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    for edge, shift in zip(edges, (-1.4, 1.2), strict=True):
        left.axhline(edge, color="w", ls="--", lw=1)
        left.text(3, edge + shift, "edge", color="w", va="center")
    for frequency, colour in zip((6, 9, 11, 21), (4, 0, 5, 2), strict=True):
        course = decibels[freqs == frequency][0]
        style = dict(color=COLOURS[colour], lw=1.2, label=f"{frequency} Hz")
        right.plot(times, course - course.mean(), **style)
    right.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        columnspacing=1,
        handlelength=1,
    )
    tidy(right, "Time (s)", "Power about its mean (dB)")
    return fig


def what_a_rhythm_is(raw):
    rhythms = fb.fit_rhythms(raw, fmax=35, rng=0)
    fig, ax = plt.subplots(figsize=(7.2, 3.4), layout="constrained")
    rhythms.plot(residuals=False, axes=ax, show=False)
    ax.get_legend().remove()
    ax.set_title("")
    fitted, ground = (line.get_ydata() for line in ax.lines[1:3])
    (low, high), peak = rhythms.get_band("beta"), rhythms.get_peak("beta")
    for text, x, curve, offset in (
        ("alpha", rhythms.get_peak("alpha"), fitted, (35, 20)),
        ("beta's peak", peak, fitted, (0, 30)),
        ("lower limit", low, fitted, (-45, 30)),
        ("upper limit", high, fitted, (45, 25)),
        ("background", 10, ground, (-10, -32)),
    ):
        point = x, np.interp(x, rhythms.freqs, curve)
        style = dict(textcoords="offset points", ha="center")
        ax.annotate(text, point, offset, arrowprops=dict(arrowstyle="->"), **style)
    top, foot = (np.interp(peak, rhythms.freqs, y) for y in (fitted, ground))
    ax.annotate("", (peak, top), (peak, foot), arrowprops=dict(arrowstyle="<->"))
    ax.text(peak, foot - 0.7, "height", ha="center", va="top")
    return fig


def main():
    mne.set_log_level("error")
    raw = (GROUND + ALPHA + BETA).sample(120, mne.create_info(4, 100, "eeg"), rng=0)
    for name, fig in dict(
        spectrum=first_figure(), edge=what_an_edge_is(raw), rhythm=what_a_rhythm_is(raw)
    ).items():
        fig.savefig(DOC / "_static" / f"{name}.png", dpi=140)


if __name__ == "__main__":
    main()
