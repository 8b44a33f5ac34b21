"""The way of a recording whose channels and pairs are tested."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from .._base.checks import check_count, check_number, check_option, make_seed
from .._base.mne_api import Data, warn
from .._base.notices import notices
from .._base.text import hertz
from .._base.threads import Runner
from .._base.types import Array, Seed
from .._methods import get_method
from .._methods.relative.defaults import on_same_windows
from .._planning.settings import Plan, Request, Settings
from .._recording.channels.kinds import is_neural
from .._recording.coverage import reload
from .._results.edges.bands import FrequencyBands
from .._results.edges.contributions import Contributions
from .._rhythms.result.rhythms import Rhythms
from .._stats.bands.roles import describe_edge
from .._stats.edges.components import (
    PAIRS,
    Components,
    assess_components,
    check_correction,
    edge_bins,
)
from .._stats.edges.swing import measure_swings
from .limits import Limits
from .search import too_few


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
    with runner.working():
        found = find_contributions(
            inst, bands, edges, roles, settings, pairs, correction, limits, runner
        )
    for each in found:
        each.warnings = each.warnings or notices(
            "maps", _unbacked(each, isinstance(bands, Rhythms))
        )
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
    series, outline = reload(inst, bands.info, bands._coverage, bands.settings)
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
        components = [assess_components(x, settings, correction) for x in tests]
    warnings = too_few(settings, correction, p) if len(edges) else []
    return [
        Contributions(
            bands.info.copy(), edges.copy(), roles, *own, kind, correction, settings,
            notices("replicates", warnings), swings,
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
