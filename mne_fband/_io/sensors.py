"""What a file keeps of an ``mne.Info``: the sensors and the filters, and no person."""

from functools import cache

import mne
from mne.io.constants import FIFF

# What figures and tables need. Every other entry is emptied, also any that MNE adds.
_ALLOWED = (
    "chs", "ch_names", "nchan", "bads", "sfreq", "highpass", "lowpass", "line_freq",
    "dev_head_t", "custom_ref_applied", "projs", "comps", "dig", "meas_date",
)  # fmt: skip
_POINTS = FIFF.FIFFV_POINT_CARDINAL, FIFF.FIFFV_POINT_EEG  # which place a topomap


@cache
def _empty() -> dict:
    return mne.create_info(1, 1.0).to_json_dict()


def dump_info(info: mne.Info) -> dict:
    """Return the allowed entries, in MNE's own form for JSON."""
    own = info.to_json_dict()
    entries = _empty() | {key: own[key] for key in _ALLOWED if key in own}
    points = zip(info["dig"] or (), entries.get("dig") or (), strict=True)
    entries["dig"] = [x for point, x in points if point["kind"] in _POINTS] or None
    # MNE puts file names into the description of a projector.
    entries["projs"] = [x | dict(desc="projector") for x in entries["projs"]]
    return entries


def load_info(entries: dict) -> mne.Info:
    """Let MNE check the entries."""
    with mne.use_log_level("error"):
        return mne.Info.from_json_dict(entries)
