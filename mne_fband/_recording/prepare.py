"""Settle which data an analysis uses, record that, and find the same data again."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._spectra.lines import Lines
from .._spectra.settings import Grid, Outline, Request, Settings
from .._spectra.spectrogram import Series
from .._utils import Array
from .._utils.mne_api import Data, logger
from .._utils.text import Notice, hertz_range, notices, some
from .channels import why_neural
from .overlap import chain_length
from .passband import Passband
from .recording import Clean, Recording, open_recording
from .source import Selection, Source, Span, is_array, open_array

_LEAST_HOPS = 5  # beyond one window, for a lone stretch to show that a condition varies


class Prepared(NamedTuple):
    """The data that an analysis will use, and how."""

    clean: Clean
    conditions: dict[str, Clean]
    settings: Settings
    warnings: list[Notice]


def prepare(
    recording: Recording,
    request: Request,
    planner: Callable[[Request, Outline], Settings],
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
        settings = planner(keep_to(passband, request), outline)
    except ValueError as error:  # of which the screening may be the cause
        raise ValueError(
            " ".join([str(error), *recording.screening.warnings])
        ) from None
    grid, factor = Grid.of(settings), round(outline.sfreq / settings.sfreq)
    # The paper's method takes a recording as it is.
    if len(recording.noiseless) and request.method != "meba" and not tones:
        parts, messages = _without_tones(parts, recording.noiseless)
        notes += notices("screening", messages)
    notes += notices("pass band", describe_range(passband, stated, request, settings))
    lines = to_subtract(recording.lines, settings).within(*settings._range)
    notes += notices("lines", lines.describe())
    parts = {k: x._replace(factor=factor).holding(grid.size) for k, x in parts.items()}
    if regions:
        least = grid.size + _LEAST_HOPS * grid.hop
        parts = {
            name: x
            for name, x in parts.items()
            if len(x.chains) > 1 or x.holding(least).chains
        }
        messages = _too_short([*regions], [*parts], settings.window, lenient)
        notes += notices("conditions", messages)
    clean = _unite(parts.values())
    _log_use(clean, settings)
    warnings = recording.warnings + notes
    return Prepared(clean, parts if regions else {}, settings, warnings)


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
    beyond = (fmin or 0) >= passband.stop_high or (
        fmax or passband.high
    ) <= passband.low
    if beyond and (fmin or passband.low) >= (fmax or passband.high):
        raise ValueError(
            "fmin and fmax lie outside the pass band of the filters "
            f"({passband.describe()}). Choose a range within it, or filter less."
        )
    return replace(request, fmin=fmin, fmax=fmax)


def describe_range(
    passband: Passband,
    stated: tuple[float, float],
    request: Request,
    settings: Settings,
) -> list[str]:
    """Say where a filter has narrowed the range, or the range has passed a filter."""
    band, used = hertz_range(*passband.limits), hertz_range(*settings._range)
    # No edge can lie this near to an end of the range.
    margin = 1 / settings.window
    margin += settings.widths[0] if settings.method == "meba" else 0
    low, high = settings._range
    if low + margin <= passband.low or high - margin >= passband.high:
        return [
            f"The range ({used}) reaches outside the pass band ({band}), where a "
            "filter's cut-off can look like an edge or a rhythm. Set fmin and fmax "
            "within it."
        ]
    if keep_to(passband, request) != request:
        return [f"The range was narrowed to {used}, as the pass band is {band}."]
    raised = stated[0] < passband.low > low - margin and request.fmin is None
    lowered = stated[1] > passband.high < high + margin and request.fmax is None
    if raised or lowered:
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


def _log_use(clean: Clean, settings: Settings) -> None:
    """Log which data and which defaults are used, and why."""
    source, used = clean.source, clean.seconds_used(settings)
    logger.info(
        f"Using {used:.1f} of {source.duration:.1f} s ({used / source.duration:.0%}) "
        f"in {len(clean.chains)} clean span(s), {len(clean.channels)} channel(s), "
        f"{settings.fmin:.4g}-{settings.fmax:.4g} Hz, {settings.window:.4g} s windows"
    )
    if settings.method == "meba":
        logger.info("Defaults: the paper's, because the method is 'meba'")
    elif reason := why_neural(source.info):
        logger.info(f"Defaults: those for brain signals, because {reason}")
    else:
        logger.info(
            "Defaults: general ones, which follow the length of the data, because no "
            "channel is EEG, MEG, intracranial or named after a source-space label. "
            "For label time courses, see from_label_time_courses"
        )


class Coverage(NamedTuple):
    """Which data an analysis used, and enough to recognise them again."""

    kind: str
    selection: Selection
    unpicked: list[str]
    spans: Array  # (n_spans, 3): segment, first sample, and one past the last
    lengths: Array  # samples in each unbroken stretch, before decimation
    factor: int  # of decimation
    duration: float  # s, of all that was selected
    used: float  # s, of what lies in a window
    fingerprint: Array  # (n_channels, n_sums), or NaN
    unmarked: Array | None  # the spans that the annotations left, before screening
    passband: Passband
    lines: Lines

    @property
    def amount(self) -> str:
        """How much was used, which a spectrum does not say."""
        return "a spectrum" if self.kind == "spectrum" else f"{self.used:.1f} s"


def cover(
    recording: Recording, clean: Clean, fingerprint: Array, settings: Settings
) -> Coverage:
    """Describe what was read."""
    source = clean.source
    return Coverage(
        kind=source.kind,
        selection=source.selection,
        unpicked=source.unpicked,
        spans=np.array([span for chain in clean.chains for span in chain]),
        lengths=clean.outline.lengths,
        factor=clean.factor,
        duration=source.duration,
        used=clean.seconds_used(settings),
        fingerprint=fingerprint,
        unmarked=np.array(source.spans),
        passband=recording.passband,
        lines=recording.lines,
    )


def reload(
    inst: Data | Recording, info: mne.Info, coverage: Coverage, settings: Settings
) -> tuple[Series, Outline]:
    """Read the data of an earlier analysis again; raise if they have changed."""

    def differs(what: str) -> ValueError:
        return ValueError(
            f"The data do not match those that the bands came from: {what}. Pass the "
            "same recording, or compute the bands again."
        )

    if coverage.kind == "spectrum":
        raise TypeError(
            "This fit is of a spectrum, and this needs the recording; fit that."
        )
    recording = _reopen(inst, info, coverage.selection)
    source = recording.source
    if not np.isclose(source.sfreq, info["sfreq"], rtol=1e-6):
        raise differs(
            f"the sampling rate (sfreq) is {source.sfreq:g} Hz, "
            f"not {info['sfreq']:g} Hz"
        )
    duration = source.duration
    if not np.isclose(duration, coverage.duration, rtol=1e-6):
        raise differs(f"their duration is {duration:g} s, not {coverage.duration:g} s")
    if not _same_marks(source, coverage):
        raise differs("other annotations or epochs leave other spans")
    # Screening again would be slower, and another release may screen differently.
    rows = np.array([source.info.ch_names.index(name) for name in info.ch_names])
    clean = Clean(source, _chains(coverage), rows, recording.samples, coverage.factor)
    series, fingerprint = clean.read(to_subtract(coverage.lines, settings))
    if not np.isfinite(series.data.sum(dtype=float)):
        raise differs("some samples are NaN or infinite")
    other = np.abs(fingerprint - coverage.fingerprint).max(axis=1) > 1e-3
    if other.any():
        names = ", ".join(np.array(info.ch_names)[other][:5])
        raise differs(
            f"the samples differ in {other.sum()} channel(s), such as {names}"
        )
    return series, clean.outline


def _reopen(inst: Data | Recording, info: mne.Info, selection: Selection) -> Recording:
    picked = selection.names
    if is_array(inst):
        return Recording(open_array(inst, info["sfreq"], selection, picked))
    names = getattr(inst, "ch_names", picked)
    if missing := [name for name in picked if name not in names]:
        raise ValueError(
            f"The data do not match the bands: they lack the channels {missing}. Pass "
            "the same recording, or compute the bands again."
        )
    return open_recording(inst, selection)


def _same_marks(source: Source, coverage: Coverage) -> bool:
    if coverage.unmarked is not None:
        return np.array_equal(source.spans, coverage.unmarked)
    # An older file shows only that none of its samples may be marked.
    free = np.reshape(source.spans, (-1, 3))
    for segment, start, stop in coverage.spans:
        unmarked = free[free[:, 0] == segment, 1:].clip(start, stop)
        if np.diff(unmarked).sum() < stop - start:
            return False
    return True


def _chains(coverage: Coverage) -> list[list[Span]]:
    spans, chains = (Span(*row) for row in coverage.spans.tolist()), []
    for length in coverage.lengths:
        chains.append([next(spans)])
        left = length - chain_length(chains[-1])
        while left > 0:
            chains[-1].append(next(spans))
            left -= chain_length(chains[-1][-1:]) - 1
    return chains
