"""The analyses of a cohort. However many are wanted, each recording is opened once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from .._base.mne_api import Spectra
from .._base.notices import Notice, notices
from .._base.people import places
from .._base.threads import SERIAL
from .._edges.pipeline.limits import Limits
from .._edges.pipeline.search import find_bands, read_samples
from .._edges.results.bands import FrequencyBands
from .._edges.results.group_bands import GroupBands
from .._edges.stats.cohort import Visit, find_shared_edges
from .._edges.stats.stopping import enough
from .._group.results.group_rhythms import GroupRhythms
from .._planning.settings import Request, Settings
from .._recording.conditions import ConditionRule, Conditions
from .._recording.io.source import Selection
from .._recording.recording import Recording, open_recording
from .._rhythms.pipeline import find_rhythms, survey_of
from .._rhythms.result.rhythms import Rhythms
from .._stats.priors.model import Priors
from .._study.study import Study
from .cache import Cache, Subject
from .entries import Entry, Recordings, list_recordings, open_entry, subject_seed
from .pairing import list_people
from .workers import attempt, run_all, sort_out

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


def edge_job(
    cohort: Cohort, request: Request, limits: Limits, cache: Cache | None
) -> Job[Subject, GroupBands]:
    """Search each recording for edges, and test which the people share."""
    if request.n_bootstraps is None and request.method == "relative":
        request = replace(request, n_bootstraps=enough(request.alpha))
    work = partial(_search, cohort.selection, request, limits, cache)
    return Job(work, partial(_group_bands, cohort, request))


def _search(
    selection: Selection,
    request: Request,
    limits: Limits,
    cache: Cache | None,
    data: Recording | Spectra,
    k: int,
) -> Subject:
    request = replace(request, seed=subject_seed(request.seed, k))
    samples = read_samples(open_recording(data, selection), request, limits)

    def compute() -> Subject:
        bands, summary = find_bands(samples, SERIAL, for_group=True)
        assert summary is not None
        return Subject(bands, summary)

    return compute() if cache is None else cache.subject(samples, compute)


def _group_bands(
    cohort: Cohort, request: Request, outcomes: Iterable[Subject | str]
) -> GroupBands:
    people: dict[str, list[Visit]] = {}
    results: list[FrequencyBands | str] = []
    for outcome, details in zip(outcomes, cohort.details, strict=True):
        if not isinstance(outcome, str):
            visit = outcome.bands.settings, outcome.summary
            people.setdefault(details["subject"], []).append(visit)
        results.append(outcome if isinstance(outcome, str) else outcome.bands)
    subjects, names, failures, warnings = sort_out(results, cohort.recordings)
    settings = _most_common(subjects, request.seed)
    return GroupBands(
        subjects=subjects,
        names=names,
        failures=failures,
        settings=settings,
        warnings=warnings + cohort.warnings,
        _found=find_shared_edges(list(people.values()), settings),
        _details=[cohort.details[k] for k in places(len(names), failures)],
        _columns=[],
    )


def fit_job(
    cohort: Cohort,
    request: Request,
    conditions: Conditions,
    declaration: Priors,
    cache: Cache | None,
) -> Job[Rhythms, GroupRhythms]:
    """Fit each recording's rhythms, and estimate them in the population."""
    design, pooled = cohort.design(conditions), declaration._replace(pooled=True)
    work = partial(_fit, cohort.selection, request, design, pooled, cache)
    return Job(work, partial(_group_rhythms, cohort, request.seed))


def _fit(
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    declaration: Priors,
    cache: Cache | None,
    data: Recording | Spectra,
    k: int,
) -> Rhythms:
    request = replace(request, seed=subject_seed(request.seed, k))
    survey = survey_of(data, selection, request, design, lenient=True)
    compute = partial(find_rhythms, survey, declaration)
    return compute() if cache is None else cache.fit(survey, declaration, compute)


def _group_rhythms(
    cohort: Cohort, seed: int, outcomes: Iterable[Rhythms | str]
) -> GroupRhythms:
    subjects, names, failures, warnings = sort_out([*outcomes], cohort.recordings)
    group = GroupRhythms(
        subjects=subjects,
        names=names,
        failures=failures,
        settings=_most_common(subjects, seed),
        warnings=warnings,
        condition=None,
        _details=[cohort.details[k] for k in places(len(names), failures)],
        _columns=[],
        _populations=[],
    )._fitted(conflicts := list[str]())
    group.warnings += notices("prior", conflicts) + cohort.warnings
    return group


def _most_common(subjects: Sequence[FrequencyBands | Rhythms], seed: int) -> Settings:
    counts = Counter(replace(subject.settings, seed=seed) for subject in subjects)
    return counts.most_common(1)[0][0]
