"""The power spectrum with the bands on it, and a head over each edge."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.optimize import isotonic_regression

from ..._base.types import Array
from ..._stats.bands.found import EdgeSet
from ..._stats.bands.labels import Bounds
from ..._viz.common import FREQUENCY, add_keys, finish, get_axes, power_axis, tidy
from ..._viz.maps import Maps
from ..._viz.sensors import Layout, find_layouts
from ..._viz.topomap import by_site, channel_keys, draw_channels, draw_pairs, pair_key
from ..._viz.types import AxesLike
from .marks import draw_edges, shade_bands

# Shares of the axes, whose upper part holds the heads.
_TOP, _CHIN, _HEAD_HEIGHT = 0.56, 0.62, 0.29
_HEAD_WIDTH, _STRIP = 0.21, 0.88
_MOST_LABELLED, _N_PAIRS = 5, 5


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
    top = 1 if layout is None else _TOP
    fig, (ax,) = get_axes(axes, 1, (6.2, 3 if layout is None else 4.5))
    keys = _draw_spectra(ax, spectra, found.freqs, top)
    shade_bands(ax, found, names, top)
    keys += draw_edges(ax, found, top)
    if maps is not None and layout is not None:
        _draw_heads(ax, maps, layout)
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
    ax.set_yticks([y for y in ax.get_yticks() if low <= y <= high])
    ax.spines["left"].set_bounds(low, high)
    tidy(ax, FREQUENCY, "")
    ax.set_ylabel(ylabel, y=top / 2)
    return keys


def spread(wanted: Array, width: float, room: float) -> Array:
    """Move sorted centres as little as lets boxes of one width fit in [0, room]."""
    offsets = width * np.arange(len(wanted))
    firsts = isotonic_regression(wanted - offsets).x
    return offsets + firsts.clip(width / 2, room - offsets[-1] - width / 2)


def _draw_heads(ax: Axes, maps: Maps, layout: Layout) -> None:
    n, (first, last) = len(maps.edges), ax.get_xlim()
    width, places = min(_HEAD_WIDTH, _STRIP / n), (maps.edges - first) / (last - first)
    centres = spread(places, width, _STRIP)
    scale = maps.scale(np.array([by_site(np.diag(x), layout) for x in maps.values]))
    for k, (place, centre) in enumerate(zip(places, centres, strict=True)):
        head = ax.inset_axes((centre - width / 2, _CHIN, width, _HEAD_HEIGHT))
        draw_channels(head, layout, maps, k, scale, 0.3 * (width / _HEAD_WIDTH) ** 2)
        draw_pairs(head, layout, maps, k, _N_PAIRS, 0.55 * width / _HEAD_WIDTH)
        head.set_anchor("S")
        for outline in head.lines:
            outline.set_linewidth(0.7)
        lines = maps.titles[k].strip().splitlines()
        title = "\n".join(lines[: None if n <= _MOST_LABELLED else 1])
        head.set_title(title, fontsize=8 if n <= 8 else 6, pad=2)
        ax.plot([place, centre], [_TOP, _CHIN], "0.15", lw=0.6, transform=ax.transAxes)
    beside = centres[-1] + width / 2 + 0.015
    bar = ax.inset_axes((beside, _CHIN + 0.02, 0.014, _HEAD_HEIGHT - 0.04))
    ax.figure.colorbar(scale, cax=bar).set_label(
        maps.label if maps.in_decibels else "Effect size", fontsize=8
    )
    bar.tick_params(labelsize=8)
