"""Read a table as people and spreadsheets save it."""

import csv
import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import pandas

MOST_ROWS, MOST_CELLS, MOST_MEGABYTES = 500_000, 5_000_000, 50
MISSING = (
    "n/a", "na", "n.a.", "nan", "#n/a", "<na>", "null", "missing", "-", "--", "?", ".",
)  # fmt: skip
EXTRA = "_extra"  # the column of whatever a row holds beyond its header
_UNPACKED = 6  # times the limit in megabytes, as a workbook's XML is wordy
_HELD = 2e7  # unpacked bytes
_MERGED = re.compile(rb'mergeCell ref="([A-Z0-9:]+)"')
_SEPARATORS = "\t,;|"
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]
_PADDING = ' \t\xa0\u200b\ufeff"\u201c\u201d\u201e'
Rows: TypeAlias = list[list[str]]


def column_key(title: str) -> str:
    """Return what the spellings of a column's title share."""
    return re.sub(r"[\s_-]+", "_", title.strip(_PADDING + "_\r\n").lower())


def read_table(path: Path, needed: Collection[str]) -> "pandas.DataFrame":
    """Return the text under each header that has one of the ``needed`` columns.

    The columns are those of ``column_key``, and the index holds the rows' numbers.
    ``attrs["separator"]`` is what parts the cells, or empty for a workbook.
    """
    import pandas as pd

    if path.stat().st_size > MOST_MEGABYTES * 1e6:
        raise _too_large(path)
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, separator = _read_workbook(path, needed), ""
    else:
        rows, separator = _split(_decode(path, content), path, needed)
    if not (headers := _headers(rows, needed)):
        raise ValueError(
            f"{path} has no column called {next(iter(needed))!r}; add one."
        )
    tables = []
    for first, last in zip(headers, [*headers[1:], len(rows)], strict=True):
        keys = list(map(column_key, rows[first]))
        body = {k + 1: rows[k] for k in range(first + 1, last) if any(rows[k])}
        # A line by itself above a later header is the title of that part.
        if last < len(rows) and body and sum(map(bool, body[max(body)])) == 1:
            del body[max(body)]
        if (n := len(keys)) * len(body) > MOST_CELLS:
            raise _too_large(path)
        cells = [
            [*x[:n], *[""] * (n - len(x)), " ".join(x[n:]).strip()]
            for x in body.values()
        ]
        table = pd.DataFrame(cells, list(body), [*keys, EXTRA], object)
        tables.append(_merge_twins(path, table.drop(columns="", errors="ignore")))
    table = pd.concat(tables).fillna("")
    table.attrs["separator"] = separator
    return table


def _merge_twins(path: Path, table: "pandas.DataFrame") -> "pandas.DataFrame":
    for key in table.columns[table.columns.duplicated()].unique():
        twins = table[key]
        if not twins.eq(twins.iloc[:, 0], axis=0).all(axis=None):
            raise ValueError(f"{path} has two columns called {key!r}; remove one.")
    return table.loc[:, ~table.columns.duplicated()]


def _headers(rows: Rows, needed: Collection[str]) -> list[int]:
    longest = 3 * max(map(len, needed))
    found = [
        k
        for k, row in enumerate(rows)
        if any(len(x) <= longest and column_key(x) in needed for x in row)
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
        f"{path} is too large: a table may have at most {MOST_ROWS:,} rows, "
        f"{MOST_CELLS:,} cells and {MOST_MEGABYTES} MB. Give it one row for each "
        "recording, and delete any cells far from the others."
    )


def _decode(path: Path, content: bytes) -> str:
    from charset_normalizer import from_bytes

    if not (readings := from_bytes(content, cp_isolation=_ENCODINGS)):
        raise ValueError(
            f"{path} is not text that can be read; save it as 'CSV UTF-8'."
        )
    # Its ranking can put cp1252 first for a short table that is valid UTF-8.
    found = min(readings, key=lambda each: each.encoding != "utf_8")
    return re.sub("\r+\n|\r", "\n", str(found)).replace("\x1a", "")


def _split(text: str, path: Path, needed: Collection[str]) -> tuple[Rows, str]:
    """Return the cells, and the separator with which a header shows."""
    lines = text.split("\n")
    for separator in _SEPARATORS:
        start = [line.split(separator) for line in lines[:200]]
        if not (headers := _headers(start, needed)):
            continue
        width = 1 + max(line.count(separator) for line in lines)
        if len(lines) > MOST_ROWS + 2 or len(lines) * width > MOST_CELLS:
            raise _too_large(path)
        with suppress(ValueError):
            rows = _cells(text, separator, width, csv.QUOTE_MINIMAL)
            spanning = (x.count(separator) for row in rows for x in row if "\n" in x)
            # A stray quote swallows rows, and Excel may put whole lines in quotes.
            swallowed = max(spanning, default=-1) >= len(start[headers[0]]) - 1
            if not swallowed and _headers(rows[:200], needed):
                return rows, separator
        return _cells(text, separator, width, csv.QUOTE_NONE), separator
    return [], ""


def _cells(text: str, separator: str, width: int, quoting: int) -> Rows:
    import pandas as pd

    table = pd.read_csv(
        io.StringIO(text),
        sep=separator,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        quoting=quoting,
    )
    return [_trimmed(row) for row in table.to_numpy().tolist()]


def _trimmed(row: Iterable[object]) -> list[str]:
    """Return a row's text, up to its last cell that holds anything."""
    cells = ["" if x is None else _as_text(x) for x in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _read_sheets(path: Path) -> dict[str, Rows] | None:
    """Return the text of each sheet, or None if there is too much."""
    from openpyxl import load_workbook
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(path) as packed:
        size = sum(each.file_size for each in packed.infolist())
        if size > _UNPACKED * MOST_MEGABYTES * 1e6:
            return None
        parts = map(packed.read, packed.namelist()) if size < _HELD else ()
        merged = [
            CellRange(x.decode()) for part in parts for x in _MERGED.findall(part)
        ]
    n_cells, tables = sum(math.prod(x.size.values()) for x in merged), dict[str, Rows]()
    with path.open("rb") as stream:
        for sheet in load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # which count cells that have only a format
            rows = tables[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                rows.append(_trimmed(row))
                n_cells += len(row)
                if n_cells > MOST_CELLS or (rows[-1] and len(rows) > MOST_ROWS + 1):
                    return None
        # Only a workbook that is held whole tells whose those merged cells are.
        for sheet in load_workbook(stream).worksheets if merged else ():
            for cells in sheet.merged_cells.ranges:
                covered = tables[sheet.title][cells.min_row - 1 : cells.max_row]
                k = cells.min_col
                for row in covered[1:] if covered and len(covered[0]) >= k else ():
                    row += [""] * (k - len(row))
                    row[k - 1] = covered[0][k - 1]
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
