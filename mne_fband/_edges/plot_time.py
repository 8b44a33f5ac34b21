"""A recording over time: one channel's spectrogram, and the power in each band."""

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from .._recording.recording import Recording
from .._recording.source import Source
from .._utils import Array
from .._utils.text import hertz, plain
from .._viz import AxesLike, MapStyle
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    colour_scale,
    finish,
    get_axes,
    legend_beside,
    tidy,
    units_of,
)
from .band_set import densities, window_size
from .method.edges import EdgeSet, intervals
from .plot_edges import stagger

_LABEL = dict(facecolor="w", edgecolor="none", pad=1)
_N_COLUMNS = 2000  # at most, in a spectrogram; ten times as many points in a trace


def plot_spectrogram(
    recording: Recording,
    row: int,
    found: EdgeSet,
    window: float,
    style: MapStyle,
    trace: bool,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the spectrogram of one of a recording's channels, under its ``trace``."""
    source = recording.source
    raw = source.origin if source.kind == "raw" else None
    scale, unit, power_unit = units_of(source.info.get_channel_types()[row])
    lengths = [span.stop - span.start for span in source.whole]
    starts = np.cumsum([0, *lengths]) / source.sfreq
    shifts = dict(zip((span.segment for span in source.whole), starts, strict=False))
    size = window_size(recording, window)
    hop = max(size // 8, sum(lengths) // _N_COLUMNS, 1)
    freqs = fft.rfftfreq(size, 1 / source.sfreq)
    shown = (freqs >= found.freqs[0] - 1e-9) & (freqs <= found.freqs[-1] + 1e-9)
    windows = densities(recording, np.array([row]), size, hop, found.freqs[-1])
    parts = [(t + shifts[k], x[:, 0, shown] * scale**2) for k, t, x in windows]
    times, power = map(np.concatenate, zip(*parts, strict=True))
    decibels = 10 * np.log10(power + 1e-12 * power.mean())

    # Each column shows the nearest window that covers it, and gaps stay blank.
    limits = source.first_time, source.first_time + starts[-1]
    columns = np.linspace(*limits, _N_COLUMNS)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, columns)
    reach = (max(size, hop) + 1) / 2 / source.sfreq
    covered = np.abs(times[nearest] - columns) <= reach
    image = np.where(covered, decibels[nearest].T, np.nan)

    if trace:
        fig, (top, ax) = get_axes(
            axes, 2, (6.2, 2), sharex=True, height_ratios=(1, 2.5)
        )
        _draw_trace(
            top, source, row, shifts, scale, max(sum(lengths) // (10 * _N_COLUMNS), 1)
        )
        top.set_title(plain(source.info.ch_names[row]), loc="left")
        tidy(top, "", f"Signal ({unit})")
        if marks := {} if raw is None else _draw_annotations(top, raw, 0.14):
            bottom, peak = top.get_ylim()
            top.set_ylim(bottom, peak + 0.15 * (peak - bottom))
            top.legend(
                list(marks.values()),
                list(map(plain, marks)),
                loc="lower right",
                bbox_to_anchor=(1, 1),
                ncols=3,
                borderpad=0,
                frameon=False,
                fontsize="small",
            )
    else:
        fig, (ax,) = get_axes(axes, 1, (6.2, 2.8))
        ax.set_title(plain(source.info.ch_names[row]), loc="left")
    low, high = np.percentile(decibels, (5, 99.8))
    colours = colour_scale(style, low, high, "magma")
    half = source.sfreq / size / 2
    extent = (*limits, freqs[shown][0] - half, freqs[shown][-1] + half)
    picture = ax.imshow(
        image, colours.cmap, aspect="auto", origin="lower", extent=extent
    )
    picture.set_norm(colours.norm)
    ranges = intervals(found, 0.95)
    # Labels of close edges stand side by side.
    lanes = stagger(np.c_[found.edges, found.edges], np.ptp(found.freqs) / 12)
    for edge, (first, last), lane in zip(found.edges, ranges, lanes, strict=True):
        ax.axhline(edge, color="w", ls="--", lw=1)
        ax.plot(
            [0.01] * 2, [first, last], "w", lw=3, transform=ax.get_yaxis_transform()
        )
        label: dict = dict(size="small", ha="right", va="center", bbox=_LABEL)
        x = 0.99 - 0.09 * lane
        ax.text(x, edge, hertz(edge), transform=ax.get_yaxis_transform(), **label)
    xlabel = "Time (s)" if len(lengths) == 1 else "Time, with epochs end to end (s)"
    ax.set(xlabel=xlabel, ylabel=FREQUENCY, xlim=limits, ylim=extent[2:])
    fig.colorbar(picture, ax=ax, label=f"Power ({power_unit})", pad=0.01)
    return finish(fig, show)


def _draw_trace(
    ax: Axes,
    source: Source,
    row: int,
    shifts: dict[int, float],
    scale: float,
    group: int,
) -> None:
    """Draw the extremes of every ``group`` samples, which looks like all of them."""
    times, values = [], []
    for span in source.spans:
        data = scale * np.hstack([x[row].copy() for _, x in source.chunks(span)])
        firsts = np.arange(0, len(data), group)
        start = source.first_time + shifts[span.segment]
        at = start + (span.start + firsts) / source.sfreq
        extremes = np.c_[
            np.minimum.reduceat(data, firsts), np.maximum.reduceat(data, firsts)
        ]
        times += [np.repeat(at, 2), at[-1:]]
        values += [extremes.ravel(), np.full(1, np.nan)]
    trace = np.concatenate(values)
    ax.plot(np.concatenate(times), trace, color="0.15", lw=0.4)
    low, high = np.nanpercentile(trace, [0.05, 99.95])  # a spike must not flatten it
    if high > low:
        ax.set_ylim(low - (high - low) / 4, high + (high - low) / 4)


def plot_band_power(
    column: str,
    index: Array,
    power: Array,
    labels: list[str],
    raw: mne.io.BaseRaw | None,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw (n, n_channels, n_bands) power in dB about each channel's mean."""
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.6))
    decibels = 10 * np.log10(power + np.finfo(float).tiny)
    courses = (decibels - np.nanmean(decibels, axis=0)).mean(axis=1)
    steps = np.diff(index.astype(float))
    gaps = 1 + np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf))
    x = np.insert(index.astype(float), gaps, np.nan)
    handles: list[Artist] = []
    for k, course in enumerate(courses.T):
        style = ("-", "--", ":")[k // len(COLOURS) % 3]
        y = np.insert(course, gaps, np.nan)
        handles += ax.plot(x, y, style, color=COLOURS[k % len(COLOURS)], lw=1.2)
    marks = {} if raw is None else _draw_annotations(ax, raw, 0.05)
    legend_beside(ax, [*handles, *marks.values()], [*labels, *map(plain, marks)])
    ax.margins(x=0, y=0.12)
    tidy(ax, "Time (s)" if column == "time" else "Epoch", "Power about its mean (dB)")
    return finish(fig, show)


def _draw_annotations(
    ax: Axes, raw: mne.io.BaseRaw, height: float
) -> dict[str, Artist]:
    """Show the most frequent annotations at the top."""
    found = raw.annotations
    handles: dict[str, Artist] = {}
    descriptions = np.array(list(found.description), object)
    every, counts = np.unique(descriptions, return_counts=True)
    kinds = [
        k for k in every[np.argsort(-counts, kind="stable")] if "boundary" not in k
    ]
    hatches = ("", "////", "", "....", "xxxx", "")
    shades = ("0.25", "w", "0.75", "w", "w", "0.5")
    for kind, hatch, shade in zip(kinds, hatches, shades, strict=False):
        chosen = descriptions == kind
        spans = np.c_[found.onset[chosen] - raw.first_time, found.duration[chosen]]
        handles[str(kind)] = ax.broken_barh(
            spans.tolist(),
            (1 - height, height),
            transform=ax.get_xaxis_transform(),
            facecolor=shade,
            edgecolor="0.25",
            hatch=hatch,
            lw=0.6,
        )
    ax.set_xlim(0, raw.duration)
    return handles
