"""What a fit keeps, and the spectra that it predicts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .model.law import law_slopes
from .model.shape import channel_weights, combine, from_limits, tapered_shapes

QUANTITIES = ("peak", "low", "high", "height", "center", "power", "bandwidth")
LAW = ("exponent", "offset", "knee", "floor")
WORDS = {x: x for x in (*QUANTITIES, *LAW, "prevalence")} | dict(
    low="lower limit", high="upper limit", center="centre"
)
UNITS = dict.fromkeys(WORDS, "Hz") | dict(
    height="dB", power="dB", exponent="", offset="dB", floor="dB", prevalence=""
)
N_QUANTITIES = len(QUANTITIES)  # a posterior keeps the shape's exponent after them
FIRST_QUANTITIES = QUANTITIES[:4]  # whose columns lead in the tables
_N_CURVES = 100  # draws behind the predictive band


@dataclass(frozen=True, eq=False)
class Posterior:
    """The rhythms that are present, in order of frequency."""

    labels: list[str]
    estimates: Array  # (n_rhythms, 8)
    deviations: Array  # (n_rhythms, 8): the standard deviations of the draws
    draws: Array  # (n_draws, n_rhythms, 8)
    probabilities: Array  # (n_rhythms,)
    harmonics: Array  # (n_rhythms,): the index of the fundamental, or -1
    topographies: Array  # (n_rhythms, n_channels) in dB
    channel_peaks: Array  # (n_rhythms, n_channels) in Hz
    courses: Array  # (n_rhythms, n_blocks) in dB

    def in_order(self, order: Array) -> "Posterior":
        """Rearrange the blocks of the time courses."""
        return replace(self, courses=self.courses[:, order])

    def keeping(self, kept: Array) -> "Posterior":
        """Return the rhythms that are marked."""
        places = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        return Posterior(
            list(compress(self.labels, kept)),
            self.estimates[kept],
            self.deviations[kept],
            self.draws[:, kept],
            self.probabilities[kept],
            places[self.harmonics[kept]],
            self.topographies[kept],
            self.channel_peaks[kept],
            self.courses[kept],
        )

    @property
    def typical_heights(self) -> Array:
        """Each topography's mean over the channels that show it, in dB."""
        return np.sum(channel_weights(self.topographies) * self.topographies, axis=1)

    @property
    def clear(self) -> Array:
        """Whether each height lies two of its standard errors above zero."""
        return self.estimates[:, 3] > 2 * self.deviations[:, 3]

    @property
    def names(self) -> list[str]:
        """The labels for display, on which every harmonic is marked."""
        return [
            f"{label} (a harmonic)"
            if source >= 0 and "harmonic" not in label
            else label
            for label, source in zip(self.labels, self.harmonics, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """The mean log spectra, and the background under the rhythms."""

    observed: Array  # (n_channels, n_bins) in dB
    background: Array  # (n_channels, n_bins) in dB
    errors: Array  # (2, n_bins): of one channel, and of the mean of all
    mask: Array  # (n_bins,): 1 where a line or a notch was set aside
    law: Array  # (2, n_channels): each channel's exponent, and offset in dB
    law_draws: Array  # (n_draws, 4): of their means over the channels, and of the bend
    power: Array  # (2, n_channels, n_bins): Welch's density and its background, in dB
    bend: Array  # (2,): the knee in Hz and the floor in dB, or NaN
    span: Array  # (2,): the range in Hz over which the law was fitted

    def of_channels(self, rows: list[int]) -> "FittedSpectrum":
        """Keep some channels."""
        return replace(
            self.with_law(self.law[:, rows]),
            observed=self.observed[rows],
            background=self.background[rows],
            power=self.power[:, rows],
        )

    def of_bins(self, bins: Array) -> "FittedSpectrum":
        """Keep some frequencies, with the law as it was."""
        names = "observed", "background", "errors", "mask", "power"
        return replace(self, **{x: getattr(self, x)[..., bins] for x in names})

    def with_law(self, law: Array) -> "FittedSpectrum":
        """Replace the law, and move its draws along."""
        draws = self.law_draws + np.r_[law.mean(axis=1) - self.law.mean(axis=1), 0, 0]
        return replace(self, law=law, law_draws=draws)


class Prediction(NamedTuple):
    """The mean spectrum of some channels, and the model's account of it, in dB."""

    freqs: Array
    observed: Array
    background: Array
    rhythms: Array  # (n_rhythms, n_bins): each by itself, above the background
    law: Array  # NaN beyond the range that it was fitted over
    fitted: Array
    deviation: Array  # of the spectra that the model predicts
    mask: Array


def named_draws(names: Iterable[str], draws: Array) -> dict[str, Array]:
    """Name the columns of (n_draws, k) draws, but for a missing knee or floor."""
    pairs = zip(names, draws.T.copy(), strict=True)
    return {name: x for name, x in pairs if name not in LAW[2:] or np.isfinite(x).any()}


def titled(quantity: str) -> str:
    """Name a quantity for readers, with its unit."""
    return WORDS[quantity] + f" ({UNITS[quantity]})" * bool(UNITS[quantity])


def frequency_of(values: Array) -> Array:
    """Return the centre in (..., 7) quantities; a file of version 0.2 has the peak."""
    return np.where(np.isnan(values[..., 4]), values[..., 0], values[..., 4])


def parameters_of(values: Array) -> Array:
    """Return the (..., 4) shape parameters of (..., 8) estimates or draws."""
    peak, low, high, *_, exponent = np.moveaxis(values, -1, 0)
    # A draw far out in the tail can have its peak on a limit.
    low, high = np.minimum(low, peak * (1 - 1e-6)), np.maximum(high, peak * (1 + 1e-6))
    return from_limits(low, peak, high, exponent)


def predict(
    posterior: Posterior, spectrum: FittedSpectrum, freqs: Array, rows: list[int]
) -> Prediction:
    """Average the fit over the channels ``rows``."""
    heights, sizes = posterior.topographies[:, rows], posterior.estimates[:, 3]
    shapes = tapered_shapes(parameters_of(posterior.estimates), sizes, freqs)
    means = np.maximum(heights, 0).mean(axis=1)
    background = spectrum.background[rows].mean(axis=0)
    # Channels that are equally correlated have a mean whose variance is linear in 1/n.
    places = [1 / len(spectrum.observed), 1]
    share = np.interp(1 / len(rows), places, [0, 1])
    variance = share * spectrum.errors[0] ** 2 + (1 - share) * spectrum.errors[1] ** 2
    if (draws := posterior.draws[:_N_CURVES]).size:
        curves = tapered_shapes(parameters_of(draws), sizes, freqs)
        variance += (means @ curves).var(axis=0)
    values = np.r_[spectrum.law.mean(axis=1), spectrum.bend]
    # A floor is that of the channels' mean, around which single ones lie.
    shifts = spectrum.law[:, rows].mean(axis=1) - values[:2]
    law, slopes = law_slopes(values, freqs)
    law = law + shifts @ slopes[:2]
    return Prediction(
        freqs,
        spectrum.observed[rows].mean(axis=0),
        background,
        means[:, None] * shapes,
        np.where(
            (freqs >= spectrum.span[0]) & (freqs <= spectrum.span[1]), law, np.nan
        ),
        background + combine(shapes, heights).mean(axis=0),
        np.sqrt(variance),
        spectrum.mask > 0,
    )
