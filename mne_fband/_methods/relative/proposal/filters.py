"""Recognise the gentle roll-off of a filter at either end of the range."""

from dataclasses import replace

import numpy as np

from ...._base.types import Array
from .background import Background

Ends = tuple[bool, bool]  # a high-pass at the low end, and a low-pass at the high end
_ORDERS = (2, 3, 4, 6, 8, 16)  # of Butterworth filters
_STRENGTHS = (3.0, 10.0)  # one pass of such a filter has 4.34, and two have 8.69
PRICE = 3.0  # what a filter must add to twice the log likelihood of a block


def find_filters(
    plain: Background, spectrum: Array, ends: Ends = (True, True)
) -> tuple[Background, Ends]:
    """Add the filters that a mean log spectrum shows, at the allowed ``ends``."""
    logs, extent = np.log(plain.freqs), np.log(plain.freqs[-1] / plain.freqs[0])
    lows = logs[0] + np.linspace(0, min(1.8, extent / 2), 25)
    highs = logs[-1] - np.linspace(0, min(1.0, extent / 3), 29)
    # No filter at all is the first choice at either end.
    choices = [
        np.vstack([0 * logs, *(-np.logaddexp(0, 2 * n * beyond) for n in _ORDERS)])
        for beyond in (lows[:, None] - logs, logs - highs[:, None])
    ]
    low, high = (choice @ plain.upward.T for choice in choices)
    white = plain.upward @ (spectrum - spectrum.mean())
    a, b = np.sum(low**2, axis=1)[:, None] + 1e-9, np.sum(high**2, axis=1) + 1e-9
    cross, p, q = low @ high.T, (low @ white)[:, None], high @ white
    first = (b * p - cross * q) / (a * b - cross**2)
    second = (a * q - cross * p) / (a * b - cross**2)
    gains = first * p + second * q
    gains[1:] -= PRICE if ends[0] else np.inf
    gains[:, 1:] -= PRICE if ends[1] else np.inf
    least, most = _STRENGTHS
    gains[1:][(first[1:] < least) | (first[1:] > most)] = -np.inf
    gains[:, 1:][(second[:, 1:] < least) | (second[:, 1:] > most)] = -np.inf
    i, j = np.unravel_index(gains.argmax(), gains.shape)
    bends = np.array([choices[0][i], choices[1][j]])
    found = bool(i), bool(j)
    free = np.vstack([plain.free, bends[list(found)]])
    loss = -np.array([first[i, j], second[i, j]]) @ bends
    return replace(plain, free=free, loss=loss), found
