"""The channels and pairs that drive found edges, a fit's limits, or any frequencies."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from .._recording.prepare import reload
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection
from .._rhythms.result import Rhythms
from .._spectra.settings import (
    MOST_REPLICATES,
    NEURAL_RANGE,
    Outline,
    Request,
    Settings,
)
from .._spectra.spectrogram import Series
from .._utils import Array, Seed, Verbose
from .._utils.checks import check_count, check_number, check_option, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Data, Instance, make_runner, warn
from .._utils.text import Notice, hertz, hertz_range, notices
from .._utils.threads import Runner
from .band_results import FrequencyBands
from .bands import read_samples, too_few
from .map_results import Contributions
from .method.components import (
    PAIRS,
    Components,
    Targets,
    assess_components,
    check_correction,
    measure_swings,
)
from .method.decision import enough
from .method.edges import (
    describe_edge,
    labels_of,
    name_bands,
    named_pairs,
    plain_extents,
)
from .method.search import in_same_range
from .methods import MAX_MEMORY, MAX_WORK, Limits, get_method

Frequencies: TypeAlias = float | Sequence[float] | Array


class Site(NamedTuple):
    """A recording's samples, and the edges at which to test them."""

    series: Series
    outline: Outline
    info: mne.Info
    settings: Settings
    targets: Targets
    labels: list[str]
    warnings: list[Notice]


@fill_doc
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
    %(limits)s
    %(threads)s
    %(verbose)s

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
    %(paper)s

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


def contributions_of(
    inst: Data | Recording,
    bands: FrequencyBands | Rhythms | Frequencies,
    pairs: Sequence[str],
    correction: str | None,
    n_bootstraps: int | None,
    alpha: float | None,
    rng: Seed,
    limits: Limits,
    runner: Runner,
) -> list[Contributions]:
    """Test each kind of ``pairs``, and give the warnings of the first."""
    correction = check_correction(correction)
    with runner.working():
        if isinstance(bands, FrequencyBands | Rhythms):
            site = site_of(inst, bands)
        else:
            site = site_at(inst, bands, limits)
        check_pairs(pairs, site.settings)
        site = site._replace(
            settings=retest(site.settings, n_bootstraps, alpha, rng, correction)
        )
        found = find_contributions(site, pairs, correction, limits, runner)
    for each in found:
        searched = isinstance(bands, FrequencyBands)
        notes = each.warnings or notices("maps", _unbacked(each, searched))
        each.warnings = site.warnings + notes
    warn(*found[0].warnings)
    return found


def _unbacked(contributions: Contributions, searched: bool) -> list[str]:
    """Say at which edges no entry is significant."""
    quiet = np.flatnonzero(~contributions.significant.any(axis=(1, 2)))
    places = [
        describe_edge(contributions.edges[k], contributions._labels[k]) for k in quiet
    ]
    if not places:
        return []
    if searched:
        where = ", ".join(map(hertz, contributions.edges[quiet]))
        return [
            f"No single channel or pair is significant at {where} Hz. The search pools "
            "the channels, so it can find an edge that is too weak in each one. Do not "
            "interpret those maps; a longer recording would help."
        ]
    return [
        f"No channel or pair shows a change over time at {', '.join(places)}, so those "
        "maps show only noise. A steady rhythm gives this test nothing to find; to see "
        "where it is, use fit_rhythms and its plot_topomap()."
    ]


def find_contributions(
    site: Site,
    pairs: Sequence[str],
    correction: str,
    limits: Limits,
    runner: Runner,
    swing: bool = True,
) -> list[Contributions]:
    """Test the channels of one recording."""
    settings, edges, p = site.settings, site.targets.edges, site.info["nchan"]
    components, swings = [Components.empty(p) for _ in pairs], None
    if len(edges):
        request = Request(**{x.name: vars(settings)[x.name] for x in fields(Request)})
        n = limits.enforce(
            request, site.outline, settings, runner.n_threads, len(edges)
        )
        runner, method = replace(runner, n_threads=n), get_method(settings.method)
        tests = method.channel_tests(site.series, settings, site.targets, pairs, runner)
        if swing:
            swings = measure_swings(site.series, settings, edges, site.labels)
        components = [assess_components(x, settings, correction) for x in tests]
    warnings = too_few(settings, correction, p) if len(edges) else []
    return [
        Contributions(
            info=site.info.copy(),
            edges=edges.copy(),
            _labels=site.labels,
            **arrays._asdict(),
            pairs=kind,
            correction=correction,
            settings=settings,
            warnings=notices("replicates", warnings),
            _swings=swings,
            _in_decibels=settings.method == "relative",
        )
        for kind, arrays in zip(pairs, components, strict=True)
    ]


def check_pairs(pairs: Sequence[str], settings: Settings) -> None:
    """Raise unless the method can test these kinds of pair."""
    for kind in pairs:
        check_option("pairs", kind, PAIRS)
        if kind not in get_method(settings.method).describe(settings).pairs:
            raise ValueError(
                f"The method {settings.method!r} has no test of {kind} pairs; compute "
                "the bands with method='relative'."
            )


def retest(
    settings: Settings,
    n_bootstraps: int | None,
    alpha: float | None,
    rng: Seed,
    correction: str,
) -> Settings:
    """Return the settings of a second test on the same windows."""
    alpha = settings.alpha if alpha is None else check_number("alpha", alpha, 0, 1)
    if n_bootstraps is None:
        # Other corrections need small p-values, and the paper uses as many too.
        few = settings.method == "relative" and correction == "maxstat"
        n_bootstraps = enough(alpha) if few else MOST_REPLICATES
    return replace(
        settings,
        n_bootstraps=check_count("n_bootstraps", n_bootstraps, 2),
        alpha=alpha,
        seed=settings.seed if rng is None else make_seed(rng),
    )


def site_of(inst: Data | Recording, bands: FrequencyBands | Rhythms) -> Site:
    """Read the data behind a result again."""
    series, outline = reload(inst, bands.info, bands._coverage, bands.settings)
    if isinstance(bands, Rhythms):
        settings = in_same_range(bands.settings, outline)
        edges, labels = bands._limits()
        pairs = np.reshape([*named_pairs(labels).values()], (-1, 2)).astype(int)
        targets = Targets(edges, pairs, np.nan)
    else:
        settings, labels = bands.settings, bands._edge_labels()
        targets = Targets(bands.edges, bands._rhythms(), bands.width)
    return Site(series, outline, bands.info, settings, targets, labels, [])


def site_at(inst: Data | Recording, frequencies: Frequencies, limits: Limits) -> Site:
    """Read a recording at the defaults. Neighbouring frequencies bound a band."""
    if not isinstance(frequencies, float | int | list | tuple | np.ndarray | np.number):
        raise TypeError(
            "bands must be the result of compute_bands or fit_rhythms, or frequencies "
            f"in Hz; got {type(frequencies).__name__}. For a group, use "
            "compute_group_contributions."
        )
    if not isinstance(inst, Instance | Recording):
        raise TypeError(
            "Plain frequencies need a Raw or Epochs, which knows its sampling rate. "
            "Wrap an array in mne.io.RawArray."
        )
    edges = np.array([check_number("bands", x, 0) for x in np.ravel(frequencies)])
    if np.ndim(frequencies) > 1 or not len(edges) or np.any(np.diff(edges) <= 0):
        raise ValueError(
            "bands must be one list of frequencies in rising order, such as [8, 12]; "
            f"got {frequencies!r}."
        )
    recording = open_recording(inst, Selection())
    low, high = recording.passband.limits
    # The usual range grows to leave room for a flank.
    fmax = min(1.5 * edges[-1], high) if edges[-1] > 0.8 * NEURAL_RANGE[1] else None
    request = Request("relative", fmax=fmax, standardize=True, seed=make_seed(None))
    data, outline, settings, info, _, warnings, _ = read_samples(
        recording, request, limits
    )
    low, high = settings.fmin + 1 / settings.window, settings.fmax - 1 / settings.window
    if outside := [hertz(x) for x in edges if not low <= x <= high]:
        raise ValueError(
            f"No test is possible at {', '.join(outside)} Hz, because an edge needs "
            f"data on both sides. Here, choose from {hertz_range(low, high)}."
        )
    extents = plain_extents(len(edges))
    names = name_bands(edges, np.zeros(len(extents)), extents) if data.neural else {}
    targets = Targets(edges, extents[1:-1], np.nan)
    labels = labels_of(names, len(edges))
    return Site(data.series, outline, info, settings, targets, labels, warnings)
