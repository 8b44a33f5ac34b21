"""Measure rhythms in the mean spectra that a fit keeps, without its recording."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._base.types import Array
from ..._spectra.segments import SegmentSpectra, correlations
from ..._stats.bands.labels import CENTRES
from ..._stats.priors.shape import channel_weights
from .aperiodic.fit import fit_aperiodic, usable_weights
from .aperiodic.measure import read_channels
from .axis import Axis
from .bootstrap import Resampled, channel_levels, resample
from .detection.background import SmoothBackground
from .listing import around, named_window
from .measure import Measurer, absent_table, height_reader
from .posterior import FittedSpectrum, Posterior
from .quantities import HIGH, LOW, PEAK

_N_DRAWS = 100  # behind the errors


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
