"""The steps that every analysis takes from a recording to its data and a plan."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.mne_api import logger
from .._base.notices import Notice, notices
from .._base.text import hertz_range, some
from .._base.types import Array
from .._planning.settings import Grid, Outline, Plan, Request, Settings
from .._spectra.lines import Lines
from .channels.kinds import why_neural
from .clean import Clean
from .io.source import Span
from .passband import Passband
from .recording import Recording
from .screening.overlap import chain_length

_LEAST_HOPS = 5  # beyond one window, for a lone stretch to show that a condition varies


class Prepared(NamedTuple):
    """The data that an analysis will use, and how."""

    clean: Clean
    conditions: dict[str, Clean]
    plan: Plan
    warnings: list[Notice]


def prepare(
    recording: Recording,
    request: Request,
    planner: Callable[[Request, Outline], Plan],
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
    whole: Clean | None = None,
    tones: bool = False,
) -> Prepared:
    """Plan the analysis of a recording, or of each of some ``regions`` in it.

    With ``lenient``, a condition that is too short is left out with a warning.
    ``whole`` stands in for all of the clean data. With ``tones``, noiseless channels
    are kept.
    """
    parts = {name: recording.within(x) for name, x in (regions or {}).items()}
    notes = notices("conditions", _overlap(recording, parts))
    parts = parts or {"": whole or recording.clean}
    try:
        outline = _unite(parts.values()).outline
        if regions:
            trials = (x.outline.typical_length for x in parts.values() if x.chains)
            outline = replace(outline, trial=min(trials))
        passband, stated = recording.passband, recording.source.passband
        outline = replace(outline, passband=passband.limits)
        plan = planner(keep_to(passband, request), outline)
    except ValueError as error:  # of which the screening may be the cause
        raise ValueError(
            " ".join([str(error), *recording.screening.warnings])
        ) from None
    settings, grid = plan.settings, Grid.of(plan.settings)
    # The paper's method takes a recording as it is.
    if len(recording.noiseless) and request.method != "meba" and not tones:
        parts, said = _without_tones(parts, recording.noiseless)
        notes += notices("screening", said)
    notes += notices("pass band", describe_range(passband, stated, request, plan))
    lines = to_subtract(recording.lines, settings).within(*settings._range)
    notes += notices("lines", lines.describe())
    parts = {name: x.holding(grid.size, plan.factor) for name, x in parts.items()}
    if regions:
        least = grid.size + _LEAST_HOPS * grid.hop
        parts = {
            name: x
            for name, x in parts.items()
            if len(x.chains) > 1 or x.holding(least, plan.factor).chains
        }
        said = _too_short([*regions], [*parts], settings.window, lenient)
        notes += notices("conditions", said)
    clean = _unite(parts.values())
    _log_use(clean, plan, request)
    return Prepared(clean, parts if regions else {}, plan, recording.warnings + notes)


def to_subtract(lines: Lines, settings: Settings) -> Lines:
    """Return the lines that an analysis goes without; the paper's keeps them all."""
    if settings.method == "meba":
        return Lines()
    return lines.disturbing(settings.fmax, settings.sfreq)


def keep_to(passband: Passband, request: Request) -> Request:
    """Let the user's range override a header, but not a stop band in the data."""
    fmin, fmax = request.fmin, request.fmax
    if request.method == "meba":
        return request
    if fmin is not None and fmin < passband.stop_low:
        fmin = max(fmin, passband.low)
    if fmax is not None and passband.stop_high < fmax:
        fmax = min(fmax, passband.high)
    if (fmin or passband.low) >= (fmax or passband.high) and (
        (fmin or 0) >= passband.stop_high or (fmax or passband.high) <= passband.low
    ):
        raise ValueError(
            "fmin and fmax lie outside the pass band of the filters "
            f"({passband.describe()}). Choose a range within it, or filter less."
        )
    return replace(request, fmin=fmin, fmax=fmax)


def describe_range(
    passband: Passband, stated: tuple[float, float], request: Request, plan: Plan
) -> list[str]:
    """Say where a filter has narrowed the range, or the range has passed a filter."""
    band, used = hertz_range(*passband.limits), hertz_range(*plan.settings._range)
    if plan.leaves(passband.limits):
        return [
            f"The range ({used}) reaches outside the pass band ({band}), where a "
            "filter's cut-off can look like an edge or a rhythm. Set fmin and fmax "
            "within it."
        ]
    if keep_to(passband, request) != request:
        return [f"The range was narrowed to {used}, as the pass band is {band}."]
    low, high = plan.settings._range
    if (stated[0] < passband.low > low - plan.margin and request.fmin is None) or (
        stated[1] > passband.high < high + plan.margin and request.fmax is None
    ):
        return [
            f"The data look filtered to {band}, though info does not say so. Only that "
            "pass band was used."
        ]
    return []


def _without_tones(
    parts: dict[str, Clean], rows: Array
) -> tuple[dict[str, Clean], list[str]]:
    """Leave out channels in which only rounding error lies beside the lines."""
    first = next(iter(parts.values()))
    names = some(first.source.info.ch_names[k] for k in rows)
    if not len(kept := np.setdiff1d(first.channels, rows)):
        raise ValueError(
            f"The picked channels ({names}) hold pure tones and no noise, as a test "
            "signal does. Such data have no background, rhythms or edges; add some "
            "noise, or measure them with compute_band_power and fixed bands."
        )
    parts = {name: part._replace(channels=kept) for name, part in parts.items()}
    return parts, [f"Channels with pure tones and no noise were left out: {names}."]


def _overlap(recording: Recording, parts: dict[str, Clean]) -> list[str]:
    """Warn if conditions share samples."""
    chains = [chain for part in parts.values() for chain in part.chains]
    counted = sum(map(chain_length, chains))
    if not counted:
        return []
    every = recording.within([span for chain in chains for span in chain])
    distinct = sum(map(chain_length, every.chains))
    if counted <= 1.01 * distinct:
        return []
    return [
        f"The conditions overlap: {1 - distinct / counted:.0%} of their samples also "
        "count in another, which blurs any difference between them. Shorten the "
        "annotations, or the epochs with tmin and tmax."
    ]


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
