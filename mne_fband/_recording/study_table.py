"""Read a study from a table of files, as people type it."""

import unicodedata
from pathlib import Path

from .._base.tables import read_table
from .bids import Found
from .parts import whole_recordings

_TITLES = dict(
    file=("file", "files", "filename", "file_name", "path", "filepath", "file_path"),
    subject=("subject", "subjects", "subject_id", "participant", "participant_id"),
    condition=("condition", "conditions", "task"),
    session=("session", "session_id", "visit"),
    group=("group", "groups"),
)


def list_table(path: Path) -> list[Found]:
    """List the files; raise on anything that could be read in two ways."""
    rows = [_rename(path, row) for row in read_table(path, _TITLES["file"])]
    if not rows:
        raise ValueError(f"{path} has no rows under its header; list a file in each.")
    for key in ("file", "subject"):
        if key not in rows[0]:
            raise ValueError(
                f"{path} has no column called {key!r}, only "
                f"{', '.join(map(repr, rows[0]))}; add or rename one."
            )
    for key in _TITLES.keys() & rows[0].keys():
        _check_column(path, rows, key)
    files = [
        Found(
            _locate(path, row["file"]),
            row["subject"],
            row.get("session", ""),
            row.get("condition", ""),
            row.get("condition", ""),
            _details(path, rows, row),
        )
        for row in rows
    ]
    resolved = [file.path.resolve() for file in files]
    if twice := next((x for x in resolved if resolved.count(x) > 1), None):
        raise ValueError(
            f"{path} lists {twice.name} twice; give each file one row. For conditions "
            "within one file, name its events instead."
        )
    whole = whole_recordings([file.path for file in files])
    return [file for file in files if file.path in whole]


def _rename(path: Path, row: dict[str, str]) -> dict[str, str]:
    row = {
        key: " ".join(x.split()) if key not in _TITLES["file"] else x
        for key, x in row.items()
        if key
    }
    for key, titles in _TITLES.items():
        present = [title for title in titles if title in row]
        if len(present) > 1 and key not in row:
            raise ValueError(
                f"{path} has the columns {' and '.join(present)}; call the one that "
                f"is meant {key!r}."
            )
        if present:
            row[key] = row.pop(present[0])
    return row


def _check_column(path: Path, rows: list[dict[str, str]], key: str) -> None:
    """Refuse gaps, and let one label have one spelling."""
    values = [row[key] for row in rows]
    needed = key in ("file", "subject") or (key != "group" and any(values))
    if needed and not all(values):
        cells = ", ".join(filter(None, rows[values.index("")].values()))
        raise ValueError(
            f"In {path}, the row ({cells}) has no {key}. Fill it in, or remove the row."
        )
    if key != "file":
        spellings: dict[str, str] = {}
        for row in rows:
            plain = unicodedata.normalize("NFKC", row[key]).casefold().rstrip(".")
            row[key] = spellings.setdefault(plain, row[key])
        numbers = [x for x in spellings.values() if x.isdecimal()]
        if len(set(map(int, numbers))) < len(numbers):
            raise ValueError(
                f"In {path}, one {key} has a number with and without leading zeros. "
                "Write it in the same way in every row."
            )


def _details(
    path: Path, rows: list[dict[str, str]], row: dict[str, str]
) -> dict[str, str]:
    """Return the columns that describe a visit, of which each needs only one cell."""
    visit = row["subject"], row.get("session")
    own = [x for x in rows if (x["subject"], x.get("session")) == visit]
    details = {}
    for key in (x for x in row if x not in ("file", "condition", "subject", "session")):
        values = {x[key] for x in own} - {""}
        if len(values) <= 1:
            details[key] = "".join(values)
        elif key == "group":
            raise ValueError(
                f"In {path}, {visit[0]} is in the groups "
                f"{' and '.join(sorted(values))}. Give each person one group, and "
                "different people different names."
            )
    return details


def _locate(table: Path, name: str) -> Path:
    spellings = [Path(x).expanduser() for x in (name, name.replace("\\", "/"))]
    places = [folder / x for folder in (table.parent, Path.cwd()) for x in spellings]
    if found := next((place for place in places if place.exists()), None):
        return found
    raise FileNotFoundError(
        f"{table} lists {name}, which does not exist. Give each file's full path, or "
        "its path from the table's folder."
    )
