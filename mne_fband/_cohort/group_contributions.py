"""The channels and pairs that drive a cohort's edges."""

import mne

from .._base.types import Seed, Verbose
from .._edges.pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from .._edges.results.contributions import GroupContributions
from .._edges.results.group_bands import GroupBands
from .contributions import group_contributions_of
from .entries import Recordings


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
