"""Integrate a spectrum over a band."""

import numpy as np

from .._base.types import Array

MEASURES = ("absolute", "relative", "db", "above_background", "above_background_db")


def measure(decibels: Array, freqs: Array, low: float, high: float) -> Array:
    """Return the (n_measures, n_channels) ``MEASURES`` of one band.

    ``decibels`` holds the density and its background, (2, n_channels, n_bins).
    """
    step, densities = freqs[1] - freqs[0], 10 ** (decibels / 10)

    def widths(low: float, high: float) -> Array:
        """Count each bin by the part of it that lies in a band."""
        return np.clip(freqs + step / 2, low, high) - np.clip(
            freqs - step / 2, low, high
        )

    power, ground = densities @ widths(low, high)
    total = densities[0] @ widths(min(low, freqs[0]), max(high, freqs[-1]))
    levels = 10 * np.log10([power, power / ground])
    return np.array([power, power / total, levels[0], power - ground, levels[1]])
