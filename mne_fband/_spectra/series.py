"""Clean samples, and the windows that fit in them."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array


@dataclass(frozen=True, eq=False)
class Series:
    """Unbroken spans of samples, laid end to end."""

    data: Array  # (n_channels, n_times)
    lengths: Array  # (n_spans,)

    @property
    def spans(self) -> list[Array]:
        """Views of each span, (n_channels, length)."""
        return np.split(self.data, np.cumsum(self.lengths)[:-1], axis=1)


def centred(series: Series) -> Series:
    """Return the samples in single precision, which has no room for an offset."""
    data = series.data
    if data.dtype != np.float32:  # else it is centred already
        data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    return Series(data, series.lengths)


def window_starts(lengths: Array, size: int, hop: int) -> tuple[Array, Array]:
    """Return where each window starts in the joined spans, and which span it is in."""
    counts = np.maximum((lengths - size) // hop + 1, 0)
    span = np.repeat(np.arange(len(lengths)), counts)
    within = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[span]
    return (np.cumsum(lengths) - lengths)[span] + hop * within, span


def count_samples_used(lengths: Array, size: int, hop: int) -> int:
    """Count the samples that lie in at least one window."""
    n_hops = (lengths[lengths >= size] - size) // hop
    return int((size + n_hops * min(hop, size)).sum())
