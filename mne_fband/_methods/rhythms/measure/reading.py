"""Read a rhythm's quantities off weighted spectra, from a shape around its centre."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._spectra.spectrogram import NEPERS
from .. import constants
from ..model.background import FREE, HALF_POWER, shape_prior
from ..model.declaration import SHAPE_MEAN
from ..model.shape import limits, shapes
from .gauge import LOBE, Gauge, doubt

_N_ROUGH = 200  # draws from which the noise is judged
_TOP = 32  # the power of a shape that picks out its top


class Reading(NamedTuple):
    """A rhythm in some spectra. Row 0 is the estimate, and the others are draws."""

    values: Array  # (n, 5): the shape's parameters and the height
    centres: Array  # (n,) in Hz
    own: Array  # (n, 2): its own power in dB, and its bandwidth in Hz
    curves: Array  # (n, n_bins) in dB
    pinned: bool  # whether a prior has set the height

    def table(self) -> Array:
        """Return the (n, 8) quantities, in the order that a posterior keeps them."""
        (low, peak, high), values = limits(self.values), self.values
        height, exponent = values[:, 4], np.exp(values[:, 3])
        table = np.c_[peak, low, high, height, self.centres, self.own, exponent]
        # Draws hold the noise twice. A shape that follows noise is too high, and by
        # as much again in the draws, which so tell its bias.
        sizes = [] if self.pinned else [3, 5]
        table[0, sizes] -= np.median(table[1:, sizes], axis=0) - table[0, sizes]
        table[1:, :-1] += table[0, :-1] - table[1:, :-1].mean(axis=0)
        return table


class Pins(NamedTuple):
    """Values at which some of the five are held, in each row."""

    which: Array  # (5,) bool
    values: Array  # (n, 5)


def read(
    gauge: Gauge, weights: Array, like: Reading | None = None, pins: Pins | None = None
) -> Reading:
    """Measure a rhythm under (n, n_stretches) weights.

    The shape is expected to be typical, or else ``like`` that of all the data.
    """
    spectra, welch = gauge.spectra(weights, like is None)
    start = gauge.found.values if like is None else like.values[0]
    scatter = gauge.first_scatter(spectra[0], start)
    centres = gauge.centres(spectra, scatter)
    means = gauge.background.typical(centres, start[4])
    if like is not None:
        means = np.tile(start, (len(centres), 1))
        means[:, 0] += np.log(centres / like.centres[0])
    else:
        means[:, 1] = np.log(gauge.expected_width)
    values, curves = _fit(gauge, spectra, means, None)
    tilt = gauge.tilt(spectra[0] - curves[0], centres[0])
    # The shape can correct the centre only as far as it fits, and may be wrong in that.
    leak = gauge.leak(values[0], curves[0])
    centres += tilt + leak * (1 - doubt(scatter))
    centres[1:] += leak * gauge.scores[::-1, 4]
    values[:, 0] = np.log(np.exp(values[:, 0]) + tilt)
    if pins is not None:
        free = limits(values)
        values, curves = _fit(gauge, spectra, means, pins)
        centres += np.mean(np.subtract(limits(values), free)[::2], axis=0)
    if not (pinned := pins is not None and bool(pins.which[4])):
        top = shapes(values[0], gauge.background.freqs) ** _TOP
        values[:, 4] += _doubted(gauge, _missed(gauge, spectra - curves, top))
    own = _own(gauge, welch, values, pins)
    if pins is None:
        # No shape is exact, which shows where a long recording leaves little noise.
        top, foot = constants.INEXACT * gauge.scores[::-1, :2].T
        blur = _blurred(values[0], gauge.background.step) * gauge.scores[::-1, 2]
        values[1:, 1] += (top + foot) / max(values[0, 4], 1) + blur
        values[1:, 4] += top - foot
        own[1:, 0] += top
    return Reading(values, centres, own, curves, pinned)


def _blurred(values: Array, step: float) -> float:
    """Return the error of a log width whose flanks are too steep for the bins.

    The window's smear is allowed for to first order, and this is the next.
    """
    width, exponent = np.exp(values[[1, 3]])
    fall = NEPERS * max(values[4], 0) * exponent * np.log(2) * step / width
    return float(min(fall**2 / 3, 1 / 2) * step / width)


def _doubted(gauge: Gauge, corrections: Array) -> Array:
    """Let a correction that exceeds its noise be wrong by as much again."""
    size = np.sqrt(max(corrections[0] ** 2 - corrections[1:].var(), 0))
    return corrections + np.r_[0, size * gauge.scores[:, 4]]


def _missed(gauge: Gauge, residuals: Array, where: Array) -> Array:
    """Return by how many dB a fitted shape is too low, at some weighted bins."""
    where = (where + 1e-12) * ~gauge.background.mask
    weights = gauge.background.precision @ where / where.sum()
    return residuals @ (weights - weights.mean())


def _fit(
    gauge: Gauge, spectra: Array, means: Array, pins: Pins | None
) -> tuple[Array, Array]:
    """Fit row 0 until its misfit is known, and then every row from there."""
    prior = shape_prior(1 / (constants.TIE * np.exp(SHAPE_MEAN[1])))
    if pins is not None:
        prior *= np.outer(~pins.which, ~pins.which)
        prior += FREE**2 * np.diag(pins.which)
        means = np.where(pins.which, pins.values, means)
    fit, first = gauge.background.fit, spectra[:1]
    changes = (spectra[1:_N_ROUGH] - first) @ gauge.background.precision
    noise = np.median(changes**2 @ gauge.around)
    # The prior counts for more where noise is high, or no shape fits the data.
    plain = LOBE * np.sqrt(noise) + 1e-6
    curve = fit(first, means[0], means[0], prior, plain)[1][0]
    misfit = max(gauge.scatter(first[0], curve) ** 2 - noise, 0)
    scale = np.sqrt(plain**2 + constants.MISFIT**2 * misfit)
    start, curve = fit(first, means[0], means[0], prior, scale)
    # Where noise leaves the shape to its prior, the draws spread as that does.
    spread = (plain / scale) ** 2 * gauge.scores @ np.linalg.pinv(prior).T
    starts = start + means[1:] - means[0]
    values, curves = fit(spectra[1:], starts, means[1:] + spread, prior, scale)
    return np.vstack([start, values]), np.vstack([curve, curves])


def _own(gauge: Gauge, welch: Array, values: Array, pins: Pins | None) -> Array:
    """Fit the mean power, in which a rhythm's own part adds to the background."""
    from ...._kernels.shapes import own_spectra

    freqs, out = gauge.background.freqs, np.empty((len(values), 2))
    values, curves = _fit(gauge, welch, values, pins and Pins(pins.which, values))
    # A rhythm that has vanished keeps the least power that could have been seen.
    values[:, 4] = values[:, 4].clip(constants.RIPPLE)
    own_spectra(values, freqs, (welch - curves) @ gauge.ground, out)
    own = np.expm1(NEPERS * values[0, 4] * shapes(values[0], freqs))
    own /= own.max() + 1e-300
    whole, top, half = (
        _missed(gauge, welch - curves, x)
        for x in (own, own ** (_TOP / 2), (own - own**2) ** 2)
    )
    # A peak falls by half its power at its half-width, and with the square of that.
    wider = _doubted(gauge, half - top) / 2 / HALF_POWER
    return np.c_[out[:, 0] + whole, out[:, 1] * np.exp(wider)]
