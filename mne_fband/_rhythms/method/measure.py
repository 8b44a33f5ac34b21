"""Measure the listed rhythms with their draws, in a recording or in a kept fit."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._spectra.segments import SegmentSpectra, correlations
from ..._spectra.settings import CENTRES
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import SHAPE_MEAN, channel_weights, tapered_shapes
from . import constants
from .aperiodic import fit_aperiodic, read_channels, usable_weights
from .background import FREE, Axis, SmoothBackground
from .bootstrap import Resampled, channel_levels, resample
from .posterior import FittedSpectrum, Posterior, parameters_of, shapes_through
from .quantities import (
    BANDWIDTH,
    CENTER,
    FREQUENCIES,
    HEIGHT,
    HIGH,
    LOW,
    N_QUANTITIES,
    PEAK,
    POWER,
    QUANTITIES,
    within_bounds,
)
from .window import PeakMeter, PeakWindow, around, named_window

_EXPONENT = np.exp(SHAPE_MEAN[3])  # of the shape that is drawn through peak and limits
_N_DRAWS = 100  # behind the errors


class Reading(NamedTuple):
    """One rhythm."""

    table: Array  # (1 + n_draws, 8): the estimate, and then the draws
    weights: Array  # (n_channels,): how much each channel counts
    channels: Array  # (4, n_channels): each one's height, peak, centre and power
    curve: tuple[Array, Array]  # some frequencies, and the rise at them


@dataclass(frozen=True, eq=False)
class Measurer:
    """Reads rhythms off some spectra, whose background has a known ``bend``."""

    data: Resampled
    axis: Axis
    bend: Array

    def estimate(self, window: PeakWindow) -> Array:
        """Return the first five quantities, without draws."""
        return self.quickly(window)[0]

    def quickly(self, window: PeakWindow) -> tuple[Array, Array]:
        """Return the first five quantities, and the channels' weights."""
        meter = PeakMeter(self.axis, window, self.bend)
        rises = meter.rises(self.data.decibels[0])[0]
        weights = meter.weigh_channels(rises)
        return np.ravel(meter.locate((weights @ rises)[None])[:5]), weights

    def read(self, window: PeakWindow) -> Reading:
        """Measure everything."""
        data, meter = self.data, PeakMeter(self.axis, window, self.bend)
        rises, welch = meter.rises(data.decibels)[0], meter.rises(data.welch)
        weights = meter.weigh_channels(rises)
        # The lower quartile runs along the foot of the noise, not through its middle.
        sag = np.sqrt(data.segments.error[0, 0]) / 2
        welch = welch[0] - sag, welch[1] + sag
        means = (np.einsum("sc,scf->sf", weights, x) for x in (rises, *welch))
        curves, above, baselines = map(data.spread, means)
        found = meter.locate(curves)
        table = np.c_[*found[:5], *meter.power(above, baselines, found)]
        # The maximum of a noisy curve is somewhat too high besides.
        table[:, HEIGHT] = np.maximum(found.height - 4 / 3 * sag, found.height / 2)
        # A channel's height is read through the rhythm's own shape, for less noise.
        reader = found.near[0] * found.height[0] / (found.near[0] @ found.near[0])
        heights = rises[0] @ reader
        heights += table[0, HEIGHT] - weights[0] @ heights
        noise = data.segments.error[np.ix_(meter.bins, meter.bins)]
        clear = heights > constants.THRESHOLD * np.sqrt(reader @ noise @ reader)
        each = meter.locate(rises[0])
        powers = meter.power(welch[0][0], welch[1][0], each)[0] - data.levels[:, 0]
        local = np.where(clear, [each.peak, each.center, powers], np.nan)
        channels, curve = np.vstack([heights, local]), (meter.freqs, curves[0])
        return Reading(finish(table), weights[0], channels, curve)


def finish(table: Array) -> Array:
    """Centre the draws of (1 + n_draws, 7) quantities, and add the shape's exponent."""
    table, means = table.copy(), table[1:].mean(axis=0)
    table[1:, :BANDWIDTH] += (table[0] - means)[:BANDWIDTH]
    table[1:, BANDWIDTH] *= table[0, BANDWIDTH] / means[BANDWIDTH]
    # The shifts differ, and so can put a wild draw's limits on the wrong side.
    middles = table[:, [PEAK, CENTER]]
    table[:, LOW] = np.minimum(table[:, LOW], middles.min(axis=1))
    table[:, HIGH] = np.maximum(table[:, HIGH], middles.max(axis=1))
    return np.c_[within_bounds(QUANTITIES, table), np.full(len(table), _EXPONENT)]


def height_reader(background: SmoothBackground, like: Array, others: Array) -> Array:
    """Return the weights that read the height of a rhythm ``like`` some estimates.

    The (n, n_bins) shapes of ``others`` may have any height. Under them, nothing can be
    told, and the prior gives zero.
    """
    shapes = np.vstack([others, shapes_through(like, background.freqs)])
    weighted = shapes @ background.precision
    precisions = 1 / np.array([FREE] * len(others) + [constants.SPREAD**2])
    reader = np.linalg.solve(weighted @ shapes.T + np.diag(precisions), weighted)[-1]
    return reader - reader.mean()


def absent_table(like: Array, heights: Array, freqs: Array, background: Array) -> Array:
    """Return the (n, 7) quantities of a rhythm that does not show, at some heights.

    It has no frequencies, and at least the power that could have been seen on the
    ``background``, which is in dB.
    """
    shape = tapered_shapes(parameters_of(like), np.array(1.0), freqs)
    rises = np.expm1(NEPERS * np.outer(heights.clip(constants.MODEL_ERROR_DB), shape))
    table = np.empty((len(heights), N_QUANTITIES))
    table[:, FREQUENCIES], table[:, HEIGHT] = np.nan, heights
    power = rises @ np.exp(NEPERS * background) * (freqs[1] - freqs[0])
    # Fits of version 0.2 have no power.
    table[:, POWER] = np.log(power) / NEPERS + 0 * like[POWER]
    return table


def read_absent(
    data: Resampled, background: SmoothBackground, like: Reading, others: Array
) -> Reading:
    """Read the height in a condition of a rhythm that only shows in others."""
    reader = height_reader(background, like.table[0], others)
    heights = data.decibels @ reader
    weights = channel_weights(like.channels[0])
    baseline = weights @ background.beside(others).under(data.welch[0])
    means = data.spread(heights @ weights[:, None])[:, 0]
    table = absent_table(like.table[0], means, background.freqs, baseline)
    channels = np.vstack([heights[0], np.full((3, len(weights)), np.nan)])
    return Reading(finish(table), weights, channels, like.curve)


def shapes_of(readings: list[Reading], freqs: Array) -> Array:
    """Return the (n, n_bins) shapes that have some readings' peaks and limits."""
    return shapes_through(np.reshape([x.table[0] for x in readings], (-1, 8)), freqs)


def measure_again(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    axis: Axis,
    kinds: list[str],
    errors: bool = False,
) -> Array:
    """Return the (2, n_rhythms, 8) estimates of known rhythms, and their errors.

    Those are measured again only with ``errors``, which takes several times as long.
    """
    one, every = spectrum.errors.min(axis=1) ** 2
    welch, n_channels = 10 ** (spectrum.power[0] / 10), min(one / every, len(kinds))
    data = SegmentSpectra.of_mean(spectrum.observed, welch, one, n_channels)
    if errors:
        part = resample(data, kinds, _N_DRAWS, np.random.default_rng(0))[0]
    else:
        decibels, power = data.decibels[[0, 0]], data.power[[0, 0]]
        twice = replace(data, shares=np.full(2, 0.5), decibels=decibels, power=power)
        part = Resampled(twice, np.zeros((1, 2)), channel_levels(data.means, kinds))
    measurer = Measurer(part, axis, np.zeros(len(axis.freqs)))
    out = np.array([0 * posterior.estimates, posterior.deviations])
    for k in np.flatnonzero(posterior.present).tolist():
        if axis.neural and (label := posterior.labels[k]) in CENTRES:
            window = named_window(label, axis)
        else:
            window = around(posterior.estimates[k, [LOW, PEAK, HIGH]], axis)
        table = measurer.read(window).table
        out[:, k] = table[0], table[1:].std(axis=0) if errors else out[1, k]
    return out


def aperiodic_again(
    spectrum: FittedSpectrum, axis: Axis, kinds: list[str], span: tuple[float, float]
) -> FittedSpectrum:
    """Fit exponents and offsets over ``span``, with any declared bend held."""
    axis = replace(axis, flat=(0, span[1] - axis.step / 2))
    levels, held = channel_levels(spectrum.observed, kinds), [np.inf, np.inf]
    spectra, usable = spectrum.observed + levels, usable_weights(axis, 0)
    usable *= axis.freqs > span[0] - axis.step / 2
    usable = usable if np.isnan(spectrum.bend).all() else 1.0 * (usable > 0)
    mean = spectra.mean(axis=0, keepdims=True)
    fit = fit_aperiodic(axis, mean, usable, np.r_[held, spectrum.bend])
    channels = fit.values[0, :2, None] + read_channels(axis, spectra, fit)
    channels[1] -= levels[:, 0]
    return replace(spectrum.with_aperiodic(channels), span=np.array(span))


@lru_cache(8)
def _background(freqs: bytes, mask: bytes, neural: bool) -> SmoothBackground:
    """Return the model of the background, which a cohort's fits mostly share."""
    axis = Axis.of(np.frombuffer(freqs), np.frombuffer(mask, bool), neural)
    return SmoothBackground.on(axis)


class Remainder:
    """What a fit's spectra hold beside the rhythms that were found."""

    def __init__(
        self,
        posterior: Posterior,
        spectrum: FittedSpectrum,
        axis: Axis,
        kinds: list[str],
    ) -> None:
        key = axis.freqs.tobytes(), axis.mask.tobytes(), axis.neural
        self._spectrum, self._background = spectrum, _background(*key)
        self._found = posterior.drawn.shapes(axis.freqs)
        self._ground = spectrum.power[1] + channel_levels(spectrum.observed, kinds)

    def measure(
        self, like: Array, topography: Array, scores: Array
    ) -> tuple[Array, Array]:
        """Read the height, power and topography of a rhythm that was not found.

        It is taken to be ``like`` some (8,) estimates, with a ``topography``. The table
        has a row of quantities for each standard normal score, and 0 gives the
        estimate.
        """
        freqs = self._background.freqs
        reader = height_reader(self._background, like, self._found)
        heights = self._spectrum.observed @ reader
        weights = channel_weights(np.where(np.isnan(topography), 0, topography))
        share = np.interp(weights @ weights, [1 / len(weights), 1], [0, 1])
        errors = reader * np.sqrt([share, 1 - share] @ self._spectrum.errors**2)
        error = np.sqrt(errors @ correlations(len(freqs)) @ errors)
        means = weights @ heights + scores * error
        return absent_table(like, means, freqs, weights @ self._ground), heights
