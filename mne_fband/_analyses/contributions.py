"""The channels and pairs that drive one recording's edges."""

from collections.abc import Sequence
from dataclasses import fields, replace

import mne
import numpy as np

from .._base.checks import check_count, check_number, check_option, make_seed
from .._base.mne_api import Data, make_runner, warn
from .._base.text import hertz
from .._base.threads import Runner, serial_blas
from .._base.types import Array, Seed, Verbose
from .._methods import get_method
from .._methods.relative.defaults import on_same_windows
from .._planning.settings import Plan, Request, Settings
from .._recording.coverage import reload
from .._recording.kinds import is_neural
from .._results.bands import FrequencyBands
from .._results.contributions import Contributions
from .._results.rhythms import Rhythms
from .._stats.components import (
    PAIRS,
    Components,
    assess_components,
    check_correction,
    edge_bins,
)
from .._stats.roles import describe_edge
from .._stats.swing import measure_swings
from .limits import MAX_MEMORY, MAX_WORK, Limits
from .pipeline import too_few


def compute_contributions(
    inst: Data,
    bands: FrequencyBands | Rhythms,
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
        The data from which ``bands`` came. Any difference is an error.
    bands : FrequencyBands | Rhythms
        The edges; their method, channels and windows are used again. The limits of
        rhythms are tested as edges of the method ``"relative"``. That tests change
        over time, so a steady rhythm may have nothing to show, and you are told so.
    pairs : "all" | "lagged"
        What counts for a pair of channels. ``"all"`` takes the whole cross-spectrum,
        so one source that reaches both is enough. ``"lagged"`` takes its imaginary
        part, which volume conduction cannot make, and counts only a change that each
        half of the recording shows. ``"meba"`` does not offer it. Single channels are
        measured alike in both.
    correction : "maxstat" | "bonferroni" | "fdr" | "none"
        ``"maxstat"`` controls the chance of any false entry at any edge. Bonferroni
        (the paper's) and Benjamini-Hochberg correct each edge by itself; Bonferroni
        needs about ``n_channels ** 2 / (2 * alpha)`` replicates.
    n_bootstraps : int | None
        The number of null replicates. The default is 200, or more for a smaller
        ``alpha``. It is 1000 for ``"meba"``, and for another correction.
    alpha : float | None
        The significance level; by default that of ``bands``.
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


def contributions_of(
    inst: Data,
    bands: FrequencyBands | Rhythms,
    pairs: Sequence[str],
    correction: str | None,
    n_bootstraps: int | None,
    alpha: float | None,
    rng: Seed,
    limits: Limits,
    runner: Runner,
) -> list[Contributions]:
    """Test each kind of ``pairs``, and give the warnings of the first."""
    if not isinstance(bands, FrequencyBands | Rhythms):
        raise TypeError(
            f"bands must be the result of compute_bands or fit_rhythms, got "
            f"{type(bands).__name__}. For a group, use compute_group_contributions."
        )
    correction = check_correction(correction)
    if isinstance(bands, Rhythms):
        settings = on_same_windows(bands.settings, is_neural(bands.info))
        edges, roles = bands._limits()
    else:
        settings, edges, roles = bands.settings, bands.edges, bands._edge_roles()
    check_pairs(pairs, settings)
    settings = retest(settings, n_bootstraps, alpha, rng, correction)
    with serial_blas():
        found = find_contributions(
            inst, bands, edges, roles, settings, pairs, correction, limits, runner
        )
    for each in found:
        each.warnings = each.warnings or _unbacked(each, isinstance(bands, Rhythms))
    for message in found[0].warnings:
        warn(message)
    return found


def _unbacked(contributions: Contributions, fitted: bool) -> list[str]:
    """Say at which edges, or ``fitted`` limits, no entry is significant."""
    quiet = np.flatnonzero(~contributions.significant.any(axis=(1, 2)))
    places = [
        describe_edge(contributions.edges[k], contributions._roles[k]) for k in quiet
    ]
    if not places:
        return []
    if not fitted:
        where = ", ".join(map(hertz, contributions.edges[quiet]))
        return [
            f"No single channel or pair is significant at {where} Hz. The search pools "
            "the channels, so it can find an edge that is too weak in each one. Do not "
            "interpret those maps; a longer recording would help."
        ]
    return [
        f"No channel or pair shows a change over time at {', '.join(places)}, so those "
        "maps show only noise. A steady rhythm gives this test nothing to find; to see "
        "where it is, use rhythms.plot_topomap()."
    ]


def find_contributions(
    inst: Data,
    bands: FrequencyBands | Rhythms,
    edges: Array,
    roles: list[str],
    settings: Settings,
    pairs: Sequence[str],
    correction: str,
    limits: Limits,
    runner: Runner,
    swing: bool = True,
) -> list[Contributions]:
    """Test the channels of the recording behind ``bands``, at any ``edges``."""
    series, outline = reload(inst, bands.info, bands._coverage)
    p = outline.n_channels
    components, swings = [Components.empty(p) for _ in pairs], None
    if len(edges):
        request = Request(
            **{f.name: getattr(settings, f.name) for f in fields(Request)}
        )
        plan = Plan(settings, bands._coverage.factor, 0.0)
        n_threads = limits.enforce(request, outline, plan, runner.n_threads, len(edges))
        runner = replace(runner, n_threads=n_threads)
        hz = settings.widths[0] if isinstance(bands, Rhythms) else bands.width
        bins, width = edge_bins(edges, settings), round(hz * settings.window)
        tests = get_method(settings.method).channel_tests(
            series, settings, bins, width, pairs, runner
        )
        swings = measure_swings(series, settings, edges, roles) if swing else None
        del series
        components = [assess_components(x, settings, correction, runner) for x in tests]
    warnings = too_few(settings, correction, p) if len(edges) else []
    return [
        Contributions(
            bands.info.copy(), edges.copy(), roles, *own, kind, correction, settings,
            warnings.copy(), swings,
        )
        for kind, own in zip(pairs, components, strict=True)
    ]  # fmt: skip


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
        n_bootstraps = get_method(settings.method).count_replicates(alpha, correction)
    return replace(
        settings,
        n_bootstraps=check_count("n_bootstraps", n_bootstraps, 2),
        alpha=alpha,
        seed=settings.seed if rng is None else make_seed(rng),
    )
