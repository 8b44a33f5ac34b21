"""Keep a cohort's finished subjects, so that a run can resume."""

from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import NamedTuple, TypeVar

import joblib

from .._base.checks import as_path, make_seed
from .._base.types import PathLike
from .._results.bands import FrequencyBands
from .._stats.cohort import Summary
from .._storage import files, layout
from .._storage.codecs import Record
from .pipeline import Recording

T = TypeVar("T")


class Subject(NamedTuple):
    """What a worker returns: no samples, so it stays small."""

    bands: FrequencyBands
    summary: Summary


class _Seed(NamedTuple):
    value: int


class Cache:
    """Finished subjects, in files named by a hash of their data and settings."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder).resolve()
        self.folder.mkdir(parents=True, exist_ok=True)

    def seed(self) -> int:
        """Return the folder's own seed, without which an unseeded run cannot resume."""
        return self._fetch(
            "seed", layout.CACHED_SEED, _Seed, lambda: _Seed(make_seed(None))
        ).value

    def subject(self, recording: Recording, compute: Callable[[], Subject]) -> Subject:
        """Return the stored result for these very samples, or compute and store it."""
        key = joblib.hash(
            [
                version("mne-fband"),
                recording.series.data,
                layout.SETTINGS.dump(recording.settings),
                layout.INFO.dump(recording.info),
                layout.TEXTS.dump(recording.warnings),
                layout.COVERAGE.dump(recording.coverage),
            ],
            "sha1",
        )
        return self._fetch(key, layout.CACHED_SUBJECT, Subject, compute)

    def _fetch(
        self, key: str, record: Record, kind: type[T], compute: Callable[[], T]
    ) -> T:
        path = self.folder / f"{key}.h5"
        with suppress(FileNotFoundError, ValueError):  # a damaged entry is replaced
            return files.read(path, record, kind, bands=FrequencyBands)
        value = compute()
        files.write(path, record, value, overwrite=True)
        return value
