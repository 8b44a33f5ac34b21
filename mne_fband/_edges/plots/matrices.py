"""Channel-by-channel matrices."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ..._base.text import plain
from ..._base.types import Array
from ..._recording.channels.regions import arrange
from ..._viz.common import finish, get_axes
from ..._viz.maps import Maps, plot_nothing
from ..._viz.types import AxesLike

_MOST_NAMES, _MOST_SIDES = 32, 40  # labels that fit along an axis


def plot_matrices(maps: Maps, axes: AxesLike, show: bool) -> Figure:
    """Draw a matrix for each edge."""
    if not maps.titles:
        return plot_nothing(axes, show)
    order, regions, sides = arrange(maps.info)
    names = [plain(maps.info.ch_names[k]) for k in order]
    fig, panels = get_axes(axes, len(maps.titles), (3.1, 3.1), 2)
    single = np.eye(len(order), dtype=bool)
    if maps.in_decibels and maps.name == "effect_size" and len(order) > 1:
        # Single channels have another unit than the pairs.
        values = np.where(single, np.nan, maps.values)
        maps = maps._replace(values=values, in_decibels=False)
    pairs = maps.values[:, ~single]
    scale = maps.scale(pairs if pairs.size else maps.values)
    norm, grid = cast("Normalize", scale.norm), np.ix_(order, order)
    for ax, title, values, marked in zip(
        panels, maps.titles, maps.values, maps.marked, strict=True
    ):
        ax.imshow(values[grid], scale.cmap, norm, interpolation="nearest")
        hidden = np.where(np.triu(~marked[grid], 1), 1, np.nan)
        ax.imshow(hidden, ListedColormap(["0.85"]), interpolation="nearest")
        _label(ax, names, regions, sides)
        ax.set_title(title.strip(), fontsize="medium")
    maps.add_colorbar(fig, panels, scale, bool((maps.values > norm.vmax).any()))
    if axes is None:
        key = "L, M, R: left, middle, right. " * _by_region(names, sides)
        note = f"{key}Above the diagonal, pairs are grey unless {maps.meaning}"
        fig.supxlabel(note, fontsize="x-small", wrap=True)
    return finish(fig, show)


def _by_region(names: list[str], sides: Array) -> bool:
    return len(names) > _MOST_NAMES and any(sides)


def _runs(*keys: Array) -> tuple[Array, Array]:
    """Return where each run of equal keys starts, and its middle."""
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    starts = np.r_[0, np.flatnonzero(changes) + 1]
    return starts, (starts + np.r_[starts[1:], len(keys[0])] - 1) / 2


def _label(ax: Axes, names: list[str], regions: Array, sides: Array) -> None:
    """Rule the regions off, and name them or, if they are few, the channels."""
    starts, middles = _runs(regions)
    for rule in (ax.axhline, ax.axvline):
        for start in starts[1:]:
            rule(start - 0.5, color="0.2", lw=0.5)
    ax.tick_params(which="both", length=0)
    if not _by_region(names, sides):
        ticks = range(0, len(names), -(-len(names) // _MOST_NAMES))
        shown, size = [names[k] for k in ticks], min(9, 165 / len(ticks))
        ax.set_xticks(ticks, shown, rotation=90, fontsize=size)
        ax.set_yticks(ticks, shown, fontsize=size)
        return
    firsts, centres = _runs(regions, sides)
    roomy = 2 * (centres - firsts) + 1 > len(names) / _MOST_SIDES
    firsts, centres = firsts[roomy], centres[roomy]
    for axis, turn in ((ax.xaxis, 90), (ax.yaxis, 0)):
        axis.remove_overlapping_locs = False
        axis.set_ticks(middles, regions[starts], rotation=turn, fontsize=8)
        axis.set_ticks(centres, sides[firsts], minor=True, fontsize=6)
        axis.set_tick_params(which="major", pad=11)
        axis.set_tick_params(which="minor", pad=2)
