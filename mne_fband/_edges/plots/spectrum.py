"""The main figure: the spectrum, how it swings, and a head over each edge."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from ..._base.text import plain
from ..._base.types import Array
from ..._stats.bands.found import EdgeSet, intervals
from ..._stats.bands.labels import Bounds
from ..._viz.common import (
    COLOURS,
    FREQUENCY,
    add_keys,
    finish,
    get_axes,
    power_axis,
    tidy,
)
from ..._viz.maps import Maps
from ..._viz.pairs import PAIR_COLOURS, draw_pairs, pair_key
from ..._viz.sensors import Layout, find_layouts
from ..._viz.topomap import by_site, channel_keys, draw_channels
from ..._viz.types import AxesLike
from .marks import draw_edges, shade_bands

# The heights in inches of the parts, which share one axes.
_SPECTRUM, _SWING, _LIST, _HEAD, _TITLE = 1.5, 1.5, 0.85, 2.3, 0.35
_HEAD_WIDTH, _STRIP = 0.38, 0.9  # shares of the axes
_MOST_LABELLED = 5  # heads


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
    layout = _find_layout(maps, spectra.ch_type)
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
        keys += [*channel_keys(maps), pair_key(maps)]
    if axes is None:
        n_columns = len(keys) if len(keys) <= 4 else -(-len(keys) // 2)
        notes = maps.verdicts if maps is not None and layout is not None else []
        add_keys(fig, keys, n_columns, notes)
    return finish(fig, show)


def _find_layout(maps: Maps | None, ch_type: str) -> Layout | None:
    if maps is None or not len(maps.edges):
        return None
    try:
        return find_layouts(maps.info, ch_type, None)[0]
    except ValueError:
        return None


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
        for i, (text, colour) in enumerate(
            zip(texts, ("k", *PAIR_COLOURS), strict=False)
        ):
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
