"""Lower the sampling rate while reading, so that the full rate is never held."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from .._base.types import Array

_HALF_TAPS = 13  # output samples on each side: 80 dB from 0.4 to 0.6 of the new rate


def decimate(chunks: Iterator[Array], factor: int) -> Iterator[Array]:
    """Low-pass and thin consecutive chunks of one span, without delay."""
    if factor == 1:
        yield from chunks
        return
    half = _HALF_TAPS * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", 8))

    def extend(data: Array, before: int, after: int) -> Array:
        return np.pad(data, [(0, 0), (before, after)], "reflect", reflect_type="odd")

    held, following = extend(next(chunks), half, 0), next(chunks, None)
    while True:
        if following is None:
            held = extend(held, 0, half)
        n = max((held.shape[1] - len(taps)) // factor + 1, 0)
        yield signal.upfirdn(taps, held, down=factor)[:, 2 * _HALF_TAPS :][:, :n]
        if following is None:
            return
        held = np.hstack([held[:, n * factor :], following])
        following = next(chunks, None)
