"""Put what was measured into the arrays that a result keeps."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._base.types import Array
from ..._spectra.blocks import Chunk
from ..._spectra.spectrogram import NEPERS
from ..._stats.priors.shape import combine, shapes
from .aperiodic.measure import Aperiodic
from .bootstrap import Resampled
from .detection.background import SmoothBackground
from .detection.split import Found
from .listing import Listed
from .measure import Reading, shapes_of
from .naming import Names
from .posterior import FittedSpectrum, Posterior
from .quantities import HEIGHT


def time_courses(
    readings: list[Reading],
    wholes: Array,
    smooth: SmoothBackground,
    chunks: Callable[[], Iterable[Chunk]],
    n_times: int,
) -> Array:
    """Return each rhythm's height in each block, whose mean is its estimate."""
    if not readings:
        return np.empty((0, n_times))
    curves = shapes_of(readings, smooth.freqs)
    # A part is read beside the other parts, and a whole beside the other wholes.
    parts, leaves = wholes >= 0, ~np.isin(np.arange(len(wholes)), wholes)
    filters = np.empty_like(curves)
    filters[leaves] = smooth.filters(curves[leaves])
    filters[~parts] = smooth.filters(curves[~parts])
    weights = np.array([x.weights for x in readings])
    each = (x.decibels @ filters.T for x in chunks())
    courses = np.hstack([np.einsum("tck,kc->kt", x, weights) for x in each])
    heights = np.array([x.table[0, HEIGHT] for x in readings])
    return courses + (heights - courses.mean(axis=1))[:, None]


def make_posterior(
    listed: list[Listed],
    readings: list[Reading],
    names: Names,
    courses: Array,
    data: Resampled,
    n_draws: int,
) -> Posterior:
    """Stack the readings, and keep ``n_draws`` of their draws."""
    n, n_rows, n_channels = len(listed), 1 + len(data.changes), len(data.levels)
    table = np.reshape([x.table for x in readings], (n, n_rows, 8)).swapaxes(0, 1)
    channels = np.reshape([x.channels for x in readings], (n, 4, n_channels))
    return Posterior(
        labels=names.labels,
        estimates=table[0].copy(),
        deviations=table[1:].std(axis=0),
        draws=table[1 : 1 + n_draws].copy(),
        probabilities=np.array([x.probability for x in listed]),
        harmonics=names.harmonics,
        wholes=names.wholes,
        topographies=channels[:, 0].copy(),
        channel_peaks=channels[:, 1].copy(),
        channel_centers=channels[:, 2].copy(),
        channel_powers=channels[:, 3].copy(),
        courses=courses.copy(),
    )


def make_spectrum(
    part: Resampled,
    ground: Aperiodic,
    smooth: SmoothBackground,
    posterior: Posterior,
    unlisted: list[Found],
    n_draws: int,
) -> FittedSpectrum:
    """Draw the smooth background under the rhythms, in each channel's own unit."""
    data, freqs = part.segments, smooth.freqs
    drawn = posterior.drawn.shapes(freqs)
    hidden = shapes(np.reshape([x.values for x in unlisted], (-1, 5)), freqs)
    every = np.vstack([hidden, drawn])
    welch, filters = np.log(data.welch) / NEPERS, smooth.filters(every)
    # What is not reported counts as background, so that the two add up to the fit.
    bumps = combine(hidden, filters[: len(hidden)] @ data.means.T)
    background = smooth.under(data.means - posterior.curves(freqs) - bumps) + bumps
    ripples = (data.decibels - data.means).mean(axis=1) @ smooth.beside(every).precision
    variance = uniform_filter1d(ripples.var(axis=0, ddof=1) / len(ripples), 9)
    variance = variance.clip(data.error[0, 0] / data.n_channels)
    channels = ground.table[0, :2, None] + ground.channels
    # The offset is that of the first type, whose channels need no change of level.
    channels[1] -= ground.channels[1, part.levels[:, 0] == 0].mean() + part.levels[:, 0]
    draws = ground.table[1 : 1 + n_draws].copy()
    draws[:, 1] += channels[1].mean() - ground.table[0, 1]
    return FittedSpectrum(
        observed=data.means,
        background=background,
        errors=np.sqrt([variance.clip(data.error[0, 0]), variance]),
        mask=smooth.mask.astype(int),
        aperiodic=channels,
        aperiodic_draws=draws,
        power=np.array([welch, smooth.under(welch - welch @ filters.T @ every)]),
        bend=ground.table[0, 2:],
        bent=ground.bent[: 1 + n_draws].copy(),
        span=ground.span,
    )
