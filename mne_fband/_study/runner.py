"""The one runner of cohorts, which opens each recording once for all its analyses."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from .._base.mne_api import Spectra
from .._base.notices import Notice
from .._planning.settings import Settings
from .._recording.conditions import ConditionRule, Conditions
from .._recording.io.source import Selection
from .._recording.recording import Recording, open_recording
from .entries import Entry, Recordings, list_recordings, open_entry
from .people import list_people
from .study import Study
from .workers import attempt, run_all

T = TypeVar("T")
R = TypeVar("R")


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
            for kept, own in zip(others, each[1:], strict=True):
                kept.append(own)
            yield each[0]

    return [first(), *others]


def run_job(cohort: Cohort, job: Job[T, R], n_jobs: int | None) -> R:
    """Return the result of a single job."""
    only: Job = job
    return only.finish(run_jobs(cohort, [job], n_jobs)[0])


def _work(
    selection: Selection, works: list[Callable], entry: Entry, k: int
) -> list[object]:
    inst, said = open_entry(entry)
    data = inst if isinstance(inst, Spectra) else open_recording(inst, selection, said)
    return [attempt(work, (data, k)) for work in works]


def most_common(settings: Iterable[Settings], seed: int) -> Settings:
    """Return the settings that most subjects have, with the group's seed."""
    return Counter(replace(x, seed=seed) for x in settings).most_common(1)[0][0]
