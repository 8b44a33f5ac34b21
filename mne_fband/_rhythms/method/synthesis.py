"""Make samples that have a fitted spectrum and fitted time courses."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ..._base.types import Array
from ..._stats.priors.shape import combine, shapes
from .aperiodic.formula import aperiodic_curves
from .posterior import FittedSpectrum, Posterior, parameters_of


class Scene(NamedTuple):
    """One draw of everything that a recording is made of."""

    freqs: Array  # (n_bins,)
    background: Array  # (n_channels, n_bins) in dB
    exponents: Array  # (n_channels,), for the background beyond ``freqs``
    parameters: Array  # (n_rhythms, 4)
    topographies: Array  # (n_rhythms, n_channels) in dB
    courses: Array  # (n_rhythms, n_blocks), as factors on the topographies


def draw_scene(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    freqs: Array,
    rng: np.random.Generator,
) -> Scene:
    """Take one posterior draw, or the estimates if no draws were kept."""
    posterior = posterior.drawn
    values, aperiodic = (
        posterior.estimates,
        np.r_[spectrum.aperiodic.mean(axis=1), spectrum.bend],
    )
    drawn = aperiodic
    if len(posterior.draws):
        k = rng.integers(len(posterior.draws))
        values, drawn = posterior.draws[k], spectrum.aperiodic_draws[k]
    typical = posterior.typical_heights
    swings = posterior.courses - posterior.courses.mean(axis=1, keepdims=True)
    return Scene(
        freqs,
        spectrum.background
        + aperiodic_curves(drawn, freqs)
        - aperiodic_curves(aperiodic, freqs),
        spectrum.aperiodic[0] + drawn[0] - aperiodic[0],
        parameters_of(values),
        posterior.topographies * (values[:, 3] / np.maximum(typical, 0.1))[:, None],
        1 + swings / np.maximum(typical, 1)[:, None],
    )


def synthesize(
    scene: Scene, n_times: int, sfreq: float, window: float, rng: np.random.Generator
) -> Array:
    """Return (n_channels, n_times) Gaussian samples, independent between channels."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    fine = shapes(scene.parameters, freqs)
    size = min(max(round(window * sfreq), 4), n_times)
    stft = signal.ShortTimeFFT(signal.get_window("hann", size), size // 4, sfreq)
    coarse = shapes(scene.parameters, stft.f)
    places = (np.arange(scene.courses.shape[1]) + 0.5) / scene.courses.shape[1]
    frames = stft.t(n_times) * sfreq / n_times
    swings = [np.interp(frames, places, course - 1) for course in scene.courses]
    data = np.empty((len(scene.background), n_times))
    for c, heights in enumerate(np.maximum(scene.topographies.T, 0)):
        decibels = _extend(scene, c, freqs) + combine(fine, heights[:, None])[0]
        white = fft.rfft(rng.standard_normal(n_times))
        data[c] = fft.irfft(white * 10 ** (decibels / 20) * np.sqrt(sfreq / 2), n_times)
        if len(heights):
            gains = 10 ** ((coarse.T * heights) @ swings / 20)
            data[c] = stft.istft(stft.stft(data[c]) * gains, k1=n_times)
    return data


def _extend(scene: Scene, channel: int, freqs: Array) -> Array:
    """Hold the background level below the fitted range, and let it fall above."""
    beyond = np.log10(np.maximum(freqs / scene.freqs[-1], 1))
    inside = np.interp(freqs, scene.freqs, scene.background[channel])
    return inside - 10 * max(scene.exponents[channel], 0) * beyond
