"""Find the samples and channels that hold no usable signal."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .source import Source, Span, cut

_FLAT_SECONDS, _FLAT_SAMPLES = 0.1, 16  # a flat stretch lasts at least both
_FLAT_SHARE = 0.2  # beyond this it costs less to lose the channel than its stretches
_HUGE = 100  # times a channel's median step between samples
_ISOLATED = 20  # times the median step of the surrounding samples
_AROUND = 32  # samples on each side that are its surroundings


class Screening(NamedTuple):
    """What is left, and a sentence for each kind of thing left out."""

    spans: list[Span]
    channels: Array
    warnings: list[str]


class _Finding(NamedTuple):
    channel: int
    span: Span


def screen(source: Source) -> Screening:
    """Read the data once; raise on non-finite samples."""
    least = max(round(_FLAT_SECONDS * source.sfreq), _FLAT_SAMPLES)
    flats: list[_Finding] = []
    spikes: list[_Finding] = []
    bursts: list[_Finding] = []
    for span in source.spans:
        for first, data in source.chunks(span, overlap=least):
            _check_finite(source, span.segment, first, data)
            if data.shape[1] < _FLAT_SAMPLES:
                continue
            steps = np.diff(data, axis=1)
            # A straight line, such as a column of times, is as empty as a flat one.
            straight = np.ptp(steps, axis=1) <= 1e-7 * np.abs(steps[:, 0])
            steps = np.abs(steps, out=steps)
            still = (steps <= 1e-12 * np.abs(data[:, 1:])) | straight[:, None]
            flats += _flat_runs(still, min(least, data.shape[1]), span.segment, first)
            for finding, isolated in _huge_steps(steps, span.segment, first):
                (spikes if isolated else bursts).append(finding)

    names, warnings = source.info.ch_names, []
    dead = _flat_channels(flats, source)
    if dead.all():
        raise ValueError("Every picked channel is flat; check picks and the recording.")
    if dead.any():
        listed = ", ".join(names[k] for k in np.flatnonzero(dead))
        warnings.append(f"Flat channels were left out: {listed}.")
    gaps = defaultdict(list)
    for found, text, removed in (
        (flats, "Flat stretches were left out", True),
        (spikes, "Huge isolated spikes were left out", True),
        (bursts, "Huge artefacts may make or hide edges; annotate them as BAD", False),
    ):
        found = [finding for finding in found if not dead[finding.channel]]
        if found:
            warnings.append(f"{text}: {_list(source, found, round(source.sfreq / 4))}.")
        for _, span in found if removed else ():
            gaps[span.segment].append((span.start, span.stop))
    spans = [piece for span in source.spans for piece in cut(span, gaps[span.segment])]
    return Screening(spans, np.flatnonzero(~dead), warnings)


def _check_finite(source: Source, segment: int, first: int, data: Array) -> None:
    if not np.isfinite(data).all():
        sample, channel = np.argwhere(~np.isfinite(data.T))[0]
        remedy = (
            "Pass the finite stretches as a list of segments"
            if source.kind == "array"
            else "Cover it with a BAD annotation (mne.preprocessing.annotate_nan)"
        )
        raise ValueError(
            f"Channel {source.info.ch_names[channel]} has a non-finite sample (NaN or "
            f"inf) at {source.describe(segment, first + sample)}. {remedy}, or leave "
            "the channel out."
        )


def _flat_runs(still: Array, least: int, segment: int, first: int) -> list[_Finding]:
    found = []
    for channel in np.flatnonzero(still.sum(axis=1) >= least - 1):
        turns = np.flatnonzero(np.diff(still[channel], prepend=False, append=False))
        runs = turns.reshape(-1, 2) + np.array([first, first + 1])
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= least].tolist():
            found.append(_Finding(int(channel), Span(segment, start, stop)))
    return found


def _huge_steps(steps: Array, segment: int, first: int) -> list[tuple[_Finding, bool]]:
    """List the huge steps, each with whether its surroundings are quiet."""
    typical = np.median(steps[:, :: max(steps.shape[1] // 1000, 1)], axis=1)
    found = []
    for channel in np.flatnonzero(
        (typical > 0) & (steps.max(axis=1) > _HUGE * typical)
    ):
        row = steps[channel]
        huge = np.flatnonzero(row > _HUGE * typical[channel])
        for run in np.split(huge, np.flatnonzero(np.diff(huge) > _AROUND) + 1):
            start, stop = int(run[0]), int(run[-1]) + 1
            around = np.median(row[max(start - _AROUND, 0) : stop + _AROUND])
            isolated = stop - start < _AROUND and row[run].max() > _ISOLATED * around
            span = Span(segment, first + start + 1, first + max(stop, start + 1))
            found.append((_Finding(int(channel), span), bool(isolated)))
    return found


def _flat_channels(flats: list[_Finding], source: Source) -> Array:
    shares = np.zeros(source.info["nchan"])
    for channel, span in flats:
        shares[channel] += span.stop - span.start
    shares /= max(sum(span.stop - span.start for span in source.spans), 1)
    # What is flat in most channels is a gap in the recording, and no channel's fault.
    alive = np.sort(shares[shares < 0.99])
    common = alive[(len(alive) - 1) // 2] if len(alive) else 0
    return (shares >= 0.99) | (shares - common > _FLAT_SHARE)


def _list(source: Source, findings: list[_Finding], near: int) -> str:
    """Describe findings by time, merging those that are within ``near`` samples."""
    events: list[tuple[Span, set[int]]] = []
    for channel, span in sorted(findings, key=lambda finding: finding.span):
        if events and (span.segment, span.start - near) <= events[-1][0][::2]:
            last, channels = events.pop()
            span = last._replace(stop=max(last.stop, span.stop))
            events.append((span, channels | {channel}))
        else:
            events.append((span, {channel}))
    texts = []
    for span, channels in events[:20]:
        text = source.describe(span.segment, span.start)
        if span.stop - span.start >= _FLAT_SAMPLES:
            text += f" for {(span.stop - span.start) / source.sfreq:.2f} s"
        names = ", ".join(source.info.ch_names[k] for k in sorted(channels))
        texts.append(
            f"{text} ({names if len(channels) <= 4 else f'{len(channels)} channels'})"
        )
    more = f", and {len(events) - 20} more" if len(events) > 20 else ""
    return ", ".join(texts) + more
