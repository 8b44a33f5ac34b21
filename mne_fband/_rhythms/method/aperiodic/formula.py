"""The background as a formula: a power law, perhaps with a knee and a floor.

Its four values are the exponent, the offset in dB, the knee in Hz and the floor in dB.
Power is ``10 ** (offset / 10) / (knee ** exponent + f ** exponent) + 10 ** (floor /
10)``, and a knee or floor that the model lacks is NaN.
"""

import numpy as np
from scipy.special import expit

from ...._base.types import Array
from ...._spectra.spectrogram import NEPERS


def aperiodic_curves(values: Array, freqs: Array) -> Array:
    """Return the (..., n_bins) curves in dB of (..., 4) values."""
    return aperiodic_slopes(values, freqs)[0]


def aperiodic_slopes(values: Array, freqs: Array) -> tuple[Array, list[Array]]:
    """Return the curves, and their derivatives by each value."""
    exponent, offset, knee, floor = np.moveaxis(values, -1, 0)[..., None]
    logs, none = np.log(freqs), np.zeros(len(freqs))
    curves = offset - exponent * logs / NEPERS
    slopes = [-logs / NEPERS, none + 1, none, none]
    if not np.isnan(knee).all():
        below = np.log(knee) - logs
        share = expit(exponent * below)
        curves = curves - np.logaddexp(0, exponent * below) / NEPERS
        slopes[0] = slopes[0] - share * below / NEPERS
        slopes[2] = -share * exponent / knee / NEPERS
    if not np.isnan(floor).all():
        share = expit(NEPERS * (curves - floor))
        curves = np.logaddexp(NEPERS * curves, NEPERS * floor) / NEPERS
        slopes = [*(share * slope for slope in slopes[:3]), 1 - share]
    return curves, slopes


def smear(values: Array, freqs: Array) -> Array:
    """Return the dB by which a Hann window raises a convex curve, most in low bins."""
    step = (freqs[1] - freqs[0]) / 100
    low, middle, high = (aperiodic_curves(values, freqs + k * step) for k in (-1, 0, 1))
    bend = np.expm1(NEPERS * (low - middle)) + np.expm1(NEPERS * (high - middle))
    return np.log1p((100**2 * bend / 6).clip(0)) / NEPERS
