"""Prior and posterior predictive draws: of a fit's quantities, spectra and samples."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ..._spectra.segments import correlations
from ..._spectra.settings import CENTRES, name_of
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import Prior, Priors, RhythmPrior, combine, limits, shapes
from .aperiodic import aperiodic_curves
from .posterior import FittedSpectrum, Posterior, parameters_of, shapes_through
from .quantities import HEIGHT, PEAK


def draw_prior(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    declared_priors: Priors,
    freqs: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return draws of the rhythms and the background, shaped like the posterior's.

    A value of the background without a prior is NaN. An undeclared rhythm has the
    default priors, with its peak anywhere in its classical range.
    """
    n, declared = len(posterior.draws), {x.name: x for x in declared_priors.rhythms}
    aperiodic = np.full((n, 4), np.nan)
    for k, prior in enumerate(declared_priors[1:5]):
        if isinstance(prior, Prior):
            drawn = prior.at(rng.standard_normal(n))
            aperiodic[:, k] = 20 * np.log10(drawn) if k % 2 else drawn
    backgrounds = aperiodic_curves(_filled(aperiodic, spectrum), freqs)
    draws = np.empty(posterior.draws.shape)
    peaks = posterior.estimates[:, PEAK]
    for k, (label, peak) in enumerate(zip(posterior.labels, peaks, strict=True)):
        usual = np.clip(
            CENTRES.get(name_of(peak) or "", (0, np.inf)), freqs[0], freqs[-1]
        )
        priors = declared.get(label) or RhythmPrior(
            label, Prior.of("peak", tuple(usual))
        )
        values = priors.at(rng.standard_normal((n, 5)))
        (low, top, high), curves = limits(values), shapes(values, freqs)
        drawn = np.exp(NEPERS * backgrounds) * np.expm1(NEPERS * values[:, 4:] * curves)
        wide = np.sum(drawn > drawn.max(axis=1, keepdims=True) / 2, axis=1)
        step, squares = freqs[1] - freqs[0], curves**2
        drawn = np.c_[
            np.log(step * drawn.sum(axis=1).clip(1e-300)) / NEPERS, step * wide
        ]
        centres = squares @ freqs / squares.sum(axis=1)
        draws[:, k] = np.c_[
            top, low, high, values[:, 4], centres, drawn, np.exp(values[:, 3])
        ]
    return draws, aperiodic


def predict_spectra(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    freqs: Array,
    draws: tuple[Array, Array],
    smooth: bool,
    rng: np.random.Generator,
) -> Array:
    """Return (n_draws, n_bins) spectra in dB that the channels' mean might show.

    Each draw's power law gets the fitted bends around it if ``smooth``.
    """
    rhythms, aperiodic = draws[0], _filled(draws[1], spectrum)
    spectra = aperiodic_curves(aperiodic, freqs)
    if smooth:
        spectra += spectrum.background.mean(axis=0)
        spectra -= aperiodic_curves(spectrum.parameters, freqs)
    rhythms, posterior = rhythms[:, posterior.leaves], posterior.drawn
    patterns = posterior.topographies / posterior.typical_heights.clip(0.1)[:, None]
    heights, curves = rhythms[..., HEIGHT], shapes_through(rhythms, freqs)
    for row, shape, sizes in zip(spectra, curves, heights, strict=True):
        row += combine(shape, sizes[:, None] * patterns).mean(axis=0)
    root = np.linalg.cholesky(correlations(len(freqs)) + 1e-6 * np.eye(len(freqs)))
    return spectra + rng.standard_normal(spectra.shape) @ root.T * spectrum.errors[1]


def _filled(aperiodic: Array, spectrum: FittedSpectrum) -> Array:
    return np.where(np.isnan(aperiodic), spectrum.parameters, aperiodic)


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
    values = posterior.estimates
    aperiodic = spectrum.parameters
    drawn = aperiodic
    if len(posterior.draws):
        k = rng.integers(len(posterior.draws))
        values, drawn = posterior.draws[k], spectrum.aperiodic_draws[k]
    typical = posterior.typical_heights
    swings = posterior.courses - posterior.courses.mean(axis=1, keepdims=True)
    return Scene(
        freqs=freqs,
        background=spectrum.background
        + aperiodic_curves(drawn, freqs)
        - aperiodic_curves(aperiodic, freqs),
        exponents=spectrum.aperiodic[0] + drawn[0] - aperiodic[0],
        parameters=parameters_of(values),
        topographies=posterior.topographies
        * (values[:, HEIGHT] / np.maximum(typical, 0.1))[:, None],
        courses=1 + swings / np.maximum(typical, 1)[:, None],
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
