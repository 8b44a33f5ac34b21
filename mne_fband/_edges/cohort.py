"""The edges that a cohort shares, and the channels and pairs that drive them."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import mne
import numpy as np

from .._io.fields import dump
from .._recording.channels import is_old, largest_info, pick_info, rows_of_channels
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection
from .._spectra.settings import CENTRES, EDGE_DRAWS, Request, Settings
from .._study.runner import (
    Cache,
    Cohort,
    Entry,
    Job,
    Recordings,
    list_recordings,
    most_common,
    open_entry,
    restored,
    run_all,
    run_job,
    sort_out,
    subject_seed,
)
from .._utils import Array, Exclude, PathLike, Picks, Seed, Verbose, Widths
from .._utils.checks import check_option, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Spectra, warn
from .._utils.people import places
from .._utils.text import left_out
from .._utils.threads import SERIAL
from .band_results import FrequencyBands, GroupBands
from .bands import read_samples, run_search
from .contributions import check_pairs, find_contributions, retest, site_of
from .map_results import Contributions, GroupContributions
from .method.components import Targets, check_correction
from .method.decision import Summary, Visit, enough, find_shared_edges
from .method.edges import labels_of
from .methods import MAX_MEMORY, MAX_WORK, Limits, get_method


@fill_doc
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
    n_draws: int = EDGE_DRAWS,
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
    population has one: judge that by ``subjects`` and ``edge_stability``. The arguments
    apply to every subject, and :func:`compute_bands` gives their defaults.

    Parameters
    ----------
    insts : list | dict
        One entry for each subject: a Raw, an Epochs, a file's path, a tuple of paths
        to concatenate, or a function without arguments that returns a Raw or Epochs.
        A dictionary's keys name the subjects. Lengths, rates and channels may differ.
        The visits in a :class:`Study`, and files with the same BIDS ``sub-`` label,
        count as one person.
    %(method)s
    %(fmin_fmax)s
    %(tmin_tmax)s
    %(picks)s
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
    window, step : float | None
        The length of a window and the time between two, in seconds.
    widths : array-like of float | None
        The widths of the two sides compared at each candidate, in Hz.
    %(standardize)s
    n_bootstraps : int | None
        The number of null replicates of each subject. The default is 200, or up to
        1000 for ``"meba"`` and for an ``alpha`` below 0.05.
    n_draws : int
        The number of bootstrap draws of the edges. The group's resample subjects.
    %(alpha)s
    %(rng)s
    %(cache)s
    %(limits)s
    %(workers)s
    %(verbose)s

    Returns
    -------
    group : GroupBands
        The group's edges, each subject's result, and the recordings that failed.

    See Also
    --------
    compute_bands, compute_group_contributions, fit_group_rhythms

    References
    ----------
    %(paper)s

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
        warn(*group.warnings)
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
        bands, summary = run_search(samples, SERIAL)
        assert summary is not None
        return _Subject(bands, summary)

    if cache is None:
        return compute()
    inputs = samples.settings, samples.info, samples.warnings, samples.coverage
    key: list[object] = [samples.data.series.data, dump(inputs)]
    bands, summary = cache.fetch(key, _Subject, compute)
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


@fill_doc
def compute_group_contributions(
    insts: Recordings,
    group: GroupBands,
    *,
    individual: str | None = None,
    pairs: str = "all",
    correction: str | None = "maxstat",
    n_bootstraps: int | None = None,
    alpha: float | None = None,
    rng: Seed = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupContributions:
    """Test every subject's channels and pairs, and pool the results.

    Parameters
    ----------
    insts : list | dict
        The recordings that gave ``group``, in the same order.
    group : GroupBands
        The cohort's bands.
    individual : str | None
        A band's name, such as ``"alpha"``, to test at each subject's own lower and
        upper edge of it; subjects without one are left out. By default the test is at
        the group's edges.
    pairs : "all" | "lagged"
        What counts for a pair of channels; see :func:`compute_contributions`.
    correction : "maxstat" | "bonferroni" | "fdr" | "none"
        The correction for multiple tests, within each subject.
    n_bootstraps : int | None
        The number of null replicates of each subject, by default as in
        :func:`compute_contributions`.
    alpha : float | None
        The significance level; by default that of ``group``.
    rng : int | numpy.random.Generator | None
        The source of randomness; by default the seed of ``group``, on a new stream.
    %(limits)s
    %(workers)s
    %(verbose)s

    Returns
    -------
    contributions : GroupContributions
        The median effect size, share of subjects significant, and mean p-value.

    See Also
    --------
    compute_contributions, compute_group_bands

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> import mne_fband as fb
    >>> model = fb.simulation.eyes_open_closed(montage="biosemi16")
    >>> cohort = {name: model.sample(60, rng=k) for k, name in enumerate("ABC")}
    >>> options = dict(n_bootstraps=59, rng=0, verbose=False)
    >>> group = fb.compute_group_bands(cohort, fmin=5, fmax=20, n_draws=0, **options)
    >>> maps = fb.compute_group_contributions(cohort, group, **options)
    >>> sorted(maps.get_top_channels("alpha", 3))
    ['O1', 'O2', 'Oz']
    """
    limits = Limits(max_memory, max_work)
    with mne.use_log_level(verbose):
        test = [pairs], correction, n_bootstraps, alpha, rng
        (found,) = group_contributions_of(
            insts, group, *test, limits, n_jobs, individual
        )
    return found


def group_contributions_of(
    insts: Recordings,
    group: GroupBands,
    pairs: Sequence[str],
    correction: str | None,
    n_bootstraps: int | None,
    alpha: float | None,
    rng: Seed,
    limits: Limits,
    n_jobs: int | None,
    individual: str | None = None,
) -> list[GroupContributions]:
    """Test each kind of ``pairs`` in every subject."""
    if not isinstance(group, GroupBands):
        raise TypeError(
            f"group must come from compute_group_bands, got {type(group).__name__}."
        )
    check_option("individual", individual, [None, *CENTRES])
    correction = check_correction(correction)
    check_pairs(pairs, group.settings)
    settings = retest(group.settings, n_bootstraps, alpha, rng, correction)
    entries = [entry for _, entry in list_recordings(insts)]
    if len(entries) != len(group.subjects) + len(group.failures):
        raise ValueError(
            f"insts has {len(entries)} recordings, but the group came from "
            f"{len(group.subjects) + len(group.failures)}; pass the same ones."
        )
    positions = places(len(group.names), group.failures)
    labels = labels_of({individual: (0, 1)}, 2) if individual else group._edge_labels()
    tasks, names, people, warnings = [], [], [], []
    members = zip(positions, group.names, group._people, group.subjects, strict=True)
    # A person's visits are tested in a row, so that only they need be held.
    ranks = {person: k for k, person in enumerate(group._persons)}
    for k, name, person, bands in sorted(members, key=lambda x: ranks[x[2]]):
        targets = _targets(bands, group, individual)
        if targets is None:
            warnings.append(left_out(name, f"it has no {individual} band."))
            continue
        seed = subject_seed(settings.seed, k)
        retested = retest(
            bands.settings, n_bootstraps, settings.alpha, seed, correction
        )
        tasks.append((entries[k], bands, targets, retested))
        names.append(name)
        people.append(person)

    work, visits = partial(_test_subject, pairs, correction, limits), []
    pool = ContributionPool([bands.info for bands in group.subjects], len(labels))
    pools = [deepcopy(pool) for _ in pairs]
    for k, outcome in enumerate(run_all(work, tasks, n_jobs)):
        if isinstance(outcome, str):
            warnings.append(left_out(names[k], outcome))
        else:
            visits.append((outcome, np.isfinite(tasks[k][2].edges)))
            warnings += [text for text in outcome[0].warnings if text not in warnings]
        if visits and people[k + 1 : k + 2] != [people[k]]:
            for kind, pool in enumerate(pools):
                pool.add([(maps[kind], tested) for maps, tested in visits])
            visits = []
    if not pools[0].n_added:
        raise ValueError(" ".join(["No subject could be tested.", *warnings[:3]]))
    warn(*warnings)
    edges = pools[0].mean_edges() if individual else group.edges
    return [
        GroupContributions(
            info=pool.info,
            edges=edges.copy(),
            _labels=labels,
            **pool.pooled(),
            pairs=kind,
            correction=correction,
            settings=settings,
            warnings=warnings.copy(),
            _in_decibels=settings.method == "relative",
        )
        for kind, pool in zip(pairs, pools, strict=True)
    ]


def _targets(
    bands: FrequencyBands, group: GroupBands, individual: str | None
) -> Targets | None:
    """Return where to test one subject; NaN marks an edge outside its range."""
    if individual:
        limits = bands.get_band(individual)
        return limits and Targets(np.array(limits), np.array([[0, 1]]), bands.width)
    inside = (group.edges > bands.freqs[1]) & (group.edges < bands.freqs[-2])
    return Targets(np.where(inside, group.edges, np.nan), group._rhythms(), bands.width)


def _test_subject(
    pairs: Sequence[str],
    correction: str,
    limits: Limits,
    entry: Entry,
    bands: FrequencyBands,
    targets: Targets,
    settings: Settings,
) -> list[Contributions]:
    """Test one subject's channels at the finite edges."""
    targets = targets.keeping(np.isfinite(targets.edges))
    site = site_of(open_entry(entry)[0], bands)._replace(
        settings=settings, targets=targets, labels=[""] * len(targets.edges)
    )
    return find_contributions(site, pairs, correction, limits, SERIAL, swing=False)


class ContributionPool:
    """Sums and medians, with the spellings of an electrode taken as one channel."""

    def __init__(self, infos: list[mne.Info], n_edges: int) -> None:
        self.info, self.n_added = _union(infos), 0
        p = self.info["nchan"]
        self._sums = np.zeros((3, n_edges, p, p))
        self._edges, self._people = np.zeros(n_edges), list[Array]()

    def add(self, visits: list[tuple[Contributions, Array]]) -> None:
        """Fold in the mean of one person's visits, each with the edges that it had."""
        totals = np.zeros((5, *self._sums.shape[1:]))
        for one, tested in visits:
            rows = rows_of_channels(self.info.ch_names, one.ch_names)
            shares = 1, one.significant, one.uncorrected_pvalues
            values = *shares, one.effect_size, one.direction
            for sums, value in zip(totals, values, strict=True):
                sums[np.ix_(np.flatnonzero(tested), rows, rows)] += value
            self._edges[tested] += one.edges / len(visits)
        self._sums += totals[:3] / totals[0].clip(1)
        means = totals[3:] / np.where(totals[0], totals[0], np.nan)
        self._people.append(means.astype(np.float32))
        self.n_added += 1

    def mean_edges(self) -> Array:
        """Return the mean frequency of each edge, if all subjects had all of them."""
        return self._edges / self.n_added

    def pooled(self) -> dict[str, Array]:
        """Return the matrices of a ``GroupContributions``."""
        counts = self._sums[0]
        share, pvalue = self._sums[1:] / np.where(counts > 0, counts, np.nan)
        medians = np.ma.median(np.ma.masked_invalid(self._people), axis=0)
        effect, direction = medians.filled(np.nan).astype(float)
        return dict(
            effect_size=effect,
            direction=direction,
            share_significant=share,
            mean_pvalue=pvalue,
            n_subjects=counts.astype(int),
        )


def _union(infos: list[mne.Info]) -> mne.Info:
    """Start from the subject with most channels, and add those that it lacks."""
    union = largest_info(infos).copy()
    for info in infos:
        rows = rows_of_channels(union.ch_names, info.ch_names)
        matched = zip(info.ch_names, rows, strict=True)
        known = {union.ch_names[k]: name for name, k in matched if k >= 0}
        newer = {
            old: new for old, new in known.items() if is_old(old) and not is_old(new)
        }
        mne.rename_channels(union, newer, verbose=False)
        if extra := np.array(info.ch_names)[rows < 0].tolist():
            base, more = (
                mne.io.RawArray(np.zeros((each["nchan"], 1)), each, verbose=False)
                for each in (union, pick_info(info, extra, ()))
            )
            union = base.add_channels([more], force_update_info=True).info
    return union
