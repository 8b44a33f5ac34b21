"""The edges that a cohort shares."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import mne

from ..._base.checks import make_seed
from ..._base.mne_api import Spectra, warn
from ..._base.people import places
from ..._base.threads import SERIAL
from ..._base.types import Exclude, PathLike, Picks, Seed, Verbose, Widths
from ..._io.fields import dump
from ..._planning.settings import Request
from ..._recording.io.source import Selection
from ..._recording.recording import Recording, open_recording
from ..._study.cache import Cache, restored
from ..._study.entries import Recordings, subject_seed
from ..._study.runner import Cohort, Job, most_common, run_job
from ..._study.workers import sort_out
from ..methods import get_method
from ..pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from ..pipeline.search import find_bands, read_samples
from ..results.bands import FrequencyBands
from ..results.group_bands import GroupBands
from ..stats.cohort import Summary, Visit, find_shared_edges
from ..stats.stopping import enough


def compute_group_bands(
    insts: Recordings,
    method: str = "relative",
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    step: float | None = None,
    widths: Widths = None,
    standardize: bool = True,
    n_bootstraps: int | None = None,
    n_draws: int = 200,
    alpha: float = 0.05,
    rng: Seed = None,
    cache: PathLike | None = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupBands:
    """Find the edges that a cohort shares, and each subject's own.

    The test rejects "no subject has an edge here". It does not show that most of the
    population has one: judge that by ``subjects`` and ``edge_stability``.

    Parameters
    ----------
    insts : list | dict
        One entry for each subject: a Raw, an Epochs, a file's path, a tuple of paths
        to concatenate, or a function without arguments that returns a Raw or Epochs.
        A dictionary's keys name the subjects. Lengths, rates and channels may differ.
        The visits in a :class:`Study`, and files with the same BIDS ``sub-`` label,
        count as one person.
    method : "relative" | "meba"
        The method. This and the following arguments apply to every subject, and
        :func:`compute_bands` gives their defaults.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz.
    tmin, tmax : float | None
        The first and last time to use, in seconds.
    picks : str | array-like | slice | None
        The channels, as in MNE.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans.
    window, step : float | None
        The length of a window and the time between two, in seconds.
    widths : array-like of float | None
        The widths of the two sides compared at each candidate, in Hz.
    standardize : bool
        For ``"meba"``, whether to scale each channel to unit variance.
    n_bootstraps : int | None
        The number of null replicates of each subject. The default is 200, or up to
        1000 for ``"meba"`` and for an ``alpha`` below 0.05.
    n_draws : int
        The number of bootstrap draws of the edges. The group's resample subjects.
    alpha : float
        The significance level.
    rng : int | numpy.random.Generator | None
        The source of randomness. The result records its seed.
    cache : path-like | None
        A folder for finished subjects. A repeated call recomputes only those whose
        data, settings or place in ``insts`` changed. With ``rng=None`` the seed is
        kept there too.
    max_memory, max_work : float
        The limits for each subject; see :func:`compute_bands`.
    n_jobs : int | None
        The number of joblib workers; None follows ``joblib.parallel_config``. Each
        reads its own files. Neither it nor the backend changes the result.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    group : GroupBands
        The group's edges, each subject's result, and the recordings that failed.

    See Also
    --------
    compute_bands, compute_group_contributions, fit_group_rhythms

    References
    ----------
    Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of
    nonstationary multivariate time series. *Biometrics* 81(3), ujaf083.

    Examples
    --------
    >>> import mne_fband as fb
    >>> model = fb.simulation.eyes_open_closed(montage="biosemi16")
    >>> cohort = {name: model.sample(60, rng=k) for k, name in enumerate("ABC")}
    >>> options = dict(n_bootstraps=59, rng=0, verbose=False)
    >>> group = fb.compute_group_bands(cohort, fmin=5, fmax=20, n_draws=0, **options)
    >>> round(sum(group.get_band("alpha")) / 2), group.names
    (10, ['A', 'B', 'C'])
    """
    get_method(method)
    store = None if cache is None else Cache(cache)
    seed = store.seed() if store and rng is None else make_seed(rng)
    request = Request(
        method, fmin, fmax, window, step, widths, standardize,
        n_bootstraps, n_draws, alpha, seed,
    )  # fmt: skip
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose):
        cohort = Cohort.of(insts, selection)
        job = edge_job(cohort, request, Limits(max_memory, max_work, True), store)
        group = run_job(cohort, job, n_jobs)
        for message in group.warnings:
            warn(message)
    return group


class _Subject(NamedTuple):
    """What a worker returns: no samples, so it stays small."""

    bands: FrequencyBands
    summary: Summary


def edge_job(
    cohort: Cohort, request: Request, limits: Limits, cache: Cache | None
) -> Job[_Subject, GroupBands]:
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
) -> _Subject:
    request = replace(request, seed=subject_seed(request.seed, k))
    samples = read_samples(open_recording(data, selection), request, limits)

    def compute() -> _Subject:
        bands, summary = find_bands(samples, SERIAL, for_group=True)
        assert summary is not None
        return _Subject(bands, summary)

    if cache is None:
        return compute()
    inputs = samples.settings, samples.info, samples.warnings, samples.coverage
    bands, summary = cache.fetch([samples.series.data, dump(inputs)], _Subject, compute)
    return _Subject(restored(bands, samples.info, samples.warnings), summary)


def _group_bands(
    cohort: Cohort, request: Request, outcomes: Iterable[_Subject | str]
) -> GroupBands:
    people: dict[str, list[Visit]] = {}
    results: list[FrequencyBands | str] = []
    for outcome, details in zip(outcomes, cohort.details, strict=True):
        if not isinstance(outcome, str):
            visit = outcome.bands.settings, outcome.summary
            people.setdefault(details["subject"], []).append(visit)
        results.append(outcome if isinstance(outcome, str) else outcome.bands)
    subjects, names, failures, warnings = sort_out(results, cohort.recordings)
    settings = most_common((x.settings for x in subjects), request.seed)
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
