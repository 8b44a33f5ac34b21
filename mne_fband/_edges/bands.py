"""The edges of one recording."""

import mne

from .._base.checks import make_seed
from .._base.mne_api import Instance
from .._base.types import ArrayData, Exclude, Picks, Seed, Verbose, Widths
from .._planning.settings import Request
from .._recording.io.source import Selection, open_array
from .._recording.recording import Recording, open_recording
from .pipeline.limits import MAX_MEMORY, MAX_WORK, Limits
from .pipeline.search import search_recording
from .results.bands import FrequencyBands


def compute_bands(
    inst: Instance,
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
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> FrequencyBands:
    """Find the frequencies at which a recording's time-varying behaviour changes.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It need not be loaded, and is not changed.
    method : "relative" | "meba"
        ``"relative"`` tests against the recording's own stationary spectrum.
        ``"meba"`` is Sundararajan and Bruce's method as published; its null is white,
        so it finds edges in any coloured signal.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz. For ``"relative"`` the default is the
        pass band, within 1-45 Hz for EEG, MEG and intracranial channels; for
        ``"meba"``, everything.
    tmin, tmax : float | None
        The first and last time to use, in seconds, as in ``inst.times``.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans. No window crosses a boundary in either case.
    window : float | None
        The length of a window in seconds. For ``"relative"`` on brain signals the
        default is 2 s, or the length of shorter epochs; otherwise ``n_times ** 0.7``
        samples.
    step : float | None
        The time between windows in seconds. The default is half a window for brain
        signals and an eighth for others, or one sample for ``"meba"``.
    widths : array-like of float | None
        The widths of the bands that are tried, and of the two sides of a step, in Hz.
        Edges of different bands lie at least the narrowest apart. For ``"relative"`` on
        brain signals the default is seven from 1.5 to 11 Hz; otherwise they follow the
        range.
    standardize : bool
        For ``"meba"``, whether to remove a line from each channel and scale it to
        unit variance. ``"relative"`` never depends on scale.
    n_bootstraps : int | None
        The number of null replicates. By default ``"relative"`` draws 100, and goes on
        to 1000 only while an edge is in doubt; ``"meba"`` draws 1000. The smallest
        p-value is one over their number.
    n_draws : int
        The number of bootstrap draws of the edges; 0 skips the intervals.
    alpha : float
        The significance level of the whole search (for ``"meba"``, of each width).
    rng : int | numpy.random.Generator | None
        The source of randomness. The result records its seed.
    max_memory : float
        The most gigabytes to use, by our estimate. Fewer threads are used if need be,
        and a request that is too large for one is refused.
    max_work : float
        Refuse a request estimated to need more arithmetic operations than this. One
        core does about 1e11 a second.
    n_jobs : int | None
        The number of threads; -1 uses every core. It never changes the result.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    bands : FrequencyBands
        The edges, their p-values and intervals, and the bands that they make.

    See Also
    --------
    compute_contributions, fit_rhythms, compute_group_bands, compute_bands_array

    References
    ----------
    Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of
    nonstationary multivariate time series. *Biometrics* 81(3), ujaf083.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.simulation import Background, Band, blocks
    >>> model = Background() + Band(8, 12, 1.5, course=blocks(6, 0.1, 1))
    >>> raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
    >>> bands = fb.compute_bands(raw, rng=0, verbose=False)
    >>> [round(limit) for limit in bands.get_band("alpha")]
    [8, 12]
    """
    request = Request(
        method, fmin, fmax, window, step, widths, standardize,
        n_bootstraps, n_draws, alpha, make_seed(rng),
    )  # fmt: skip
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose):
        recording = open_recording(inst, selection)
        return search_recording(
            recording, request, Limits(max_memory, max_work), n_jobs
        )


def compute_bands_array(
    data: ArrayData,
    sfreq: float,
    method: str = "relative",
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    ch_names: list[str] | None = None,
    window: float | None = None,
    step: float | None = None,
    widths: Widths = None,
    standardize: bool = True,
    n_bootstraps: int | None = None,
    n_draws: int = 200,
    alpha: float = 0.05,
    rng: Seed = None,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> FrequencyBands:
    """Find the band edges of an array, with defaults that follow its length.

    Parameters
    ----------
    data : ndarray, shape ([n_epochs,] n_channels, n_times) | list of ndarray
        The samples, in any units. A list holds segments of shape
        (n_channels, n_times), whose lengths may differ. One dimension is one channel.
    sfreq : float
        The sampling rate in Hz.
    method : "relative" | "meba"
        See :func:`compute_bands`.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz; by default all.
    tmin, tmax : float | None
        The first and last time to use, in seconds from each segment's start.
    ch_names : list of str | None
        The channels' names; by default their numbers.
    window, step : float | None
        The length of a window and the time between two, in seconds. The default
        window has ``n_times ** 0.7`` samples.
    widths : array-like of float | None
        The widths of the compared sides in Hz. By default a third and a quarter of
        the range, then an eighth and ever finer down to eight bins; for ``"meba"``,
        a quarter, three eighths and a half.
    standardize : bool
        See :func:`compute_bands`.
    n_bootstraps : int | None
        The number of null replicates, as in :func:`compute_bands`.
    n_draws : int
        The number of bootstrap draws of the edges; 0 skips the intervals.
    alpha : float
        The significance level.
    rng : int | numpy.random.Generator | None
        The source of randomness.
    max_memory, max_work : float
        The limits on gigabytes and on operations; see :func:`compute_bands`.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    bands : FrequencyBands
        The edges, their p-values and intervals, and the bands that they make.

    See Also
    --------
    compute_bands, compute_contributions

    References
    ----------
    Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of
    nonstationary multivariate time series. *Biometrics* 81(3), ujaf083.

    Examples
    --------
    >>> import mne_fband as fb
    >>> data = fb.simulation.paper_scheme("S3B").sample(1000, kind="array", rng=0)
    >>> bands = fb.compute_bands_array(data, 1, n_draws=0, rng=0, verbose=False)
    >>> abs(bands.edges - data.true_edges) < 0.02
    array([ True,  True])
    """
    request = Request(
        method, fmin, fmax, window, step, widths, standardize,
        n_bootstraps, n_draws, alpha, make_seed(rng),
    )  # fmt: skip
    with mne.use_log_level(verbose):
        recording = Recording(
            open_array(data, sfreq, Selection(tmin=tmin, tmax=tmax), ch_names)
        )
        return search_recording(
            recording, request, Limits(max_memory, max_work), n_jobs
        )
