"""One table for any study, with a row for each recording: select from it, and check it.

Its columns are ``file``, ``subject``, ``session``, ``condition``, any covariates, and
the private ones below. Every cell but the file is text, and is empty if it is missing.
"""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from .._utils.mne_api import warn
from .._utils.text import Notice, some

if TYPE_CHECKING:
    import pandas

PLACE = "_place"  # where a user can find the row
TASK = "_task"  # by which it is selected
REASON = "_reason"  # why it is left out
ERROR = "_error"  # what stops the study if the row is selected
CATEGORIES = "_categories"  # the columns that are declared to hold them
ANY = "_any"  # a session or task that cannot be known, and so is always selected
KEYS = ["subject", "session", "condition"]
# Columns that may differ between the runs of one visit.
_OF_RUNS = re.compile(
    r"(.*_)?(runs?|block|part|segment|trial|take|order|notes?|comments?|remarks?"
    r"|duration|length|size|start|end|index|row|number)(_.*|\d*)"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{thousands} '\u2019\xa0\u202f]\d{{3}})+"
# How a number looks, under each decimal mark.
_FORMS = {
    mark: re.compile(
        rf"[-+\u2212]?(?=\{mark}?\d)(?:{_GROUPED.format(thousands=other)}|\d*)"
        rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?\s*%?"
    )
    for mark, other in (".,", ",.")
}


def covariates_of(frame: "pandas.DataFrame") -> list[str]:
    """List the user's other columns."""
    return [x for x in frame if x not in ("file", *KEYS) and not x.startswith("_")]


def tidy_numbers(frame: "pandas.DataFrame", mark: str) -> "pandas.DataFrame":
    """Write the covariates' numbers plainly, given any known decimal mark."""
    keys = [key for key in covariates_of(frame) if key != "group"]
    if mark != ".":
        mark = decimal_mark(x for key in keys for x in frame[key].unique()) or mark
    return frame.assign(**{key: plain_numbers(frame[key], key, mark) for key in keys})


def plain_label(label: str) -> str:
    """Return a label without its case, its BIDS prefix and its leading zeros."""
    return re.sub(r"^(sub-|ses-|task-)?0*(?=.)", "", label.lower())


def select(
    frame: "pandas.DataFrame", noun: str, wanted: Sequence[str]
) -> "pandas.DataFrame":
    """Keep the rows with one of the ``wanted`` labels, however it is written."""
    column, kept = frame[TASK if noun == "task" else noun], {ANY}
    known: dict[str, list[str]] = {}
    for label in column.unique():
        known.setdefault(plain_label(label), []).append(label)
    for label in wanted:
        if not (alike := known.get(plain_label(label))):
            listed = some((x for x in column.unique() if x not in ("", ANY)), 30)
            raise ValueError(
                f"There is no {noun} {label!r}. The study has: {listed or 'none'}."
            )
        kept.update([label] if label in alike else alike)
    return frame[column.isin(kept)] if wanted else frame


def check(frame: "pandas.DataFrame") -> None:
    """Raise on anything that could be read in two ways."""
    for message in frame[ERROR][frame[ERROR] != ""]:
        raise ValueError(message)
    used = frame[frame[REASON] == ""]
    if not len(used):
        raise ValueError(" ".join(["No recording can be analysed.", *notes_on(frame)]))
    if "group" in used and len(rows := _differing(used, KEYS[:2], "group")):
        raise ValueError(
            f"{rows['subject'].iloc[0]} is in the groups "
            f"{' and '.join(sorted(set(rows['group'])))} ({some(rows[PLACE])}). Give "
            "each person one group, and different people different names."
        )


def keep_apart(frame: "pandas.DataFrame", wanted: Sequence[str]) -> "pandas.DataFrame":
    """Make sessions of the files that would be joined, though a column differs.

    A column that describes runs does so only if it is ``wanted``.
    """
    for key in covariates_of(frame):
        if key == "group" or (_OF_RUNS.fullmatch(key) and key not in wanted):
            continue
        if len(rows := _differing(frame[frame[REASON] == ""], KEYS, key)):
            frame = frame.assign(
                session=(frame["session"] + " " + frame[key]).str.strip()
            )
            if key not in wanted:
                warn(
                    f"The files of {rows['subject'].iloc[0]} ({some(rows[PLACE])}) "
                    f"differ in {key!r}, so its values are kept apart as sessions. To "
                    "join them as runs, remove that column."
                )
    return frame


def _differing(
    frame: "pandas.DataFrame", keys: list[str], key: str
) -> "pandas.DataFrame":
    """Return the first rows that agree in ``keys`` but not in ``key``."""
    known = frame[frame[key] != ""]
    rows = known[known.groupby(keys)[key].transform("nunique") > 1]
    return rows[(rows[keys] == rows[keys].iloc[0]).all(axis=1)] if len(rows) else rows


def notes_on(frame: "pandas.DataFrame") -> list[Notice]:
    """Give a sentence for each reason for which recordings are left out."""
    notes = []
    for reason, rows in frame[frame[REASON] != ""].groupby(REASON, sort=False):
        verb = "was" if len(rows) == 1 else "were"
        text = "{names} " + verb + " left out: {cause}"
        notes.append(Notice("left out", text, rows[PLACE], reason))
    return notes


def plain_numbers(column: "pandas.Series", name: str, mark: str) -> "pandas.Series":
    """Rewrite a column's numbers with a decimal point alone, and leave other text.

    1.200 and 1,200 can each be read in two ways. The column's other cells decide, or
    else the decimal ``mark``. That is empty if it is unknown, and "?" if a point
    is likely.
    """
    cells = {x: _readings(x) for x in column.dropna().unique()}
    mark = decimal_mark(cells) or mark
    unclear = [
        x
        for x, readings in cells.items()
        if len(set(readings.values())) > 1
        and mark not in readings
        and not (mark == "?" and "." in x)
    ]
    if unclear:
        raise ValueError(
            f"In the column {name!r}, it is unclear whether {some(unclear, 3)} has "
            "decimals or thousands. Write thousands without a mark, and decimals with "
            "more or fewer than three digits."
        )
    plain = {
        x: readings.get(mark, [*readings.values(), x][0])
        for x, readings in cells.items()
    }
    return column.map(plain).astype(object)


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that some cells show beyond doubt, if they agree."""
    clear = (x for x in map(_readings, cells) if len(x) == 1)
    marks = {mark for readings in clear for mark in readings}
    return marks.pop() if len(marks) == 1 else ""


def _readings(cell: str) -> dict[str, str]:
    """Return the plain number under each decimal mark that suits a cell."""
    signed = cell.replace("\N{MINUS SIGN}", "-")
    return {
        mark: re.sub(rf"[^\d{mark}eE+-]", "", signed).replace(mark, ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }
