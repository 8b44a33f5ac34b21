"""Where on the head the sensors lie."""

import mne
import numpy as np

from .._base.types import Array, BandName

_CENTRE = np.array([0, 0, 0.04])  # of a typical head, in m from between the ears


def find_regions(info: mne.Info) -> Array:
    """Mark the central, posterior and frontal midline sensors, shape (3, n_channels).

    Central is about the rows C and CP, posterior the rows PO and O, and the midline
    runs from FCz to Fz.
    """
    kinds = np.array(info.get_channel_types())
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    placed = np.isfinite(places).all(axis=1) & places.any(axis=1)
    meg = np.isin(kinds, ("mag", "grad"))
    if meg.any() and info["dev_head_t"] is not None:
        places[meg] = mne.transforms.apply_trans(info["dev_head_t"], places[meg])
    else:
        meg[:] = False
    placed &= meg | np.isin(kinds, ("eeg", "csd"))
    rays = np.where(placed[:, None], places - _CENTRE, 1)
    side, front, up = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).T
    midline = (np.abs(side) < 0.2) & (front > 0.3) & (up > 0.3)
    central = (front > -0.35) & (front < 0.55) & (up > 0.3) & ~midline
    return placed & np.array([central, front < -0.55, midline])


def as_seen(band: BandName, names: list[str], info: mne.Info | None) -> BandName:
    """Let "mu" mean alpha where only the centre is seen, and they look alike."""
    if not isinstance(band, str) or band.lower() != "mu" or "mu" in names or not info:
        return band
    central, posterior, _ = find_regions(info)
    return "alpha" if central.any() and not posterior.any() else band
