"""Read a small table as people and spreadsheets save it."""

import codecs
import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from .mne_api import logger

_SEPARATORS = "\t,;|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = " \t\xa0\u200b\ufeff"


def read_text(path: Path) -> str:
    """Decode a file in any of the usual encodings."""
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook; save it as a CSV or TSV file.")
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if not marked and b"\0" in content[:64]:
        marked = ["utf-16-le" if content[1:2] == b"\0" else "utf-16-be"]
    for encoding in marked[:1] or ("utf-8-sig", "cp1252", "mac-roman"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not encoding.startswith("utf"):
            remedy = "save it again as 'CSV UTF-8'."
            if not content.decode("utf-8", "ignore").isascii():
                raise ValueError(f"The encoding of {path} is unclear; {remedy}")
            logger.warning(
                f"{path.name} was read as Western European text. If names look wrong, "
                + remedy
            )
        return text
    raise ValueError(f"{path} is not a text file; save it as a CSV or TSV file.")


def column_key(title: str) -> str:
    """Return what the spellings of a column's title share."""
    return re.sub(r"[\s_-]+", "_", title.strip(_INVISIBLE).lower())


def read_table(path: Path, needed: Collection[str]) -> list[dict[str, str]]:
    """Return the rows under the first line that has one of the ``needed`` columns.

    The keys are those of ``column_key``. A cell that is empty or "n/a" is "".
    """
    text = read_text(path)
    for separator in _SEPARATORS:
        try:
            lines = csv.reader(
                io.StringIO(text, newline=None),
                delimiter=separator,
                skipinitialspace=True,
            )
            rows = [[cell.strip(_INVISIBLE) for cell in row] for row in lines]
        except csv.Error:
            continue
        headers = [
            k for k, row in enumerate(rows) if set(map(column_key, row)) & set(needed)
        ]
        if headers:
            # A title above the table can be one such word.
            first = max(headers, key=lambda k: sum(map(bool, rows[k])))
            return _label(path, rows[first:], first + 1)
    raise ValueError(f"{path} has no column called {next(iter(needed))!r}; add one.")


def _label(path: Path, rows: list[list[str]], first_line: int) -> list[dict[str, str]]:
    keys, table = list(map(column_key, rows[0])), []
    if twice := {key for key in keys if key and keys.count(key) > 1}:
        raise ValueError(f"{path} has two columns called {min(twice)!r}; remove one.")
    for number, row in enumerate(rows[1:], first_line + 1):
        if any(row[len(keys) :]):
            raise ValueError(
                f"Line {number} of {path} has more cells than the table has columns. "
                "Put quotes around any text that contains the separator."
            )
        if any(row) and row != rows[0]:
            cells = ("" if cell.lower() == "n/a" else cell for cell in row)
            table.append(dict.fromkeys(keys, "") | dict(zip(keys, cells, strict=False)))
    return table
