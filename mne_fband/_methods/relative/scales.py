"""The time scales at which a quantity's variance over the windows is measured."""

from functools import lru_cache

import numpy as np

from ..._base.types import Array
from ..._kernels import CHUNK

_N_PARTS = 16  # stretches of the record, on which the slow scales are defined
_COSINES = np.array([1, 3, 9])  # that each slow scale keeps, here and in the kernel
N_COSINES = int(_COSINES[-1])
N_SCALES = len(_COSINES) + 1  # the first is all of the variance


@lru_cache(16)
def scales_of(n_windows: int) -> "Scales":
    """Return the scales of so many windows."""
    return Scales(n_windows)


class Scales:
    """Assign windows to stretches, and build orthonormal cosines on the stretches."""

    def __init__(self, n_windows: int) -> None:
        n_parts = min(n_windows, _N_PARTS)
        self.n_rows = n_parts + 1  # of moments: a sum in each, and the sum of squares
        self.parts = np.arange(n_windows) * n_parts // n_windows
        sizes = np.bincount(self.parts)
        self.firsts = np.cumsum(sizes) - sizes
        self.chunks = np.array(
            [
                (first + k, min(size - k, CHUNK), part)
                for part, (first, size) in enumerate(
                    zip(self.firsts, sizes, strict=True)
                )
                for k in range(0, size, CHUNK)
            ]
        )
        orders = np.arange(min(_COSINES[-1] + 1, n_parts))
        cosines = np.cos(np.pi * np.outer(np.arange(n_parts) + 0.5, orders) / n_parts)
        basis = np.linalg.qr(cosines * np.sqrt(sizes)[:, None])[0].T
        self._basis = np.zeros((N_COSINES + 1, n_parts), np.float32)
        self._basis[orders] = basis / np.sqrt(sizes * n_windows)

    def variances(self, moments: Array, out: Array) -> None:
        """Turn a kernel's ``moments`` into (N_SCALES, n, LANES), and clear them."""
        from ..._kernels.relative import variances

        variances(moments, len(self.parts), self._basis, out)

    def variances_of(self, series: Array) -> Array:
        """Return the (N_SCALES, ...) variances of (n_windows, ...) values."""
        series = series - series.mean(axis=0)
        cosines = np.tensordot(self._basis, np.add.reduceat(series, self.firsts), 1)
        slow = np.cumsum(cosines**2, axis=0)[_COSINES]
        return np.concatenate([np.mean(series**2, axis=0)[None], slow])
