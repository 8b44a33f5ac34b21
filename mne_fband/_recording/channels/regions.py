"""Where on the head the sensors lie."""

import re

import mne
import numpy as np

from ..._base.types import Array, BandName
from .names import electrode

_CENTRE = np.array([0, 0, 0.04])  # of a typical head, in m from between the ears
_REGIONS = ("frontal", "central", "temporal", "parietal", "occipital", "other")
# The region of each row of the 10-05 system; the first that fits counts.
_ROWS = (
    ("temporal", r"f*t|[am]\d"),
    ("central", r"fc|c"),
    ("occipital", r"po|o|i"),
    ("parietal", r"p"),
    ("frontal", r"[afn]"),
)
_MIDDLE = 0.1  # the furthest to the side that a sensor of the midline lies


def _directions(info: mne.Info) -> tuple[Array, Array]:
    """Mark the placed sensors, and give how far each points right, forward and up."""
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
    return placed, (rays / np.linalg.norm(rays, axis=1, keepdims=True)).T


def arrange(info: mne.Info) -> tuple[Array, Array, Array]:
    """Order the channels by type, region and side, and return those two in that order.

    A 10-05 name decides before a position. Channels with neither keep their order.
    """
    placed, (right, front, up) = _directions(info)
    temporal = (np.abs(right) > 0.75) & (up < 0.3)
    rules = [
        ~placed,
        temporal,
        front > 0.55,
        front > -0.3,
        (front > -0.75) | (up > 0.55),
    ]
    regions = np.select(rules, np.array(_REGIONS)[[5, 2, 0, 1, 3]], "occipital")
    sides = np.where(np.abs(right) < _MIDDLE, "M", np.where(right < 0, "L", "R"))
    sides[~placed] = ""
    for k, name in enumerate(info.ch_names):
        if (own := electrode(name)) is not None:
            regions[k] = next(region for region, rows in _ROWS if re.match(rows, own))
            number = re.search(r"\d+", own)
            sides[k] = "RL"[int(number[0]) % 2] if number else "M"
    kinds = info.get_channel_types()
    ranks = [_REGIONS.index(region) for region in regions]
    order = np.lexsort(list(map(np.asarray, (-front * placed, sides, ranks, kinds))))
    if len(set(kinds)) > 1:
        regions = np.array([" ".join(x) for x in zip(kinds, regions, strict=True)])
    return order, regions[order], sides[order]


def find_regions(info: mne.Info) -> Array:
    """Mark the central, posterior and frontal midline sensors, shape (3, n_channels).

    Central is about the rows C and CP, posterior the rows PO and O, and the midline
    runs from FCz to Fz.
    """
    placed, (side, front, up) = _directions(info)
    midline = (np.abs(side) < 0.2) & (front > 0.3) & (up > 0.3)
    central = (front > -0.35) & (front < 0.55) & (up > 0.3) & ~midline
    return placed & np.array([central, front < -0.55, midline])


def as_seen(band: BandName, names: list[str], info: mne.Info | None) -> BandName:
    """Let "mu" mean alpha where only the centre is seen, and they look alike."""
    if not isinstance(band, str) or band.lower() != "mu" or "mu" in names or not info:
        return band
    central, posterior, _ = find_regions(info)
    return "alpha" if central.any() and not posterior.any() else band
