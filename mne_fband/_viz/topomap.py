"""Contributions on the head."""

from functools import partial

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from .._base.text import plain
from .._base.types import Array
from .common import COLOURS, add_keys, finish, get_axes
from .maps import Maps, plot_nothing
from .sensors import Layout, find_layouts
from .types import AxesLike, Sphere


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
        _draw_pairs(ax, layout, maps, k, n_pairs)
    maps.add_colorbar(fig, [ax for ax, *_ in heads], scale)
    if axes is None:
        keys = channel_keys(maps) + [_pair_key(maps)] * bool(n_pairs)
        add_keys(fig, keys, 3 if len(heads) > 1 else 1)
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
        _draw_pairs(ax, layout, maps, k, n_pairs)
    if axes is None:
        add_keys(fig, [_pair_key(maps)], 1)
    return finish(fig, show)


def _lay_out(
    maps: Maps, ch_type: str | None, show_names: bool, sphere: Sphere, axes: AxesLike
) -> tuple[Figure, list[tuple[Axes, Layout, int]]]:
    """Give each channel type and edge its titled axes."""
    layouts, titles = find_layouts(maps.info, ch_type, sphere), maps.titles
    heads = [(layout, k) for layout in layouts for k in range(len(titles))]
    n_columns = max(-(-len(titles) // -(-len(titles) // 4)), 2)
    side = 3.8 if show_names else min(2.7, 6.8 / n_columns)
    fig, panels = get_axes(axes, len(heads), (side, side + 0.3), n_columns)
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
    draw_head(ax, layout, values, np.diag(maps.marked[k]), scale, zoom)
    x, y = layout.positions[by_site(maps.leading[k], layout) > 0].T
    size = zoom * float(np.clip(4500 / len(values), 36, 110))
    halo = [withStroke(linewidth=2 * zoom**0.3, foreground="w")]
    style: dict = dict(edgecolors="k", lw=0.9 * zoom**0.3, path_effects=halo)
    ax.scatter(x, y, size, "none", zorder=5, **style)


def channel_keys(maps: Maps) -> list[Artist]:
    """Explain the dots and the rings."""
    dot = partial(Line2D, [], [], ls="", marker="o", c="k")
    keys: list[Artist] = [dot(ms=3.5, label=f"Channel: {maps.meaning}")]
    if maps.leading.any():
        label = f"Leading channel ({100 * maps.confidence:g}%)"
        keys.append(dot(mfc="w", ms=7, label=label))
    return keys


def _pair_key(maps: Maps) -> Artist:
    kind = "lagged pairs" if maps.pairs == "lagged" else "pairs"
    return Line2D([], [], c=COLOURS[0], label=f"Strongest significant {kind}")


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
    ax.scatter(x[~chosen], y[~chosen], size / 2, "none", edgecolors="0.45", lw=rim)
    ax.scatter(x[chosen], y[chosen], size, "k", edgecolors="w", lw=rim, zorder=5)


def _draw_pairs(ax: Axes, layout: Layout, maps: Maps, k: int, n_pairs: int) -> None:
    """Join the sites with one edge's largest marked effects; thicker is stronger."""
    effects = np.where(maps.marked[k], maps.effects[k], 0)
    channels = np.concatenate(layout.members)
    firsts = np.cumsum([0, *map(len, layout.members[:-1])])
    effects = effects[np.ix_(channels, channels)]
    for axis in (0, 1):
        effects = np.maximum.reduceat(effects, firsts, axis)
    pairs = np.transpose(np.triu_indices(len(firsts), 1))
    strengths = effects[*pairs.T]
    top = np.argsort(-strengths, kind="stable")[: min(n_pairs, (strengths > 0).sum())]
    if len(top):
        lines = LineCollection(
            list(layout.positions[pairs[top]]),
            colors=COLOURS[0],
            linewidths=1.8 * strengths[top] / strengths[top[0]],
            path_effects=[withStroke(linewidth=2.6, foreground="w")],
            zorder=4,
        )
        ax.add_collection(lines, autolim=False)
