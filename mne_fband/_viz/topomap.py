"""Contributions on the head."""

from functools import partial

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._base.text import plain
from .._base.types import Array
from .common import add_keys, finish, get_axes
from .maps import Maps, plot_nothing
from .pairs import draw_pairs, pair_key
from .sensors import Layout, find_layouts
from .types import AxesLike, Sphere

_MUTED = "0.3"


def plot_topomaps(
    maps: Maps,
    ch_type: str | None,
    n_pairs: int,
    show_names: bool,
    sphere: Sphere,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and edge."""
    if not maps.titles:
        return plot_nothing(axes, show)
    fig, heads = _lay_out(maps, ch_type, show_names, sphere, axes)
    values = [by_site(np.diag(maps.values[k]), layout) for _, layout, k in heads]
    scale = maps.scale(np.concatenate(values))
    for ax, layout, k in heads:
        draw_channels(ax, layout, maps, k, scale)
        draw_pairs(ax, layout, maps, k, n_pairs)
    maps.add_colorbar(fig, [ax for ax, *_ in heads], scale)
    if axes is None:
        keys = channel_keys(maps) + [pair_key(maps)] * bool(n_pairs)
        add_keys(fig, keys, 2 if len(heads) > 1 else 1, maps.verdicts)
    return finish(fig, show)


def plot_pairs(
    maps: Maps,
    ch_type: str | None,
    n_pairs: int,
    show_names: bool,
    sphere: Sphere,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the strongest pairs on a blank head for each channel type and edge."""
    if not maps.titles:
        return plot_nothing(axes, show)
    fig, heads = _lay_out(maps, ch_type, show_names, sphere, axes)
    blank = ScalarMappable(Normalize(0, 1), ListedColormap(["w"]))
    for ax, layout, k in heads:
        unmarked = np.zeros(maps.info["nchan"])
        draw_head(ax, layout, by_site(unmarked, layout), unmarked, blank)
        draw_pairs(ax, layout, maps, k, n_pairs)
    if axes is None:
        add_keys(fig, [pair_key(maps)], 1)
    return finish(fig, show)


def _lay_out(
    maps: Maps, ch_type: str | None, show_names: bool, sphere: Sphere, axes: AxesLike
) -> tuple[Figure, list[tuple[Axes, Layout, int]]]:
    """Give each channel type and edge its titled axes."""
    layouts, titles = find_layouts(maps.info, ch_type, sphere), maps.titles
    heads = [(layout, k) for layout in layouts for k in range(len(titles))]
    n_columns = max(-(-len(titles) // -(-len(titles) // 4)), 2)
    side = 3.8 if show_names else min(2.7, 6.8 / n_columns)
    fig, panels = get_axes(axes, len(heads), (side, side + 0.5), n_columns)
    for ax, (layout, k) in zip(panels, heads, strict=True):
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        ax.set_title(prefix + titles[k], fontsize="medium")
        for position, members in zip(layout.positions, layout.members, strict=True):
            if show_names:
                name = plain(maps.info.ch_names[members[0]])
                above = (0, 3), "data", "offset points"
                ax.annotate(name, position, *above, ha="center", size=6.5)
    return fig, [(ax, *head) for ax, head in zip(panels, heads, strict=True)]


def draw_channels(
    ax: Axes, layout: Layout, maps: Maps, k: int, scale: ScalarMappable, zoom: float = 1
) -> None:
    """Draw one edge's single channels, with marks whose area is ``zoom`` the usual."""
    values = by_site(np.diag(maps.values[k]), layout)
    ranked = bool(maps.leading.any())
    # Most channels can be significant, so their dots must not outshine the leaders.
    draw_head(ax, layout, values, np.diag(maps.marked[k]), scale, zoom, ranked)
    x, y = layout.positions[by_site(maps.leading[k], layout) > 0].T
    size = zoom * float(np.clip(3600 / len(values), 30, 80))
    ax.scatter(x, y, size, "k", edgecolors="w", lw=0.9 * zoom**0.3, zorder=6)


def channel_keys(maps: Maps) -> list[Artist]:
    """Explain the dots."""
    dot, label = partial(Line2D, [], [], ls="", marker="o"), f"Channel: {maps.meaning}"
    if not maps.leading.any():
        return [dot(c="k", ms=3.5, label=label)]
    leading = f"Leading channel ({100 * maps.confidence:g}%)"
    return [dot(c="k", ms=6, label=leading), dot(c=_MUTED, ms=2, label=label)]


def by_site(values: Array, layout: Layout) -> Array:
    """Average the channels that share a site."""
    return np.array([values[members].mean() for members in layout.members])


def draw_head(
    ax: Axes,
    layout: Layout,
    values: Array,
    marked: Array,
    scale: ScalarMappable,
    zoom: float = 1,
    muted: bool = False,
) -> None:
    """Colour a head by site, and fill the dots of the ``marked`` channels."""
    known = np.isfinite(values)
    mne.viz.plot_topomap(
        np.where(known, values, values[known].mean() if known.any() else 0),
        layout.positions,
        sensors=False,
        contours=0,
        sphere=layout.sphere,
        extrapolate="head",
        res=128,
        cmap=scale.cmap,
        vlim=(scale.norm.vmin, scale.norm.vmax),
        axes=ax,
        show=False,
    )
    chosen = by_site(marked, layout) > 0
    size = zoom * float(np.clip(900 / len(values), 7, 26))
    (x, y), rim = layout.positions.T, 0.5 * zoom**0.5
    if muted:
        ax.scatter(x[chosen], y[chosen], size / 2, _MUTED, lw=0, zorder=5)
    else:
        ax.scatter(x[chosen], y[chosen], size, "k", edgecolors="w", lw=rim, zorder=5)
    style: dict = dict(edgecolors="0.45", lw=rim / (1 + muted))
    ax.scatter(x[~chosen], y[~chosen], size / 2, "none", **style)
