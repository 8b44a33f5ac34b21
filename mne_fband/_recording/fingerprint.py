"""Recognise a recording again."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.types import Array


class Probes:
    """Keep a few evenly spaced samples of a recording that passes by in pieces."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self._places = np.linspace(0, n_times - 1, 128).astype(int)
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
        """The samples, standardised in each channel."""
        values = self._values - self._values.mean(axis=1, keepdims=True)
        scales = values.std(axis=1, keepdims=True)
        return (values / np.where(scales > 0, scales, 1)).astype(np.float32)
