"""Tell brain signals, which get defaults in seconds and Hz, from all others."""

import re

import mne

_SENSORS = {"eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs"}
# MNE ends a surface label's name with its hemisphere, and FreeSurfer starts so.
_LABEL = re.compile(
    r".+[-_.][lr]h|(ctx[-_])?[lr]h[-_.].+|(Left|Right)-[A-Z].+|Brain-Stem"
)
_LEAST_RATE = 40.0  # Hz: fMRI has the same labels


def label_channels(info: mne.Info) -> list[int]:
    """Return the channels that hold the time courses of sources."""
    fast = info["sfreq"] >= _LEAST_RATE
    pairs = enumerate(zip(info.ch_names, info.get_channel_types(), strict=True))
    return [
        k
        for k, (name, kind) in pairs
        if kind == "dipole" or (kind == "misc" and fast and _LABEL.fullmatch(name))
    ]


def why_neural(info: mne.Info) -> str:
    """Say why the channels count as brain signals; or nothing, if they do not."""
    if kinds := _SENSORS & set(info.get_channel_types()):
        return f"there are channels of type {', '.join(sorted(kinds))}"
    if rows := label_channels(info):
        return f"{info.ch_names[rows[0]]!r} is the time course of a source"
    return ""


def is_neural(info: mne.Info) -> bool:
    """Tell whether there are EEG, MEG, intracranial or source-space channels."""
    return bool(why_neural(info))
