"""Lower the sampling rate while reading, so that the full rate is never held."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ..._base.types import Array

_HALF_TAPS = 13  # output samples on each side: 80 dB from 0.4 to 0.6 of the new rate
_AT_ONCE = 32  # output samples


def decimate(chunks: Iterator[Array], factor: int) -> Iterator[Array]:
    """Low-pass and thin consecutive chunks of one span, without delay."""
    if factor == 1:
        yield from chunks
        return
    half = _HALF_TAPS * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", 8))

    # A product with this banded matrix is several times as fast as a convolution.
    column = np.r_[taps, np.zeros((_AT_ONCE - 1) * factor)]
    matrix = np.column_stack([np.roll(column, k * factor) for k in range(_AT_ONCE)])

    def extend(data: Array, before: int, after: int) -> Array:
        return np.pad(data, [(0, 0), (before, after)], "reflect", reflect_type="odd")

    def thin(data: Array, n: int) -> Array:
        data = np.pad(data, [(0, 0), (0, len(matrix))])
        frames = sliding_window_view(data, len(matrix), axis=1)[:, :: _AT_ONCE * factor]
        frames = frames[:, : -(-n // _AT_ONCE)].reshape(-1, len(matrix))
        return (np.ascontiguousarray(frames) @ matrix).reshape(len(data), -1)[:, :n]

    held, following = extend(next(chunks), half, 0), next(chunks, None)
    while True:
        if following is None:
            held = extend(held, 0, half)
        n = max((held.shape[1] - len(taps)) // factor + 1, 0)
        yield thin(held, n)
        if following is None:
            return
        held = np.hstack([held[:, n * factor :], following])
        following = next(chunks, None)
