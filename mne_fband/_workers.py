"""The work done for each subject of a cohort, wherever joblib runs it."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

import joblib
import mne
import numpy as np

from ._analysis import find_bands, find_contributions, prepare
from ._files import read_recording
from ._mne import count_jobs, progress
from ._recording.load import Recording
from ._recording.source import Selection, open_instance
from ._results import storage
from ._results.bands import FrequencyBands
from ._results.contributions import Contributions
from ._results.encoding import decode, encode
from ._stats.cohort import Summary, summarise_subject
from ._stats.resolve import Limits
from ._stats.series import Array
from ._stats.settings import Request, Settings, make_seed
from ._stats.threads import Runner, serial_blas

_QUIET = Runner(1, lambda items, n, label: items)
_LOADED = mne.io.BaseRaw | mne.BaseEpochs


class Subject(NamedTuple):
    """What a worker returns: no samples, so it stays small."""

    bands: FrequencyBands
    summary: Summary


class Cache:
    """Finished subjects, in files named by a hash of their data and settings."""

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = storage.as_path(folder).resolve()
        self.folder.mkdir(parents=True, exist_ok=True)

    def seed(self) -> int:
        """Return the folder's own seed, without which an unseeded run cannot resume."""
        return self._fetch("seed", int, lambda: make_seed(None))

    def subject(self, recording: Recording, compute: Callable[[], Subject]) -> Subject:
        """Return the stored result for these very samples, or compute and store it."""
        key = joblib.hash(
            [
                version("mne-fband"),
                recording.series.data,
                encode([recording.settings, recording.info, *recording.warnings]),
                encode(recording.coverage.selection),
                recording.coverage.spans,
            ],
            "sha1",
        )
        return self._fetch(key, Subject, compute)

    def _fetch(self, key: str, kind: type, compute: Callable[[], Any]) -> Any:
        path = self.folder / f"{key}.h5"
        with suppress(FileNotFoundError, ValueError):  # a damaged entry is replaced
            return storage.read(path, "cache", lambda x: decode(x["value"], kind))
        value = compute()
        storage.write(path, "cache", {"value": encode(value)}, overwrite=True)
        return value


def list_recordings(insts: Any) -> list[tuple[str, Any]]:
    """Check a cohort, and pair each entry with its name."""
    if isinstance(insts, str | os.PathLike | _LOADED | np.ndarray) or not np.iterable(
        insts
    ):
        raise TypeError(
            f"insts must be a list of recordings, got {type(insts).__name__}. Use "
            "compute_bands for a single one."
        )
    entries = list(insts.values() if isinstance(insts, Mapping) else insts)
    if not entries:
        raise ValueError("insts is empty; give at least one recording.")
    names = []
    for k, entry in enumerate(entries):
        if paths := _paths(entry):
            names.append(" + ".join(map(str, paths)))
            # A worker may run in another folder.
            entries[k] = tuple(storage.as_path(path).absolute() for path in paths)
        elif isinstance(entry, _LOADED) or callable(entry):
            names.append(f"subject {k + 1}")
        else:
            raise TypeError(
                f"Entry {k} of insts must be a Raw, an Epochs, a path, a tuple of "
                f"paths or a function, got {type(entry).__name__}."
            )
    if isinstance(insts, Mapping):
        names = [str(key) for key in insts]
    return list(zip(names, entries, strict=True))


def _paths(entry: Any) -> tuple:
    parts = tuple(entry) if isinstance(entry, tuple | list) else (entry,)
    return parts if all(isinstance(part, str | os.PathLike) for part in parts) else ()


def _open(entry: Any) -> Any:
    if isinstance(entry, tuple):
        return read_recording(*entry)
    return entry() if callable(entry) else entry


def subject_bands(
    selection: Selection,
    limits: Limits,
    cache: Cache | None,
    entry: Any,
    request: Request,
) -> Subject:
    """Analyse one subject."""
    recording = prepare(open_instance(_open(entry), selection), request, limits, _QUIET)

    def compute() -> Subject:
        bands, estimator, null = find_bands(recording, _QUIET, for_group=True)
        return Subject(bands, summarise_subject(estimator, null))

    return compute() if cache is None else cache.subject(recording, compute)


def subject_contributions(
    correction: str,
    limits: Limits,
    entry: Any,
    bands: FrequencyBands,
    edges: Array,
    settings: Settings,
) -> Contributions:
    """Test one subject's channels at the finite ``edges``."""
    edges = edges[np.isfinite(edges)]
    roles = [""] * len(edges)
    return find_contributions(
        _open(entry), bands, edges, roles, settings, correction, limits, _QUIET
    )


def _attempt(work: Callable[..., Any], task: tuple) -> Any:
    try:
        with mne.use_log_level("error"), serial_blas():
            return work(*task)
    except Exception as error:  # one bad recording must not end the cohort's run
        return f"{type(error).__name__}: {error}"


def run_all(
    work: Callable[..., Any], tasks: list[tuple], n_jobs: int | None
) -> Iterator[Any]:
    """Yield each task's result in order, or a string that says why it failed."""
    n_jobs = None if n_jobs is None else count_jobs(n_jobs) if n_jobs >= 0 else n_jobs
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator")
    results = parallel(joblib.delayed(_attempt)(work, task) for task in tasks)
    return iter(progress(results, len(tasks), "Subjects"))
