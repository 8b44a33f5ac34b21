"""Draws from the prior, and the spectra that draws predict."""

import numpy as np

from ..._base.types import Array
from ..._spectra.segments import correlations
from ..._spectra.spectrogram import NEPERS
from ..._stats.bands.labels import CENTRES, name_of
from ..._stats.priors.model import Priors, RhythmPrior
from ..._stats.priors.prior import Prior
from ..._stats.priors.shape import combine, limits, shapes
from .aperiodic.formula import aperiodic_curves
from .posterior import FittedSpectrum, Posterior, shapes_through
from .quantities import HEIGHT


def draw_prior(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    model_priors: Priors,
    freqs: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return draws of the rhythms and the background, shaped like the posterior's.

    A value of the background without a prior is NaN. An undeclared rhythm has the
    default priors, with its peak anywhere in its classical range.
    """
    n, declared = len(posterior.draws), {x.name: x for x in model_priors.rhythms}
    aperiodic = np.full((n, 4), np.nan)
    for k, prior in enumerate(model_priors[1:5]):
        if isinstance(prior, Prior):
            own = prior.at(rng.standard_normal(n))
            aperiodic[:, k] = 20 * np.log10(own) if k % 2 else own
    grounds = aperiodic_curves(_filled(aperiodic, spectrum), freqs)
    draws = np.empty(posterior.draws.shape)
    for k, (label, peak) in enumerate(
        zip(posterior.labels, posterior.estimates[:, 0], strict=True)
    ):
        usual = np.clip(
            CENTRES.get(name_of(peak) or "", (0, np.inf)), freqs[0], freqs[-1]
        )
        priors = declared.get(label) or RhythmPrior(
            label, Prior.of("peak", tuple(usual))
        )
        values = priors.at(rng.standard_normal((n, 5)))
        (low, top, high), curves = limits(values), shapes(values, freqs)
        own = np.exp(NEPERS * grounds) * np.expm1(NEPERS * values[:, 4:] * curves)
        wide = np.sum(own > own.max(axis=1, keepdims=True) / 2, axis=1)
        step, squares = freqs[1] - freqs[0], curves**2
        own = np.c_[np.log(step * own.sum(axis=1).clip(1e-300)) / NEPERS, step * wide]
        centres = squares @ freqs / squares.sum(axis=1)
        draws[:, k] = np.c_[
            top, low, high, values[:, 4], centres, own, np.exp(values[:, 3])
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
        estimate = _filled(np.full((1, 4), np.nan), spectrum)
        spectra += spectrum.background.mean(axis=0) - aperiodic_curves(estimate, freqs)
    rhythms, posterior = rhythms[:, posterior.leaves], posterior.drawn
    patterns = posterior.topographies / posterior.typical_heights.clip(0.1)[:, None]
    heights, curves = rhythms[..., HEIGHT], shapes_through(rhythms, freqs)
    for row, own, sizes in zip(spectra, curves, heights, strict=True):
        row += combine(own, sizes[:, None] * patterns).mean(axis=0)
    root = np.linalg.cholesky(correlations(len(freqs)) + 1e-6 * np.eye(len(freqs)))
    return spectra + rng.standard_normal(spectra.shape) @ root.T * spectrum.errors[1]


def _filled(aperiodic: Array, spectrum: FittedSpectrum) -> Array:
    return np.where(
        np.isnan(aperiodic),
        np.r_[spectrum.aperiodic.mean(axis=1), spectrum.bend],
        aperiodic,
    )
