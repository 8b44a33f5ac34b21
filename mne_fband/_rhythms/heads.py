"""What the topomaps of a fit show."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .method.posterior import FittedSpectrum, Posterior
from .method.quantities import CENTER, HIGH, LOW, PEAK

VALUES = "height", "center", "peak", "exponent"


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
    own = posterior.estimates[k]
    values, usual = dict(
        height=(posterior.topographies, 0.0),
        center=(posterior.channel_centers, own[CENTER]),
        peak=(posterior.channel_peaks, own[PEAK]),
    )[value]
    usual = float(np.nan_to_num(usual, nan=1.0))
    return Head(posterior.names[k], own[[LOW, HIGH]], values[k], usual)
