"""List everything in a BIDS data set that looks like a recording.

mne-bids' own search passes over broken links and most folders, so it is not used.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._utils.checks import require
from .._utils.mne_api import warn
from .._utils.tables import EXTRA, MISSING, column_key, read_table
from .frame import (
    ANY,
    CATEGORIES,
    ERROR,
    PLACE,
    REASON,
    TASK,
    plain_label,
    tidy_numbers,
)

if TYPE_CHECKING:
    import pandas

_KINDS = ("eeg", "ieeg", "meg", "nirs", "emg")  # of which the first that occurs is read
_NAME = re.compile(rf"(sub-.+_({'|'.join(_KINDS)}))((?:\.\w+)*)")
_COMPANIONS = (".json", ".eeg", ".vmrk", ".fdt", ".dat", ".mrk", ".chn", ".trg", ".mhd")
_DATA = (
    ".edf", ".bdf", ".vhdr", ".set", ".fif", ".ds", ".con", ".sqd", ".kdf", ".raw",
    ".mefd", ".nwb", ".snirf", ".cnt", ".mff", ".gdf",
)  # fmt: skip
_NO_RECORDING = re.compile(
    r"^sub-emptyroom_|_acq-(crosstalk|calibration)_meg\.|_task-noise(_.*)?_meg\b"
    r"|_(markers|headshape|digitizer|trans)\."
)
_PRIVATE = {PLACE: "", TASK: ANY, REASON: "", ERROR: "", "_kind": "", "_version": ""}
Row = dict[str, str | Path | None]


def is_bids(path: Path) -> bool:
    """Tell a BIDS root from a recording that is a folder, such as CTF's."""
    described = (path / "dataset_description.json").is_file()
    return described or any(each.is_dir() for each in path.glob("sub-*/*"))


def list_bids(root: Path) -> "pandas.DataFrame":
    """Give a row to each recording, and to each participant who has none."""
    import pandas as pd

    require("mne_bids")
    folders = [
        x for x in root.glob("sub-*") if x.name != "sub-emptyroom" and not x.is_file()
    ]
    rows = [row for folder in folders for row in _walk(folder, folder.name)]
    if not rows:
        raise ValueError(
            f"{root} holds no EEG, MEG or iEEG recording in BIDS form. Give the folder "
            "that has the sub-* folders in it, or a table of files."
        )
    order = "session", TASK, PLACE
    rows.sort(key=lambda row: (row["subject"], *(_natural(row[x]) for x in order)))
    frame = pd.DataFrame(rows, dtype=object)
    # A task that one visit recorded in several ways is that many conditions.
    ways = frame.groupby(["subject", "session", TASK, "_kind"])["condition"].transform(
        "nunique"
    )
    apart = frame[TASK].isin(frame[TASK][ways > 1])
    frame["condition"] = frame["condition"].where(
        apart, frame[TASK].replace("", "no task")
    )
    return _describe(root, frame)


def _natural(label: object) -> list[str]:
    return [x.zfill(20) if x.isdecimal() else x for x in re.split(r"(\d+)", str(label))]


def _row(path: Path | None, subject: str, reason: str = "", **more: str) -> Row:
    row: Row = dict(file=path, subject=subject, session=ANY, condition="")
    place = subject if path is None else path.name
    return row | _PRIVATE | {PLACE: place, REASON: reason} | more


def _walk(folder: Path, subject: str, depth: int = 0) -> Iterator[Row]:
    try:
        names = sorted(x for x in os.listdir(folder) if not x.startswith("."))
    except OSError as error:
        broken = folder.is_symlink()
        cause = "It is a link whose target is gone" if broken else error.strerror
        row = _row(folder, subject, f"{cause}, so the folder cannot be opened.")
        yield row | {PLACE: f"{subject}/{folder.name}" if depth else subject}
        return
    names = [name for name in names if not _NO_RECORDING.search(name)]
    matches = [match for name in names if (match := _NAME.fullmatch(name))]
    mains = {x[0]: x[1] for x in matches if not x[3].lower().endswith(_COMPANIONS)}
    covered = [set(stem.split("_")) for stem in mains.values()]
    for name in names:
        path = folder / name
        if name in mains:
            yield from _recording(path, subject, names)
        elif match := _NAME.fullmatch(name):
            # A sidecar may describe several runs, and so name fewer entities.
            entities = set(match[1].split("_"))
            if folder.name in _KINDS and not any(entities <= each for each in covered):
                covered.append(entities)
                missing = {
                    REASON: "The data file or header that belongs to it is missing."
                }
                yield from (row | missing for row in _recording(path, subject, names))
        elif name.lower().endswith(_DATA):
            yield _row(
                path, subject, "Its name does not end as BIDS asks, as in _eeg.edf."
            )
        elif depth < 3 and (
            path.is_dir() or name in _KINDS or re.fullmatch(r"ses-\w+", name)
        ):
            yield from _walk(path, subject, depth + 1)


def _recording(path: Path, subject: str, neighbours: list[str]) -> Iterator[Row]:
    stem = path.name.split(".")[0]
    try:
        found = require("mne_bids").get_entities_from_fname(stem)
        split = int(found["split"] or 1)
    except (KeyError, ValueError) as error:
        yield _row(path, subject, f"Its name is not valid in BIDS: {error.args[0]}")
        return
    kind, task = stem.rsplit("_", 1)[1], found["task"] or ""
    session = f"ses-{found['session']}" if found["session"] else ""
    home, reason = Path(f"sub-{found['subject']}", session, kind), ""
    if split > 1:
        first = re.sub(
            r"_split-\d+", "_split-0*1", re.escape(path.name).replace(r"\-", "-")
        )
        if any(re.fullmatch(first, name) for name in neighbours):
            return
        reason = "The first part of this split recording is missing."
    elif path.parent.parts[-len(home.parts) :] != home.parts:
        reason = f"By its name, it belongs in the folder {home}."
    version = [found[key] or "" for key in ("acquisition", "run", "recording")]
    condition = f"{task or 'no task'} {version[0]}".strip()
    private = {
        TASK: task,
        "_kind": kind,
        "_version": " ".join(map(plain_label, version)),
    }
    yield _row(path, subject, reason, session=session, condition=condition, **private)


def choose_kind(frame: "pandas.DataFrame") -> "pandas.DataFrame":
    """Among the selected rows, keep to one kind of data, and refuse twins."""
    frame = frame.copy()
    used = frame[REASON] == ""
    if kind := next((x for x in _KINDS if (frame["_kind"][used] == x).any()), None):
        frame.loc[used & (frame["_kind"] != kind), REASON] = (
            f"The data set has several kinds of data, and only {kind} is read. List "
            "the others in a table to analyse them."
        )
    keys = ["subject", "session", TASK, "_version"]
    for _, rows in frame[frame[REASON] == ""].groupby(keys):
        if len(rows) > 1:
            raise ValueError(
                f"{' and '.join(rows[PLACE])} are versions of one recording, which "
                "would count twice. List the ones that you want in a table."
            )
    return frame


def _describe(root: Path, frame: "pandas.DataFrame") -> "pandas.DataFrame":
    """Add the columns of participants.tsv and of each person's sessions.tsv."""
    import pandas as pd

    people, labels = dict[str, list[dict[str, str]]](), dict[str, list[str]]()
    for subject in frame["subject"].unique():
        labels.setdefault(plain_label(subject), []).append(subject)
    for row in _read(root / "participants.tsv", "participant_id"):
        name = "sub-" + row.pop("participant_id").removeprefix("sub-")
        alike = labels.get(plain_label(name), [])
        people.setdefault(alike[0] if len(alike) == 1 else name, []).append(row)
    visits = {
        x: _read(root / x / f"{x}_sessions.tsv", "session_id")
        for x in frame["subject"].unique()
    }
    rows = []
    for row in frame.to_dict("records"):
        subject = row["subject"]
        more = _merge(people.get(subject, []), row, "participants.tsv", False)
        more |= _merge(visits[subject], row, f"{subject}_sessions.tsv", True)
        rows.append(more | row | {ERROR: more.get(ERROR, "")})
    reason = "participants.tsv lists this person, but there is no recording."
    absent = people.keys() - visits.keys() - {"sub-emptyroom", "sub-"}
    rows += [
        _row(None, name, reason) | {"session": "", TASK: ""} for name in sorted(absent)
    ]
    frame = pd.DataFrame(rows, dtype=object).fillna("")
    # BIDS asks for a decimal point, but a spreadsheet may have saved the file.
    frame = tidy_numbers(frame, "?")
    return frame.assign(**{CATEGORIES: " ".join(_categories(root, frame))})


def _categories(root: Path, frame: "pandas.DataFrame") -> list[str]:
    """List the columns whose values are all among the Levels of their sidecar."""
    found = []
    sidecars = root / "participants.json", root / "sessions.json"
    for path in filter(Path.exists, sidecars):
        try:
            for name, entry in dict(json.loads(path.read_bytes())).items():
                levels = entry.get("Levels", ()) if isinstance(entry, dict) else ()
                key = column_key(name)
                if key in frame and frame[key].isin(["", *levels]).all():
                    found.append(key)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{path} is not a valid sidecar ({error}); mend it."
            ) from None
    return found


def _read(path: Path, key: str) -> list[dict[str, str]]:
    if not (path.is_file() or path.is_symlink()):
        return []
    try:
        table = read_table(path, [key])
    except (ValueError, OSError) as error:
        warn(f"The columns of {path.name} are not used. {error}")
        return []
    return table.map(lambda x: "" if x.lower() in MISSING else x).to_dict("records")


def _merge(rows: list[dict[str, str]], visit: Row, name: str, by_session: bool) -> Row:
    """Return what some rows say of one visit, or an error if they disagree."""
    merged: Row = {}
    for row in rows:
        session = row.get("session_id", row.get("session", ""))
        elsewhere = plain_label(session) != plain_label(str(visit["session"]))
        if session and elsewhere and (by_session or len(rows) > 1):
            continue
        for key, value in row.items():
            if key == EXTRA and value:
                who = visit["subject"]
                merged[ERROR] = f"In {name}, the row of {who} has too many cells."
            elif value and merged.get(key) not in (None, "", value):
                merged[ERROR] = (
                    f"{name} lists {visit['subject']} more than once, with different "
                    f"values of {key!r}. Keep one row, or add the column session_id."
                )
            elif key not in (EXTRA, "session_id", "session"):
                merged[key] = value or merged.get(key, "")
    return merged
