"""Lower the sampling rate while reading, so that the full rate is never held."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .._base.threads import on_threads
from .._base.types import Array

_HALF_TAPS = 13  # output samples on each side: 80 dB from 0.4 to 0.6 of the new rate
_AT_ONCE = 32  # output samples


def decimate(chunks: Iterator[Array], factor: int) -> Iterator[Array]:
    """Low-pass and thin consecutive chunks of one span, without delay."""
    if factor == 1:
        return chunks
    half = _HALF_TAPS * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", 8))

    # A product with this banded matrix is several times as fast as a convolution.
    column = np.r_[taps, np.zeros((_AT_ONCE - 1) * factor)]
    matrix = np.column_stack([np.roll(column, k * factor) for k in range(_AT_ONCE)])

    def extend(data: Array, before: int, after: int) -> Array:
        return np.pad(data, [(0, 0), (before, after)], "reflect", reflect_type="odd")

    def count(data: Array) -> int:
        return max((data.shape[1] - len(taps)) // factor + 1, 0)

    def thin(data: Array) -> Array:
        n, data = count(data), np.pad(data, [(0, 0), (0, len(matrix))])
        frames = sliding_window_view(data, len(matrix), axis=1)[:, :: _AT_ONCE * factor]
        frames = frames[:, : -(-n // _AT_ONCE)].reshape(-1, len(matrix))
        return (np.ascontiguousarray(frames) @ matrix).reshape(len(data), -1)[:, :n]

    def overlapping() -> Iterator[Array]:
        held = extend(next(chunks), half, 0)
        for following in chunks:
            yield held
            held = np.hstack([held[:, count(held) * factor :], following])
        yield extend(held, 0, half)

    return on_threads(thin, overlapping())
