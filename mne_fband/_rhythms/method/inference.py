"""From a recording's spectra to its rhythms: find them, list them, measure them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._base.threads import DRAWS, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from ..._spectra.blocks import Chunk
from ..._spectra.segments import SegmentSpectra
from ..._spectra.spectrogram import NEPERS
from ..._stats.bands.labels import is_central, label_peaks
from ..._stats.priors.model import Priors
from ..._stats.priors.shape import combine, shapes, tapered_shapes
from . import constants, messages
from .aperiodic.measure import Aperiodic, measure_aperiodic
from .axis import Axis
from .bootstrap import Resampled, resample
from .declared import apply_shape_priors
from .detection.background import SmoothBackground
from .detection.detector import PeakDetector
from .detection.harmonics import find_harmonics
from .detection.split import Found, find_bumps
from .listing import Listed, around, holds, is_named, list_declared, list_found
from .measure import Measurer, Reading, height_reader, read_absent
from .posterior import FittedSpectrum, Posterior, parameters_of
from .quantities import CENTER, HEIGHT, HIGH, LOW, PEAK

_LEAST_DRAWS = 250  # behind the deviations, however few are kept
_CLEAR = 3.0  # errors by which a rhythm that is known must show in a condition


class Sensors(NamedTuple):
    """What is known of the channels."""

    regions: Array  # (3, n_channels) bool: central, posterior and frontal midline
    kinds: list[str]
    units: list[int]


def infer(
    data: SegmentSpectra,
    chunks: Callable[[], Iterable[Chunk]],
    axis: Axis,
    sensors: Sensors,
    priors: Priors,
    settings: Settings,
) -> tuple[list[tuple[Posterior, FittedSpectrum]], list[str]]:
    """Return the fit of all the data, then that of each condition, and any warnings.

    ``chunks`` gives the blocks' spectra again, for the time courses.
    """
    smooth, declared = SmoothBackground.on(axis), [x.peak for x in priors.rhythms]
    bumps = find_bumps(PeakDetector(data, smooth, tuple(declared)))
    n_draws = max(settings.n_draws, _LEAST_DRAWS)
    parts = resample(data, sensors.kinds, n_draws, spawn(settings.seed, DRAWS))
    grounds = [measure_aperiodic(part, axis, priors) for part in parts]
    whole, *conditions = (
        Measurer(part, axis, x.bend) for part, x in zip(parts, grounds, strict=True)
    )
    listed = (
        list_declared(priors.rhythms, bumps, axis, whole.estimate)
        if declared
        else list_found(bumps, axis, whole.estimate)
    )
    rows = [(x, whole.read(x.window)) for x in listed]
    rows += _lone_mu(rows, sensors)
    rows.sort(key=lambda each: each[1].table[0, PEAK])
    listed, readings = [x for x, _ in rows], [x for _, x in rows]
    every = [
        readings,
        *(_in_condition(x, listed, readings, smooth) for x in conditions),
    ]
    warnings = []
    for own in every:
        for k, (row, x) in enumerate(zip(listed, own, strict=True)):
            if row.prior and np.isfinite(x.table[0, PEAK]):
                table, said = apply_shape_priors(x.table, x.curve, row.prior, priors)
                heights = x.channels[0] * table[0, HEIGHT] / x.table[0, HEIGHT]
                channels = np.vstack([heights, x.channels[1:]])
                own[k] = x._replace(table=table, channels=channels)
                warnings += said if own is readings else []

    names = _name(listed, readings, data, axis, sensors)
    courses = _follow(readings, names.wholes, smooth, chunks, data.n_times)
    ends = np.cumsum([part.n_times for part in data.conditions], dtype=int)
    own_courses = [courses, *np.split(courses, ends[:-1], axis=1)]
    unlisted = [x for x in bumps if not _covered(x, readings)]
    fits = []
    for part, ground, own, course in zip(
        parts, grounds, every, own_courses, strict=False
    ):
        posterior = _posterior(listed, own, names, course, part, settings.n_draws)
        spectrum = _spectrum(
            part, ground, smooth, posterior, unlisted, settings.n_draws
        )
        fits.append((posterior, spectrum))
    for row, x in zip(listed, readings, strict=True):
        if row.whole is None:
            warnings += messages.of_rhythm(x.table[0], x.weights, data, smooth)
    warnings += messages.of_model(priors, names.labels, [x.limits[1] for x in unlisted])
    return fits, warnings + grounds[0].warnings


def locate_rhythms(data: SegmentSpectra, axis: Axis) -> list[tuple[Array, Array]]:
    """Return only each bump's five values and channel weights, the tallest first."""
    bumps = find_bumps(PeakDetector(data, SmoothBackground.on(axis)))
    part = resample(data, ["any"] * len(data.means), 1, np.random.default_rng(0))[0]
    measurer = Measurer(part, axis, np.zeros(len(axis.freqs)))
    windows = [around(x.limits, axis) for x in bumps]
    found = [
        (bump.values, measurer.quickly(window.among(windows))[1])
        for bump, window in zip(bumps, windows, strict=True)
    ]
    return sorted(found, key=lambda each: -each[0][4])


def _lone_mu(
    rows: list[tuple[Listed, Reading]], sensors: Sensors
) -> list[tuple[Listed, Reading]]:
    """List an alpha that lies over the centre, and has no parts, as mu besides."""
    return [
        (row._replace(name=None, whole=row.window), x)
        for row, x in rows
        if (row.name, row.prior) == ("alpha", None)
        and all(other.whole != row.window for other, _ in rows)
        and is_central(x.channels[:1], sensors.regions)[0]
    ]


def _shapes(readings: list[Reading], freqs: Array) -> Array:
    estimates = np.reshape([x.table[0] for x in readings], (-1, 8))
    return tapered_shapes(parameters_of(estimates), estimates[:, HEIGHT].clip(1), freqs)


def _covered(bump: Found, readings: list[Reading]) -> bool:
    return any(x.table[0, LOW] <= bump.limits[1] <= x.table[0, HIGH] for x in readings)


def _in_condition(
    measurer: Measurer,
    listed: list[Listed],
    pooled: list[Reading],
    smooth: SmoothBackground,
) -> list[Reading]:
    """Measure each rhythm from the same prior; an absent one gets no frequencies."""
    data, readings = measurer.data, [measurer.read(x.window) for x in listed]
    shows = np.zeros(len(listed), bool)
    for k, (row, x) in enumerate(zip(listed, readings, strict=True)):
        reader = height_reader(smooth, x.table[0], np.empty((0, len(smooth.freqs))))
        share = max(x.weights @ x.weights, 1 / data.segments.n_channels)
        error = np.sqrt(share * reader @ data.segments.error @ reader)
        height = x.weights @ data.decibels[0] @ reader
        stays = holds(row.window, x.table[0])
        if row.name and not row.prior:
            stays = is_named(row.name, x.table[0])
        # A rhythm that lies beside its prior in all the data may do so here too.
        stays |= bool(row.prior) and holds(
            around(pooled[k].table[0, [LOW, CENTER, HIGH]], smooth), x.table[0]
        )
        shows[k] = stays and height > _CLEAR * np.hypot(error, constants.RIPPLE)
    others = _shapes(readings, smooth.freqs)[shows]
    return [
        x if shown else read_absent(data, smooth, like, others)
        for x, like, shown in zip(readings, pooled, shows, strict=True)
    ]


class _Names(NamedTuple):
    labels: list[str]
    harmonics: Array
    wholes: Array


def _name(
    listed: list[Listed],
    readings: list[Reading],
    data: SegmentSpectra,
    axis: Axis,
    sensors: Sensors,
) -> _Names:
    """Label the rhythms, and say which are harmonics or parts of others."""
    table = np.reshape([x.table[0] for x in readings], (-1, 8))
    shape = len(listed), len(sensors.kinds)
    weights = np.reshape([x.weights for x in readings], shape)
    topographies = np.reshape([x.channels[0] for x in readings], shape)
    rows = {x.window: k for k, x in enumerate(listed) if x.whole is None}
    wholes = np.array([rows[x.whole] if x.whole else -1 for x in listed], int)
    limits = table[:, [LOW, CENTER, HIGH]]
    harmonics = find_harmonics(data.coupling, axis.freqs, limits, weights)
    # The harmonic of a part is that of the whole.
    harmonics = np.where(
        (harmonics >= 0) & (wholes[harmonics] >= 0), wholes[harmonics], harmonics
    )
    if any(x.prior for x in listed):
        return _Names([str(x.name) for x in listed], harmonics, wholes)
    # Whatever is measured from a name's own prior comes first, and so takes the name.
    named = np.array([x.name is not None for x in listed], bool)
    ranks = np.where(named, np.inf, table[:, HEIGHT])
    central = is_central(topographies, sensors.regions) & ~named
    labels = label_peaks(
        table[:, CENTER], ranks, harmonics, axis.neural, central, wholes
    )
    return _Names(labels, harmonics, wholes)


def _follow(
    readings: list[Reading],
    wholes: Array,
    smooth: SmoothBackground,
    chunks: Callable[[], Iterable[Chunk]],
    n_times: int,
) -> Array:
    """Return each rhythm's height in each block, whose mean is its estimate."""
    if not readings:
        return np.empty((0, n_times))
    curves = _shapes(readings, smooth.freqs)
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


def _posterior(
    listed: list[Listed],
    readings: list[Reading],
    names: _Names,
    courses: Array,
    data: Resampled,
    n_draws: int,
) -> Posterior:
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


def _spectrum(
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
        law=channels,
        law_draws=draws,
        power=np.array([welch, smooth.under(welch - welch @ filters.T @ every)]),
        bend=ground.table[0, 2:],
        bent=ground.bent[: 1 + n_draws].copy(),
        span=ground.span,
    )
