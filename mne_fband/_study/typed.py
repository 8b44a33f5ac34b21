"""Read a study from a table of files, as people type it."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

from .._recording.files import whole_recordings
from .._utils.mne_api import warn
from .._utils.tables import EXTRA, MISSING, column_key, read_table
from .._utils.text import some
from .frame import (
    CATEGORIES,
    ERROR,
    KEYS,
    PLACE,
    REASON,
    TASK,
    covariates_of,
    tidy_numbers,
)

if TYPE_CHECKING:
    import pandas

_TITLES = dict(
    file=("file", "files", "filename", "file_name", "path", "filepath", "file_path"),
    subject=("subject", "subjects", "subject_id", "participant", "participant_id"),
    condition=("condition", "conditions", "task"),
    session=("session", "session_id", "visit"),
    group=("group", "groups"),
)
# Titles that stand in where none of those is present, and stay as columns of their own.
_OTHER_TITLES = dict(
    subject=re.compile(
        r"(sub|subj|subject|participant|person|patient)(_?(id|code|no|nr))?|id"
    ),
    session=re.compile(
        r"(ses|sess|session|visit|time_?point|period|wave|occasion)s?"
        r"(_?(id|name|label|number|num|no\.?|nr\.?|#))?"
    ),
)
# By the separator; a workbook has none. Semicolons go with either mark.
_DECIMAL_MARKS = {",": ".", "": ".", ";": ""}


def subject_column(titles: Iterable[str]) -> str | None:
    """Return the title of the column that names people, if there is one."""
    keys = {column_key(title): title for title in titles}
    known = [x for x in _TITLES["subject"] if x in keys]
    known += filter(_OTHER_TITLES["subject"].fullmatch, keys)
    return keys[known[0]] if known else None


def list_table(path: Path) -> "pandas.DataFrame":
    """Give each row its labels, without yet looking at the files."""
    table = read_table(path, _TITLES["file"])
    frame = _rename(path, table)
    if not len(frame):
        raise ValueError(f"{path} has no rows under its header; list a file in each.")
    frame[PLACE] = [f"row {k}" for k in frame.index]
    frame[REASON] = frame[ERROR] = frame[CATEGORIES] = ""
    for key in [*KEYS, *covariates_of(frame)]:
        frame[key] = _tidy(frame[key], key) if key in frame else ""
    _fill_down(path, frame)
    for key in [*KEYS, *covariates_of(frame)]:
        frame[key] = frame[key].fillna("")
    for key in ("condition", "session", "subject", "file"):
        if key in ("file", "subject") or frame[key].any():
            why = f"has no {key}. Fill it in, or remove the row."
            _refuse(path, frame, frame[key] == "", why)
    why = "has more cells than the table has columns. Put quotes around any text that "
    _refuse(path, frame, frame[EXTRA] != "", why + "contains the separator.")
    frame = tidy_numbers(frame, _DECIMAL_MARKS.get(table.attrs["separator"], "?"))
    return frame.assign(**{TASK: frame["condition"]})


def _refuse(
    path: Path, frame: "pandas.DataFrame", rows: "pandas.Series", why: str
) -> None:
    frame.loc[rows, ERROR] = [f"In {path}, {x} {why}" for x in frame.loc[rows, PLACE]]


def _rename(path: Path, frame: "pandas.DataFrame") -> "pandas.DataFrame":
    for key, titles in _TITLES.items():
        present = [title for title in titles if title in frame]
        # Parts of a table that were pasted together may spell one title differently.
        if len(present) > 1 and (frame[present] != "").sum(axis=1).max() <= 1:
            frame[key] = frame[present].sum(axis=1)
            frame = frame.drop(columns=[title for title in present if title != key])
        elif len(present) > 1 and key not in frame:
            raise ValueError(
                f"{path} has the columns {' and '.join(present)}; call the one that "
                f"is meant {key!r}."
            )
        elif present:
            frame = frame.rename(columns={present[0]: key})
    for key, pattern in _OTHER_TITLES.items():
        others = [] if key in frame else list(filter(pattern.fullmatch, frame))
        if len(others) == 1 and (key == "subject" or frame[others[0]].nunique() > 1):
            frame[key] = frame[others[0]]
    if "subject" not in frame:
        known = ", ".join(repr(x) for x in frame if x != EXTRA)
        raise ValueError(
            f"{path} has no column called 'subject', only {known}; add or rename one."
        )
    return frame


def _tidy(column: "pandas.Series", key: str) -> "pandas.Series":
    """Let one label have one spelling. What is marked as missing becomes None."""
    spellings: dict[str, str] = {}
    tidied: dict[str, str | None] = {}
    for cell in column.unique():
        text = re.sub(r"^['\u2018](.*)['\u2019]$", r"\1", " ".join(cell.split()))
        if key in _TITLES:
            text = re.sub(
                r"^'?(\d+)(\.0)?$", r"\1", text
            )  # as spreadsheets write numbers
            plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
            text = spellings.setdefault(plain, text) if plain else text
        # NA may be someone's initials.
        missing = text.lower() in MISSING and (key, text.upper()) != ("subject", "NA")
        tidied[cell] = None if missing else text
    return column.map(tidied).astype(object)


def _fill_down(path: Path, frame: "pandas.DataFrame") -> None:
    """Repeat a cell in the blank ones below it, where the table clearly means that."""
    filled = {}
    for key in (x for x in (*KEYS, "group") if x in frame):
        column = frame[key]
        blank = column == ""
        blocks = (~blank).cumsum()
        repeats = ~blank & (column == column.shift())
        seldom = 2 * blocks[blank].nunique() < blocks.iloc[-1]
        if blank.iloc[0] or repeats.any() or seldom:
            continue
        frame[key] = column[~blank].to_numpy()[blocks - 1]
        if key == "group":
            named = frame["subject"].isin(frame["subject"][~blank])
            if column[~blank].duplicated().any() or named.all():
                frame[key] = column
            else:
                _warn_of_filling(path, frame[~named], key)
        else:
            filled[key] = blank
    runs = frame.duplicated(KEYS) & ("run" not in frame)
    for key, blank in filled.items():
        _warn_of_filling(path, frame[runs & blank], key)
    # What describes a person is often written only in their first row.
    for key in covariates_of(frame):
        given = frame[key].where(frame[key] != "")
        people = given.groupby(frame["subject"])
        first = people.transform("first").where(people.transform("nunique") == 1)
        frame[key] = frame[key].mask(frame[key] == "", first)


def _warn_of_filling(path: Path, rows: "pandas.DataFrame", key: str) -> None:
    if len(rows):
        warn(
            f"In {path.name}, the {key} is blank in {some(rows[PLACE])}, and was taken "
            "from the row above. If that is wrong, fill it in, or write n/a."
        )


def find_files(path: Path, frame: "pandas.DataFrame") -> "pandas.DataFrame":
    """Check the labels and files of the selected rows, and turn names into paths."""
    for key in (x for x in (*KEYS, "group") if x in frame):
        _check_numbers(path, frame, key)
    names = frame["file"]
    found = [_locate(path.parent, name) for name in names]
    relative = [not Path(name).is_absolute() for name in names]
    if not any(compress(found, relative)):
        nearby = [_locate(Path.cwd(), name) for name in names]
        if all(nearby) and nearby != found:
            found = nearby
            warn(
                f"The files ({some(names, 3)}) are not in the folder of {path.name}, "
                f"so those in the current folder, {Path.cwd()}, were taken."
            )
    files, seen = [], dict[Path, str]()
    for file, name, place in zip(found, names, frame[PLACE], strict=True):
        if file is None:
            raise FileNotFoundError(
                f"{path} lists {name} in {place}, which does not exist. Give each "
                "file's full path, or its path from the table's folder."
            )
        if seen.setdefault(file.resolve(), place) != place:
            raise ValueError(
                f"{path} lists {file.name} twice, in {seen[file.resolve()]} and "
                f"{place}; give each file one row. For conditions within one file, "
                "name its events instead."
            )
        files.append(file)
    whole = set(whole_recordings(files))
    return frame.assign(file=files)[[file in whole for file in files]]


def _check_numbers(path: Path, frame: "pandas.DataFrame", key: str) -> None:
    """Refuse two labels that differ only in how they write one number."""
    seen: dict[tuple[str, int], tuple[str, str]] = {}
    labels = frame[[key, PLACE]].drop_duplicates(key)
    for label, place in labels.itertuples(index=False):
        if match := re.fullmatch(
            r"(?:su?b-|ses-|([^\W\d_]+)[ _-]?)?(\d{1,18})", label.lower()
        ):
            other = seen.setdefault((match[1] or "", int(match[2])), (label, place))
            if other[0] != label:
                raise ValueError(
                    f"In {path}, the {key} {other[0]} ({other[1]}) and {label} "
                    f"({place}) differ only in leading zeros or punctuation. Write one "
                    "in the same way in every row, and give different ones different "
                    "numbers."
                )


def _locate(folder: Path, name: str) -> Path | None:
    spellings = dict.fromkeys(
        unicodedata.normalize(form, x) if form else x
        for x in (name, name.replace("\\", "/"))
        for form in (None, "NFC", "NFD")
    )
    places = (folder / Path(x).expanduser() for x in spellings)
    # A link whose target is gone is listed later, with its cause.
    return next((x for x in places if x.exists() or x.is_symlink()), None)
