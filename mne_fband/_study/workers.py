"""Run some work for each subject of a cohort, wherever joblib sends it."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib
import mne

from .._base.mne_api import count_jobs, progress
from .._base.notices import Notice, left_out
from .._base.people import Failure
from .._base.threads import serial_blas
from .._io.result import Result

T = TypeVar("T")
R = TypeVar("R", bound=Result)
SEE_SUBJECTS = "see the warnings attribute of each"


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
    outcomes: list[R | str], recordings: Sequence[tuple[str, object]]
) -> tuple[list[R], list[str], list[Failure], list[Notice]]:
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
