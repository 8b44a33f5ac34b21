"""The way of one recording: screen it, settle the settings, run a method, wrap up."""

from dataclasses import replace
from typing import NamedTuple

import mne

from ..._base.mne_api import logger, make_runner, warn
from ..._base.notices import Notice, notices
from ..._base.threads import Runner
from ..._planning.settings import Outline, Request, Settings
from ..._recording.clean import unscreened
from ..._recording.coverage import Coverage, cover
from ..._recording.io.source import Source
from ..._recording.prepare import prepare, to_subtract
from ..._recording.recording import Recording
from ..._spectra.lanes import welch_decibels
from ..._spectra.series import Series, centred
from ..methods import get_method
from ..methods.interface import Occasion
from ..results.bands import FrequencyBands
from ..stats.cohort import Summary
from ..stats.components import replicates_needed
from .limits import Limits


class Samples(NamedTuple):
    """Clean samples, ready for a method."""

    series: Series
    outline: Outline
    settings: Settings
    info: mne.Info
    coverage: Coverage
    warnings: list[Notice]
    neural: bool
    n_threads: int  # as many as the memory allows
    may_stop: bool  # whether the number of replicates was left to us


def read_samples(
    recording: Recording, request: Request, limits: Limits, n_threads: int = 1
) -> Samples:
    """Read a recording, unless the request is too large."""
    refuse_early(recording.source, request, limits)
    clean, _, plan, warnings = prepare(
        recording, request, get_method(request.method).plan
    )
    n_threads = limits.enforce(request, clean.outline, plan, n_threads)
    lines = to_subtract(recording.lines, plan.settings)
    series, fingerprint = clean.read(plan.factor, lines)
    return Samples(
        series,
        clean.outline,
        plan.settings,
        clean.info,
        cover(recording, clean, fingerprint, plan),
        warnings,
        recording.source.neural,
        n_threads,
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
    samples: Samples, runner: Runner, for_group: bool = False
) -> tuple[FrequencyBands, Summary | None]:
    """Run the search. For a group, keep a summary and none of the samples."""
    series, settings = samples.series, samples.settings
    method = get_method(settings.method)
    runner = replace(runner, n_threads=min(runner.n_threads, samples.n_threads))
    # A group adds up its subjects' replicates, so all need the same number.
    may_stop = samples.may_stop and not for_group
    occasion = Occasion(samples.neural, for_group, may_stop, samples.coverage.lines)
    found, curves, summary, n = method.find_edges(series, settings, runner, occasion)
    settings = replace(settings, n_bootstraps=n)
    kept = None if for_group else centred(series).data
    warnings = samples.warnings + notices("replicates", too_few(settings, "maxstat", 1))
    data = samples.coverage, kept, welch_decibels(series, settings)
    return FrequencyBands(
        samples.info, settings, warnings, found, curves, *data
    ), summary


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
        bands = find_bands(samples, runner)[0]
    for message in bands.warnings:
        warn(message)
    logger.info(f"Found {len(bands.edges)} edge(s). {bands._why_no_band()}".rstrip())
    return bands
