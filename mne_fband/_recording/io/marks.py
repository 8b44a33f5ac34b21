"""Which samples a recording's annotations rule out."""

import copy
import re
from typing import NamedTuple

import mne
import numpy as np

from ..._base.mne_api import Instance

# A break without a length: EEGLAB's duration is that of the data which were removed.
_BREAK = re.compile(
    r"boundary|(new segment|dc correction)(/.*)?|segment: rec start.*"
    r"|recording (paused|resumed)"
)
_SKIP = re.compile(r"edge.*|bad_acq_skip.*|bad boundary")
_EXPORTED = re.compile(r"^comment/")  # what BrainVision files make of MNE's own marks


class Mark(NamedTuple):
    """An annotation, timed like the ``times`` of its Raw or epoch."""

    onset: float
    duration: float
    description: str
    ch_names: tuple[str, ...]  # empty if it concerns all channels


def read_marks(inst: Instance) -> list[list[Mark]]:
    """List the annotations of a Raw, or of each epoch."""
    found = inst.annotations
    if found is None or not len(found):
        return [[] for _ in range(1 if isinstance(inst, mne.io.BaseRaw) else len(inst))]
    columns = found.duration.tolist(), map(str, found.description), found.ch_names
    details = list(zip(*columns, strict=True))
    if isinstance(inst, mne.io.BaseRaw):
        onsets = (found.onset - inst.first_time).tolist()
        return [[Mark(x, *rest) for x, rest in zip(onsets, details, strict=True)]]
    # MNE's list for each epoch lacks the channels, so we have it list numbers.
    numbers = [str(k) for k in range(len(found))]
    numbered = mne.Annotations(found.onset, found.duration, numbers, found.orig_time)
    each = copy.copy(inst).set_annotations(numbered, verbose=False)
    return [
        [Mark(onset, *details[int(k)]) for onset, _, k in marks]
        for marks in each.get_annotations_per_epoch()
    ]


def rules_out(description: str) -> bool:
    """Tell whether an annotation marks a break or bad data."""
    name = _plain(description)
    return bool(_BREAK.fullmatch(name) or _SKIP.fullmatch(name)) or name[:3] == "bad"


def _plain(description: str) -> str:
    return _EXPORTED.sub("", description.strip().lower())


def find_gaps(
    marks: list[Mark], first_time: float, info: mne.Info, reject: bool
) -> list[tuple[int, int]]:
    """Return the samples to leave out of the channels in ``info``; some are empty."""
    gaps, names = [], set(info.ch_names)
    for onset, duration, description, ch_names in marks:
        if ch_names and names.isdisjoint(ch_names):
            continue
        name, position = _plain(description), (onset - first_time) * info["sfreq"]
        bad = _SKIP.fullmatch(name) or (reject and name.startswith("bad"))
        if _BREAK.fullmatch(name) or (bad and not duration > 0):
            gaps.append((int(np.floor(position + 0.6)),) * 2)
        elif bad:
            stop = np.ceil(position + duration * info["sfreq"] - 0.01)
            gaps.append((int(np.floor(position + 0.01)), int(stop)))
    return gaps
