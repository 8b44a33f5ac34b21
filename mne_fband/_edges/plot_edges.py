"""Edges over frequency: the main figure, the tested curves, and a cohort's rows."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from .._utils import Array
from .._utils.text import hertz, plain
from .._viz import AxesLike
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    Layout,
    add_keys,
    by_site,
    finish,
    first_layout,
    get_axes,
    label_rows,
    legend_beside,
    power_axis,
    tidy,
)
from .method.edges import STABLE, Bounds, Curves, EdgeSet, intervals
from .plot_maps import (
    PAIR_COLOURS,
    Maps,
    channel_keys,
    draw_channels,
    draw_pairs,
    pair_key,
)

# The heights in inches of the parts, which share one axes.
_SPECTRUM, _SWING, _LIST, _HEAD, _TITLE = 1.5, 1.5, 0.85, 2.3, 0.35
_HEAD_WIDTH, _STRIP = 0.38, 0.9  # shares of the axes
_MOST_LABELLED = 5  # heads
_SHADES = dict(alpha=5, theta=2, beta=4, delta=3, gamma=1)
_FOOT = 0.035  # of the axes' height, for each row of intervals


class Densities(NamedTuple):
    """Densities in dB of SI units, (n, n_freqs), each that of one ``member``."""

    decibels: Array
    ch_type: str
    member: str


def plot_spectrum(
    spectra: Densities,
    found: EdgeSet,
    names: dict[str, Bounds],
    maps: Maps | None,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the spectra, their mean, the edges and, if they can be placed, the heads."""
    layout = None
    if maps is not None and len(maps.edges):
        layout = first_layout(maps.info, spectra.ch_type)
    swings = bool(np.isfinite(found.profiles).any())
    zoom = min(_STRIP / max(len(found.edges), 1) / _HEAD_WIDTH, 1)
    upper = [_LIST if len(found.edges) <= _MOST_LABELLED else 0.3, _HEAD * zoom, _TITLE]
    parts = [_SPECTRUM, _SWING] if swings else [1.5 * _SPECTRUM, 0]
    levels = np.cumsum(parts + ([] if layout is None else upper))
    fig, (ax,) = get_axes(axes, 1, (6.2, levels[-1] + 0.5))
    levels = levels / levels[-1]
    keys = _draw_spectra(ax, spectra, found.freqs, levels[0])
    shade_bands(ax, found, names, levels[1])
    keys += draw_edges(ax, found, levels[1], bars=not swings)
    if swings:
        _draw_swing(ax.inset_axes((0, levels[0], 1, levels[1] - levels[0])), found)
    if maps is not None and layout is not None:
        _draw_heads(ax, maps, layout, levels[1:4])
        keys += channel_keys(maps)
        keys += [pair_key(maps)] if np.triu(maps.marked, 1).any() else []
    if axes is None:
        n_columns = len(keys) if len(keys) <= 4 else -(-len(keys) // 2)
        notes = maps.verdicts if maps is not None and layout is not None else []
        add_keys(fig, keys, n_columns, notes)
    return finish(fig, show)


def _draw_spectra(
    ax: Axes, spectra: Densities, freqs: Array, top: float
) -> list[Artist]:
    shift, ylabel = power_axis([spectra.ch_type])
    decibels, n = spectra.decibels + shift, len(spectra.decibels)
    mean = np.ma.masked_invalid(decibels).mean(axis=0).filled(np.nan)
    label = f"Mean of {n} {spectra.member}s" if n > 1 else "Spectrum"
    keys: list[Artist] = [*ax.plot(freqs, mean, "k", lw=1.5, zorder=3, label=label)]
    if n > 1:
        ax.plot(freqs, decibels.T, c="0.45", lw=0.4, alpha=min(2.5 / n**0.6, 0.7))
        keys.append(Line2D([], [], c="0.6", lw=0.6, label=f"Each {spectra.member}"))
    # A notch must not flatten the rest.
    low, high = np.nanpercentile(decibels, 1), np.nanmax(decibels)
    low, high = low - 0.12 * (high - low) - 0.5, high + 0.12 * (high - low) + 0.5
    ax.set_ylim(low, low + (high - low) / top)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    ax.set_yticks([y for y in ticks if low <= y <= high])
    ax.spines["left"].set_bounds(low, high)
    tidy(ax, FREQUENCY, "")
    ax.set_ylabel(ylabel.replace(" (", "\n("), y=top / 2)
    return keys


def _draw_swing(ax: Axes, found: EdgeSet) -> None:
    """Draw the curve on which the edges were placed, with their intervals on it."""
    curve = np.fmax.reduce(found.profiles)
    ax.plot(found.freqs, curve, c=COLOURS[1], lw=1.5)
    ax.axhline(0, c="0.7", lw=0.6, zorder=0)
    heights = np.interp(found.edges, found.freqs, curve)
    starts, stops = intervals(found, 0.95).T
    ax.hlines(heights, starts, stops, "k", lw=3, zorder=3)
    ax.plot(found.edges, heights, "o", c="w", mec="k", ms=3.5, zorder=4)
    low, high = min(curve.min(), 0), curve.max()
    # The bands' names stand above the curve.
    ax.set(
        xlim=found.freqs[[0, -1]],
        ylim=(low - (high - low) / 6, high + (high - low) / 4),
    )
    ax.set_yticks([y for y in ax.get_yticks() if low <= y <= high])
    ax.spines["left"].set_bounds(low, high)
    ax.spines["bottom"].set_visible(False)
    ax.set(xticks=[], facecolor="none")
    tidy(ax, "", "Swing over\ntime (dB)")


def spread(wanted: Array, width: float, room: float) -> Array:
    """Move sorted centres as little as lets boxes of one width fit in [0, room]."""
    offsets = width * np.arange(len(wanted))
    firsts = isotonic_regression(wanted - offsets).x
    return offsets + firsts.clip(width / 2, room - offsets[-1] - width / 2)


def _draw_heads(ax: Axes, maps: Maps, layout: Layout, levels: Array) -> None:
    """Draw the heads between the last two ``levels``, and list their marks below."""
    n, (first, last), (top, chin, crown) = len(maps.edges), ax.get_xlim(), levels
    width, places = min(_HEAD_WIDTH, _STRIP / n), (maps.edges - first) / (last - first)
    centres, zoom = spread(places, width, _STRIP), width / _HEAD_WIDTH
    scale = maps.scale(np.array([by_site(np.diag(x), layout) for x in maps.values]))
    line, labelled = (chin - top) / 5.5, n <= _MOST_LABELLED
    for k, (place, centre) in enumerate(zip(places, centres, strict=True)):
        head = ax.inset_axes((centre - width / 2, chin, width, crown - chin))
        draw_channels(head, layout, maps, k, scale, 0.8 * zoom**2)
        pairs = draw_pairs(head, layout, maps, k, len(PAIR_COLOURS), zoom**0.5)
        head.set_anchor("S")
        for outline in head.lines:
            outline.set_linewidth(0.7)
        lines = maps.titles[k].strip().splitlines()
        title = "\n".join(lines[: None if labelled else 1])
        head.set_title(title, fontsize=9 if n <= 4 else 8 if n <= 8 else 6, pad=2)
        texts = [_leaders(maps, k, layout, int(30 * zoom)), *pairs] if labelled else []
        coloured = zip(texts, ("k", *PAIR_COLOURS), strict=False)
        for i, (text, colour) in enumerate(coloured):
            ax.text(
                centre,
                chin - (i + 0.9) * line,
                text if len(text) <= 38 * zoom else "",
                transform=ax.transAxes,
                color=colour,
                size=8,
                weight="normal" if i else "bold",
                ha="center",
            )
        foot = chin - (len(texts) + 0.3) * line
        ax.plot(
            [place, centre, centre],
            [top, min(top + line, foot), foot],
            "0.15",
            lw=0.6,
            transform=ax.transAxes,
        )
    beside, height = centres[-1] + width / 2 + 0.015, crown - chin
    bar = ax.inset_axes((beside, chin + height / 10, 0.014, 0.8 * height))
    label = maps.label if maps.in_decibels else "Effect size"
    ax.figure.colorbar(scale, cax=bar).set_label(label, fontsize=8)
    bar.tick_params(labelsize=8)


def _leaders(maps: Maps, k: int, layout: Layout, n_letters: int) -> str:
    """Name the strongest leading or significant channels that fit on a line."""
    rows = np.concatenate(layout.members)
    chosen = maps.leading[k] if maps.leading.any() else np.diag(maps.marked[k])
    rows = rows[np.argsort(-np.diag(maps.effects[k])[rows], kind="stable")]
    names = [maps.info.ch_names[x] for x in rows[chosen[rows]][:4]]
    fitting = np.cumsum([len(x) + 2 for x in names]) <= n_letters + 2
    return plain(", ".join(names[: max(fitting.sum(), 1)]))


def stagger(ranges: Array, gap: float) -> Array:
    """Give each range the first row in which it stays ``gap`` clear of the others."""
    rows = np.zeros(len(ranges), int)
    for k, (low, high) in enumerate(ranges):
        near = (ranges[:k, 0] < high + gap) & (ranges[:k, 1] > low - gap)
        rows[k] = min(set(range(k + 1)) - set(rows[:k][near].tolist()))
    return rows


def interval_rows(found: EdgeSet) -> tuple[Array, Array]:
    """Return the 95% intervals, and rows in which they do not merge."""
    ranges = intervals(found, 0.95)
    return ranges, stagger(ranges, np.ptp(found.freqs) / 100)


def draw_edges(
    ax: Axes, found: EdgeSet, top: float = 1, bars: bool = True
) -> list[Artist]:
    """Draw each edge up to a share of the height, and return the legend's keys.

    With ``bars``, each interval lies at the foot of its edge.
    """
    ranges, rows = interval_rows(found)
    shaky = found.stability < STABLE
    for edge, ends, row, dashed in zip(found.edges, ranges, rows, shaky, strict=True):
        ax.axvline(edge, 0, top, color="0.15", ls="--" if dashed else "-", lw=0.8)
        foot, across = [_FOOT * (row + 1)] * 2, ax.get_xaxis_transform()
        if bars:
            ax.plot(ends, foot, "k", lw=3, solid_capstyle="butt", transform=across)
    ax.set_xlim(found.freqs[0], found.freqs[-1])
    keys: list[Artist] = []
    if not len(found.edges):
        keys.append(Line2D([], [], ls="", label="No edge was found"))
    if not shaky.all():
        keys.append(Line2D([], [], c="0.15", lw=0.8, label="Edge"))
    if shaky.any():
        keys.append(Line2D([], [], c="0.15", lw=0.8, ls="--", label="Unstable edge"))
    if found.draws.size:
        bar: dict = dict(lw=3, solid_capstyle="butt", label="95% interval")
        keys.append(Line2D([], [], c="k", **bar))
    return keys


def shade_bands(
    ax: Axes, found: EdgeSet, names: dict[str, Bounds], top: float = 1
) -> None:
    """Colour each named band up to a share of the height, and write its name there."""
    for name, bounds in names.items():
        low, high = found.edges[list(bounds)]
        ax.axvspan(low, high, 0, top, fc=COLOURS[_SHADES[name]], alpha=0.25, zorder=0)
        narrow = high - low < 0.0105 * len(name) * np.ptp(found.freqs)
        ax.text(
            (low + high) / 2,
            top - 0.012,
            name,
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            size="small",
            rotation=90 if narrow else 0,
        )


def plot_discrepancy(
    found: EdgeSet,
    curves: Curves,
    names: dict[str, Bounds],
    unit: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each width's discrepancy over the central 95% of its replicates."""
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.8))
    for k, envelope in enumerate(curves.null_envelope.swapaxes(0, 1)):
        ax.fill_between(found.freqs, *envelope, color=_colour(k), alpha=0.2, lw=0)
    null = Patch(color=COLOURS[0], alpha=0.2, lw=0, label="Null, central 95%")
    keys: list[Artist] = []
    rows = zip(found.widths, curves.discrepancy, strict=True)
    for k, (width, curve) in enumerate(rows):
        label = f"Width {hertz(width)} Hz"
        keys += ax.plot(found.freqs, curve, color=_colour(k), lw=1.4, label=label)
    _draw(ax, found, names, [*keys, null], f"Discrepancy ({unit})")
    _scale(ax, curves)
    return finish(fig, show)


def plot_scores(
    found: EdgeSet, names: dict[str, Bounds], axes: AxesLike, show: bool
) -> Figure:
    """Draw the search's scores and threshold, and what decided on each edge."""
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.8))
    keys: list[Artist] = [
        ax.axhline(found.threshold, color="0.3", ls=":", label="Search's threshold")
    ]
    if np.isfinite(found.tests).any():
        scores, thresholds = found.tests.T
        style: dict = dict(ls="", zorder=5, c="k")
        keys += ax.plot(found.edges, scores, marker="o", label="Edge's score", **style)
        style |= dict(marker="^", ms=6, mfc="w", label="Edge's threshold")
        keys += ax.plot(found.edges, thresholds, **style)
    best = np.fmax.reduce(found.scores)
    keys[:0] = ax.plot(found.freqs, best, color=COLOURS[0], label="Largest score")
    _draw(ax, found, names, keys, "Score (SDs above the null)")
    return finish(fig, show)


def plot_null_draws(
    found: EdgeSet, curves: Curves, unit: str, axes: AxesLike, show: bool
) -> Figure:
    """Draw the discrepancy over single replicates, one panel for each width."""
    fig, panels = get_axes(axes, len(found.widths), (6.2, 1.6), sharex=True)
    for k, ax in enumerate(panels):
        draws = ax.plot(found.freqs, curves.null_draws[:, k].T, color="0.7", lw=0.4)
        (line,) = ax.plot(found.freqs, curves.discrepancy[k], color=_colour(k))
        draw_edges(ax, found)
        ax.set_title(
            f"Width {hertz(found.widths[k])} Hz", loc="left", fontsize="medium"
        )
        tidy(ax, FREQUENCY if ax is panels[-1] else "", f"Discrepancy\n({unit})")
        if not k:
            labels = ["Observed", f"{len(draws)} null replicates"]
            ax.legend([line, draws[0]], labels, loc="upper right", fontsize="small")
    return finish(fig, show)


def _colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def _scale(ax: Axes, curves: Curves) -> None:
    """Use a log axis when the null and the data differ too much to share one."""
    peaks = np.nanmax(curves.discrepancy), np.nanmax(curves.null_mean)
    if max(peaks) > 50 * min(peaks) > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=-0.08 * max(peaks))


def _draw(
    ax: Axes, found: EdgeSet, names: dict[str, Bounds], keys: list[Artist], ylabel: str
) -> None:
    ax.margins(y=0.12)
    shade_bands(ax, found, names)
    legend_beside(ax, [*keys, *draw_edges(ax, found)])
    tidy(ax, FREQUENCY, ylabel)


def plot_cohort(
    rows: list[tuple[EdgeSet, tuple[float, float] | None]],
    names: list[str],
    band: str,
    reference: tuple[float, float] | None,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the group, which is the first row, and then the subjects."""
    group = rows[0][0]
    ranges, lanes = interval_rows(group)
    height = float(np.clip(1.4 + 0.14 * len(rows), 2.6, 9))
    fig, (ax,) = get_axes(axes, 1, (6.2, height))
    thickness = min(40 * height / (len(rows) + 2), 7)
    pitch = max(len(rows) / 70, 0.45)  # between the rows of the group's intervals
    places = np.r_[-pitch * (1 + lanes.max(initial=0) / 2), np.arange(1, len(rows))]
    for place, (found, limits) in zip(places, rows, strict=True):
        if limits is not None:
            ax.hlines(place, *limits, color=COLOURS[5], lw=thickness)
        if place > 0:
            ax.plot(found.edges, [place] * len(found.edges), "k|", ms=thickness)
    errors = np.abs(ranges.T - group.edges)
    style: dict = dict(ms=3.5, lw=1.2, capsize=2.5)
    ax.errorbar(
        group.edges, -pitch * (1 + lanes), None, errors, "D", c=COLOURS[1], **style
    )
    ax.axhline(0.25, c="0.5", lw=0.6)
    for edge in group.edges:
        ax.axvline(edge, color=COLOURS[1], ls="--", lw=0.6, zorder=1)
    keys: list[Artist] = [
        Line2D([], [], ls="", marker="|", c="k", label="Subject's edge"),
        Line2D(
            [], [], marker="D", ms=4, c=COLOURS[1], label="Group edge, 95% interval"
        ),
        Patch(color=COLOURS[5], label=f"Detected {band}"),
    ]
    if reference is not None:
        label = f"Conventional {reference[0]:g}-{reference[1]:g} Hz"
        keys.append(ax.axvspan(*reference, color="0.9", zorder=0, label=label))
    label_rows(ax, [places[0]], ["Group"], places[1:], names)
    ax.set_ylim(len(rows) - 0.3, 2 * places[0] - 0.2)
    if not any(len(found.edges) for found, _ in rows):
        ax.set_xlim(group.freqs[0], group.freqs[-1])
    ax.use_sticky_edges = False
    legend_beside(ax, keys, n_above=2)
    tidy(ax, FREQUENCY, "Subject")
    return finish(fig, show)
