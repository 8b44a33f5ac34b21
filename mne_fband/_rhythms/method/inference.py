"""From a recording's spectra to its rhythms: find them, list them, measure them."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._spectra.segments import FEWEST_BLOCKS, POOL, Chunk, SegmentSpectra
from ..._spectra.settings import CENTRES, NEURAL_WINDOWS, Settings
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ..._utils.text import hertz, hertz_range
from ..._utils.threads import DRAWS, spawn
from ...model._priors import Priors, combine, shapes
from . import constants
from .aperiodic import Aperiodic, measure_aperiodic
from .background import Axis, SmoothBackground
from .bootstrap import Resampled, is_enough, resample
from .detection import FoundPeak, PeakDetector, find_bumps
from .listing import (
    Listed,
    Names,
    Sensors,
    holds,
    is_named,
    list_declared,
    list_found,
    lone_mu,
    name_rhythms,
)
from .measure import Measurer, Reading, height_reader, read_absent, shapes_of
from .posterior import FittedSpectrum, Posterior, parameters_of
from .quantities import BANDWIDTH, CENTER, HEIGHT, HIGH, LOW, PEAK, apply_shape_priors
from .window import around

_LEAST_DRAWS = 250  # behind the deviations, however few are kept
_CLEAR = 3.0  # errors by which a rhythm that is known must show in a condition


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
    backgrounds = [measure_aperiodic(part, axis, priors) for part in parts]
    pairs = zip(parts, backgrounds, strict=True)
    whole, *conditions = (Measurer(part, axis, x.bend) for part, x in pairs)
    if declared:
        listed = list_declared(priors.rhythms, bumps, axis, whole.estimate)
    else:
        listed = list_found(bumps, axis, whole.estimate)
    rows = [(x, whole.read(x.window)) for x in listed]
    rows += lone_mu(rows, sensors)
    rows.sort(key=lambda each: each[1].table[0, PEAK])
    listed, readings = [x for x, _ in rows], [x for _, x in rows]
    every = [
        readings,
        *(read_condition(x, listed, readings, smooth) for x in conditions),
    ]
    warnings = []
    for measured in every:
        for k, (row, x) in enumerate(zip(listed, measured, strict=True)):
            if row.prior and np.isfinite(x.table[0, PEAK]):
                table, messages = apply_shape_priors(
                    x.table, x.curve, row.prior, priors
                )
                heights = x.channels[0] * table[0, HEIGHT] / x.table[0, HEIGHT]
                channels = np.vstack([heights, x.channels[1:]])
                measured[k] = x._replace(table=table, channels=channels)
                warnings += messages if measured is readings else []

    names = name_rhythms(listed, readings, data, axis, sensors)
    courses = time_courses(readings, names.wholes, smooth, chunks, data.n_times)
    ends = np.cumsum([part.n_times for part in data.conditions], dtype=int)
    part_courses = [courses, *np.split(courses, ends[:-1], axis=1)]
    unlisted = [x for x in bumps if not _covered(x, readings)]
    fits = []
    each_part = zip(parts, backgrounds, every, part_courses, strict=False)
    for part, background, measured, course in each_part:
        posterior = make_posterior(
            listed, measured, names, course, part, settings.n_draws
        )
        spectrum = make_spectrum(
            part, background, smooth, posterior, unlisted, settings.n_draws
        )
        fits.append((posterior, spectrum))
    for row, x in zip(listed, readings, strict=True):
        if row.whole is None:
            warnings += rhythm_warnings(x.table[0], x.weights, data, smooth)
    warnings += model_warnings(priors, names.labels, [x.limits[1] for x in unlisted])
    return fits, warnings + backgrounds[0].warnings


def _covered(bump: FoundPeak, readings: list[Reading]) -> bool:
    return any(x.table[0, LOW] <= bump.limits[1] <= x.table[0, HIGH] for x in readings)


def read_condition(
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
        error = np.sqrt(reader @ data.segments.error_of(x.weights) @ reader)
        height = x.weights @ data.decibels[0] @ reader
        stays = holds(row.window, x.table[0])
        if row.name and not row.prior:
            stays = is_named(row.name, x.table[0])
        # A rhythm that lies beside its prior in all the data may do so here too.
        stays |= bool(row.prior) and holds(
            around(pooled[k].table[0, [LOW, CENTER, HIGH]], smooth), x.table[0]
        )
        shows[k] = stays and height > _CLEAR * np.hypot(error, constants.MODEL_ERROR_DB)
    others = shapes_of(readings, smooth.freqs)[shows]
    return [
        x if shown else read_absent(data, smooth, like, others)
        for x, like, shown in zip(readings, pooled, shows, strict=True)
    ]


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
    baseline: Aperiodic,
    smooth: SmoothBackground,
    posterior: Posterior,
    unlisted: list[FoundPeak],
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
    channels = baseline.table[0, :2, None] + baseline.channels
    # The offset is that of the first type, whose channels need no change of level.
    levels = part.levels[:, 0]
    channels[1] -= baseline.channels[1, levels == 0].mean() + levels
    draws = baseline.table[1 : 1 + n_draws].copy()
    draws[:, 1] += channels[1].mean() - baseline.table[0, 1]
    return FittedSpectrum(
        observed=data.means,
        background=background,
        errors=np.sqrt([variance.clip(data.error[0, 0]), variance]),
        mask=smooth.mask.astype(int),
        aperiodic=channels,
        aperiodic_draws=draws,
        power=np.array([welch, smooth.under(welch - welch @ filters.T @ every)]),
        bend=baseline.table[0, 2:],
        bent=baseline.bent[: 1 + n_draws].copy(),
        span=baseline.span,
    )


def length_warnings(
    data: SegmentSpectra, seconds: list[float], window: float, neural: bool
) -> list[str]:
    """Say how much is needed if the data, or those of a condition, are too short."""
    # Shorter windows make more blocks, but show no more of how a brain varies.
    longest = max(window, NEURAL_WINDOWS[0] * neural)
    needed = longest * (FEWEST_BLOCKS * POOL + 3) / 4
    if all(map(is_enough, data.conditions or [data])) and min(seconds) >= needed:
        return []
    return [
        f"There are too few data{' in a condition' if data.conditions else ''} to "
        "measure how the rhythms vary, so the intervals are probably too narrow. "
        f"Honest ones need {needed:.3g} s of clean data, in one piece or in at least "
        f"{FEWEST_BLOCKS} epochs."
    ]


def rhythm_warnings(
    estimate: Array, channels: Array, data: SegmentSpectra, background: SmoothBackground
) -> list[str]:
    """Say why a rhythm's numbers may not mean what they seem to."""
    (peak, low, high), freqs, step = estimate[:3], background.freqs, background.step
    broad = high - low > 2 * background.width(peak)
    problems = {
        f"is as narrow as {1 / step:g} s windows can show, so its limits reflect the "
        "window. It may be a line from a machine or a stimulus.": (
            estimate[BANDWIDTH] < 1.5 * step
        ),
        f"reaches beyond the fitted range ({hertz_range(*freqs[[0, -1]])}), so one of "
        "its limits is a guess. Widen the range, and filter the data less narrowly.": (
            low < freqs[0] or high > freqs[-1]
        ),
        f"spans {hertz_range(low, high)}, so it may be alpha and beta with no valley "
        "between them. Try fitting the posterior channels alone.": (
            background.neural and broad and peak < CENTRES["alpha"][1] < high
        ),
        f"moves between frequencies over time, and {hertz_range(low, high)} is their "
        "average. Use track_rhythms to follow it.": (
            any(
                _drifts(estimate, channels, x, background)
                for x in data.conditions or [data]
            )
        ),
    }
    return [
        f"The rhythm at {hertz(peak)} Hz {x}" for x, true in problems.items() if true
    ]


def _drifts(
    estimate: Array, channels: Array, data: SegmentSpectra, background: SmoothBackground
) -> bool:
    """Tell whether the frequency wanders slowly, by an eighth of a typical width."""
    curve = max(estimate[HEIGHT], 1) * shapes(parameters_of(estimate), background.freqs)
    filters = background.filters(np.array([curve, np.gradient(curve, background.step)]))
    shifts = channels @ (data.decibels - data.means) @ filters[1]
    # Noise does not carry over from one segment to the next.
    slow = shifts[1:] @ shifts[:-1] / len(shifts)
    least = (background.width(estimate[PEAK]) / 8) ** 2
    return bool(slow > max(least, 2 * shifts.var() / np.sqrt(len(shifts) + 6)))


def model_warnings(priors: Priors, labels: list[str], peaks: list[float]) -> list[str]:
    """Name the declared rhythms that were not found, and the ``peaks`` of others."""
    others = (
        f" They do show one at {', '.join(map(hertz, peaks))} Hz; fit without a model "
        "to see all."
    )
    return [
        f"The data show no rhythm where the prior of {prior.name!r} puts its peak "
        f"({prior.peak.describe()} Hz), so it is left out.{others if peaks else ''}"
        for prior in priors.rhythms
        if prior.name not in labels
    ]
