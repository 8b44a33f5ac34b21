"""An experiment: who was recorded under which conditions, and how to read a visit."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._recording.channels import keep_channels, rows_of_channels
from .._recording.conditions import FILE_TAG, has_tags
from .._recording.files import check_exists, join, read_recording
from .._recording.positions import place_channels, read_montage
from .._recording.source import read_marks, rules_out
from .._utils import PathLike
from .._utils.checks import as_path, check_number, require
from .._utils.mne_api import Instance, collect_warnings, warn
from .._utils.people import Details, category_key, key_in
from .._utils.text import Notice, reader_warning, some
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

if TYPE_CHECKING:
    import pandas

# mne-bids reads these; a folder without an extension is BTi's.
_BY_BIDS = (
    "", ".edf", ".bdf", ".vhdr", ".set", ".fif", ".ds", ".con", ".sqd", ".pdf", ".mefd",
    ".nwb", ".snirf",
)  # fmt: skip
# These concern what the analysis does not use.
_HARMLESS = re.compile(
    r"Unable to map the following column|Did not find any events.tsv|HED annotations"
    r"|participants.tsv file not found"
)
# A recording is read from its files later, so these must last as long as the process.
_MIRRORS: list[tempfile.TemporaryDirectory] = []
_TABLES = ".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods"


@dataclass(frozen=True)
class Visit:
    """One person's files from one session. Calling it reads and joins them."""

    files: tuple[tuple[Path, str], ...]  # each with its condition
    root: Path | None  # of their BIDS data set
    montage: str | None
    events: tuple[str, ...]
    event_duration: float | None
    picks: tuple[str, ...]  # the command's

    def __call__(self) -> Instance:
        parts = []
        for path, condition in self.files:
            part = _read_bids(path, self.root) if self.root else read_recording(path)
            parts.append(
                _tag(part, condition) if condition and not self.events else part
            )
        _share_channels(parts)
        inst = join(parts, [path.name for path, _ in self.files])
        if self.event_duration is not None:
            lengthen(inst, self.events, self.event_duration)
        return keep_channels(inst, self.picks, place_channels(inst, self.montage))


def lengthen(inst: Instance, events: Sequence[str], duration: float) -> None:
    """Give a duration to the annotations of some events."""
    if isinstance(inst, mne.io.BaseRaw):
        for k, name in enumerate(inst.annotations.description):
            if any(has_tags(name, event) for event in events):
                inst.annotations.duration[k] = duration


def _tag(inst: Instance, condition: str) -> Instance:
    if isinstance(inst, mne.BaseEpochs):
        inst.events[:, 2], inst.event_id = 1, {FILE_TAG + condition: 1}
    else:
        inst.annotations.append(inst.first_time, inst.duration, FILE_TAG + condition)
    return inst


def _share_channels(parts: list[Instance]) -> None:
    """Keep the electrodes that all the files have, under the first one's names."""
    first = np.array(parts[0].ch_names)
    rows = np.array([rows_of_channels(x.ch_names, first.tolist()) for x in parts])
    if not (shared := (rows >= 0).all(axis=0)).any():
        return
    names: dict[str, None] = {}
    for part, places in zip(parts, rows[:, shared], strict=True):
        kept = dict(
            zip((part.ch_names[k] for k in places), first[shared].tolist(), strict=True)
        )
        if dropped := [name for name in part.ch_names if name not in kept]:
            loaded = part.load_data() if isinstance(part, mne.BaseEpochs) else part
            loaded.drop_channels(dropped)
            names |= dict.fromkeys(dropped)
        if renamed := {old: new for old, new in kept.items() if old != new}:
            part.rename_channels(renamed)
    if names:
        text = f"Only some files of this visit have {some(names)}"
        warn(Notice("channels", f"{text}; the shared channels are used."))


def _read_bids(path: Path, root: Path) -> Instance:
    check_exists(path)
    if path.suffix.lower() not in _BY_BIDS:
        return read_recording(path)
    with collect_warnings() as messages:
        try:
            inst = _through_bids(path, root)
        except Exception:  # it raises every kind on tables that we do not need
            if (mirror := _mirror(path, root)) is None:
                raise
            try:
                inst = _through_bids(mirror / path.relative_to(root), mirror)
            except Exception as error:
                cause = str(error).replace(str(mirror), str(root))
                raise ValueError(f"mne-bids cannot read {path.name}: {cause}") from None
    for message in dict.fromkeys(messages):
        if not _HARMLESS.match(message):
            warn(reader_warning(path.name, message))
    if isinstance(inst, mne.io.BaseRaw):
        _plain_annotations(inst)
        _restore_marks(inst, path)
    return inst


def _through_bids(path: Path, root: Path) -> Instance:
    bids = require("mne_bids")
    named = bids.get_bids_path_from_fname(
        path.with_suffix(path.suffix or ".pdf"), check=False
    )
    named.update(root=root)
    options = dict(on_ch_mismatch="reorder", verbose="warning")
    try:
        return bids.read_raw_bids(named, **options)
    except RuntimeError as error:
        if "read_epochs_bids" not in str(error):
            raise
    return bids.read_epochs_bids(named, **options)


def _mirror(path: Path, root: Path) -> Path | None:
    """Link to a recording's part of a data set, without participants and scans."""
    _MIRRORS.append(tempfile.TemporaryDirectory(prefix="mne-fband-"))
    source, target = root, Path(_MIRRORS[-1].name)
    try:
        for name in [*path.parent.relative_to(root).parts, ""]:
            target.mkdir(exist_ok=True)
            for each in source.iterdir():
                unneeded = each.name.endswith(("participants.tsv", "_scans.tsv"))
                if each.name != name and not unneeded:
                    (target / each.name).symlink_to(each, each.is_dir())
            source, target = source / name, target / name
    except OSError:  # Windows may forbid links
        return None
    return Path(_MIRRORS[-1].name)


def _plain_annotations(raw: mne.io.BaseRaw) -> None:
    """Name the events that have only HED tags by those, with slashes between them."""
    found = raw.annotations
    tags = getattr(found, "hed_string", None) or [x.get("HED") for x in found.extras]
    if not any(tags):
        return
    names = [
        "/".join(re.findall(r"[^,()\s][^,()]*", tag)) if tag and name == "n/a" else name
        for name, tag in zip(found.description, tags, strict=True)
    ]
    onsets = np.asarray(found.onset) - raw.first_time
    marks = mne.Annotations(onsets, found.duration, names, ch_names=found.ch_names)
    raw.set_annotations(marks, emit_warning=False)


def _restore_marks(raw: mne.io.BaseRaw, path: Path) -> None:
    """Put back the file's own breaks and bad stretches, which events.tsv replaces."""
    if path.suffix in ("", ".pdf"):
        return
    try:
        with collect_warnings():
            marks = read_marks(read_recording(path))[0]
    except ValueError:  # mne-bids passes its readers options that the file needs
        return
    kept = {(round(x.onset, 2), x.description) for x in read_marks(raw)[0]}
    for onset, duration, name, channels in marks:
        if rules_out(name) and (round(onset, 2), name) not in kept:
            raw.annotations.append(raw.first_time + onset, duration, name, [channels])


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
        found = {name: dict(details) for name, details in self.details.items()}
        frame = self._frame.assign(_name=self._names).query("_name != ''")
        for key in covariates_of(frame):
            known = frame[frame[key] != ""].groupby(["_name", "condition"])[key]
            for (name, condition), value in known.first()[known.nunique() == 1].items():
                if condition and key not in self.details[name]:
                    found[name][key_in(key, condition)] = value
        marks = dict.fromkeys(map(category_key, frame[CATEGORIES].iloc[0].split()), "")
        return {name: details | marks for name, details in found.items()}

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
    return path.suffix.lower() in _TABLES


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
    >>> from mne_fband.model import Background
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
    warn(*notes_on(frame))
    empty = Visit(
        files=(),
        root=root if root.is_dir() else None,
        montage=montage,
        events=named,
        event_duration=event_duration,
        picks=tuple(picks),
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
        name = name if name not in visits else f"{subject} ({session})"
        names[subject, session] = name
        visits[name] = replace(
            empty, files=tuple((x["file"], x["condition"]) for x in rows)
        )
        values = {key: {row[key] for row in rows} - {""} for key in covariates}
        details[name] = {key: "".join(x) for key, x in values.items() if len(x) < 2}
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
    listed = [value] if isinstance(value, str) or not np.iterable(value) else [*value]
    if not listed:
        raise ValueError(f"{name} is empty; pass None to keep all.")
    return list(dict.fromkeys(map(str, listed)))
