"""Give positions to channels whose names only resemble the standard ones."""

import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from ..._base.mne_api import Instance, heard, logger
from .names import bare, is_other
from .picks import pick_info

DEFAULT = "colin27_1005"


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
    for own in (channel["ch_name"] for channel in eeg):
        match = standard.get(own.lower(), standard.get(bare(own)))
        taken = match in renaming.values() or (match != own and match in inst.ch_names)
        if match and not taken:
            renaming[own] = match
    # Caps numbered A1, A2, ... or C1, C2, ... share a few names with 10-05 by chance.
    n_brain = sum(not is_other(channel["ch_name"]) for channel in eeg)
    if len(renaming) < (1 if name else max(n_brain, 1) / 2):
        problem = (
            f"{len(renaming)} of {len(eeg)} EEG channel names match {name or DEFAULT}"
        )
        if name:
            raise ValueError(f"{problem}; choose another --montage.")
        logger.info(f"No montage was set, so there are no topomaps: only {problem}")
        return {}
    inst.rename_channels(renaming, verbose=False)
    with heard():  # that an EOG channel with a scalp name gets no position
        inst.set_montage(montage, on_missing="ignore", verbose=False)
    changed = [f"{old} as {new}" for old, new in renaming.items() if old != new]
    logger.info(
        f"Matched {len(renaming)} of {len(eeg)} EEG channels to the montage "
        f"{name or DEFAULT}" + (f", reading {changed[0]} and so on" if changed else "")
    )
    return renaming


def are_types(picks: Sequence[str]) -> bool:
    """Tell whether the command's picks name no single channel."""
    return set(picks) <= {*mne.io.get_channel_type_constants(), "meg", "data", "all"}


def keep_channels(
    inst: Instance, picks: Sequence[str], renaming: dict[str, str]
) -> Instance:
    """Keep the picked channels, named as in the file or as in the montage."""
    if are_types(picks):
        return inst
    names = pick_info(inst.info, [renaming.get(x, x) for x in picks], "bads").ch_names
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    inst.pick([inst.ch_names.index(name) for name in names]).info["bads"] = []
    return inst
