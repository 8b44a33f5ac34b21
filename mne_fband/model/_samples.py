"""Simulated recordings that carry their true edges and rhythms."""

import mne
import numpy as np

from .._base.types import Array

Truth = dict[str, dict[str, float]]  # each rhythm's peak, limits and height


class SimulatedArray(np.ndarray):
    """An array whose views and copies keep ``true_edges`` and ``true_rhythms``."""

    true_edges: Array | None
    true_rhythms: Truth | None

    def __array_finalize__(self, original: object) -> None:
        self.true_edges = getattr(original, "true_edges", None)
        self.true_rhythms = getattr(original, "true_rhythms", None)

    def __array_wrap__(  # type: ignore[override]
        self, out: Array, context: tuple | None = None, scalar: bool = False
    ) -> Array:
        return out[()] if scalar else super().__array_wrap__(out, context, scalar)


def as_array(
    data: Array, true_edges: Array, true_rhythms: Truth | None = None
) -> SimulatedArray:
    """Wrap samples of any shape."""
    array = np.asarray(data, float).view(SimulatedArray)
    array.true_edges, array.true_rhythms = true_edges, true_rhythms or {}
    return array


def as_raw(
    data: Array, info: mne.Info, true_edges: Array, true_rhythms: Truth | None = None
) -> mne.io.RawArray:
    """Wrap samples of shape (n_channels, n_times)."""
    raw = mne.io.RawArray(data, info.copy(), verbose=False)
    raw.true_edges, raw.true_rhythms = true_edges, true_rhythms or {}
    return raw


def as_epochs(
    data: Array, info: mne.Info, true_edges: Array, true_rhythms: Truth | None = None
) -> mne.EpochsArray:
    """Wrap consecutive epochs of shape (n_epochs, n_channels, n_times)."""
    events = np.zeros((len(data), 3), int)
    events[:, 0], events[:, 2] = np.arange(len(data)) * data.shape[2], 1
    epochs = mne.EpochsArray(data, info.copy(), events, proj=False, verbose=False)
    epochs.true_edges, epochs.true_rhythms = true_edges, true_rhythms or {}
    return epochs
