"""The channels and pairs that drive one recording's edges."""

import mne

from .._base.mne_api import Data, make_runner
from .._base.types import Seed, Verbose
from .._rhythms.result.rhythms import Rhythms
from .pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from .pipeline.maps import contributions_of
from .pipeline.sites import Frequencies
from .results.bands import FrequencyBands
from .results.contributions import Contributions


def compute_contributions(
    inst: Data,
    bands: FrequencyBands | Rhythms | Frequencies,
    *,
    pairs: str = "all",
    correction: str | None = "maxstat",
    n_bootstraps: int | None = None,
    alpha: float | None = None,
    rng: Seed = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Contributions:
    """Test which channels and channel pairs drive each edge.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | ndarray | list of ndarray
        The data from which ``bands`` came. Any difference is an error. With plain
        frequencies, any Raw or Epochs, of which the data channels are used.
    bands : FrequencyBands | Rhythms | array-like of float
        The edges; their method, channels and windows are used again. The limits of
        rhythms are tested as edges of the method ``"relative"``. So are plain
        frequencies in Hz, such as ``[8, 12]``, of which neighbours bound a band. The
        test is of change over time, so a steady rhythm may have nothing to show, and
        you are told so.
    pairs : "all" | "lagged"
        What counts for a pair of channels. ``"all"`` takes the whole cross-spectrum,
        so one source that reaches both is enough. ``"lagged"`` asks whether the
        imaginary coherency, which volume conduction cannot make, rises and falls with
        the band. It also tells which channel leads. ``"meba"`` does not offer it.
        Single channels are measured alike in both.
    correction : "maxstat" | "bonferroni" | "fdr" | "none"
        ``"maxstat"`` controls the chance of any false entry at any edge. Bonferroni
        (the paper's) and Benjamini-Hochberg correct each edge by itself; Bonferroni
        needs about ``n_channels ** 2 / (2 * alpha)`` replicates.
    n_bootstraps : int | None
        The number of null replicates. The default is 200, or more for a smaller
        ``alpha``. It is 1000 for ``"meba"``, and for another correction.
    alpha : float | None
        The significance level; by default that of ``bands``, or 0.05.
    rng : int | numpy.random.Generator | None
        The source of randomness; by default the seed of ``bands``, on a new stream.
    max_memory, max_work : float
        The limits on gigabytes and on operations; see :func:`compute_bands`.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    contributions : Contributions
        A statistic, effect size and p-value for every channel and pair at each edge,
        the channels that lead, and each band's map.

    See Also
    --------
    compute_bands, compute_group_contributions, make_report

    References
    ----------
    Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of
    nonstationary multivariate time series. *Biometrics* 81(3), ujaf083.

    Examples
    --------
    >>> import mne_fband as fb
    >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
    >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
    >>> contributions = fb.compute_contributions(raw, bands)
    >>> sorted(contributions.get_top_channels("alpha, upper edge", 3))
    ['O1', 'O2', 'Oz']
    >>> fig = contributions.plot_topomap("alpha", show=False)
    """
    limits, runner = Limits(max_memory, max_work), make_runner(n_jobs)
    with mne.use_log_level(verbose):
        return contributions_of(
            inst, bands, [pairs], correction, n_bootstraps, alpha, rng, limits, runner
        )[0]
