"""Find the edges of one recording: screen it, settle the settings, and run a method."""

from dataclasses import replace
from typing import NamedTuple

import mne

from .._recording.prepare import Coverage, cover, prepare, to_subtract
from .._recording.recording import Recording, open_recording, unscreened
from .._recording.source import Selection, Source, open_array
from .._spectra.lanes import welch_decibels
from .._spectra.settings import EDGE_DRAWS, Outline, Request, Settings
from .._spectra.spectrogram import centred
from .._utils import ArrayData, Exclude, Picks, Seed, Verbose, Widths
from .._utils.checks import make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Instance, logger, make_runner, warn
from .._utils.text import Notice, notices
from .._utils.threads import Runner
from .band_results import FrequencyBands
from .method.components import replicates_needed
from .method.decision import Summary
from .method.edges import SearchData
from .methods import MAX_MEMORY, MAX_WORK, Limits, get_method


class PreparedSearch(NamedTuple):
    """Clean samples that are ready for a method, and what a result keeps of them."""

    data: SearchData
    outline: Outline
    settings: Settings
    info: mne.Info
    coverage: Coverage
    warnings: list[Notice]
    n_threads: int  # as many as the memory allows


@fill_doc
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
    n_draws: int = EDGE_DRAWS,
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
    %(method)s
    fmin, fmax : float | None
        The range of frequencies to use, in Hz. For ``"relative"`` the default is the
        pass band, within 1-45 Hz for EEG, MEG and intracranial channels; for
        ``"meba"``, everything.
    %(tmin_tmax)s
    %(picks)s
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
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
    %(standardize)s
    n_bootstraps : int | None
        The number of null replicates. By default ``"relative"`` draws 100, and goes on
        to 1000 only while an edge is in doubt; ``"meba"`` draws 1000. The smallest
        p-value is one over their number.
    n_draws : int
        The number of bootstrap draws of the edges; 0 skips the intervals.
    %(alpha)s
    %(rng)s
    %(limits)s
    %(threads)s
    %(verbose)s

    Returns
    -------
    bands : FrequencyBands
        The edges, their p-values and intervals, and the bands that they make.

    See Also
    --------
    compute_contributions, fit_rhythms, compute_group_bands, compute_bands_array

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Band, blocks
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


@fill_doc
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
    n_draws: int = EDGE_DRAWS,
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
    %(method)s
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
    %(standardize)s
    n_bootstraps : int | None
        The number of null replicates, as in :func:`compute_bands`.
    n_draws : int
        The number of bootstrap draws of the edges; 0 skips the intervals.
    %(alpha)s
    rng : int | numpy.random.Generator | None
        The source of randomness.
    %(limits)s
    %(threads)s
    %(verbose)s

    Returns
    -------
    bands : FrequencyBands
        The edges, their p-values and intervals, and the bands that they make.

    See Also
    --------
    compute_bands, compute_contributions

    References
    ----------
    %(paper)s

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


def read_samples(
    recording: Recording, request: Request, limits: Limits, n_threads: int = 1
) -> PreparedSearch:
    """Read a recording, unless the request is too large."""
    refuse_early(recording.source, request, limits)
    plan = get_method(request.method).plan
    clean, _, settings, warnings = prepare(recording, request, plan)
    n_threads = limits.enforce(request, clean.outline, settings, n_threads)
    series, fingerprint = clean.read(to_subtract(recording.lines, settings))
    # A group adds up its subjects' replicates, so all need the same number.
    may_stop = request.n_bootstraps is None and not limits.for_group
    data = SearchData(
        series, recording.source.neural, recording.lines, may_stop, limits.for_group
    )
    coverage = cover(recording, clean, fingerprint, settings)
    return PreparedSearch(
        data, clean.outline, settings, clean.info, coverage, warnings, n_threads
    )


def refuse_early(
    source: Source, request: Request, limits: Limits, n_edges: int = 0
) -> None:
    """Judge the request by the header alone, to spare a pass over a large file."""
    outline = unscreened(source).outline
    try:
        draft = get_method(request.method).plan(request, outline)
    except ValueError:
        if len(source.whole) == 1:  # short epochs may yet join into long spans
            raise
    else:
        limits.enforce(request, outline, draft, 1, n_edges)


def run_search(
    samples: PreparedSearch, runner: Runner
) -> tuple[FrequencyBands, Summary | None]:
    """Run the search. For a group, keep a summary and none of the samples."""
    data, settings = samples.data, samples.settings
    runner = replace(runner, n_threads=min(runner.n_threads, samples.n_threads))
    search = get_method(settings.method).find_edges
    found, curves, summary, n = search(data, settings, runner)
    settings = replace(settings, n_bootstraps=n)
    few = notices("replicates", too_few(settings, "maxstat", 1))
    bands = FrequencyBands(
        info=samples.info,
        settings=settings,
        warnings=samples.warnings + few,
        _found=found,
        _curves=curves,
        _coverage=samples.coverage,
        _samples=None if data.for_group else centred(data.series).data,
        _spectrum=welch_decibels(data.series, settings),
    )
    return bands, summary


def too_few(settings: Settings, correction: str, n_channels: int) -> list[str]:
    """Warn if the replicates cannot give a small enough p-value."""
    needed = replicates_needed(correction, n_channels, settings.alpha)
    if settings.n_bootstraps >= needed:
        return []
    effect = get_method(settings.method).describe(settings).few_replicates
    bonferroni = correction == "bonferroni"
    return [
        f"With {settings.n_bootstraps} replicates {effect} at alpha={settings.alpha:g}"
        + (" after Bonferroni correction" if bonferroni else "")
        + f". Use n_bootstraps={needed} or more"
        + (", or correction='maxstat'." if bonferroni else ".")
    ]


def search_recording(
    recording: Recording, request: Request, limits: Limits, n_jobs: int | None
) -> FrequencyBands:
    runner = make_runner(n_jobs)
    with runner.working():
        samples = read_samples(recording, request, limits, runner.n_threads)
        bands = run_search(samples, runner)[0]
    warn(*bands.warnings)
    logger.info(f"Found {len(bands.edges)} edge(s). {bands._why_no_band()}".rstrip())
    return bands
