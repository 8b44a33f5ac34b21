"""The edges that a cohort shares."""

import mne

from .._base.checks import make_seed
from .._base.mne_api import warn
from .._base.types import Exclude, PathLike, Picks, Seed, Verbose, Widths
from .._edges.methods import get_method
from .._edges.pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from .._edges.results.group_bands import GroupBands
from .._planning.settings import Request
from .._recording.io.source import Selection
from .cache import Cache
from .entries import Recordings
from .jobs import Cohort, edge_job, run_job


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
