"""The way of one recording: screen it, settle the settings, run a method, wrap up."""

from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import logger, make_runner, warn
from .._base.text import hertz
from .._base.threads import Runner
from .._base.types import Array
from .._methods import get_method
from .._methods.interface import Occasion
from .._planning.settings import Grid, Plan, Request, Settings
from .._recording.coverage import Coverage, Probes, cover
from .._recording.io.source import Source
from .._recording.prepare import Needs, prepare
from .._recording.screening.clean import Clean, unscreened
from .._results.edges.bands import FrequencyBands
from .._stats.bands.found import EdgeSet
from .._stats.edges.components import replicates_needed
from .._stats.edges.group_test import Summary
from .._stats.signals.lines import switching_lines
from .._stats.signals.series import Series
from .._stats.signals.spectra import welch_decibels
from .limits import Limits


class Recording(NamedTuple):
    """Clean samples, ready for a method."""

    series: Series
    settings: Settings
    info: mne.Info
    coverage: Coverage
    warnings: list[str]
    neural: bool
    lowpass: float
    n_threads: int  # as many as the memory allows
    may_stop: bool  # whether the number of replicates was left to us


def read_samples(
    source: Source, request: Request, limits: Limits, n_threads: int = 1
) -> Recording:
    """Screen and read a source, unless the request is too large."""

    def read(clean: Clean, plan: Plan) -> Series:
        limits.enforce(request, clean.outline, plan, 1)
        return clean.read(plan.factor)

    refuse_early(source, request, limits)
    needs = Needs(get_method(request.method).plan, read, "an edge")
    clean, _, plan, series, warnings = prepare(source, request, needs)
    return Recording(
        series,
        plan.settings,
        clean.info,
        cover(clean, Probes.of(series).fingerprint, plan),
        warnings,
        source.neural,
        source.passband[1],
        limits.enforce(request, clean.outline, plan, n_threads),
        request.n_bootstraps is None,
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


def find_bands(
    recording: Recording, runner: Runner, for_group: bool = False
) -> tuple[FrequencyBands, Summary | None]:
    """Run the search. For a group, keep a summary and none of the samples."""
    series, settings = recording.series, recording.settings
    method = get_method(settings.method)
    runner = replace(runner, n_threads=min(runner.n_threads, recording.n_threads))
    # A group adds up its subjects' replicates, so all need the same number.
    occasion = Occasion(
        recording.neural, for_group, recording.may_stop and not for_group
    )
    found, curves, summary, n, lines = method.find_edges(
        series, settings, runner, occasion
    )
    settings = replace(settings, n_bootstraps=n)
    samples = None if for_group else series.data
    if (
        samples is not None and samples.dtype != np.float32
    ):  # else it is centred already
        samples = (samples - samples.mean(axis=1, keepdims=True)).astype(np.float32)
    warnings = recording.warnings + too_few(settings, "maxstat", 1)
    warnings += _lines(recording, found) + _beside(found, np.array(lines))
    data = recording.coverage, samples, welch_decibels(series, settings)
    bands = FrequencyBands(recording.info, settings, warnings, found, curves, *data)
    return bands, summary


def _lines(recording: Recording, found: EdgeSet) -> list[str]:
    """Mention any narrow line that comes and goes, but lies in no narrow band."""
    settings = recording.settings
    lines = switching_lines(recording.series, Grid.of(settings)) / settings.window
    bounds = np.r_[-np.inf, found.edges, np.inf]
    sizes = np.diff(bounds)[np.searchsorted(found.edges, lines)]
    # A stop band has lobes, which look like lines.
    lines = lines[(sizes > 2 * settings.widths[-1]) & (lines < recording.lowpass)]
    if not len(lines):
        return []
    return [
        f"A narrow line comes and goes at {', '.join(map(hertz, lines))} Hz. It is too "
        "narrow to have edges, and was set aside. A flickering stimulus, a machine or "
        "a very regular rhythm makes such a line; look at the recording's spectrum."
    ]


def _beside(found: EdgeSet, lines: Array) -> list[str]:
    """Mention the edges that lie within half the narrowest width of a line."""
    near = np.abs(found.edges[:, None] - lines) < found.widths[0] / 2
    if not near.any():
        return []
    edges, places = (
        ", ".join(map(hertz, x))
        for x in (found.edges[near.any(axis=1)], lines[near.any(axis=0)])
    )
    return [
        f"The edges at {edges} Hz lie beside narrow lines at {places} Hz, as a "
        "machine, a stimulus or the heart leaves them. They may mark those lines and "
        "no rhythm, whatever their bands are named. Look at the recording's spectrum."
    ]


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


def search_source(
    source: Source, request: Request, limits: Limits, n_jobs: int | None
) -> FrequencyBands:
    runner = make_runner(n_jobs)
    with runner.working():
        recording = read_samples(source, request, limits, runner.n_threads)
        bands = find_bands(recording, runner)[0]
    for message in bands.warnings:
        warn(message)
    logger.info(f"Found {len(bands.edges)} edge(s). {bands._why_no_band()}".rstrip())
    return bands
