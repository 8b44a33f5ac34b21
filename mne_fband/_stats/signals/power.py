"""Integrate a spectrum over a band."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._base.types import Array

MEASURES = ("absolute", "relative", "db", "above_background", "above_background_db")
MAINS = (50.0, 60.0)  # Hz
BandLimits = tuple[float, float]


class Density(NamedTuple):
    """Spectra in squared units per Hz."""

    freqs: Array
    power: Array  # (n_channels, n_bins)
    ground: Array  # the same; NaN where no background was fitted

    def measure(self, band: BandLimits, total: BandLimits) -> Array:
        """Return the (n_measures, n_channels) ``MEASURES`` of one band."""
        power, ground = (self._sum(x, band) for x in (self.power, self.ground))
        step = self.freqs[1] - self.freqs[0]
        inside = band[0] >= total[0] - 0.51 * step and band[1] <= total[1] + 0.51 * step
        share = power / (self._sum(self.power, total) if inside else np.nan)
        levels = 10 * np.log10([power, power / ground])
        return np.array([power, share, levels[0], power - ground, levels[1]])

    def _sum(self, values: Array, band: BandLimits) -> Array:
        """Count each bin by the part of it that lies in a band."""
        half = (self.freqs[1] - self.freqs[0]) / 2
        widths = np.clip(self.freqs + half, *band) - np.clip(self.freqs - half, *band)
        return values[:, widths > 1e-9] @ widths[widths > 1e-9]


def mains_within(band: BandLimits, line_freq: float | None) -> Array:
    """List the frequencies in a range at which mains hum can lie."""
    bases = {*MAINS, line_freq or MAINS[0]}
    lines = np.unique(np.concatenate([np.arange(x, band[1] + 1e-9, x) for x in bases]))
    return lines[lines >= band[0]]


def mains_bins(
    freqs: Array, mask: Array, line_freq: float | None
) -> tuple[Array, Array]:
    """Return which masked bins belong to mains lines, and those lines in Hz."""
    runs, step = ndimage.label(mask)[0], freqs[1] - freqs[0]
    lines = mains_within((freqs[0] - step, freqs[-1] + step), line_freq)
    own = runs[np.abs(freqs - lines[:, None]).argmin(axis=1)]
    return np.isin(runs, own[own > 0]), lines[own > 0]
