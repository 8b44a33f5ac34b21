"""Phase coupling between each frequency and its multiples."""

import numpy as np

from .._base.types import Array
from .jit import kernel


@kernel
def couple(dft: Array, blocks: Array, low: int, high: int, sums: Array) -> None:
    """Add each window of ``dft`` to its block of ``sums``.

    ``sums[block, channel, m - 2, k - low]`` gets the unit vector whose angle is m times
    the phase of bin k, less the phase of bin m k, unless that lies above ``high``.
    """
    units = np.empty(high + 1, np.complex128)
    for window in range(dft.shape[0]):
        for channel in range(dft.shape[1]):
            for k in range(low, high + 1):
                value = dft[window, channel, k]
                scale = 1 / (np.sqrt(value.real**2 + value.imag**2) + 1e-300)
                units[k] = complex(value.real * scale, value.imag * scale)
            own = sums[blocks[window], channel]
            for k in range(low, min(high // 2 + 1, low + own.shape[1])):
                power = units[k]
                for m in range(2, min(high // k, own.shape[0] + 1) + 1):
                    power *= units[k]
                    own[m - 2, k - low] += power * units[m * k].conjugate()
