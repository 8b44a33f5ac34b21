"""Measure rhythms in the mean spectra that a fit keeps, without its recording."""

from functools import lru_cache

import numpy as np

from ...._base.types import Array
from .. import constants
from ..find.split import Found
from ..model.background import FREE, Background
from ..model.shape import channel_weights, combine, tapered_shapes
from ..posterior import N_QUANTITIES, Posterior, Spectrum, parameters_of
from ..spectra.stretches import Stretches, correlations
from .gauge import levels_of, make_gauges
from .law import fit_law
from .reading import read
from .weights import draw_weights, with_stand_ins

_N_DRAWS = 40  # that tell noise from misfit


def background_of(freqs: Array, spectrum: Spectrum, neural: bool) -> Background:
    """Return the model of the background, which a cohort's fits mostly share."""
    return _background(freqs.tobytes(), (spectrum.mask > 0).tobytes(), neural)


@lru_cache(8)
def _background(freqs: bytes, mask: bytes, neural: bool) -> Background:
    return Background.of(np.frombuffer(freqs), np.frombuffer(mask, bool), neural)


def measure_again(
    posterior: Posterior,
    spectrum: Spectrum,
    background: Background,
    kinds: list[str],
    neural: bool,
) -> Array:
    """Return the (n_rhythms, 8) estimates of known rhythms in these channels."""
    one, every = spectrum.errors.min(axis=1) ** 2
    n_channels = min(one / every, len(kinds))
    welch = 10 ** (spectrum.power[0] / 10)
    data = with_stand_ins(Stretches.of_mean(spectrum.observed, welch, one, n_channels))
    values = np.c_[
        parameters_of(posterior.estimates), posterior.estimates[:, 3].clip(1)
    ]
    found, rng = [Found(x, 1.0) for x in values], np.random.default_rng(0)
    weights = draw_weights(data, _N_DRAWS, rng).whole
    scores = rng.standard_normal((len(found), _N_DRAWS, 5))
    levels = levels_of(data.means, kinds)
    gauges = make_gauges(data, levels, background, found, neural, scores)
    tables = [read(gauge, weights).table()[0] for gauge in gauges]
    return np.reshape(tables, posterior.estimates.shape)


def law_again(
    posterior: Posterior, spectrum: Spectrum, background: Background
) -> Array:
    """Return each channel's exponent and offset over the background's range."""
    shapes = _shapes(posterior.estimates, background.freqs)
    rhythms = combine(shapes, posterior.topographies)
    return fit_law(background, spectrum.observed - rhythms)


def measure_absent(
    posterior: Posterior,
    spectrum: Spectrum,
    background: Background,
    kinds: list[str],
    like: tuple[Array, Array],
    scores: Array,
) -> tuple[Array, Array]:
    """Read the height and power of a rhythm that was not found, and its topography.

    It is taken to look ``like`` some (8,) estimates and (n_channels,) topography. The
    table has a row of quantities for each standard normal score; 0 gives the estimate.
    """
    from ...._kernels.shapes import own_spectra

    freqs, weights = background.freqs, channel_weights(np.nan_to_num(like[1]))
    shapes = _shapes(np.vstack([posterior.estimates, like[0]]), freqs)
    weighted = shapes @ background.precision
    # Under a rhythm that was found, nothing can be told, and the prior gives zero.
    variances = np.r_[np.full(len(shapes) - 1, FREE), constants.SPREAD_DB**2]
    reader = np.linalg.solve(weighted @ shapes.T + np.diag(1 / variances), weighted)[-1]
    reader -= reader.mean()
    topography = spectrum.observed @ reader
    share = np.interp(weights @ weights, [1 / len(weights), 1], [0, 1])
    errors = reader * np.sqrt([share, 1 - share] @ spectrum.errors**2)
    error = np.sqrt(errors @ correlations(len(freqs)) @ errors) if scores.any() else 0
    table = np.full((len(scores), N_QUANTITIES), np.nan)
    table[:, 3] = weights @ topography + error * scores
    # As in a condition, it keeps the least power that could have been seen.
    shape = np.tile(parameters_of(like[0]), (len(scores), 1))
    values, own = (
        np.c_[shape, table[:, 3].clip(constants.RIPPLE)],
        np.empty((len(scores), 2)),
    )
    ground = weights @ (spectrum.power[1] + levels_of(spectrum.observed, kinds))
    own_spectra(values, freqs, np.tile(ground, (len(scores), 1)), own)
    table[:, 5] = own[:, 0] + 0 * like[0][5]  # fits of version 0.2 have no power
    return table, topography


def _shapes(estimates: Array, freqs: Array) -> Array:
    return tapered_shapes(parameters_of(estimates), estimates[:, 3].clip(1), freqs)
