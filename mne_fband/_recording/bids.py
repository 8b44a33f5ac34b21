"""Find and read the recordings of a BIDS data set, through mne-bids."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import mne

from .._base.checks import require
from .._base.mne_api import Instance, heard, warn
from .._base.tables import read_table
from .files import READER_WARNED, read_recording
from .marks import read_marks, rules_out

_KINDS = ["eeg", "meg", "ieeg"]
_EXTENSIONS = [
    ".edf", ".bdf", ".EDF", ".BDF", ".vhdr", ".set", ".fif", ".ds", ".con", ".sqd",
    ".pdf", ".mefd", ".nwb",
]  # fmt: skip
# These concern what the analysis does not use.
_HARMLESS = ("Unable to map the following column", "Did not find any events.tsv")


class Found(NamedTuple):
    """One file of a study."""

    path: Path
    subject: str
    session: str
    task: str
    condition: str
    details: dict[str, str]
    root: Path | None = None  # of its BIDS data set


def is_bids(path: Path) -> bool:
    """Tell a BIDS root from a recording that is a folder, such as CTF's."""
    described = (path / "dataset_description.json").is_file()
    return described or any(each.is_dir() for each in path.glob("sub-*/*"))


def list_bids(root: Path) -> list[Found]:
    """List the recordings, without empty rooms and the later parts of split files."""
    paths = require("mne_bids").find_matching_paths(
        root,
        suffixes=_KINDS,
        extensions=_EXTENSIONS,
        datatypes=_KINDS,
        ignore_nosub=True,
    )
    paths = [
        x
        for x in paths
        if x.subject != "emptyroom" and x.task != "noise" and int(x.split or 1) == 1
    ]
    if not paths:
        raise ValueError(
            f"{root} holds no EEG, MEG or iEEG recording in BIDS form. Give the folder "
            "that has the sub-* folders in it, or a table of files."
        )
    if len(kinds := sorted({x.datatype for x in paths})) > 1:
        warn(f"The data set has {' and '.join(kinds)} files; only {kinds[0]} is read.")
        paths = [x for x in paths if x.datatype == kinds[0]]
    _refuse_versions(paths)
    # A task that one visit recorded in several ways is that many conditions.
    ways = defaultdict(set)
    for x in paths:
        ways[x.subject, x.session, x.task].add(x.acquisition)
    apart = {task for (*_, task), own in ways.items() if len(own) > 1}
    people = _participants(root)
    paths.sort(
        key=lambda x: (x.subject, x.session or "", x.task or "", int(x.run or 0))
    )
    return [
        Found(
            x.fpath,
            f"sub-{x.subject}",
            f"ses-{x.session}" if x.session else "",
            x.task or "",
            (x.task or "no task")
            + (f" {x.acquisition}" if x.task in apart and x.acquisition else ""),
            people.get(x.subject, {}),
            root,
        )
        for x in paths
    ]


def _refuse_versions(paths: list) -> None:
    seen: dict[tuple, Path] = {}
    for x in paths:
        key = x.subject, x.session, x.task, x.acquisition, x.run, x.recording
        if key in seen:
            raise ValueError(
                f"{seen[key].name} and {x.fpath.name} are versions of one recording, "
                "which would count twice. List the ones that you want in a table."
            )
        seen[key] = x.fpath


def _participants(root: Path) -> dict[str, dict[str, str]]:
    if not (path := root / "participants.tsv").is_file():
        return {}
    return {
        row["participant_id"].removeprefix("sub-"): {
            key: value
            for key, value in row.items()
            if key not in ("", "participant_id", "session")
        }
        for row in read_table(path, ["participant_id"])
    }


def read_bids(file: Found) -> Instance:
    """Read one recording with its sidecars."""
    bids = require("mne_bids")
    path = bids.get_bids_path_from_fname(file.path, check=False).update(root=file.root)
    with heard() as said:
        try:
            inst = bids.read_raw_bids(path, verbose="warning")
        except RuntimeError as error:
            if "read_epochs_bids" not in str(error):
                raise
            inst = bids.read_epochs_bids(path, verbose="warning")
    for message in dict.fromkeys(said):
        if not message.startswith(_HARMLESS):
            warn(f"{READER_WARNED}{file.path.name}: {message}")
    if isinstance(inst, mne.io.BaseRaw) and file.path.suffix != ".pdf":
        _restore_marks(inst, file.path)
    return inst


def _restore_marks(raw: mne.io.BaseRaw, path: Path) -> None:
    """Put back the file's own breaks and bad stretches, which events.tsv replaces."""
    try:
        with heard():
            marks = read_marks(read_recording(path))[0]
    except ValueError:  # mne-bids passes its readers options that the file needs
        return
    kept = {(round(x.onset, 2), x.description) for x in read_marks(raw)[0]}
    for onset, duration, name, channels in marks:
        if rules_out(name) and (round(onset, 2), name) not in kept:
            raw.annotations.append(raw.first_time + onset, duration, name, [channels])
