"""Give positions to channels, and tell in which region of the head each lies."""

import re
from pathlib import Path

import mne
import numpy as np

from .._utils import Array, BandName
from .._utils.mne_api import Instance, collect_warnings, logger
from .channels import bare, electrode, is_other

DEFAULT = "colin27_1005"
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


def read_montage(name: str | None) -> mne.channels.DigMontage | None:
    """Read a standard montage or a file; None or "none" gives none."""
    if name is None or name.lower() == "none":
        return None
    name = re.sub("^standard_", "colin27_", name)  # MNE's former names
    if name in mne.channels.get_builtin_montages():
        return mne.channels.make_standard_montage(name)
    if not Path(name).is_file():
        raise ValueError(
            f"The montage {name!r} is neither a file nor a standard name such as "
            f"{DEFAULT} or biosemi64; mne.channels.get_builtin_montages() lists them."
        )
    if name.endswith(".fif"):
        return mne.channels.read_dig_fif(name)
    return mne.channels.read_custom_montage(name)


def place_channels(inst: Instance, name: str | None) -> dict[str, str]:
    """Rename and position ``inst``'s EEG channels, and return the renaming.

    Without a ``name``, positions that the file holds are kept.
    """
    eeg = [inst.info["chs"][k] for k in mne.pick_types(inst.info, eeg=True, exclude=())]
    placed = any(np.nan_to_num(channel["loc"][:3]).any() for channel in eeg)
    montage = read_montage(DEFAULT if name is None and not placed else name)
    if montage is None or not eeg:
        return {}
    standard = {each.lower(): each for each in montage.ch_names}
    renaming: dict[str, str] = {}
    for label in (channel["ch_name"] for channel in eeg):
        match = standard.get(label.lower(), standard.get(bare(label)))
        taken = match in renaming.values() or (
            match != label and match in inst.ch_names
        )
        if match and not taken:
            renaming[label] = match
    # Caps numbered A1, A2, ... or C1, C2, ... share a few names with 10-05 by chance.
    n_brain = sum(not is_other(channel["ch_name"]) for channel in eeg)
    if len(renaming) < (1 if name else max(n_brain, 1) / 2):
        problem = f"{len(renaming)} of {len(eeg)} EEG channel names match "
        problem += name or DEFAULT
        if name:
            raise ValueError(f"{problem}; choose another --montage.")
        logger.info(f"No montage was set, so there are no topomaps: only {problem}")
        return {}
    inst.rename_channels(renaming, verbose=False)
    with collect_warnings():  # that an EOG channel with a scalp name gets no position
        inst.set_montage(montage, on_missing="ignore", verbose=False)
    changed = [f"{old} as {new}" for old, new in renaming.items() if old != new]
    logger.info(
        f"Matched {len(renaming)} of {len(eeg)} EEG channels to the montage "
        f"{name or DEFAULT}" + (f", reading {changed[0]} and so on" if changed else "")
    )
    return renaming


def _directions(info: mne.Info) -> tuple[Array, Array]:
    """Mark the placed sensors, and give how far each points right, forward and up."""
    kinds = np.array(info.get_channel_types())
    places, placed = positions_of(info)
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
    parietal = (front > -0.75) | (up > 0.55)
    rules = [~placed, temporal, front > 0.55, front > -0.3, parietal]
    regions = np.select(rules, np.array(_REGIONS)[[5, 2, 0, 1, 3]], "occipital")
    sides = np.where(np.abs(right) < _MIDDLE, "M", np.where(right < 0, "L", "R"))
    sides[~placed] = ""
    for k, name in enumerate(info.ch_names):
        if (standard := electrode(name)) is not None:
            regions[k] = next(
                region for region, rows in _ROWS if re.match(rows, standard)
            )
            number = re.search(r"\d+", standard)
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


def positions_of(info: mne.Info) -> tuple[Array, Array]:
    """Return the (n_channels, 3) positions, and which channels have one."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    return places, np.isfinite(places).all(axis=1) & places.any(axis=1)
