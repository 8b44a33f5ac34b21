"""The way of a recording whose channels and pairs are tested."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from ..._base.checks import check_count, check_number, check_option, make_seed
from ..._base.mne_api import Data, warn
from ..._base.notices import notices
from ..._base.text import hertz
from ..._base.threads import Runner
from ..._base.types import Seed
from ..._planning.settings import Plan, Request, Settings
from ..._recording.recording import Recording
from ..._rhythms.result.rhythms import Rhythms
from ..._stats.bands.roles import describe_edge
from ..methods import get_method
from ..results.bands import FrequencyBands
from ..results.contributions import Contributions
from ..stats.components import PAIRS, Components, assess_components, check_correction
from ..stats.swing import measure_swings
from .limits import Limits
from .search import too_few
from .sites import Frequencies, Site, site_at, site_of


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
        own = each.warnings or notices("maps", _unbacked(each, searched))
        each.warnings = site.warnings + own
    for message in found[0].warnings:
        warn(message)
    return found


def _unbacked(contributions: Contributions, searched: bool) -> list[str]:
    """Say at which edges no entry is significant."""
    quiet = np.flatnonzero(~contributions.significant.any(axis=(1, 2)))
    places = [
        describe_edge(contributions.edges[k], contributions._roles[k]) for k in quiet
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
        request = Request(
            **{f.name: getattr(settings, f.name) for f in fields(Request)}
        )
        plan = Plan(settings, round(site.outline.sfreq / settings.sfreq), 0.0)
        n_threads = limits.enforce(
            request, site.outline, plan, runner.n_threads, len(edges)
        )
        tests = get_method(settings.method).channel_tests(
            site.series,
            settings,
            site.targets,
            pairs,
            replace(runner, n_threads=n_threads),
        )
        if swing:
            swings = measure_swings(site.series, settings, edges, site.roles)
        components = [assess_components(x, settings, correction) for x in tests]
    warnings = too_few(settings, correction, p) if len(edges) else []
    return [
        Contributions(
            info=site.info.copy(),
            edges=edges.copy(),
            _roles=site.roles,
            **own._asdict(),
            pairs=kind,
            correction=correction,
            settings=settings,
            warnings=notices("replicates", warnings),
            _swings=swings,
            _in_decibels=settings.method == "relative",
        )
        for kind, own in zip(pairs, components, strict=True)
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
        n_bootstraps = get_method(settings.method).count_replicates(alpha, correction)
    return replace(
        settings,
        n_bootstraps=check_count("n_bootstraps", n_bootstraps, 2),
        alpha=alpha,
        seed=settings.seed if rng is None else make_seed(rng),
    )
