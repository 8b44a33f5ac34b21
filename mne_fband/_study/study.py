"""An experiment: who was recorded, in which files, and under which conditions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import as_path, check_number
from .._base.mne_api import warn
from .._base.notices import Notice
from .._base.people import Details, category_key, key_in
from .._base.types import PathLike
from .._recording.channels.montage import read_montage
from .._recording.conditions import FILE_TAG
from .bids import choose_kind, is_bids, list_bids
from .frame import (
    ANY,
    CATEGORIES,
    ERROR,
    KEYS,
    REASON,
    check,
    covariates_of,
    keep_apart,
    notes_on,
    select,
)
from .typed import find_files, list_table
from .visit import Visit

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False, eq=False)
class Study(Mapping[str, Visit]):
    """The recordings of an experiment, which are read only when they are analysed.

    :func:`read_study` makes it. Pass it wherever a cohort is asked for. It is a
    dictionary with an entry for each person and session, and ``study[name]()``
    returns that visit's files as one Raw or Epochs.

    Attributes
    ----------
    conditions : list of str
        The tasks, the table's conditions, or the events that were named.
    details : dict
        For each entry, its ``subject``, any ``session``, and its other columns from
        ``participants.tsv`` or from the table. Column names are in lower case.
    """

    conditions: list[str]
    details: dict[str, dict[str, str]]
    _visits: dict[str, Visit]
    _frame: "pandas.DataFrame"
    _names: list[str]  # of each row's entry; empty for one that is left out

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each recording that was selected.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``file``, ``subject``, ``session`` and ``condition``, any others of
            the study, and ``left_out``, which says why a recording will not be
            analysed.
        """
        table = self._frame[["file", *KEYS, *covariates_of(self._frame)]].map(str)
        table = table.assign(left_out=self._frame[REASON]).reset_index(drop=True)
        return table.mask(table.isin(["", ANY])).infer_objects()

    def __getitem__(self, name: str) -> Visit:
        return self._visits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._visits)

    def __len__(self) -> int:
        return len(self._visits)

    def __repr__(self) -> str:
        people = {details["subject"] for details in self.details.values()}
        n_files = sum(len(visit.files) for visit in self.values())
        return (
            f"<Study | {len(people)} subject(s), {len(self)} visit(s), {n_files} "
            f"file(s); conditions: {', '.join(self.conditions) or 'none'}>"
        )

    def _design(self) -> dict[str, str] | None:
        prefix = "" if next(iter(self.values())).events else FILE_TAG
        return {name: prefix + name for name in self.conditions} or None

    def _covariates(self) -> dict[str, Details]:
        """Add to the details those of single conditions, and which are categories."""
        found = {name: dict(own) for name, own in self.details.items()}
        frame = self._frame.assign(_name=self._names).query("_name != ''")
        for key in covariates_of(frame):
            known = frame[frame[key] != ""].groupby(["_name", "condition"])[key]
            for (name, condition), value in known.first()[known.nunique() == 1].items():
                if condition and key not in self.details[name]:
                    found[name][key_in(key, condition)] = value
        marks = dict.fromkeys(map(category_key, frame[CATEGORIES].iloc[0].split()), "")
        return {name: own | marks for name, own in found.items()}

    def _notes(self) -> list[Notice]:
        return notes_on(self._frame)


def is_study(path: Path) -> bool:
    """Tell a BIDS root or a table of files from a recording."""
    if path.is_dir():
        return is_bids(path)
    if path.suffix.lower() == ".txt" and path.is_file():  # some devices write these too
        with path.open("rb") as stream:
            start = stream.read(2000).replace(b"\0", b"").lower()
        return b"subject" in start or b"participant" in start
    return path.suffix.lower() in (
        ".csv",
        ".tsv",
        ".tab",
        ".xlsx",
        ".xlsm",
        ".xls",
        ".ods",
    )


def read_study(
    path: PathLike,
    *,
    subjects: str | Sequence[str] | None = None,
    sessions: str | Sequence[str] | None = None,
    tasks: str | Sequence[str] | None = None,
    events: str | Sequence[str] | None = None,
    event_duration: float | None = None,
    montage: str | None = None,
) -> Study:
    r"""List the recordings of a BIDS folder, or of a table of files.

    A person's runs are joined, and their sessions stay apart, as do files that any
    other column tells apart. Whatever looks like a recording but cannot be used is
    named in a warning. Tasks are the conditions, unless
    ``events`` names others. A BIDS folder is read through mne-bids, with its
    channel types, bad channels and events.

    Parameters
    ----------
    path : path-like
        The root of a BIDS data set, or a CSV, TSV or ``.xlsx`` file with the columns
        ``file`` and ``subject``, and if you like ``condition``, ``group``, ``session``
        and covariates. Its files are looked for from the table's own folder. It may
        have up to 500,000 rows, 5,000,000 cells and 50 MB.
    subjects, sessions, tasks : str | list of str | None
        The ones to keep, with or without ``sub-`` and the like; by default all. In a
        table, ``tasks`` selects from the column ``condition``.
    events : str | list of str | None
        The names of annotations or events to use as the conditions.
    event_duration : float | None
        How long each of those events lasts in seconds, in place of what the files say.
    montage : str | None
        A standard montage, a montage file, or ``"none"``. By default, EEG without
        positions is matched by name to the 10-05 system.

    Returns
    -------
    study : Study
        Pass it to :func:`fit_group_rhythms` or :func:`compute_group_bands`.

    See Also
    --------
    fit_group_rhythms, compare_rhythms, compute_band_power

    References
    ----------
    Appelhoff, S. et al. (2019). *Journal of Open Source Software* 4(44), 1896.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from pathlib import Path
    >>> from mne_fband.simulation import Background
    >>> for name in ("open", "closed"):
    ...     raw = Background().sample(20, sfreq=100, n_channels=2, rng=0)
    ...     _ = raw.save(f"{name}_raw.fif", verbose=False)
    >>> rows = "file,subject,task", "open_raw.fif,1,open", "closed_raw.fif,1,closed"
    >>> _ = Path("study.csv").write_text("\n".join(rows))
    >>> fb.read_study("study.csv")
    <Study | 1 subject(s), 1 visit(s), 2 file(s); conditions: open, closed>
    """
    wanted = dict(subject=subjects, session=sessions, task=tasks)
    return open_study(path, wanted, events, event_duration, montage)


def open_study(
    path: PathLike,
    wanted: Mapping[str, str | Sequence[str] | None],
    events: str | Sequence[str] | None,
    event_duration: float | None,
    montage: str | None,
    picks: Sequence[str] = (),
    apart: Sequence[str] = (),
) -> Study:
    """Read a study, and do not join files that differ in a column of ``apart``."""
    root, named = as_path(path).absolute(), tuple(_listed("events", events))
    if not root.exists():
        raise FileNotFoundError(f"There is no file or folder {root}.")
    if event_duration is not None:
        check_number("event_duration", event_duration, 0)
        if not named:
            raise ValueError("event_duration needs events; name them, or leave it out.")
    read_montage(montage)
    frame = list_bids(root) if root.is_dir() else list_table(root)
    for noun, labels in wanted.items():
        frame = select(frame, noun, _listed(f"{noun}s", labels))
    if not frame[ERROR].any():
        frame = choose_kind(frame) if root.is_dir() else find_files(root, frame)
    frame = keep_apart(frame, apart)
    check(frame)
    for message in notes_on(frame):
        warn(message)
    empty = Visit(
        (),
        root if root.is_dir() else None,
        montage,
        named,
        event_duration,
        tuple(picks),
    )
    return _gather(frame, empty)


def _gather(frame: "pandas.DataFrame", empty: Visit) -> Study:
    """Make an entry for each person and session."""
    used, covariates = frame[frame[REASON] == ""], covariates_of(frame)
    by_visit: dict[tuple[str, str], list[dict]] = {}
    for row in used.to_dict("records"):
        by_visit.setdefault((row["subject"], row["session"]), []).append(row)
    several, names = used["session"].nunique() > 1, dict[tuple[str, str], str]()
    visits, details = dict[str, Visit](), dict[str, dict[str, str]]()
    for (subject, session), rows in by_visit.items():
        name = f"{subject} {session}".strip() if several else subject
        names[subject, session] = name = (
            name if name not in visits else f"{subject} ({session})"
        )
        visits[name] = replace(
            empty, files=tuple((x["file"], x["condition"]) for x in rows)
        )
        values = {key: {row[key] for row in rows} - {""} for key in covariates}
        details[name] = {
            key: "".join(own) for key, own in values.items() if len(own) < 2
        }
        details[name] |= dict(subject=subject) | (
            dict(session=session) if session else {}
        )
    conditions = list(empty.events) or [x for x in used["condition"].unique() if x]
    keys = frame[["subject", "session", REASON]].itertuples(index=False)
    entries = [
        "" if reason else names[subject, session] for subject, session, reason in keys
    ]
    return Study(conditions, details, visits, frame, entries)


def _listed(name: str, value: str | Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    listed = (
        list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    )
    if not listed:
        raise ValueError(f"{name} is empty; pass None to keep all.")
    return list(dict.fromkeys(map(str, listed)))
