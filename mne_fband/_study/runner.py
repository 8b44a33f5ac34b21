"""The one runner of cohorts, which opens each recording once for all its analyses.

A failure costs only its own recording, and a cache lets an interrupted run resume.
"""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Generic, NamedTuple, NoReturn, Protocol, TypeAlias, TypeVar

import joblib
import mne
import numpy as np

from .._io.result import Result, read_file, write_file
from .._recording.conditions import ConditionRule, Conditions
from .._recording.files import owner_of, read_recording
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection
from .._spectra.settings import Settings
from .._utils import PathLike
from .._utils.checks import as_path, make_seed
from .._utils.mne_api import (
    Instance,
    Spectra,
    collect_warnings,
    count_jobs,
    logger,
    progress,
)
from .._utils.people import PERSON, Failure
from .._utils.text import Notice, left_out, reader_warning, some
from .._utils.threads import SUBJECTS, serial_blas, spawn
from .study import Study

Entry: TypeAlias = (
    Instance
    | Spectra
    | PathLike
    | Sequence[PathLike]
    | Callable[[], Instance | Spectra]
)
Recordings: TypeAlias = Iterable[Entry] | Mapping[str, Entry]
T = TypeVar("T")
R = TypeVar("R")
Subject = TypeVar("Subject", bound=Result)
SEE_SUBJECTS = "see the warnings attribute of each"
Stored = TypeVar("Stored", bound=NamedTuple)


def list_recordings(insts: Recordings) -> list[tuple[str, Entry]]:
    """Check a cohort, and pair each entry with its name."""
    single = isinstance(insts, str | os.PathLike | Instance | Spectra | np.ndarray)
    if single or not np.iterable(insts):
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
        elif isinstance(entry, Instance | Spectra) or callable(entry):
            names.append(f"subject {k + 1}")
        else:
            raise TypeError(
                f"Entry {k} of insts must be a Raw, an Epochs, a Spectrum, a path, a "
                f"tuple of paths or a function, got {type(entry).__name__}."
            )
    listed = {path.resolve() for entry in entries for path in _paths(entry)}
    for k, entry in enumerate(entries):
        if len(paths := _paths(entry)) == 1 and (owner := owner_of(paths[0], listed)):
            entries[k] = partial(_refuse_part, owner)
    if isinstance(insts, Mapping):
        names = [str(key) for key in insts]
    return list(zip(names, entries, strict=True))


def _paths(entry: Entry) -> tuple:
    parts = tuple(entry) if isinstance(entry, tuple | list) else (entry,)
    return parts if all(isinstance(part, str | os.PathLike) for part in parts) else ()


def _refuse_part(owner: Path) -> NoReturn:
    raise ValueError(f"It is a part of {owner.name}, and was read with that file.")


def open_entry(entry: Entry) -> tuple[Instance, list[str]]:
    """Open what ``list_recordings`` returned, and collect the reader's warnings."""
    with collect_warnings() as messages:
        if isinstance(entry, tuple):
            inst = read_recording(*entry)
        else:
            inst = entry() if callable(entry) else entry
    return inst, [
        text if isinstance(text, Notice) else reader_warning("the data", text)
        for text in messages
    ]


def subject_seed(seed: int, position: int) -> int:
    """Return the seed of the subject at one place in a cohort."""
    return make_seed(spawn(seed, SUBJECTS, position))


def list_people(
    insts: Recordings, recordings: list[tuple[str, Entry]]
) -> tuple[list[dict[str, str]], list[Notice]]:
    """Return each entry's ``subject`` with any other details, and any warnings."""
    if isinstance(insts, Study):
        return list(insts._covariates().values()), insts._notes()
    names = Counter(name for name, _ in recordings)
    # A path that is listed twice is not one person's two visits.
    details = [
        {"subject": name if names[name] == 1 else f"subject {k + 1}"}
        for k, (name, _) in enumerate(recordings)
    ]
    found = [PERSON.match(_source(k, *each)) for k, each in enumerate(recordings)]
    owners = Counter(match.groups() for match in found if match)
    folders = Counter(label for _, label in owners)
    for visit, match in zip(details, found, strict=True):
        if match and owners[match.groups()] > 1:
            person = match[2] if folders[match[2]] == 1 else match[0]
            visit.update(subject=person, session=visit["subject"])
    if repeated := [label for (_, label), n in owners.items() if n > 1]:
        logger.info(
            f"These people have several files, and count once: {some(repeated)}"
        )
    if not (doubtful := [label for label, n in folders.items() if n > 1]):
        return details, []
    text = (
        "Files of {names} lie in different folders, and count as different people. If "
        "they are runs or visits of the same person, use read_study."
    )
    return details, [Notice("people", text, doubtful)]


def _source(k: int, name: str, entry: Entry) -> str:
    """Return an entry's name, or the file behind one that has none."""
    if name == f"subject {k + 1}" and isinstance(entry, mne.io.BaseRaw):
        return str(entry.filenames[0])
    if name == f"subject {k + 1}" and isinstance(entry, mne.BaseEpochs):
        return str(entry.filename)
    return name


class Cohort(NamedTuple):
    """Some recordings, whose they are, and what to read of each."""

    insts: Recordings
    recordings: list[tuple[str, Entry]]
    details: list[dict[str, str]]
    warnings: list[Notice]
    selection: Selection

    @classmethod
    def of(cls, insts: Recordings, selection: Selection) -> "Cohort":
        """Check and name the recordings."""
        recordings = list_recordings(insts)
        return cls(insts, recordings, *list_people(insts, recordings), selection)

    def design(self, conditions: Conditions) -> ConditionRule | None:
        """Return these conditions, or else those of a study."""
        if isinstance(self.insts, Study) and conditions is None:
            conditions = self.insts._design()
        return ConditionRule.of(conditions)


class Job(NamedTuple, Generic[T, R]):
    """What a worker does with a recording and its place, and what is made of it all."""

    work: Callable[[Recording | Spectra, int], T]
    finish: Callable[[Iterable[T | str]], R]  # a string says why a recording failed


def run_jobs(
    cohort: Cohort, jobs: Sequence[Job], n_jobs: int | None
) -> list[Iterable[object]]:
    """Return each job's outcomes. Reading the first one's runs them all."""
    work = partial(_work, cohort.selection, [job.work for job in jobs])
    tasks = [(entry, k) for k, (_, entry) in enumerate(cohort.recordings)]
    others: list[list[object]] = [[] for _ in jobs[1:]]

    def first() -> Iterator[object]:
        for outcome in run_all(work, tasks, n_jobs):
            each = [outcome] * len(jobs) if isinstance(outcome, str) else outcome
            for kept, result in zip(others, each[1:], strict=True):
                kept.append(result)
            yield each[0]

    return [first(), *others]


def run_job(cohort: Cohort, job: Job[T, R], n_jobs: int | None) -> R:
    """Return the result of a single job."""
    only: Job = job
    return only.finish(run_jobs(cohort, [job], n_jobs)[0])


def _work(
    selection: Selection, works: list[Callable], entry: Entry, k: int
) -> list[object]:
    inst, messages = open_entry(entry)
    given = isinstance(inst, Spectra)
    data = inst if given else open_recording(inst, selection, messages)
    return [attempt(work, (data, k)) for work in works]


def most_common(settings: Iterable[Settings], seed: int) -> Settings:
    """Return the settings that most subjects have, with the group's seed."""
    return Counter(replace(x, seed=seed) for x in settings).most_common(1)[0][0]


def run_all(
    work: Callable[..., T], tasks: list[tuple], n_jobs: int | None
) -> Iterator[T | str]:
    """Yield each task's result in order, or a string that says why it failed.

    Until the last one, only warnings are logged.
    """
    n_jobs = None if n_jobs is None else count_jobs(n_jobs) if n_jobs >= 0 else n_jobs
    results = progress(_results(work, tasks, n_jobs), len(tasks), "Subjects")
    # The level is global, so threads that set different ones would undo each other.
    with mne.use_log_level("warning"):
        yield from results


def sort_out(
    outcomes: list[Subject | str], recordings: Sequence[tuple[str, object]]
) -> tuple[list[Subject], list[str], list[Failure], list[Notice]]:
    """Return the subjects, their names, the failures and the group's warnings."""
    subjects, names, failures = [], [], []
    for k, (outcome, (name, _)) in enumerate(zip(outcomes, recordings, strict=True)):
        if isinstance(outcome, str):
            failures.append(Failure(k, name, outcome))
        else:
            subjects.append(outcome)
            names.append(name)
    warnings = [left_out(each.name, each.cause) for each in failures]
    if not subjects:
        raise ValueError(" ".join(["No recording could be analysed.", *warnings[:3]]))
    if warned := sum(bool(subject.warnings) for subject in subjects):
        count = f"{warned} of {len(subjects)} subjects"
        warnings.append(Notice("cohort", f"{count} gave warnings; {SEE_SUBJECTS}."))
    return subjects, names, failures, warnings


def _results(
    work: Callable[..., T], tasks: list[tuple], n_jobs: int | None
) -> Iterator[T | str]:
    done, alone = 0, False
    while done < len(tasks):
        batch = tasks[done : done + 1] if alone else tasks[done:]
        try:
            calls = (joblib.delayed(attempt)(work, _portable(task)) for task in batch)
            for result in _parallel(n_jobs)(calls):
                done += 1
                yield result
            alone = False
        except Exception as error:  # a worker died, or a task could not be sent to it
            # Any of the running tasks may be the cause, so the next one runs by itself.
            if alone:
                done += 1
                yield (
                    f"{type(error).__name__}: its worker died or could not be given "
                    "the recording. A reader may have crashed, or memory may have run "
                    f"out ({' '.join(str(error).split())[:200]})."
                )
            alone = not alone


def _parallel(n_jobs: int | None) -> joblib.Parallel:
    backend = joblib.parallel.get_active_backend()[0]
    if isinstance(backend, joblib.parallel.MultiprocessingBackend):
        # It waits for ever on a dead worker. Loky's workers are processes too.
        n_jobs = joblib.effective_n_jobs(n_jobs)
        return joblib.Parallel(n_jobs, "loky", batch_size=1, return_as="generator")
    form = "generator" if backend.supports_return_generator else "list"
    return joblib.Parallel(n_jobs, batch_size=1, return_as=form)


def _portable(task: tuple) -> tuple:
    """Load a copy of unloaded Epochs, whose open file cannot be pickled."""
    return tuple(
        each.copy().load_data()
        if isinstance(each, mne.BaseEpochs) and not each.preload and each.filename
        else each
        for each in task
    )


def attempt(work: Callable[..., T], task: tuple) -> T | str:
    """Return the result of some work, or why it failed."""
    try:
        with mne.use_log_level("warning"), serial_blas():
            return work(*task)
    except Exception as error:  # one bad recording must not end the cohort's run
        return f"{type(error).__name__}: {error}"


class _Read(Protocol):
    info: mne.Info
    warnings: list[Notice]


Read = TypeVar("Read", bound=_Read)


class _Seed(NamedTuple):
    value: int


class Cache:
    """Finished subjects, in files named by a hash of their data and settings."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder).resolve()

    def seed(self) -> int:
        """Return the folder's own seed, without which an unseeded run cannot resume."""
        return self._fetch("seed", _Seed, lambda: _Seed(make_seed(None))).value

    def fetch(
        self, inputs: list[object], kind: type[Stored], compute: Callable[[], Stored]
    ) -> Stored:
        """Return what is stored for these very inputs, or compute and store it."""
        return self._fetch(_hash(*inputs), kind, compute)

    def _fetch(
        self, key: str, kind: type[Stored], compute: Callable[[], Stored]
    ) -> Stored:
        path = self.folder / f"{key}.h5"
        with suppress(OSError, ValueError):  # a damaged entry is replaced
            return read_file(path, "cache", kind)
        value = compute()
        parts = (x._shared() if isinstance(x, Result) else x for x in value)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_file(path, "cache", kind._make(parts), overwrite=True)
        except OSError as error:
            logger.warning(f"The cache cannot be written, which costs time: {error}")
        return value


def _hash(*inputs: object) -> str:
    # Hashed as text and bytes, since a pickle depends on which equal strings are one.
    def as_text(value: object) -> str:
        return joblib.hash(np.ascontiguousarray(value), "sha1")

    text = json.dumps([version("mne-fband"), *inputs], default=as_text, sort_keys=True)
    return joblib.hash(text, "sha1")


def restored(result: Read, info: mne.Info, warnings: list[Notice]) -> Read:
    """Give back to a stored result what only its recording may hold."""
    result = copy(result)
    result.info, result.warnings = info, warnings + result.warnings[len(warnings) :]
    return result
