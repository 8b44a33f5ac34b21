"""What a fit's spectrum can say about power, and over which frequencies."""

from typing import NamedTuple

import numpy as np

from .._base.text import hertz_range
from .._base.types import Array
from .._recording.channels.kinds import is_neural
from .._rhythms.method.defaults import is_wide_enough
from .._rhythms.result.rhythms import Rhythms
from .._spectra.spectrogram import band_widths
from .._stats.estimates.intervals import mean_of

MEASURES = ("absolute", "relative", "db", "above_background", "above_background_db")
BandLimits = tuple[float, float]


class Problem(NamedTuple):
    """Why a band has no value in one recording."""

    text: str = ""
    far: bool = False  # whether it lies well outside what was fitted


class Spectrum(NamedTuple):
    """Densities in squared units per Hz."""

    freqs: Array
    power: Array  # (n_channels, n_bins)
    background: Array  # the same; NaN where none was fitted
    slack: float  # Hz by which a band may pass the range that its share refers to

    def measure(self, band: BandLimits, total: BandLimits) -> Array:
        """Return the (n_measures, n_channels) ``MEASURES`` of one band."""
        power, background = (self._sum(x, band) for x in (self.power, self.background))
        inside = band[0] >= total[0] - self.slack and band[1] <= total[1] + self.slack
        share = power / (self._sum(self.power, total) if inside else np.nan)
        levels = 10 * np.log10([power, power / background])
        return np.array([power, share, levels[0], power - background, levels[1]])

    def averaged(self, regions: list[Array]) -> "Spectrum":
        """Average the channels of each region, which gives NaN if it has none."""
        power, background = (
            np.array([mean_of(values[rows]) for rows in regions])
            for values in (self.power, self.background)
        )
        return self._replace(power=power, background=background)

    def _sum(self, values: Array, band: BandLimits) -> Array:
        widths = band_widths(self.freqs, np.array([band]))[:, 0]
        return values[:, widths > 1e-9] @ widths[widths > 1e-9]


class Measurable:
    """The frequencies of one fit, which are the same in all its conditions."""

    def __init__(self, fit: Rhythms) -> None:
        self._step, coverage = 1 / fit.settings.window, fit._coverage
        self._passband, self._nyquist = coverage.passband, fit.info["sfreq"] / 2
        density = fit._conditions[0].density if fit._conditions else fit._density
        assert density is not None
        lowest = density.freqs[0]
        # Slower waves than this do not fit into one window.
        lowest = (
            self._step if lowest == 0 else min(lowest, fit.freqs[0] - self._step / 2)
        )
        self._held = lowest, fit.freqs[-1] + self._step / 2
        self.mains = coverage.lines[coverage.lines.mains].within(*fit.settings._range)
        low, high = np.clip(fit.settings._range, *self._passband.limits).tolist()
        self.fitted = low, high
        self._has_background = is_wide_enough(
            fit.settings, self._passband.flat, is_neural(fit.info)
        )

    def spectrum(self, version: Rhythms) -> Spectrum:
        """Return a condition's spectra, with the background in place of mains lines."""
        assert version._density is not None
        freqs, decibels = version._density
        fitted = version._spectrum.power[1]
        background = np.array([np.interp(freqs, version.freqs, x) for x in fitted])
        known = freqs > version.freqs[0] - self._step
        power = np.where(self.mains.mask(freqs) & known, background, decibels)
        background[:, ~(known & self._has_background)] = np.nan
        return Spectrum(
            freqs, 10 ** (power / 10), 10 ** (background / 10), 0.51 * self._step
        )

    def why_not(self, name: str, band: BandLimits) -> Problem:
        """Say why a fixed band has no value, if it has none."""
        (low, high), passband = band, self._passband
        start = f"The band {name} ({hertz_range(low, high)}) reaches outside"
        if low < self._nyquist and passband.spoils((low, min(high, self._nyquist))):
            return Problem(
                f"{start} the pass band of the filters ({passband.describe()}). Give "
                "limits within that, or filter less."
            )
        if (beyond := max(self._held[0] - low, high - self._held[1])) < 1e-6:
            return Problem()
        return Problem(
            f"{start} the {hertz_range(*self._held)} that the fit holds, after any "
            "filters. Narrow it, or fit with a higher fmax, or for lower frequencies "
            "with a longer window.",
            beyond > self._step,
        )
