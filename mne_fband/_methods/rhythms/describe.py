"""Gather what a fit keeps: the rhythms' measures, and the spectrum under them."""

from collections.abc import Callable, Iterable

import numpy as np

from ..._base.types import Array
from ..._planning.settings import Settings
from ..._stats.labels import label_peaks
from . import measures
from .background import Background
from .declared import background_conflicts
from .likelihood import Fit
from .members import Member, draw_law, n_particles
from .moments import Moments
from .posterior import Posterior, Spectrum
from .priors import Declaration

Spectra = Callable[[], Iterable[tuple[slice, Array]]]


def describe_rhythms(
    members: list[Member],
    moments: Moments,
    spectra: Spectra,
    settings: Settings,
    neural: bool,
) -> Posterior:
    """Read off topographies, channels' peaks and time courses, and give labels."""
    n, (n_channels, n_bins) = len(members), moments.means.shape
    topographies, peaks, weights = np.empty((3, n, n_channels))
    filters = np.empty((n, n_bins))
    for k, member in enumerate(members):
        fit, pair = member.fit, member.candidate.pair
        topographies[k], filters[k] = member.topography(moments), fit.filters[-1]
        # In a pair, each rhythm is read from the channels in which it leads.
        lead = topographies[k] - (0 if pair is None else pair[1])
        weights[k] = np.maximum(lead, 1e-6) ** 2
        peaks[k] = measures.channel_peaks(fit, moments)
        if pair is not None:
            peaks[k, lead <= 0] = np.nan
    weights /= weights.sum(axis=1, keepdims=True)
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
    return Posterior(
        labels or label_peaks(estimates[:, 0], heights, harmonics, neural),
        estimates,
        draws[:, : settings.n_draws].swapaxes(0, 1).copy(),
        np.array([member.candidate.probability for member in members]),
        harmonics,
        topographies,
        peaks,
        courses,
    )


def describe_spectrum(
    members: list[Member],
    shown: list[Member],
    background: Background,
    moments: Moments,
    declaration: Declaration,
    settings: Settings,
) -> tuple[Spectrum, list[str]]:
    """Return the background under the ``shown`` rhythms, and any warnings."""

    def total(some: list[Member]) -> Array:
        shapes = np.reshape(
            [m.fit.shapes[-1] for m in some], (-1, moments.means.shape[1])
        )
        heights = np.reshape(
            [m.topography(moments) for m in some], (-1, len(moments.means))
        )
        return measures.combine(shapes, heights)

    rhythms, whole = total(members), Fit.empty(background, moments)
    for member in members:
        whole = whole.adding(member.fit.parameters[-1:], member.fit.sizes[-1])
    # What is not reported counts as background, so that the two add up to the fit.
    curves = background.curves(moments.means - rhythms) + rhythms - total(shown)
    law = measures.fit_power_law(whole, moments, rhythms)
    exponent, amplitude = declaration.exponent, declaration.amplitude
    draws = draw_law(law.mean, exponent, amplitude, settings)
    spectrum = Spectrum(
        moments.means,
        curves,
        measures.spectrum_errors(whole, moments),
        background.mask.astype(int),
        law.channels + (draws.mean(axis=0) - law.mean.value)[:, None],
        draws[: settings.n_draws],
    )
    return spectrum, background_conflicts(exponent, amplitude, law.mean)
