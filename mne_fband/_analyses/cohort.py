"""Run some work for each subject of a cohort, wherever joblib sends it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias, TypeVar

import joblib
import mne
import numpy as np

from .._base.checks import as_path, make_seed
from .._base.mne_api import Instance, count_jobs, progress
from .._base.threads import SUBJECTS, serial_blas, spawn
from .._base.types import PathLike
from .._recording.files import read_recording

T = TypeVar("T")
Entry: TypeAlias = Instance | PathLike | Sequence[PathLike] | Callable[[], Instance]
Recordings: TypeAlias = Iterable[Entry] | Mapping[str, Entry]


def list_recordings(insts: Recordings) -> list[tuple[str, Entry]]:
    """Check a cohort, and pair each entry with its name."""
    if isinstance(insts, str | os.PathLike | Instance | np.ndarray) or not np.iterable(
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
            entries[k] = tuple(as_path(path).absolute() for path in paths)
        elif isinstance(entry, Instance) or callable(entry):
            names.append(f"subject {k + 1}")
        else:
            raise TypeError(
                f"Entry {k} of insts must be a Raw, an Epochs, a path, a tuple of "
                f"paths or a function, got {type(entry).__name__}."
            )
    if isinstance(insts, Mapping):
        names = [str(key) for key in insts]
    return list(zip(names, entries, strict=True))


def _paths(entry: Entry) -> tuple:
    parts = tuple(entry) if isinstance(entry, tuple | list) else (entry,)
    return parts if all(isinstance(part, str | os.PathLike) for part in parts) else ()


def open_entry(entry: Entry) -> Instance:
    """Open what ``list_recordings`` returned."""
    if isinstance(entry, tuple):
        return read_recording(*entry)
    return entry() if callable(entry) else entry


def _attempt(work: Callable[..., T], task: tuple) -> T | str:
    try:
        with mne.use_log_level("error"), serial_blas():
            return work(*task)
    except Exception as error:  # one bad recording must not end the cohort's run
        return f"{type(error).__name__}: {error}"


def run_all(
    work: Callable[..., T], tasks: list[tuple], n_jobs: int | None
) -> Iterator[T | str]:
    """Yield each task's result in order, or a string that says why it failed."""
    n_jobs = None if n_jobs is None else count_jobs(n_jobs) if n_jobs >= 0 else n_jobs
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator")
    results = parallel(joblib.delayed(_attempt)(work, task) for task in tasks)
    return iter(progress(results, len(tasks), "Subjects"))


def subject_seed(seed: int, position: int) -> int:
    """Return the seed of the subject at one place in a cohort."""
    return make_seed(spawn(seed, SUBJECTS, position))
