"""An experiment: who was recorded, in which files, and under which conditions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mne
import numpy as np

from .._base.checks import as_path, check_number
from .._base.mne_api import Instance
from .._base.types import PathLike
from .bids import Found, is_bids, list_bids, read_bids
from .files import read_recording
from .join import join
from .montage import keep_channels, place_channels, read_montage
from .study_table import list_table

_TAG = "condition: "  # before a file's condition, so that it is no event's name


@dataclass(frozen=True)
class Visit:
    """One person's files from one session. Calling it reads and joins them."""

    files: tuple[Found, ...]
    montage: str | None
    events: tuple[str, ...]
    event_duration: float | None
    tagged: bool  # whether each file is marked with its condition
    picks: tuple[str, ...] = ()  # the command's

    def __call__(self) -> Instance:
        parts = []
        for file in self.files:
            part = read_bids(file) if file.root else read_recording(file.path)
            parts.append(_tag(part, file.condition) if self.tagged else part)
        inst = join(parts, [file.path.name for file in self.files])
        if self.event_duration is not None:
            lengthen(inst, self.events, self.event_duration)
        return keep_channels(inst, self.picks, place_channels(inst, self.montage))


def _tag(inst: Instance, condition: str) -> Instance:
    if isinstance(inst, mne.BaseEpochs):
        inst.events[:, 2], inst.event_id = 1, {_TAG + condition: 1}
    else:
        inst.annotations.append(inst.first_time, inst.duration, _TAG + condition)
    return inst


def lengthen(inst: Instance, events: Sequence[str], duration: float) -> None:
    """Give a duration to the annotations of some events."""
    if isinstance(inst, mne.io.BaseRaw):
        tags = [set(name.split("/")) for name in events]
        for k, name in enumerate(inst.annotations.description):
            if any(own <= set(name.split("/")) for own in tags):
                inst.annotations.duration[k] = duration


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

    def _picking(self, picks: Sequence[str]) -> "Study":
        visits = {name: replace(x, picks=tuple(picks)) for name, x in self.items()}
        return replace(self, _visits=visits)

    def _design(self) -> dict[str, str] | None:
        prefix = _TAG if next(iter(self.values())).tagged else ""
        return {name: prefix + name for name in self.conditions} or None


def is_study(path: Path) -> bool:
    """Tell a BIDS root or a table of files from a recording."""
    if path.is_dir():
        return is_bids(path)
    if path.suffix.lower() == ".txt" and path.is_file():  # some devices write these too
        with path.open("rb") as stream:
            start = stream.read(2000).replace(b"\0", b"").lower()
        return b"subject" in start or b"participant" in start
    return path.suffix.lower() in (".csv", ".tsv", ".tab", ".xlsx", ".xls", ".ods")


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

    A person's runs are joined, and their sessions stay apart. Tasks are the conditions,
    unless ``events`` names others. A BIDS folder is read through mne-bids, with its
    channel types, bad channels and events.

    Parameters
    ----------
    path : path-like
        The root of a BIDS data set, or a CSV or TSV file with the columns ``file`` and
        ``subject``, and if you like ``condition``, ``group`` and ``session``. Its files
        are looked for from the table's own folder.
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
    root, named = as_path(path).absolute(), tuple(_listed("events", events))
    if not root.exists():
        raise FileNotFoundError(f"There is no file or folder {root}.")
    if event_duration is not None:
        check_number("event_duration", event_duration, 0)
        if not named:
            raise ValueError("event_duration needs events; name them, or leave it out.")
    read_montage(montage)
    files = list_bids(root) if root.is_dir() else list_table(root)
    for key, wanted in dict(subject=subjects, session=sessions, task=tasks).items():
        files = _select(files, key, _listed(f"{key}s", wanted))
    conditions = list(dict.fromkeys(file.condition for file in files if file.condition))
    by_visit: dict[tuple[str, str], list[Found]] = {}
    for file in files:
        by_visit.setdefault((file.subject, file.session), []).append(file)
    several = len({session for _, session in by_visit}) > 1
    make = partial(
        Visit,
        montage=montage,
        events=named,
        event_duration=event_duration,
        tagged=bool(conditions and not named),
    )
    visits, details = {}, {}
    for (subject, session), own in by_visit.items():
        name = f"{subject} {session}".strip() if several else subject
        visits[name] = make(tuple(own))
        details[name] = own[0].details | dict(subject=subject)
        if session:
            details[name]["session"] = session
    return Study(list(named) or conditions, details, visits)


def _listed(name: str, value: str | Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    listed = (
        list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    )
    if not listed:
        raise ValueError(f"{name} is empty; pass None to keep all.")
    return list(dict.fromkeys(map(str, listed)))


def _select(files: list[Found], key: str, wanted: list[str]) -> list[Found]:
    """Keep the files with one of the ``wanted`` labels, however it is written."""
    known, kept = list(dict.fromkeys(getattr(file, key) for file in files)), set[str]()
    for label in wanted:
        alike = [x for x in known if _plain(x) == _plain(label)]
        if not alike:
            listed = ", ".join(filter(None, known[:30])) or "none"
            raise ValueError(f"There is no {key} {label!r}. The study has: {listed}.")
        kept.update([label] if label in known else alike)
    return [file for file in files if getattr(file, key) in kept] if wanted else files


def _plain(label: str) -> str:
    return re.sub(r"^(sub-|ses-|task-)?0*(?=.)", "", label.lower())
