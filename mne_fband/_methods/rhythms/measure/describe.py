"""Measure all rhythms and the background under one set of weights."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._spectra.segments import SegmentSpectra
from .. import constants
from ..model.background import SmoothBackground
from ..model.declaration import Declaration, RhythmPrior
from ..model.shape import tapered_shapes
from ..posterior import N_QUANTITIES, FittedSpectrum
from .declared import pin
from .gauge import Gauge
from .law import measure_background
from .reading import Reading, read


class Measured(NamedTuple):
    """A rhythm, as all the data show it before any prior is applied."""

    gauge: Gauge
    reading: Reading
    prior: RhythmPrior | None = None


class Description(NamedTuple):
    """The rhythms that are shown, in all the data or in one condition."""

    table: Array  # (1 + n_draws, n_rhythms, 8): the estimates, and then the draws
    topographies: Array  # (n_rhythms, n_channels) in dB
    channel_peaks: Array  # (n_rhythms, n_channels) in Hz
    filters: Array  # (n_rhythms, n_bins), which read the heights off a spectrum
    spectrum: FittedSpectrum
    warnings: list[str]


def describe(
    rhythms: list[Measured],
    shown: Array,
    data: SegmentSpectra,
    background: SmoothBackground,
    weights: Array,
    declaration: Declaration,
    first_type: Array,
    rng: np.random.Generator,
    condition: SegmentSpectra | None = None,
) -> Description:
    """Read every rhythm under ``weights``, which may be those of one ``condition``."""
    readings, warnings, part = [], list[str](), condition or data
    gauges = [x.gauge for x in rhythms]
    if condition is not None:
        gauges = [x.gauge.held_at(x.reading.centres[0]) for x in rhythms]
    for gauge, (_, whole, prior) in zip(gauges, rhythms, strict=True):
        like = None if condition is None else whole
        reading = whole if condition is None else read(gauge, weights, like)
        if prior is not None:
            pins, conflicts = pin(prior, reading.values, declaration)
            reading = read(gauge, weights, like, pins) if pins.which.any() else reading
            warnings += conflicts
        readings.append(reading)
    values = np.reshape([each.values[0] for each in readings], (-1, 5))
    shapes = tapered_shapes(values, values[:, 4].clip(1), background.freqs)
    filters = background.filters(shapes)
    heights = filters @ part.means.T
    changes = np.zeros((2, len(weights), len(background.freqs)))
    changes[0] = (weights - weights[0]) @ data.decibels.mean(axis=1)
    peaks = np.empty_like(heights)
    for k, (gauge, reading) in enumerate(zip(gauges, readings, strict=True)):
        share = np.clip(heights[k].mean() / max(values[k, 4], constants.RIPPLE), 0, 1)
        # The tails taken off the background are known no better than the shape.
        tails = constants.SLACK * np.minimum(
            reading.curves[0], values[k, 4] - reading.curves[0]
        )
        changes[1] += share * (reading.curves - reading.curves[0])
        changes[1, 1:] += share * np.outer(rng.standard_normal(len(weights) - 1), tails)
        error = np.sqrt(filters[k] @ part.error @ filters[k])
        peaks[k] = np.exp(values[k, 0]) + gauge.shifts(part, heights[k] / error)
    spectrum, conflicts = measure_background(
        part, background, shapes, heights, shown, changes, declaration, first_type, rng
    )
    shape = len(readings), len(weights), N_QUANTITIES + 1
    table = np.reshape([each.table() for each in readings], shape)[shown].swapaxes(0, 1)
    return Description(
        table,
        heights[shown],
        peaks[shown],
        filters[shown],
        spectrum,
        warnings + conflicts,
    )
