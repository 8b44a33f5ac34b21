"""The steps that every analysis takes from an open source to clean data and a plan."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._base.mne_api import logger
from .._planning.settings import Grid, Outline, Plan, Request
from .._stats.signals.series import Series
from .channels.kinds import why_neural
from .io.source import Source, Span
from .screening.clean import Clean
from .screening.conditions import within
from .screening.overlap import chain_length, chain_spans, find_origins
from .screening.passband import keep_to_passband
from .screening.screen import screen

_LEAST_HOPS = 5  # beyond one window, for a lone stretch to show that a condition varies


class Needs(NamedTuple):
    """What tells one analysis from another on this part of the way."""

    plan: Callable[[Request, Outline, tuple[float, float] | None], Plan]
    read: Callable[[Clean, Plan], Series]  # enough to judge the pass band
    sought: str  # what a filter's cut-off could be taken for


class Prepared(NamedTuple):
    """The data that an analysis will use, and how."""

    clean: Clean
    conditions: dict[str, Clean]
    plan: Plan
    series: Series  # what has been read
    warnings: list[str]


def prepare(
    source: Source,
    request: Request,
    needs: Needs,
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
) -> Prepared:
    """Screen a source and plan its analysis, in all or in each of the ``regions``.

    With ``lenient``, a condition that is too short is left out with a warning.
    """
    parts = (
        _clean_conditions(source, regions) if regions else {"": clean_source(source)}
    )
    clean = _unite(parts.values())
    try:
        outline = clean.outline
        if regions:
            trials = (x.outline.typical_length for x in parts.values() if x.chains)
            outline = replace(outline, trial=min(trials))
        plan = needs.plan(request, outline, None)
    except ValueError as error:  # of which the screening may be the cause
        raise ValueError(" ".join([str(error), *clean.warnings])) from None
    grid = Grid.of(plan.settings)
    parts = {name: x.holding(grid.size, plan.factor) for name, x in parts.items()}
    series = needs.read(_unite(parts.values()), plan)
    narrow = partial(needs.plan, request, outline)
    plan, notes = keep_to_passband(plan, outline, series, narrow, needs.sought)
    if regions:
        least = grid.size + _LEAST_HOPS * grid.hop
        parts = {
            name: x
            for name, x in parts.items()
            if len(x.chains) > 1 or x.holding(least, plan.factor).chains
        }
        notes += _too_short([*regions], [*parts], plan.settings.window, lenient)
    clean = _unite(parts.values())
    _log_use(clean, plan, request)
    return Prepared(
        clean, parts if regions else {}, plan, series, clean.warnings + notes
    )


def clean_source(source: Source) -> Clean:
    """Leave out what holds no signal, and join epochs that share samples."""
    spans, channels, warnings = screen(source)
    chains = chain_spans(spans, find_origins(source, channels))
    if len(chains) < len(spans):
        logger.info("Overlapping epochs were joined, so that each sample counts once")
    return Clean(source, chains, channels, source.warnings + warnings)


def _clean_conditions(
    source: Source, regions: dict[str, list[Span]]
) -> dict[str, Clean]:
    """Screen a source once, and share out what is left among the conditions."""
    spans, channels, warnings = screen(source)
    origins = find_origins(source, channels)
    own = {name: within(spans, region) for name, region in regions.items()}
    chains = {name: chain_spans(each, origins) for name, each in own.items()}
    counted = sum(chain_length(x) for each in chains.values() for x in each)
    every = [span for each in own.values() for span in each]
    distinct = sum(map(chain_length, chain_spans(every, origins)))
    if counted > 1.01 * distinct:
        warnings.append(
            f"The conditions overlap: {1 - distinct / counted:.0%} of their samples "
            "also count in another, which blurs any difference between them. Shorten "
            "the annotations, or the epochs with tmin and tmax."
        )
    warnings = source.warnings + warnings
    return {name: Clean(source, x, channels, warnings) for name, x in chains.items()}


def _unite(parts: Iterable[Clean]) -> Clean:
    first, *others = parts
    chains = [chain for part in (first, *others) for chain in part.chains]
    return first._replace(chains=sorted(chains, key=first.onset)) if others else first


def _too_short(
    wanted: list[str], kept: list[str], window: float, lenient: bool
) -> list[str]:
    if kept == wanted:
        return []
    names = ", ".join(repr(name) for name in wanted if name not in kept)
    problem = (
        f"There are too few clean data in {names}: a condition needs two stretches of "
        f"{window:g} s, or one of {(1 + _LEAST_HOPS / 4) * window:g} s."
    )
    if lenient and kept:
        return [f"{problem} The fit goes without."]
    raise ValueError(f"{problem} Leave it out of conditions, or shorten the window.")


def _log_use(clean: Clean, plan: Plan, request: Request) -> None:
    """Log which data and which defaults are used, and why."""
    source, settings, used = clean.source, plan.settings, clean.seconds_used(plan)
    logger.info(
        f"Using {used:.1f} of {source.duration:.1f} s ({used / source.duration:.0%}) "
        f"in {len(clean.chains)} clean span(s), {len(clean.channels)} channel(s), "
        f"{settings.fmin:.4g}-{settings.fmax:.4g} Hz, {settings.window:.4g} s windows"
    )
    if request.method == "meba":
        logger.info("Defaults: the paper's, because the method is 'meba'")
    elif reason := why_neural(source.info):
        logger.info(f"Defaults: those for brain signals, because {reason}")
    else:
        logger.info(
            "Defaults: general ones, which follow the length of the data, because no "
            "channel is EEG, MEG, intracranial or named after a source-space label. "
            "For label time courses, see from_label_time_courses"
        )
