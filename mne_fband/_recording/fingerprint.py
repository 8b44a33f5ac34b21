"""Recognise a recording again, without keeping any of its samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.types import Array

_N_PROBES, _N_SUMS = 128, 4


class Probes:
    """Keep a few evenly spaced samples of a recording that passes by in pieces."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self._places = np.linspace(0, n_times - 1, _N_PROBES).astype(int)
        self._values = np.zeros((n_channels, len(self._places)))

    def watch(self, pieces: Iterable[Array], first: int) -> Iterator[Array]:
        """Pass on consecutive pieces, which start at the sample ``first``."""
        for piece in pieces:
            self._take(piece, first)
            first += piece.shape[1]
            yield piece

    def _take(self, piece: Array, first: int) -> None:
        places = self._places - first
        inside = (places >= 0) & (places < piece.shape[1])
        self._values[:, inside] = piece[:, places[inside]]

    @property
    def fingerprint(self) -> Array:
        """A few weighted sums of each channel's standardised samples."""
        values = self._values - self._values.mean(axis=1, keepdims=True)
        scales = values.std(axis=1, keepdims=True)
        return summarise(values / np.where(scales > 0, scales, 1))


def summarise(values: Array) -> Array:
    """Reduce (n_channels, 128) samples to sums, from which none can be recovered."""
    weights = np.sin(
        np.outer(np.arange(1, _N_PROBES + 1) ** 2, np.arange(1, _N_SUMS + 1))
    )
    return values @ weights / 4
