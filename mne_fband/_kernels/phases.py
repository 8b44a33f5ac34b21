"""The coupling of each frequency's phase to those of its multiples."""

import numpy as np

from .._base.types import Array
from .jit import kernel


@kernel
def couple(dft: Array, blocks: Array, low: int, high: int, sums: Array) -> None:
    """Add up how the phases of the bins from ``low`` to ``high`` go together.

    ``sums[block, channel, m - 2, k - low]`` gets the unit vector whose angle is m times
    the phase of bin k, less the phase of bin m k, unless that lies beyond ``high``.
    """
    unit = np.empty(high - low + 1, np.complex64)
    for window in range(dft.shape[0]):
        for channel in range(dft.shape[1]):
            own = sums[blocks[window], channel]
            for k in range(low, high + 1):
                value = dft[window, channel, k]
                scale = 1 / (np.sqrt(value.real**2 + value.imag**2) + 1e-300)
                unit[k - low] = complex(value.real * scale, value.imag * scale)
            for k in range(low, min(high // 2 + 1, low + own.shape[1])):
                power = unit[k - low]
                for m in range(2, min(high // k, own.shape[0] + 1) + 1):
                    power *= unit[k - low]
                    own[m - 2, k - low] += power * unit[m * k - low].conjugate()
