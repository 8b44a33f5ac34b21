"""Take the person, and the samples, out of a result that is to be shared."""

import re
from collections.abc import Callable

import mne
import numpy as np
from mne.io.constants import FIFF

from .._recording.coverage import Coverage
from .._recording.io.files import READER_WARNED
from .._study.design import session_order
from .members import Members, places

# What figures and tables need. Every other entry is emptied, also any that MNE adds.
_KEPT = (
    "chs", "ch_names", "nchan", "bads", "sfreq", "highpass", "lowpass", "line_freq",
    "dev_head_t", "custom_ref_applied", "projs", "comps", "dig",
)  # fmt: skip
_LEFT_OUT = re.compile(r".* (was|were) left out: ", re.S)
_NAMES = re.compile(r"(?<=these people: ).*|(?<=^Files of ).*(?= lie in )", re.S)
# Labels of sessions that say when, but are no date and no name.
_ORDINAL = re.compile(
    r"(v|t|s|visit|session|time|day|week|month|year|wave|pre|post)?[ _-]?\d{1,2}|[a-z]"
    r"|(pre|post)(test|op)?|before|during|after|baseline|follow[ _-]?up|on|off",
    re.I,
)
WITHHELD = "The details were removed for sharing."


def anonymous_info(info: mne.Info) -> mne.Info:
    """Keep the sensors and the filters, but not the head's shape."""
    own = info.to_json_dict()
    entries = mne.create_info(1, 1.0).to_json_dict()
    entries |= {key: own[key] for key in _KEPT if key in own}
    points = [x for x in entries.get("dig") or () if _kind(x) != FIFF.FIFFV_POINT_EXTRA]
    entries["dig"] = points or None
    for projector in entries["projs"]:
        projector["desc"] = "projector"  # MNE puts file names there
    return mne.Info.from_json_dict(entries)


def _kind(point: dict) -> int:
    kind = point["kind"]
    return kind["value"] if isinstance(kind, dict) else kind


def anonymous_coverage(coverage: Coverage) -> Coverage:
    """Forget the samples by which the recording would be recognised."""
    return coverage._replace(fingerprint=np.full_like(coverage.fingerprint, np.nan))


def anonymous_warnings(warnings: list[str]) -> list[str]:
    """Withhold the warnings that can quote a file's name or its header."""
    return [
        f"The reader gave a warning. {WITHHELD}"
        if text.startswith(READER_WARNED)
        else f"A recording was left out. {WITHHELD}"
        if _LEFT_OUT.match(text)
        else _NAMES.sub("some of the subjects", text)
        for text in warnings
    ]


def session_aliases(details: list[dict[str, str]]) -> dict[str, str]:
    """Keep labels such as 2 or "post", and number any others, which may be dates."""
    aliases = {label: label.removeprefix("ses-") for label in session_order(details)}
    if all(map(_ORDINAL.fullmatch, aliases.values())):
        return aliases
    return {label: str(k) for k, label in enumerate(aliases, 1)}


def anonymous_members(group: Members, details: list[dict[str, str]] | None) -> dict:
    """Name the subjects by their place in the input, so that groups still pair."""
    names = [f"subject {k + 1}" for k in places(len(group.names), group.failures)]
    if details is None:
        return dict(names=names)
    people: dict[str, str] = {}
    visits, kept = session_aliases(details), []
    for name, own in zip(names, details, strict=True):
        kept.append({"subject": people.setdefault(own["subject"], name)})
        if "session" in own:
            kept[-1]["session"] = visits[own["session"]]
        if "group" in own:
            kept[-1]["group"] = own["group"]
    return dict(names=names, _details=kept)


# How to strip each attribute, in whichever result has it.
STRIPPED: dict[str, Callable] = {
    "info": lambda info: info and anonymous_info(info),
    "warnings": anonymous_warnings,
    "_coverage": anonymous_coverage,
    "_samples": lambda samples: None,
    "subjects": lambda subjects: [each._anonymous() for each in subjects],
    "_conditions": lambda conditions: [
        each._replace(coverage=anonymous_coverage(each.coverage)) for each in conditions
    ],
    "failures": lambda failures: [
        each._replace(name="a recording", cause=WITHHELD) for each in failures
    ],
}
