"""The channels and pairs that drive a cohort's edges."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial

import mne
import numpy as np

from ..._base.checks import check_option
from ..._base.mne_api import warn
from ..._base.notices import left_out
from ..._base.threads import SERIAL
from ..._base.types import Seed, Verbose
from ..._planning.settings import Settings
from ..._stats.bands.labels import CENTRES
from ..._study.entries import (
    Entry,
    Recordings,
    list_recordings,
    open_entry,
    subject_seed,
)
from ..._study.workers import run_all
from ..pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from ..pipeline.maps import check_pairs, find_contributions, retest
from ..pipeline.sites import site_of
from ..results.bands import FrequencyBands
from ..results.contributions import Contributions, GroupContributions
from ..results.group_bands import GroupBands
from ..stats.components import Targets, check_correction
from .pooling import ContributionPool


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
    max_memory, max_work : float
        The limits on gigabytes and on operations, for each subject.
    n_jobs : int | None
        The number of joblib workers; see :func:`compute_group_bands`.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    contributions : GroupContributions
        The median effect size, share of subjects significant, and mean p-value.

    See Also
    --------
    compute_contributions, compute_group_bands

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
    >>> maps = fb.compute_group_contributions(cohort, group, **options)
    >>> sorted(maps.get_top_channels("alpha", 3))
    ['O1', 'O2', 'Oz']
    """
    limits = Limits(max_memory, max_work)
    with mne.use_log_level(verbose):
        return group_contributions_of(
            insts,
            group,
            [pairs],
            correction,
            n_bootstraps,
            alpha,
            rng,
            limits,
            n_jobs,
            individual,
        )[0]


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
    places = np.delete(
        np.arange(len(entries)), [each.position for each in group.failures]
    )
    roles = [f"lower {individual}", f"upper {individual}"]
    roles = roles if individual else group._edge_roles()
    tasks, names, people, warnings = [], [], [], []
    members = zip(
        places.tolist(), group.names, group._people, group.subjects, strict=True
    )
    # A person's visits are tested in a row, so that only they need be held.
    ranks = {person: k for k, person in enumerate(group._persons)}
    for k, name, person, bands in sorted(members, key=lambda x: ranks[x[2]]):
        targets = _targets(bands, group, individual)
        if targets is None:
            warnings.append(left_out(name, f"it has no {individual} band."))
            continue
        seed = subject_seed(settings.seed, k)
        own = retest(bands.settings, n_bootstraps, settings.alpha, seed, correction)
        tasks.append((entries[k], bands, targets, own))
        names.append(name)
        people.append(person)

    work, visits = partial(_test_subject, pairs, correction, limits), []
    pool = ContributionPool([bands.info for bands in group.subjects], len(roles))
    pools = [deepcopy(pool) for _ in pairs]
    for k, outcome in enumerate(run_all(work, tasks, n_jobs)):
        if isinstance(outcome, str):
            warnings.append(left_out(names[k], outcome))
        else:
            visits.append((outcome, np.isfinite(tasks[k][2].edges)))
            warnings += [text for text in outcome[0].warnings if text not in warnings]
        if visits and people[k + 1 : k + 2] != [people[k]]:
            for kind, pool in enumerate(pools):
                pool.add([(own[kind], tested) for own, tested in visits])
            visits = []
    if not pools[0].n_added:
        raise ValueError(" ".join(["No subject could be tested.", *warnings[:3]]))
    for message in warnings:
        warn(message)
    edges = pools[0].mean_edges() if individual else group.edges
    return [
        GroupContributions(
            info=pool.info,
            edges=edges.copy(),
            _roles=roles,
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
        settings=settings, targets=targets, roles=[""] * len(targets.edges)
    )
    return find_contributions(site, pairs, correction, limits, SERIAL, swing=False)
