"""The folder of results, which changes all at once or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

import mne
from filelock import FileLock, Timeout

from .._io.disk import flush
from .._io.result import Result
from .tables import write_sidecar, write_table

if TYPE_CHECKING:
    import pandas

_TABLES = (
    "bands", "rhythms", "population", "background", "channels", "power",
    "comparisons", "contrasts", "regression",
    "recordings_used", "tracks",
)  # fmt: skip
_FILES = (
    "report.html",
    *(f"{stem}.tsv" for stem in _TABLES),
    *(f"{x}.h5" for x in ("bands", "contributions", "rhythms", "regression", "tracks")),
    *(f"{stem}.json" for stem in _TABLES),
)
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_LOCK = ".fband-lock"
_DRAFT = ".fband-draft-"
# While the old results lie in the first, the new ones are not all in place.
_LEAVING, _ARRIVING = ".fband-old-leaving", ".fband-old-replaced"


def _unlink(path: Path) -> None:
    with suppress(OSError):  # Windows removes a lock only once it is lifted
        path.unlink()


class Folder:
    """Holds one run's results in a hidden draft, until the run has ended well."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path, self._overwrite = path, overwrite
        self._draft = path / f"{_DRAFT}{uuid.uuid4().hex[:8]}"
        self._made = [x for x in (path, *path.absolute().parents) if not x.exists()]

    def __enter__(self) -> Self:
        """Fail before the analysis if its results could not be written."""
        with ExitStack() as undo:
            try:
                self._path.mkdir(parents=True, exist_ok=True)
                undo.callback(self._remove_empty)
                # The system lifts the lock if the process dies.
                undo.enter_context(FileLock(self._path / _LOCK, timeout=0))
                undo.callback(_unlink, self._path / _LOCK)
                self._restore()
                self._draft.mkdir()
            except Timeout:
                raise FileExistsError(
                    f"Another run is writing to {self._path}; wait for it, or choose "
                    "another --out."
                ) from None
            except OSError as error:
                raise self._cannot_write(error) from None
            undo.callback(shutil.rmtree, self._draft, ignore_errors=True)
            undo.callback(self._restore)
            for old in self._old():
                if old.is_dir() or not self._overwrite:
                    remedy = "move that folder" if old.is_dir() else "pass --overwrite"
                    raise FileExistsError(
                        f"{old} exists; {remedy}, or choose another --out."
                    )
            self._undo = undo.pop_all()
        return self

    def __exit__(
        self, kind: object, failure: BaseException | None, *details: object
    ) -> None:
        with self._undo:
            if failure is None:
                self._swap()
            elif isinstance(failure, OSError) and failure.errno in _FULL:
                raise self._cannot_write(failure) from None

    def _cannot_write(self, error: OSError) -> OSError:
        return OSError(
            f"Cannot write to {self._path} ({error.strerror}); "
            + ("free some space, or " if error.errno in _FULL else "")
            + "choose another --out."
        )

    def _remove_empty(self) -> None:
        for folder in self._made:
            with suppress(OSError):  # it holds the results
                folder.rmdir()

    def protect(self, inputs: Iterable[Path]) -> None:
        """Raise if a result would take the place of an input."""
        old = [x for x in self._old() if x.exists()]
        for path in (x for x in inputs if old and x.exists()):
            if any(map(path.samefile, old)):
                raise FileExistsError(
                    f"{path} is an input, and has the name of a result in "
                    f"{self._path}. Rename it, or choose another --out."
                )

    def add(self, stem: str, result: Result) -> None:
        """Save a result."""
        result.save(self._draft / f"{stem}.h5")

    def add_table(self, stem: str, table: "pandas.DataFrame") -> None:
        """Write a table and its sidecar."""
        write_table(table, self._draft / f"{stem}.tsv")
        write_sidecar(table, self._draft / f"{stem}.json")

    def add_report(self, report: "mne.Report") -> None:
        """Save the report."""
        report.save(self._draft / "report.html", open_browser=False, verbose=False)

    def _old(self) -> list[Path]:
        return [self._path / x for x in _FILES if os.path.lexists(self._path / x)]

    def _swap(self) -> None:
        """Move the old results out before any new one in, so that they never mix."""
        names = [name for name in _FILES if (self._draft / name).exists()]
        for name in names:
            flush(self._draft / name, self._path / name)
        (leaving := self._path / _LEAVING).mkdir()
        for old in self._old():
            os.replace(old, leaving / old.name)
        os.replace(leaving, self._path / _ARRIVING)
        for name in reversed(names):
            os.replace(self._draft / name, self._path / name)
        os.replace(self._path / _ARRIVING, self._draft / "old")
        # Runs that were killed have left drafts too.
        for draft in self._path.glob(f"{_DRAFT}*"):
            shutil.rmtree(draft, ignore_errors=True)
        first, *others = (name for name in names if not name.endswith(".json"))
        print(f"Wrote {self._path / first}, with {', '.join(others)}")

    def _restore(self) -> None:
        """Put the old results back, if a run stopped during its swap."""
        leaving = self._path / _LEAVING
        if (self._path / _ARRIVING).is_dir():
            for new in self._old():
                new.unlink()
            (self._path / _ARRIVING).rename(leaving)
        if leaving.is_dir():
            for old in leaving.iterdir():
                old.rename(self._path / old.name)
            leaving.rmdir()
