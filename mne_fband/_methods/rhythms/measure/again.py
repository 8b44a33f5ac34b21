"""Measure rhythms in the mean spectra that a fit keeps, without its recording."""

from functools import lru_cache

import numpy as np

from ...._base.types import Array
from ...._spectra.segments import SegmentSpectra, correlations
from .. import constants
from ..find.split import Found
from ..model.background import FREE, SmoothBackground
from ..model.shape import channel_weights, combine, tapered_shapes
from ..posterior import N_QUANTITIES, FittedSpectrum, Posterior, parameters_of
from .gauge import channel_levels, make_gauges
from .law import law_within
from .reading import read
from .weights import draw_weights, with_stand_ins

_N_DRAWS = 40  # that tell noise from misfit


def background_of(
    freqs: Array, spectrum: FittedSpectrum, neural: bool
) -> SmoothBackground:
    """Return the model of the background, which a cohort's fits mostly share."""
    return _background(freqs.tobytes(), (spectrum.mask > 0).tobytes(), neural)


@lru_cache(8)
def _background(freqs: bytes, mask: bytes, neural: bool) -> SmoothBackground:
    return SmoothBackground.of(np.frombuffer(freqs), np.frombuffer(mask, bool), neural)


def measure_again(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    background: SmoothBackground,
    kinds: list[str],
    neural: bool,
) -> Array:
    """Return the (2, n_rhythms, 8) estimates and errors of known rhythms."""
    one, every = spectrum.errors.min(axis=1) ** 2
    n_channels = min(one / every, len(kinds))
    welch = 10 ** (spectrum.power[0] / 10)
    data = with_stand_ins(
        SegmentSpectra.of_mean(spectrum.observed, welch, one, n_channels)
    )
    values = np.c_[
        parameters_of(posterior.estimates), posterior.estimates[:, 3].clip(1)
    ]
    found, rng = [Found(x, 1.0) for x in values], np.random.default_rng(0)
    weights = draw_weights(data, _N_DRAWS, rng).whole
    scores = rng.standard_normal((len(found), _N_DRAWS, 5))
    levels = channel_levels(data.means, kinds)
    gauges = make_gauges(data, levels, background, found, neural, scores)
    tables = [read(gauge, weights).table() for gauge in gauges]
    both = [(table[0], table[1:].std(axis=0)) for table in tables]
    return np.reshape(both, (-1, 2, N_QUANTITIES + 1)).swapaxes(0, 1)


def law_again(
    posterior: Posterior,
    spectrum: FittedSpectrum,
    background: SmoothBackground,
    span: tuple[float, float],
) -> FittedSpectrum:
    """Return the spectrum with its law fitted over another range."""
    shapes = _shapes(posterior.estimates, background.freqs)
    return law_within(
        spectrum, combine(shapes, posterior.topographies), background, span
    )


class Remainder:
    """What a fit's spectra hold beside the rhythms that were found."""

    def __init__(
        self,
        posterior: Posterior,
        spectrum: FittedSpectrum,
        background: SmoothBackground,
        kinds: list[str],
    ) -> None:
        self._spectrum, self._background = spectrum, background
        self._found = _shapes(posterior.estimates, background.freqs)
        self._ground = spectrum.power[1] + channel_levels(spectrum.observed, kinds)

    def measure(
        self, like: Array, topography: Array, scores: Array
    ) -> tuple[Array, Array]:
        """Read the height, power and topography of a rhythm that was not found.

        It is taken to be ``like`` some (8,) estimates, with a ``topography``. The table
        has a row of quantities for each standard normal score, and 0 gives the
        estimate.
        """
        from ...._kernels.shapes import own_spectra

        freqs, n, parameters = self._background.freqs, len(scores), parameters_of(like)
        shapes = np.vstack(
            [self._found, tapered_shapes(parameters, like[3].clip(1), freqs)]
        )
        weighted = shapes @ self._background.precision
        # Under a rhythm that was found, nothing can be told, and the prior gives zero.
        variances = np.array([FREE] * len(self._found) + [constants.SPREAD**2])
        reader = np.linalg.solve(
            weighted @ shapes.T + np.diag(1 / variances), weighted
        )[-1]
        reader -= reader.mean()
        heights = self._spectrum.observed @ reader
        weights = channel_weights(np.where(np.isnan(topography), 0, topography))
        table = np.full((n, N_QUANTITIES), np.nan)
        values = np.empty((n, 5))
        own = np.empty((n, 2))
        table[:, 3] = weights @ heights
        if scores.any():
            share = np.interp(weights @ weights, [1 / len(weights), 1], [0, 1])
            errors = reader * np.sqrt([share, 1 - share] @ self._spectrum.errors**2)
            table[:, 3] += scores * np.sqrt(errors @ correlations(len(freqs)) @ errors)
        # As in a condition, it keeps the least power that could have been seen.
        values[:, :4], values[:, 4] = parameters, table[:, 3].clip(constants.RIPPLE)
        own_spectra(values, freqs, (weights @ self._ground)[None].repeat(n, 0), own)
        table[:, 5] = own[:, 0] + 0 * like[5]  # fits of version 0.2 have no power
        return table, heights


def _shapes(estimates: Array, freqs: Array) -> Array:
    return tapered_shapes(parameters_of(estimates), estimates[:, 3].clip(1), freqs)
