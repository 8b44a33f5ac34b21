"""Contributions on the head."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from .._base.text import plain
from .._base.types import Array
from .common import COLOURS, finish, get_axes
from .matrices import Maps, plot_nothing
from .sensors import Layout, find_layouts
from .types import AxesLike, Sphere

_HALO = [withStroke(linewidth=2, foreground="w")]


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
    layouts = find_layouts(maps.info, ch_type, sphere)
    heads = [(layout, k) for layout in layouts for k in range(len(maps.titles))]
    n_columns = -(-len(maps.titles) // -(-len(maps.titles) // 4))
    side = 3.8 if show_names else 2.7
    fig, panels = get_axes(axes, len(heads), (side, side + 0.2), max(n_columns, 2))
    values = [by_site(np.diag(maps.values[k]), layout) for layout, k in heads]
    scale = maps.scale(np.concatenate(values))
    for ax, (layout, k), own in zip(panels, heads, values, strict=True):
        draw_head(ax, layout, own, np.diag(maps.marked[k]), scale)
        x, y = layout.positions[by_site(maps.leading[k], layout) > 0].T
        size = float(np.clip(4500 / len(own), 36, 110))
        ax.scatter(
            x, y, size, "none", edgecolors="k", lw=0.9, zorder=5, path_effects=_HALO
        )
        _draw_pairs(ax, layout, np.where(maps.marked[k], maps.effects[k], 0), n_pairs)
        for position, members in zip(layout.positions, layout.members, strict=True):
            if show_names:
                name = plain(maps.info.ch_names[members[0]])
                ax.annotate(
                    name,
                    position,
                    (0, 3),
                    "data",
                    "offset points",
                    ha="center",
                    size=6.5,
                )
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        ax.set_title(prefix + maps.titles[k], fontsize="medium")
    maps.add_colorbar(fig, panels, scale)
    if axes is None:
        keys = [
            Line2D(
                [], [], ls="", marker="o", c="k", ms=4, label=f"Channel: {maps.meaning}"
            )
        ]
        if maps.leading.any():
            label = f"Leading ({100 * maps.confidence:g}%)"
            keys.append(
                Line2D([], [], ls="", marker="o", c="k", mfc="w", ms=8, label=label)
            )
        if n_pairs:
            kind = "lagged pairs" if maps.pairs == "lagged" else "pairs"
            keys.append(
                Line2D([], [], c=COLOURS[0], label=f"Strongest significant {kind}")
            )
        fig.legend(
            handles=keys,
            loc="outside lower center",
            ncols=3 if len(heads) > 1 else 1,
            columnspacing=1,
            handletextpad=0.4,
            frameon=False,
            fontsize="small",
        )
    return finish(fig, show)


def by_site(values: Array, layout: Layout) -> Array:
    """Average the channels that share a site."""
    return np.array([values[members].mean() for members in layout.members])


def draw_head(
    ax: Axes, layout: Layout, values: Array, marked: Array, scale: ScalarMappable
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
    size = float(np.clip(900 / len(values), 7, 26))
    x, y = layout.positions.T
    ax.scatter(x[~chosen], y[~chosen], size / 2, "none", edgecolors="0.45", lw=0.5)
    ax.scatter(x[chosen], y[chosen], size, "k", edgecolors="w", lw=0.5, zorder=5)


def _draw_pairs(ax: Axes, layout: Layout, effects: Array, n_pairs: int) -> None:
    """Join the sites with the largest effects; thicker is stronger."""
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
