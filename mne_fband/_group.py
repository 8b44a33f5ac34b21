"""The public analyses of a cohort."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np

from ._analysis import MAX_MEMORY, MAX_WORK, retest
from ._mne import warn
from ._recording.source import Selection
from ._results.bands import FrequencyBands
from ._results.contributions import GroupContributions
from ._results.group import Failure, GroupBands
from ._results.pooling import ContributionPool
from ._results.storage import PathLike
from ._stats.cohort import Cohort
from ._stats.components import check_correction
from ._stats.labels import CENTRES
from ._stats.methods import get_method
from ._stats.resolve import Limits
from ._stats.series import Array
from ._stats.settings import Request, check_option, make_seed
from ._stats.threads import SUBJECTS, spawn
from ._workers import (
    Cache,
    list_recordings,
    run_all,
    subject_bands,
    subject_contributions,
)


def compute_group_bands(
    insts: Any,
    method: str = "relative",
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Any = None,
    *,
    exclude: Any = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    step: float | None = None,
    widths: Any = None,
    standardize: bool = True,
    n_bootstraps: int = 1000,
    n_draws: int = 200,
    alpha: float = 0.05,
    rng: Any = None,
    cache: PathLike | None = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Any = None,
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
    method, fmin, fmax, tmin, tmax, picks
        As in :func:`compute_bands`, for every subject.
    exclude, proj, reject_by_annotation, window, step, widths, standardize
        As in :func:`compute_bands`, for every subject.
    n_bootstraps, n_draws, alpha, rng
        As in :func:`compute_bands`. The group's draws resample subjects.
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
    """
    cohort = Cohort(get_method(method))
    recordings = list_recordings(insts)
    store = None if cache is None else Cache(cache)
    seed = store.seed() if store and rng is None else make_seed(rng)
    request = Request(
        method, fmin, fmax, window, step, widths, standardize,
        n_bootstraps, n_draws, alpha, seed,
    )  # fmt: skip
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    work = partial(subject_bands, selection, Limits(max_memory, max_work), store)
    tasks = [
        (entry, replace(request, seed=_subject_seed(seed, k)))
        for k, (_, entry) in enumerate(recordings)
    ]
    subjects, names, failures = [], [], []
    with mne.use_log_level(verbose):
        for k, outcome in enumerate(run_all(work, tasks, n_jobs)):
            if isinstance(outcome, str):
                failures.append(Failure(k, recordings[k][0], outcome))
            else:
                cohort.add(outcome.bands.settings, outcome.summary)
                subjects.append(outcome.bands)
                names.append(recordings[k][0])
        warnings = [f"{each.name} was left out: {each.cause}" for each in failures]
        if not subjects:
            raise ValueError(
                " ".join(["No recording could be analysed.", *warnings[:3]])
            )
        if warned := sum(bool(subject.warnings) for subject in subjects):
            warnings.append(
                f"{warned} of {len(subjects)} subjects gave warnings; see the "
                "warnings attribute of each."
            )
        for message in warnings:
            warn(message)
    counts = Counter(replace(subject.settings, seed=seed) for subject in subjects)
    found = cohort.detect(alpha, n_draws, seed)
    return GroupBands(
        subjects, names, failures, counts.most_common(1)[0][0], warnings, found
    )


def compute_group_contributions(
    insts: Any,
    group: GroupBands,
    *,
    individual: str | None = None,
    correction: str | None = "maxstat",
    n_bootstraps: int = 1000,
    alpha: float | None = None,
    rng: Any = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Any = None,
) -> GroupContributions:
    """Test every subject's channels and pairs, and average the results.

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
    correction, n_bootstraps, alpha, rng, max_memory, max_work
        As in :func:`compute_contributions`, for every subject.
    n_jobs : int | None
        The number of joblib workers; see :func:`compute_group_bands`.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    contributions : GroupContributions
        The mean effect size, share of subjects significant, and mean p-value.
    """
    if not isinstance(group, GroupBands):
        raise TypeError(
            f"group must come from compute_group_bands, got {type(group).__name__}."
        )
    check_option("individual", individual, [None, *CENTRES])
    correction = check_correction(correction)
    settings = retest(group.settings, n_bootstraps, alpha, rng)
    entries = [entry for _, entry in list_recordings(insts)]
    if len(entries) != len(group.subjects) + len(group.failures):
        raise ValueError(
            f"insts has {len(entries)} recordings, but the group came from "
            f"{len(group.subjects) + len(group.failures)}; pass the same ones."
        )
    places = np.delete(
        np.arange(len(entries)), [each.position for each in group.failures]
    )
    roles = [f"lower {individual}", f"upper {individual}"]
    roles = roles if individual else group._edge_roles()
    tasks, names, warnings = [], [], []
    for k, name, bands in zip(
        places.tolist(), group.names, group.subjects, strict=True
    ):
        edges = _edges_of(bands, group, individual)
        if edges is None:
            warnings.append(f"{name} was left out: it has no {individual} band.")
            continue
        seed = _subject_seed(settings.seed, k)
        own = retest(bands.settings, n_bootstraps, settings.alpha, seed)
        tasks.append((entries[k], bands, edges, own))
        names.append(name)

    work = partial(subject_contributions, correction, Limits(max_memory, max_work))
    pool = ContributionPool([bands.info for bands in group.subjects], len(roles))
    with mne.use_log_level(verbose):
        for k, outcome in enumerate(run_all(work, tasks, n_jobs)):
            if isinstance(outcome, str):
                warnings.append(f"{names[k]} was left out: {outcome}")
            else:
                pool.add(outcome, np.isfinite(tasks[k][2]))
                warnings += [text for text in outcome.warnings if text not in warnings]
        if not pool.n_added:
            raise ValueError(" ".join(["No subject could be tested.", *warnings[:3]]))
        for message in warnings:
            warn(message)
    edges = pool.mean_edges() if individual else group.edges.copy()
    return GroupContributions(
        pool.info, edges, roles, *pool.means(), correction, settings, warnings
    )


def _subject_seed(seed: int, position: int) -> int:
    return make_seed(spawn(seed, SUBJECTS, position))


def _edges_of(
    bands: FrequencyBands, group: GroupBands, individual: str | None
) -> Array | None:
    """Return where to test one subject; NaN marks an edge outside its range."""
    if individual:
        limits = bands.get_band(individual)
        return None if limits is None else np.array(limits)
    inside = (group.edges > bands.freqs[1]) & (group.edges < bands.freqs[-2])
    return np.where(inside, group.edges, np.nan)
