"""Gather what a fit keeps: the rhythms' measures, and the spectrum under them."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..._base.threads import CONDITIONS, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.labels import is_central, label_peaks
from . import measures
from .background import Background
from .conditions import vary
from .declared import background_conflicts
from .likelihood import Fit
from .members import Member, draw_law, n_particles
from .moments import Moments
from .posterior import Posterior, Spectrum, parameters_of
from .priors import Declaration
from .shape import NEPERS

Spectra = Callable[[], Iterable[tuple[slice, Array]]]


def describe_rhythms(
    members: list[Member],
    moments: Moments,
    spectra: Spectra,
    settings: Settings,
    neural: bool,
    regions: Array,
) -> Posterior:
    """Read off topographies, channels' peaks and time courses, and give labels."""
    n, (n_channels, n_bins) = len(members), moments.means.shape
    topographies, peaks, weights = np.empty((3, n, n_channels))
    filters = np.empty((n, n_bins))
    for k, member in enumerate(members):
        fit, pair = member.fit, member.candidate.pair
        topographies[k], filters[k] = member.topography(moments), fit.filters[-1]
        weights[k] = member.weights(moments)
        peaks[k] = measures.channel_peaks(fit, moments)
        if pair is not None:
            peaks[k, topographies[k] <= pair[1]] = np.nan
    filters -= filters.mean(axis=1, keepdims=True)
    courses = np.empty((0, moments.n_times))
    if n:
        courses = np.hstack(
            [
                np.einsum("tck,kc->kt", some @ filters.T, weights)
                for _, some in spectra()
            ]
        )
    n_draws = n_particles(settings)
    draws = np.reshape([member.draws for member in members], (n, n_draws, 5))
    estimates = draws.mean(axis=1)
    heights = estimates[:, 3]
    harmonics = measures.find_harmonics(
        estimates[:, 0], heights, courses, moments.n_blocks
    )
    labels = [member.name for member in members if member.name is not None]
    central = is_central(topographies, regions)
    return Posterior(
        labels or label_peaks(estimates[:, 0], heights, harmonics, neural, central),
        estimates,
        draws.std(axis=1),
        draws[:, : settings.n_draws].swapaxes(0, 1).copy(),
        np.array([member.candidate.probability for member in members]),
        harmonics,
        topographies,
        peaks,
        courses,
    )


def describe_spectrum(
    whole: Fit,
    heights: Array,
    shown: Array,
    moments: Moments,
    declaration: Declaration,
    settings: Settings,
) -> tuple[Spectrum, list[str]]:
    """Return the background under the ``shown`` rhythms, and any warnings.

    ``whole`` has every rhythm, and ``heights`` their (n_rhythms, n_channels) dB.
    """
    background, rhythms = whole.background, measures.combine(whole.shapes, heights)
    reported = measures.combine(whole.shapes[shown], heights[shown])
    # What is not reported counts as background, so that the two add up to the fit.
    curves = background.curves(moments.means - rhythms) + rhythms - reported
    law = measures.fit_power_law(whole, moments, rhythms)
    exponent, amplitude = declaration.exponent, declaration.amplitude
    draws = draw_law(law.mean, exponent, amplitude, settings)
    # The mean of the power exceeds that of its logarithm wherever the level varies.
    welch = np.log(moments.power) / NEPERS
    bursts = whole.heights(welch - moments.means).T @ whole.shapes
    spectrum = Spectrum(
        moments.means,
        curves,
        measures.spectrum_errors(whole, moments),
        background.mask.astype(int),
        law.channels + (draws.mean(axis=0) - law.mean.value)[:, None],
        draws[: settings.n_draws],
        np.array([welch, background.curves(welch - rhythms - bursts)]),
    )
    return spectrum, background_conflicts(exponent, amplitude, law.mean)


def gather(members: list[Member], background: Background, moments: Moments) -> Fit:
    """Put all rhythms into one fit."""
    whole = Fit.empty(background, moments)
    for member in members:
        whole = whole.adding(member.fit.parameters[-1:], member.fit.sizes[-1])
    return whole


def describe_conditions(
    members: list[Member],
    whole: Fit,
    shown: Array,
    posterior: Posterior,
    moments: Moments,
    declaration: Declaration,
    settings: Settings,
) -> list[tuple[Posterior, Spectrum]]:
    """Describe each condition; ``posterior`` has their time courses end to end."""
    versions = [
        vary(member, moments, spawn(settings.seed, CONDITIONS, k))
        for k, member in enumerate(members)
    ]
    ends = np.cumsum([each.n_times for each in moments.conditions])
    n, n_channels, found = len(members), len(moments.means), []
    for c, courses in enumerate(np.split(posterior.courses, ends[:-1], axis=1)):
        own = [each[c] for each in versions]
        draws = np.reshape([x.draws for x in own], (n, n_particles(settings), 5))
        heights = np.reshape([x.topography for x in own], (n, n_channels))
        peaks = np.reshape([x.channel_peaks for x in own], (n, n_channels))
        estimates = draws.mean(axis=1)
        fit = whole.having(parameters_of(estimates), estimates[:, 3].clip(1, 40))
        spectrum, _ = describe_spectrum(
            fit, heights, shown, moments.conditions[c], declaration, settings
        )
        version = replace(
            posterior,
            estimates=estimates[shown],
            deviations=draws[shown].std(axis=1),
            draws=draws[shown, : settings.n_draws].swapaxes(0, 1).copy(),
            topographies=heights[shown],
            channel_peaks=peaks[shown],
            courses=courses.copy(),
        )
        found.append((version, spectrum))
    return found
