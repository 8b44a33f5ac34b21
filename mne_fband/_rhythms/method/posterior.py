"""What a fit keeps, and the spectra that it predicts."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._utils import Array
from ...model._priors import channel_weights, combine, from_limits, tapered_shapes
from .aperiodic import aperiodic_slopes
from .quantities import CENTER, HEIGHT, HIGH, LOW, PEAK

_BY_CHANNEL = "topographies", "channel_peaks", "channel_centers", "channel_powers"
_N_CURVES = 100  # draws behind the predictive band
VALUES = "height", "center", "peak", "exponent"


@dataclass(frozen=True, eq=False)
class Posterior:
    """The rhythms that are present, in order of frequency."""

    labels: list[str]
    estimates: Array  # (n_rhythms, 8)
    deviations: Array  # (n_rhythms, 8): the standard deviations of the draws
    draws: Array  # (n_draws, n_rhythms, 8)
    probabilities: Array  # (n_rhythms,)
    harmonics: Array  # (n_rhythms,): the index of the fundamental, or -1
    wholes: Array  # (n_rhythms,): the index of the rhythm that it is part of, or -1
    topographies: Array  # (n_rhythms, n_channels) in dB
    channel_peaks: Array  # (n_rhythms, n_channels) in Hz
    channel_centers: Array  # the same
    channel_powers: Array  # the same in dB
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
            places[self.wholes[kept]],
            *(getattr(self, name)[kept] for name in (*_BY_CHANNEL, "courses")),
        )

    def of_channels(self, rows: list[int]) -> "Posterior":
        """Keep some channels, with the estimates as they were."""
        return replace(self, **{x: getattr(self, x)[:, rows] for x in _BY_CHANNEL})

    @property
    def typical_heights(self) -> Array:
        """Each topography's mean over the channels that show it, in dB."""
        return np.sum(channel_weights(self.topographies) * self.topographies, axis=1)

    @property
    def present(self) -> Array:
        """Whether each rhythm shows. In a condition, one that does not has NaN."""
        return np.isfinite(self.estimates[:, PEAK])

    @property
    def leaves(self) -> Array:
        """Mark the rhythms that add up to the spectrum: parts stand in for a whole."""
        whole = np.isin(np.arange(len(self.labels)), self.wholes[self.present])
        return self.present & ~whole

    @property
    def drawn(self) -> "Posterior":
        """Those rhythms alone."""
        return self.keeping(self.leaves)

    def shapes(self, freqs: Array) -> Array:
        """Return the (n_rhythms, n_bins) shapes that have these peaks and limits."""
        return shapes_through(self.estimates, freqs)

    def curves(self, freqs: Array) -> Array:
        """Return each channel's rise over its background, in dB."""
        return combine(self.drawn.shapes(freqs), self.drawn.topographies)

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
    aperiodic: Array  # (2, n_channels): each channel's exponent, and offset in dB
    # (n_draws, 4): of their means over the channels, and of the bend
    aperiodic_draws: Array
    power: Array  # (2, n_channels, n_bins): Welch's density and its background, in dB
    bend: Array  # (2,): the declared knee in Hz and floor in dB, or NaN
    bent: Array  # (1 + n_draws, 4): the fit with an undeclared bend, or NaN
    span: Array  # (2,): the range in Hz over which the power law was fitted

    @property
    def parameters(self) -> Array:
        """The channels' mean exponent and offset, and the declared knee and floor."""
        return np.r_[self.aperiodic.mean(axis=1), self.bend]

    def of_channels(self, rows: list[int]) -> "FittedSpectrum":
        """Keep some channels."""
        return replace(
            self.with_aperiodic(self.aperiodic[:, rows]),
            observed=self.observed[rows],
            background=self.background[rows],
            power=self.power[:, rows],
        )

    def of_bins(self, bins: Array) -> "FittedSpectrum":
        """Keep some frequencies, with the power law as it was."""
        names = "observed", "background", "errors", "mask", "power"
        return replace(self, **{x: getattr(self, x)[..., bins] for x in names})

    def with_aperiodic(self, aperiodic: Array) -> "FittedSpectrum":
        """Replace the power law, and move its draws along."""
        draws = (
            self.aperiodic_draws
            + np.r_[aperiodic.mean(axis=1) - self.aperiodic.mean(axis=1), 0, 0]
        )
        return replace(self, aperiodic=aperiodic, aperiodic_draws=draws)


class Prediction(NamedTuple):
    """The mean spectrum of some channels, and the model's account of it, in dB."""

    freqs: Array
    observed: Array
    background: Array
    rhythms: Array  # (n_rhythms, n_bins): each by itself, above the background
    aperiodic: Array  # NaN beyond the range that it was fitted over
    fitted: Array
    deviation: Array  # of the spectra that the model predicts
    mask: Array


def frequency_of(values: Array) -> Array:
    """Return the centre in (..., 7) quantities; a file of version 0.2 has the peak."""
    return np.where(
        np.isnan(values[..., CENTER]), values[..., PEAK], values[..., CENTER]
    )


def parameters_of(values: Array) -> Array:
    """Return the (..., 4) shape parameters of (..., 8) estimates or draws."""
    peak, low, high, *_, exponent = np.moveaxis(values, -1, 0)
    # A draw far out in the tail can have its peak on a limit.
    low, high = np.minimum(low, peak * (1 - 1e-6)), np.maximum(high, peak * (1 + 1e-6))
    return from_limits(low, peak, high, exponent)


def shapes_through(values: Array, freqs: Array) -> Array:
    """Return (..., n_bins) shapes with the peaks and limits of (..., 8) values."""
    return tapered_shapes(parameters_of(values), values[..., HEIGHT].clip(1), freqs)


def predict(
    posterior: Posterior, spectrum: FittedSpectrum, freqs: Array, rows: list[int]
) -> Prediction:
    """Average the fit over the channels ``rows``."""
    means = np.maximum(posterior.topographies[:, rows], 0).mean(axis=1)
    background = spectrum.background[rows].mean(axis=0)
    # Channels that are equally correlated have a mean whose variance is linear in 1/n.
    places = [1 / len(spectrum.observed), 1]
    share = np.interp(1 / len(rows), places, [0, 1])
    variance = share * spectrum.errors[0] ** 2 + (1 - share) * spectrum.errors[1] ** 2
    if (draws := (drawn := posterior.drawn).draws[:_N_CURVES]).size:
        curves = shapes_through(draws, freqs)
        variance += (drawn.topographies[:, rows].mean(axis=1) @ curves).var(axis=0)
    values = spectrum.parameters
    # A floor is that of the channels' mean, around which single ones lie.
    shifts = spectrum.aperiodic[:, rows].mean(axis=1) - values[:2]
    aperiodic, slopes = aperiodic_slopes(values, freqs)
    aperiodic = aperiodic + shifts @ slopes[:2]
    return Prediction(
        freqs=freqs,
        observed=spectrum.observed[rows].mean(axis=0),
        background=background,
        rhythms=means[:, None] * posterior.shapes(freqs),
        aperiodic=np.where(
            (freqs >= spectrum.span[0]) & (freqs <= spectrum.span[1]), aperiodic, np.nan
        ),
        fitted=background + posterior.curves(freqs)[rows].mean(axis=0),
        deviation=np.sqrt(variance),
        mask=spectrum.mask > 0,
    )


class Head(NamedTuple):
    """One map."""

    name: str
    limits: Array  # (2,) in Hz
    values: Array  # (n_channels,), NaN where a channel has none
    usual: float  # what is drawn there, and is the middle of a two-sided scale


def background_head(spectrum: FittedSpectrum) -> Head:
    """Map the exponent."""
    exponents = spectrum.aperiodic[0]
    return Head("Background", spectrum.span, exponents, float(exponents.mean()))


def rhythm_head(posterior: Posterior, k: int, value: str) -> Head:
    """Map one rhythm's heights, centres or peaks."""
    estimate = posterior.estimates[k]
    values, usual = dict(
        height=(posterior.topographies, 0.0),
        center=(posterior.channel_centers, estimate[CENTER]),
        peak=(posterior.channel_peaks, estimate[PEAK]),
    )[value]
    usual = float(np.nan_to_num(usual, nan=1.0))
    return Head(posterior.names[k], estimate[[LOW, HIGH]], values[k], usual)
