"""Tell from its size alone what cannot be a signal: rounding error, and huge artefacts.

Sizes are in dB, with a row for each channel and a column for each block of time. They
come from a recording, or from the epochs of a given spectrum.
"""

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._base.types import Array
from ..channels.kinds import is_neural

_NOTHING = 80.0  # dB under what else there is; single precision rounds at about 100
_ROUNDING = 250.0  # dB: the same for other signals, whose units may be mixed
# Sizes in dB that no sensor resolves, even if its unit was converted once too often.
_LEAST = {
    FIFF.FIFF_UNIT_V: -300.0,
    FIFF.FIFF_UNIT_T: -440.0,
    FIFF.FIFF_UNIT_T_M: -420.0,
}
_HUGE = 28.0, 45.0  # dB above nine tenths of a channel's blocks, or above half of them
EMPTY = 45.0  # dB under a channel's usual level; a suppressed brain has more
_COSTLY = 0.2  # beyond this share, it costs less to lose a channel than its faults
_LOUD = 14.0  # dB under that, down to which an artefact's flanks are followed


def find_nothing(sizes: Array, info: mne.Info) -> Array:
    """Mark the blocks that hold only rounding error, or nothing at all."""
    loud, kinds = np.quantile(sizes, 0.95, axis=1), np.array(info.get_channel_types())
    floors, neural = loud - _NOTHING, is_neural(info)
    for kind in set(kinds):
        own = loud[kinds == kind]
        if neural:
            # A channel that is far louder than most is itself the faulty one.
            usual = np.median(own[own >= own.max() - _ROUNDING / 2])
            floors[kinds == kind] = usual - _NOTHING
        else:
            floors[(kinds == kind) & (loud < own.max() - _ROUNDING)] = np.inf
    least = [_LEAST.get(channel["unit"], -3000.0) for channel in info["chs"]]
    return sizes < np.maximum(floors, least)[:, None]


def find_huge(sizes: Array, nothing: Array) -> tuple[Array, Array]:
    """Mark the blocks that are huge, and those that are loud, in (k, p, n) sizes.

    Sleep's slow waves, spikes, and the bursts of deep anaesthesia are far smaller, or
    far more common.
    """
    limits = np.full(sizes.shape[:2], np.inf)
    for channel in np.flatnonzero(~nothing.all(axis=1)):
        usual = np.quantile(sizes[:, channel, ~nothing[channel]], [0.9, 0.5], axis=1)
        limits[:, channel] = np.min(usual.T + _HUGE, axis=1)
    excess = np.max(sizes - limits[..., None], axis=0)
    return excess > 0, excess > -_LOUD


def usual_level(levels: Array, nothing: Array) -> float:
    """Return the median of one channel's blocks that hold something."""
    own = levels[~nothing]
    return float(np.median(own[own > np.quantile(own, 0.9) - _NOTHING]))


def too_costly(shares: Array, whole: float = 0.99) -> Array:
    """Mark the channels that cost less to lose than their ``shares`` of the time."""
    # What most channels share is a gap in the recording, and no channel's fault.
    alive = np.sort(shares[shares < whole])
    common = alive[(len(alive) - 1) // 2] if len(alive) else 0
    return (shares >= whole) | (shares - common > _COSTLY)
