"""Measure the background: its smooth curve, and the law that runs along it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...._base.types import Array
from ...._spectra.given import roughness
from ...._spectra.segments import SegmentSpectra
from ...._spectra.spectrogram import NEPERS
from ..model.background import SmoothBackground
from ..model.declaration import Declaration
from ..model.prior import Prior
from ..model.shape import combine
from ..posterior import FittedSpectrum
from . import bends
from .aperiodic import Fitter, fit_law, usable_weights
from .declared import condition, conflict


def measure_background(
    data: SegmentSpectra,
    background: SmoothBackground,
    shapes: Array,
    heights: Array,
    shown: Array,
    changes: Array,
    declaration: Declaration,
    first_type: Array,
    rng: np.random.Generator,
) -> tuple[FittedSpectrum, list[str]]:
    """Return the background under the ``shown`` rhythms, and any warnings.

    ``heights`` is (n_rhythms, n_channels). ``changes`` is (2, 1 + n_draws, n_bins), and
    says how each draw changes the channels' mean spectrum, and the rhythms in it.
    ``first_type`` marks the channels whose unit the offset and the floor have.
    """
    smoother = background.smoother()
    rhythms = combine(shapes, heights)
    freqs = background.freqs
    # What is not reported counts as background, so that the two add up to the fit.
    hidden = rhythms - combine(shapes[shown], heights[shown])
    mean, bumps = data.means.mean(axis=0), rhythms.mean(axis=0)
    level = data.means[first_type].mean() - mean.mean()
    own = declaration.for_the_law()
    # Drifts and blinks fill the lowest bins, which only a knee needs.
    usable = usable_weights(background, mean, 0 if own.knee else background.knee / 2)
    if own.knee or own.floor:
        # These are told by the high frequencies, so every bin counts alike.
        usable *= freqs
    fitter = Fitter(freqs, usable, own, roughness(mean))
    law = fit_law(fitter, mean + level + changes[0], bumps + changes[1], rng)
    apart = data.means - mean - law.share * (rhythms - bumps)
    apart = law.reader(freqs) @ apart.T
    table = law.values + np.array([0, apart[1, first_type].mean() - level, 0, 0])
    table[1:] += table[0] - table[1:].mean(axis=0)
    table, warnings = apply_priors(table, declaration)
    apart[1] -= apart[1, first_type].mean()
    # The mean of the power exceeds that of its logarithm wherever the level varies.
    welch = np.log(data.welch) / NEPERS
    bursts = (welch - data.means) @ background.filters(shapes).T @ shapes
    spectrum = FittedSpectrum(
        data.means,
        (data.means - rhythms) @ smoother + hidden,
        _errors(data, background.beside(shapes)),
        background.mask.astype(int),
        table[0, :2, None] + apart,
        table[1:] + np.array([0, apart[1].mean(), 0, 0]),
        np.array([welch, (welch - rhythms - bursts) @ smoother]),
        table[0, 2:],
        freqs[usable > 0][[0, -1]],
    )
    if fitter.curved:
        warnings += bends.of_ranges(fitter, mean + level - bumps)
    elif not own.exponent:
        warnings += bends.of_line(background, mean + level, bumps, table[0, 0])
    return spectrum, warnings


def law_within(
    spectrum: FittedSpectrum,
    rhythms: Array,
    background: SmoothBackground,
    span: tuple[float, float],
) -> FittedSpectrum:
    """Fit exponents and offsets again over ``span``, with any knee and floor held."""
    freqs = background.freqs
    mean = spectrum.observed.mean(axis=0)
    knee, floor = spectrum.bend
    held = Declaration(
        knee=None if np.isnan(knee) else Prior.of("knee", knee),
        floor=None if np.isnan(floor) else Prior.of("floor", 10 ** (floor / 20)),
    )
    usable = (
        usable_weights(background, mean, 0)
        * (freqs > span[0] - 1e-9)
        * (freqs < span[1] + 1e-9)
    )
    usable = usable * (freqs if held.knee or held.floor else 1)
    bumps = rhythms.mean(axis=0)
    fitter = Fitter(freqs, usable, held, roughness(mean))
    law = fit_law(fitter, mean[None], bumps[None], np.random.default_rng(0))
    apart = (
        law.reader(freqs) @ (spectrum.observed - mean - law.share * (rhythms - bumps)).T
    )
    return replace(
        spectrum.with_law(law.values[0, :2, None] + apart), span=np.array(span)
    )


def apply_priors(
    table: Array, declaration: Declaration, everything: bool = False
) -> tuple[Array, list[str]]:
    """Move a declared exponent or amplitude to its posterior; the other values follow.

    ``table`` has the law's estimate, and then its draws. A knee or floor has had its
    prior in the fit, so only a population's mean asks for ``everything``.
    """
    names = "exponent", "amplitude", "knee", "floor"
    priors = [
        declaration.acting(getattr(declaration, x)) for x in names[: 2 + 2 * everything]
    ]
    free, table, warnings = table, table.copy(), []
    covariance = np.nan_to_num(np.cov(free[1:].T))
    follow = np.array([not x for x in priors] + [True] * (4 - len(priors)))
    for k, prior in enumerate(priors):
        if prior is None:
            continue
        own = 10 ** (free[:, k] / 20) if k % 2 else free[:, k]
        moves = covariance[k, k] > 1e-16  # or else it was held in the fit
        warnings += (
            conflict(f"the background's {names[k]}", prior, own, "") if moves else []
        )
        own = condition(prior, own)
        table[:, k] = 20 * np.log10(own) if k % 2 else own
        if moves:
            slopes = covariance[k] / covariance[k, k] * follow
            table += np.outer(table[:, k] - free[:, k], slopes)
    if knee := declaration.knee:
        table[:, 2] = table[:, 2].clip(*knee.values[[0, -1]])
    return table, warnings


def _errors(data: SegmentSpectra, background: SmoothBackground) -> Array:
    """Return the standard error at each bin of one channel, and of the mean of all."""
    ripples = (data.decibels - data.means).mean(axis=1) @ background.precision
    measured = uniform_filter1d(ripples.var(axis=0, ddof=1) / len(ripples), 9)
    mean = measured.clip(data.error[0, 0] / data.n_channels)
    return np.sqrt([mean.clip(data.error[0, 0]), mean])
