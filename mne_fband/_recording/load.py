"""From a source and a request to clean samples and settings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._mne import logger
from .._stats.methods import get_method
from .._stats.passband import apparent_passband
from .._stats.resolve import resolve
from .._stats.series import Array, Series, count_samples_used
from .._stats.settings import Grid, Outline, Request, Settings
from .decimate import choose_factor, decimate
from .overlap import chain_length, chain_spans
from .screen import screen
from .source import Selection, Source, Span, pick_info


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
    fingerprint: Array  # (n_channels, n_probes): some standardised samples


class Recording(NamedTuple):
    """Clean samples, ready for an estimator."""

    series: Series
    settings: Settings
    outline: Outline
    info: mne.Info
    coverage: Coverage
    warnings: list[str]


def load(
    source: Source, request: Request, vet: Callable[[Request, Outline], None]
) -> Recording:
    """Clean and read a source. ``vet`` may refuse the request before any reading."""
    outline = _outline(source, [[span] for span in source.spans])
    try:
        _, rough, reduced = _plan(request, outline)
    except ValueError:
        if len(source.whole) == 1:  # short epochs may yet join into long spans
            raise
    else:
        vet(rough, reduced)

    chains, channels, warnings = _clean(source)
    outline = replace(_outline(source, chains), n_channels=len(channels))
    try:
        factor, request, outline = _plan(request, outline)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *warnings])) from None
    vet(request, outline)
    settings = resolve(request, outline)
    grid = Grid.of(settings)
    chains = [c for c, n in zip(chains, outline.lengths, strict=True) if n >= grid.size]
    series = _read(source, chains, channels, factor)
    settings, notes = _fit_passband(series, request, outline, settings)

    used = count_samples_used(series.lengths, grid.size, grid.hop) / settings.sfreq
    duration = sum(span.stop - span.start for span in source.whole) / source.sfreq
    coverage = Coverage(
        kind=source.kind,
        selection=source.selection,
        unpicked=source.unpicked,
        spans=np.array([span for chain in chains for span in chain]),
        lengths=np.array([chain_length(chain) for chain in chains]),
        factor=factor,
        duration=duration,
        used=min(used, duration),
        fingerprint=_fingerprint(series),
    )
    logger.info(
        f"Using {coverage.used:.1f} of {duration:.1f} s "
        f"({coverage.used / duration:.0%}) in {len(chains)} clean span(s), "
        f"{len(channels)} channel(s), {settings.fmin:.4g}-{settings.fmax:.4g} Hz, "
        f"{settings.window:.4g} s windows"
    )
    info = pick_info(source.info, channels, ())
    outline = replace(outline, lengths=series.lengths)
    return Recording(series, settings, outline, info, coverage, warnings + notes)


def reload(
    source: Source, settings: Settings, info: mne.Info, coverage: Coverage
) -> tuple[Series, Outline]:
    """Read the data of an earlier analysis again; raise if they have changed."""

    def differs(what: str) -> ValueError:
        return ValueError(
            f"The data do not match those that the bands came from: {what}. Pass the "
            "same recording, or compute the bands again."
        )

    if not np.isclose(source.sfreq, info["sfreq"], rtol=1e-6):
        raise differs(
            f"the sampling rate (sfreq) is {source.sfreq:g} Hz, "
            f"not {info['sfreq']:g} Hz"
        )
    duration = sum(span.stop - span.start for span in source.whole) / source.sfreq
    if not np.isclose(duration, coverage.duration, rtol=1e-6):
        raise differs(f"their duration is {duration:g} s, not {coverage.duration:g} s")
    chains, channels, _ = _clean(source)
    changed = {source.info.ch_names[k] for k in channels} ^ set(info.ch_names)
    if changed:
        raise differs(f"channels {sorted(changed)} are flat in only one of the two")
    size = Grid.of(settings).size
    chains = [c for c in chains if -(-chain_length(c) // coverage.factor) >= size]
    if not np.array_equal([span for chain in chains for span in chain], coverage.spans):
        raise differs("other annotations, flat stretches or epochs leave other spans")
    series = _read(source, chains, channels, coverage.factor)
    other = np.abs(_fingerprint(series) - coverage.fingerprint).max(axis=1) > 1e-3
    if other.any():
        names = ", ".join(np.array(info.ch_names)[other][:5])
        raise differs(
            f"the samples differ in {other.sum()} channel(s), such as {names}"
        )
    outline = replace(_outline(source, chains), sfreq=settings.sfreq)
    return series, replace(outline, n_channels=len(channels), lengths=series.lengths)


def _clean(source: Source) -> tuple[list[list[Span]], Array, list[str]]:
    spans, channels, warnings = screen(source)
    chains = chain_spans(source, spans, channels)
    if len(chains) < len(spans):
        logger.info("Overlapping epochs were joined, so that each sample counts once")
    return chains, channels, warnings


def _outline(source: Source, chains: list[list[Span]]) -> Outline:
    if not chains:
        raise ValueError(
            "The recording is too short: BAD annotations or flat stretches cover all "
            "of it. Check them, or pass reject_by_annotation=False."
        )
    info = source.info
    return Outline(
        sfreq=source.sfreq,
        n_channels=info["nchan"],
        lengths=np.array([chain_length(chain) for chain in chains]),
        passband=(info["highpass"], min(info["lowpass"] or np.inf, source.sfreq / 2)),
        neural=source.neural,
        epoched=source.kind != "raw",
    )


def _plan(request: Request, outline: Outline) -> tuple[int, Request, Outline]:
    """Choose the decimation, and restate the problem at the lower rate."""
    grid = Grid.of(resolve(request, outline))
    factor = choose_factor(grid) if get_method(request.method).decimates else 1
    if factor == 1:
        return 1, request, outline
    sfreq, lengths = outline.sfreq / factor, -(-outline.lengths // factor)
    request = replace(request, window=grid.size // factor / sfreq)
    return factor, request, replace(outline, sfreq=sfreq, lengths=lengths)


def _read(
    source: Source, chains: list[list[Span]], channels: Array, factor: int
) -> Series:
    def chunks(chain: list[Span]) -> Iterator[Array]:
        last = None
        for span in chain:
            for first, data in source.chunks(span):
                data = data[channels]
                # Epochs have their own baselines, so links meet at a shared sample.
                if first == span.start:
                    offset = 0.0 if last is None else data[:, :1] - last
                    data = data if last is None else data[:, 1:]
                data = data - offset
                last = data[:, -1:]
                yield data

    lengths = np.array([-(-chain_length(chain) // factor) for chain in chains])
    out, filled = np.empty((len(channels), lengths.sum())), 0
    for chain in chains:
        for data in decimate(chunks(chain), factor):
            out[:, filled : filled + data.shape[1]] = data
            filled += data.shape[1]
    return Series(out, lengths)


def _fingerprint(series: Series) -> Array:
    probes = np.linspace(0, series.data.shape[1] - 1, 128).astype(int)
    values = series.data[:, probes]
    values = values - values.mean(axis=1, keepdims=True)
    scales = values.std(axis=1, keepdims=True)
    return (values / np.where(scales > 0, scales, 1)).astype(np.float32)


def _fit_passband(
    series: Series, request: Request, outline: Outline, settings: Settings
) -> tuple[Settings, list[str]]:
    """Keep a default range inside the pass band, and warn of a search outside it."""

    def beyond(settings: Settings, low: float, high: float) -> bool:
        # The published method's range is everything, so judge it by its candidates.
        method, slack = get_method(request.method), 1 / settings.window
        if not method.skipped_bins:
            slack += settings.widths[0]
        return settings.fmin + slack <= low or settings.fmax - slack >= high

    notes = []
    low, high = outline.passband
    if beyond(settings, low, high):
        notes.append(
            f"The search ({settings.fmin:.4g}-{settings.fmax:.4g} Hz) reaches outside "
            f"the pass band ({low:.4g}-{high:.4g} Hz), where a filter's cut-off can "
            "look like an edge. Set fmin and fmax within it."
        )
    seen = apparent_passband(series, Grid.of(settings).size, settings.sfreq)
    band = max(low, seen[0]), min(high, seen[1])
    if not notes and beyond(settings, *band):
        narrowed = resolve(request, replace(outline, passband=band))
        notes.append(
            f"The data look filtered to {band[0]:.4g}-{band[1]:.4g} Hz, though info "
            "does not say so. "
            + (
                "The search reaches outside that pass band, where a cut-off can look "
                "like an edge. Set fmin and fmax within it."
                if beyond(narrowed, *band)
                else "Only that pass band was searched; fmin and fmax override this."
            )
        )
        settings = narrowed
    return settings, notes
