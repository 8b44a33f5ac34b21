"""Decide which samples and channels hold no usable signal."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._utils import Array
from .._utils.text import some
from .._utils.threads import on_threads
from .channels import by_behaviour, describe_foreign, is_scalp, label_channels
from .faults import (
    FLAT_SAMPLES,
    FLAT_SECONDS,
    Faults,
    Finding,
    Levels,
    Piece,
    too_costly,
)
from .source import Source, Span, cut

_BREAK = 2.0  # s that a break in a brain signal costs, in windows that do not fit


class Screening(NamedTuple):
    """What is left, and a sentence for each kind of thing left out."""

    spans: list[Span]
    channels: Array
    warnings: list[str]


def screen(source: Source) -> Screening:
    """Look at every sample; raise on those that are not finite."""
    faults, levels = _scan(source)
    names, sharp = source.info.ch_names, faults.spikes + faults.jumps
    dropouts = levels.dropouts(faults.flats) if levels else []
    huge = levels.artefacts(sharp + faults.flats) if levels else []
    empty = faults.flats + dropouts
    dead = (_shares(empty, source, 0) >= 0.99) | (levels.dead() if levels else False)
    odd: dict[str, str] = {}
    if source.by_type and levels and len(names) > 1:
        costly = _unshared(empty + faults.spikes + huge, names)
        odd = by_behaviour(source.info, levels.typical(), costly, dead)
    kept, warnings = np.array([x not in odd for x in names]), describe_foreign(odd)
    faulty = "Channels with many spikes, artefacts or flat stretches"
    for text, findings, extra, whole in (
        ("Flat channels", empty, 0.0, 0.99),
        (faulty, empty + faults.spikes + huge, _BREAK, np.inf),
    ):
        shares = np.where(dead, 1, _shares(findings, source, extra))
        if len(rows := np.flatnonzero(kept)[too_costly(shares[kept], whole)]):
            warnings.append(
                f"{text} were left out: {', '.join(names[k] for k in rows)}."
            )
            kept[rows] = False
        if not kept.any():
            raise ValueError(
                "Every picked channel is flat; check picks and the recording."
            )
    spans, near = source.spans, round(source.sfreq / 4)
    for found, text in (
        (faults.flats, "Flat stretches were left out"),
        (dropouts, "Stretches with almost no signal were left out"),
        (huge, "Huge artefacts were left out"),
        (faults.spikes, "Huge isolated spikes were left out"),
        (faults.jumps, "Sudden jumps of most channels were treated as breaks"),
    ):
        found = [finding for finding in found if kept[finding[0]]]
        if (left := _without(spans, [span for _, span in found])) != spans:
            spans = left
            warnings.append(f"{text}: {_list(source, found, near)}.")
    if levels and (ends := levels.ringing(spans)):
        spans = _without(spans, ends)
        found = [(int(k), span) for span in ends for k in np.flatnonzero(kept)]
        warnings.append(
            "Transients at the ends of the data, such as a filter's ringing, were left "
            f"out: {_list(source, found, near)}."
        )
    return Screening(spans, np.flatnonzero(kept), warnings + _magnitudes(source, spans))


def _magnitudes(source: Source, spans: list[Span]) -> list[str]:
    """Warn of sources that keep one sign, for which a few seconds are enough."""
    if not (rows := label_channels(source.info)) or not spans:
        return []
    segment, start, stop = max(spans, key=lambda span: span.stop - span.start)
    data = source.read(segment, start, min(stop, start + round(10 * source.sfreq)))[
        rows
    ]
    unsigned = np.array(rows)[(data.min(axis=1) >= 0) & (np.ptp(data, axis=1) > 0)]
    if not len(unsigned):
        return []
    return [
        "These sources are never negative: "
        f"{some(source.info.ch_names[k] for k in unsigned)}. They look like "
        "magnitudes, in which a rhythm appears at twice its frequency. Extract signed "
        "time courses, with pick_ori='normal' and mode='mean_flip'."
    ]


def _scan(source: Source) -> tuple[Faults, Levels]:
    least = max(round(FLAT_SECONDS * source.sfreq), FLAT_SAMPLES)
    faults, levels = Faults([], [], []), Levels(source)

    def examine(chunk: tuple[int, int, Array]) -> tuple[Faults, list[Piece]]:
        check_finite(source, *chunk)
        return Faults.of(*chunk, least), levels.measure(*chunk)

    chunks = (
        (span.segment, *chunk)
        for span in source.spans
        for chunk in source.chunks(span, least, levels.size)
    )
    for found, pieces in on_threads(examine, chunks):
        levels.pieces += pieces
        for known, new in zip(faults, found, strict=True):
            known += new
    return faults, levels


def _without(spans: list[Span], removed: list[Span]) -> list[Span]:
    gaps = defaultdict(list)
    for segment, start, stop in set(removed):
        gaps[segment].append((start, stop))
    return [piece for span in spans for piece in cut(span, gaps[span.segment])]


def _shares(findings: list[Finding], source: Source, extra: float) -> Array:
    """Return the share of the data that each channel's faults take, plus ``extra``."""
    shares, last = np.zeros(source.info["nchan"]), (-1, -1, 0)
    margin = round(extra * source.sfreq) if source.neural else 0
    for channel, (segment, start, stop) in sorted(findings):
        covered = last[2] if last[:2] == (channel, segment) else 0
        last = channel, segment, max(stop + margin, covered)
        shares[channel] += last[2] - max(start, covered)
    return shares / max(sum(span.stop - span.start for span in source.spans), 1)


def _unshared(findings: list[Finding], names: list[str]) -> Array:
    """Mark the channels with a fault at a time when no scalp channel has one."""
    scalp = [is_scalp(name) for name in names]
    shared = np.reshape(list({span for k, span in findings if scalp[k]}), (-1, 3)).T
    marked = np.zeros(len(names), bool)
    for channel, (segment, start, stop) in findings:
        if not (scalp[channel] or marked[channel]):
            touch = (shared[0] == segment) & (shared[1] <= stop) & (shared[2] >= start)
            marked[channel] = not touch.any()
    return marked


def check_finite(source: Source, segment: int, first: int, data: Array) -> None:
    """Raise at the first NaN or inf in some samples, and say where it is."""
    if not np.isfinite(data).all():
        sample, channel = np.argwhere(~np.isfinite(data.T))[0]
        remedy = "Cover it with a BAD annotation (mne.preprocessing.annotate_nan)"
        if source.kind == "array":
            remedy = "Pass the finite stretches as a list of segments"
        raise ValueError(
            f"Channel {source.info.ch_names[channel]} has a non-finite sample (NaN or "
            f"inf) at {source.describe(segment, first + sample)}. {remedy}, or leave "
            "the channel out."
        )


def _list(source: Source, findings: list[Finding], near: int) -> str:
    """Describe findings by time, merging those that are within ``near`` samples."""
    events: list[tuple[Span, set[int]]] = []
    for channel, span in sorted(findings, key=lambda finding: finding[1]):
        if events and (span.segment, span.start - near) <= events[-1][0][::2]:
            last, channels = events.pop()
            span = last._replace(stop=max(last.stop, span.stop))
            events.append((span, channels | {channel}))
        else:
            events.append((span, {channel}))
    texts = []
    for span, channels in events[:20]:
        text = source.describe(span.segment, span.start)
        if span.stop - span.start >= FLAT_SAMPLES:
            text += f" for {(span.stop - span.start) / source.sfreq:.2f} s"
        names = ", ".join(source.info.ch_names[k] for k in sorted(channels))
        texts.append(
            f"{text} ({names if len(channels) <= 4 else f'{len(channels)} channels'})"
        )
    more = f", and {len(events) - 20} more" if len(events) > 20 else ""
    return ", ".join(texts) + more
