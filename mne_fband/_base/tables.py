"""Read a table as people and spreadsheets save it."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from .mne_api import logger

if TYPE_CHECKING:
    import pandas

MOST_ROWS, MOST_MEGABYTES = 500_000, 50
MISSING = (
    "n/a",
    "na",
    "n.a.",
    "nan",
    "#n/a",
    "<na>",
    "null",
    "missing",
    "-",
    "--",
    "?",
    ".",
)
EXTRA = "_extra"  # the column of whatever a row holds beyond its header
_UNPACKED = 6  # times the limit in megabytes, as a workbook's XML is wordy
_HELD = 2e7  # unpacked bytes
_SEPARATORS = "\t,;|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PADDING = ' \t\xa0\u200b\ufeff"\u201c\u201d\u201e'
Rows: TypeAlias = list[list[str]]


def column_key(title: str) -> str:
    """Return what the spellings of a column's title share."""
    return re.sub(r"[\s_-]+", "_", title.strip(_PADDING + "_\r\n").lower())


def read_table(path: Path, needed: Collection[str]) -> "pandas.DataFrame":
    """Return the text under each header that has one of the ``needed`` columns.

    The columns are those of ``column_key``, and the index holds the rows' numbers.
    """
    import pandas as pd

    if path.stat().st_size > MOST_MEGABYTES * 1e6:
        raise _too_large(path)
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = _read_workbook(path, needed)
    else:
        rows = _split(_decode(path, content), path, needed)
    if not (headers := _headers(rows, needed)):
        raise ValueError(
            f"{path} has no column called {next(iter(needed))!r}; add one."
        )
    tables = []
    for first, last in zip(headers, [*headers[1:], len(rows)], strict=True):
        keys = list(map(column_key, rows[first]))
        own = {k + 1: rows[k] for k in range(first + 1, last) if any(rows[k])}
        # A line by itself above a later header is the title of that part.
        if last < len(rows) and own and sum(map(bool, own[max(own)])) == 1:
            del own[max(own)]
        n = len(keys)
        cells = [
            [*x[:n], *[""] * (n - len(x)), " ".join(x[n:]).strip()]
            for x in own.values()
        ]
        table = pd.DataFrame(cells, list(own), [*keys, EXTRA], object)
        tables.append(_merge_twins(path, table.drop(columns="", errors="ignore")))
    return pd.concat(tables).fillna("")


def _merge_twins(path: Path, table: "pandas.DataFrame") -> "pandas.DataFrame":
    for key in table.columns[table.columns.duplicated()].unique():
        twins = table[key]
        if not twins.eq(twins.iloc[:, 0], axis=0).all(axis=None):
            raise ValueError(f"{path} has two columns called {key!r}; remove one.")
    return table.loc[:, ~table.columns.duplicated()]


def _headers(rows: Rows, needed: Collection[str]) -> list[int]:
    longest = 2 * max(map(len, needed))
    found = [
        k
        for k, row in enumerate(rows)
        if any(
            len(x) <= longest and x[:1].isalpha() and column_key(x) in needed
            for x in row
        )
    ]
    if not found:
        return []
    # A title, or a note in a row, can be one such word.
    main = max(found[:3], key=lambda k: len(set(rows[k]) - {""}) > 1)
    keys = set(map(column_key, rows[main])) - {""}
    shared = {k: keys.intersection(map(column_key, rows[k])) for k in found}
    return [k for k in found if k >= main and len(shared[k]) >= min(len(keys), 2)]


def _too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path} is too large: a table may have at most {MOST_ROWS:,} rows and "
        f"{MOST_MEGABYTES} MB. Give it one row for each recording, or split it."
    )


def _decode(path: Path, content: bytes) -> str:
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
            # Three bytes of Western text can spell a Chinese character by chance.
            if re.search(
                "[\x80-\u20ff]|[^\0-\x7f]{2}", content.decode("utf-8", "ignore")
            ):
                raise ValueError(f"The encoding of {path} is unclear; {remedy}")
            logger.warning(
                f"{path.name} was read as Western European text. If names look wrong, "
                + remedy
            )
        return re.sub("\r+\n|\r", "\n", text).replace("\x1a", "")
    raise ValueError(f"{path} is not a text file; save it as a CSV or TSV file.")


def _split(text: str, path: Path, needed: Collection[str]) -> Rows:
    if text.count("\n") > MOST_ROWS + 1:
        raise _too_large(path)
    start = text.split("\n", 200)[:200]
    # Excel puts quotes around whole lines that it took for one cell.
    for quotes in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        for separator in _SEPARATORS:
            head = [_cells(line, separator, quotes) for line in start]
            if headers := _headers(head, needed):
                n = len(head[headers[0]]) - 1
                rows = None if quotes else _quoted_rows(text, separator, n)
                return rows or [_cells(x, separator, quotes) for x in text.split("\n")]
    return []


def _quoted_rows(text: str, separator: str, n_separators: int) -> Rows | None:
    """Let a cell span lines, unless a stray quote has made it swallow other rows."""
    lines = io.StringIO(text)
    try:
        rows = list(
            csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        )
    except csv.Error:
        return None
    spanning = (cell for row in rows for cell in row if "\n" in cell)
    if any(cell.count(separator) >= n_separators for cell in spanning):
        return None
    return [[cell.strip(_PADDING) for cell in row] for row in rows]


def _cells(line: str, separator: str, quotes: int) -> list[str]:
    cells = line.split(separator)
    if not (quotes or line.count('"') % 2 or len(line) > csv.field_size_limit()):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(_PADDING) for cell in cells]


def _read_sheets(path: Path) -> dict[str, Rows] | None:
    """Return the text of each sheet, or None if there is too much."""
    import pandas as pd

    with zipfile.ZipFile(path) as packed:
        size = sum(each.file_size for each in packed.infolist())
    if size > _UNPACKED * MOST_MEGABYTES * 1e6:
        return None
    # Only a workbook that is held whole tells which of its cells are merged.
    small, tables = size < _HELD, {}
    with pd.ExcelFile(
        path, "openpyxl", engine_kwargs=dict(read_only=not small)
    ) as book:
        for name in book.sheet_names:
            sheet = pd.read_excel(
                book,
                name,
                header=None,
                dtype=object,
                na_filter=False,
                nrows=MOST_ROWS + 2,
            )
            if len(sheet) > MOST_ROWS + 1:
                return None
            tables[name] = rows = sheet.map(_as_text).to_numpy().tolist()
            for cells in book.book[name].merged_cells.ranges if small else ():
                for row in rows[cells.min_row : cells.max_row]:
                    column = slice(cells.min_col - 1, cells.min_col)
                    row[column] = rows[cells.min_row - 1][column]
    return tables


def _read_workbook(path: Path, needed: Collection[str]) -> Rows:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and validation
            tables = _read_sheets(path)
    except Exception as error:  # zipfile and openpyxl raise every kind on other formats
        raise ValueError(
            f"{path} is not a readable .xlsx workbook ({error}); save it as one, or as "
            "CSV."
        ) from None
    if tables is None:
        raise _too_large(path)
    tables = {name: rows for name, rows in tables.items() if _headers(rows, needed)}
    if len(tables) > 1:
        raise ValueError(
            f"The sheets {' and '.join(map(repr, tables))} of {path} each hold such a "
            "table. Put all the rows on one sheet, and delete the others."
        )
    return next(iter(tables.values()), [])


def _as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip(_PADDING)
