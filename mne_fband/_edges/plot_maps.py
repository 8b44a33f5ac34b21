"""Contributions on the head and as matrices. Pairs are arcs, or arrows if one leads."""

from functools import partial
from typing import NamedTuple, cast

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import pdist, squareform

from .._recording.positions import arrange
from .._utils import Array
from .._utils.text import hertz, plain
from .._viz import AxesLike, MapStyle
from .._viz.drawing import (
    COLOURS,
    MUTED,
    Layout,
    add_keys,
    by_site,
    colour_scale,
    draw_head,
    find_layouts,
    finish,
    get_axes,
    head_grid,
    plot_nothing,
    tidy,
)

# Each matrix's label, and the value that means no effect.
_SCALES = {
    "effect_size": ("Effect size (ratio to null mean)", 1.0),
    "statistic": ("Discrepancy", 0.0),
    "pvalues": ("Corrected p-value", 0.0),
    "uncorrected_pvalues": ("Uncorrected p-value", 0.0),
    "share_significant": ("Share of subjects significant", 0.0),
    "mean_pvalue": ("Mean p-value", 0.0),
    "n_subjects": ("Subjects", 0.0),
}
PAIR_COLOURS = COLOURS[0], COLOURS[2], "#5E3C99"  # which stand out from the map
_NEIGHBOURS = 1.6  # times the distance to the nearest site
_MOST_NAMES, _MOST_SIDES = 32, 40  # labels that fit along an axis
_LABEL = "Swing (dB)"


class Maps(NamedTuple):
    """What to draw; the arrays have shape (n_edges, n_channels, n_channels)."""

    info: mne.Info
    edges: Array
    labels: list[str]
    name: str
    values: Array
    effects: Array
    direction: Array  # positive where the row leads, and NaN if there is none
    marked: Array
    meaning: str
    leading: Array  # (n_edges, n_channels)
    confidence: float  # of those
    pairs: str
    in_decibels: bool  # whether the effects of single channels are
    verdicts: list[str]  # on the differences between the maps
    style: MapStyle

    @property
    def titles(self) -> list[str]:
        """Each edge's frequency, above the bands that it bounds."""
        return [
            f"{hertz(edge)} Hz\n" + plain(label.replace("; ", "\n"))
            for edge, label in zip(self.edges, self.labels, strict=True)
        ]

    @property
    def label(self) -> str:
        """What the values of single channels are."""
        swing = self.in_decibels and self.name == "effect_size"
        return "Swing (dB)" if swing else _SCALES[self.name][0]

    def scale(self, shown: Array) -> ScalarMappable:
        """Return one colour scale for all that is ``shown``; darker is stronger."""
        low = self.style.vlim[0]
        if low is None:
            low = _SCALES[self.name][1]
            # Noise alone swings by some dB, and would colour the whole head.
            if self.label == "Swing (dB)" and np.isfinite(shown).any():
                low = np.nanmin(shown)
        high = np.fmax.reduce(shown, axis=None, initial=low)
        high = high if high > low else low + 1
        high = 1.0 if self.name == "share_significant" else high
        cmap = "YlOrRd_r" if "pvalue" in self.name else "YlOrRd"
        return colour_scale(self.style, low, high, cmap)

    def add_colorbar(
        self, fig: Figure, axes: list[Axes], scale: ScalarMappable, more: bool = False
    ) -> None:
        """Draw any colour bar, with a point if there is ``more`` above its end."""
        if self.style.colorbar:
            shrink = 0.8 if len(axes) <= 4 else 0.5
            label, extend = self.label, "max" if more else "neither"
            fig.colorbar(scale, ax=axes, label=label, shrink=shrink, extend=extend)


def plot_topomaps(
    maps: Maps,
    coloured: bool,
    n_pairs: int,
    show_names: bool,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and edge, with its strongest pairs."""
    if not maps.titles:
        return plot_nothing(axes, show)
    side = 3.8 if show_names else min(2.7, 6.8 / min(len(maps.titles), 4))
    fig, cells = head_grid(maps.info, maps.titles, maps.style, (side, side + 0.5), axes)
    values = [by_site(np.diag(maps.values[k]), layout) for _, layout, k in cells]
    scale, blank = maps.scale(np.concatenate(values)), np.zeros(maps.info["nchan"])
    white = ScalarMappable(Normalize(0, 1), ListedColormap(["w"]))
    for ax, layout, k in cells:
        if coloured:
            draw_channels(ax, layout, maps, k, scale)
        else:
            draw_head(ax, layout, by_site(blank, layout), blank, white)
        draw_pairs(ax, layout, maps, k, n_pairs)
        if show_names:
            _name_sites(ax, layout, maps.info.ch_names)
    if coloured:
        maps.add_colorbar(fig, [ax for ax, *_ in cells], scale)
    if axes is None and coloured:
        keys = channel_keys(maps) + ([pair_key(maps)] if n_pairs else [])
        add_keys(fig, keys, min(len(cells), 2), maps.verdicts)
    elif axes is None:
        add_keys(fig, [pair_key(maps)], 1)
    return finish(fig, show)


def _name_sites(ax: Axes, layout: Layout, names: list[str]) -> None:
    above = (0, 3), "data", "offset points"
    for position, members in zip(layout.positions, layout.members, strict=True):
        ax.annotate(plain(names[members[0]]), position, *above, ha="center", size=6.5)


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
    return [dot(c="k", ms=6, label=leading), dot(c=MUTED, ms=2, label=label)]


def draw_pairs(
    ax: Axes, layout: Layout, maps: Maps, k: int, n_pairs: int, zoom: float = 1
) -> list[str]:
    """Join the sites with one edge's most telling effects, and return their names."""
    effects = np.where(maps.marked[k], maps.effects[k], 0)
    channels = np.concatenate(layout.members)
    firsts = np.cumsum([0, *map(len, layout.members[:-1])])
    pooled = effects[np.ix_(channels, channels)]
    for axis in (0, 1):
        pooled = np.maximum.reduceat(pooled, firsts, axis)
    names = []
    for i, pair in enumerate(choose_pairs(pooled, layout.positions, n_pairs)):
        rows, columns = (layout.members[x] for x in pair)
        between = effects[np.ix_(rows, columns)]
        a, b = np.unravel_index(between.argmax(), between.shape)
        ends = np.array([rows[a], columns[b]])
        lead = maps.direction[k, rows[a], columns[b]]
        order, directed = slice(None, None, -1 if lead < 0 else 1), abs(lead) > 0
        start, stop = layout.positions[pair[order]]
        # Bowed towards the middle of the head, arcs in one row of sites stay apart.
        side = np.sign(np.linalg.det([start, stop]))
        arc = FancyArrowPatch(
            tuple(start),
            tuple(stop),
            arrowstyle="-|>" if directed else "-",
            connectionstyle=f"arc3,rad={-0.3 * side}",
            mutation_scale=11 * zoom,
            shrinkA=0,
            shrinkB=0,
            color=PAIR_COLOURS[i % len(PAIR_COLOURS)],
            lw=1.5 * zoom,
            path_effects=[withStroke(linewidth=2.8 * zoom, foreground="w")],
            zorder=7,
        )
        ax.add_artist(arc)
        joint = " \N{RIGHTWARDS ARROW} " if directed else "\N{EN DASH}"
        names.append(joint.join(plain(maps.info.ch_names[x]) for x in ends[order]))
    return names


def pair_key(maps: Maps) -> Artist:
    """Explain the arcs."""
    if maps.pairs != "lagged":
        return Line2D([], [], c=COLOURS[0], label="Strong significant pair")
    leader = "" if np.isnan(maps.direction).all() else ", from its leader"
    return Line2D([], [], c=COLOURS[0], label=f"Lagged pair{leader}")


def choose_pairs(effects: Array, positions: Array, n_pairs: int) -> Array:
    """Return the strongest (n, 2) pairs that say more than the map under them.

    Neighbours share their sources, so they are taken only if there is no other pair.
    A site has one line, so that each line can be followed.
    """
    distances = squareform(pdist(positions))
    nearest = np.sort(distances, axis=1)[:, 1]
    near = _NEIGHBOURS * np.maximum.outer(nearest, nearest)
    far = effects * (distances > near.clip(distances.max() / 4))
    effects = np.triu(far if far.any() else effects, 1)
    pairs, counts = np.argwhere(effects > 0), np.zeros(len(positions), int)
    chosen: list[Array] = []
    for pair in pairs[np.argsort(-effects[*pairs.T], kind="stable")]:
        if len(chosen) < n_pairs and not counts[pair].any():
            chosen.append(pair)
            counts[pair] += 1
    return np.reshape(chosen, (-1, 2)).astype(int)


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
    matrices = zip(panels, maps.titles, maps.values, maps.marked, strict=True)
    for ax, title, values, marked in matrices:
        ax.imshow(values[grid], scale.cmap, norm, interpolation="nearest")
        hidden = np.where(np.triu(~marked[grid], 1), 1, np.nan)
        ax.imshow(hidden, ListedColormap(["0.85"]), interpolation="nearest")
        _label(ax, names, regions, sides)
        ax.set_title(title.strip(), fontsize="medium")
    maps.add_colorbar(fig, panels, scale, bool((maps.values > norm.vmax).any()))
    if axes is None:
        key = "L, M, R: left, middle, right. " if _by_region(names, sides) else ""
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


def plot_swing(
    info: mne.Info,
    values: Array,
    intervals: Array,
    title: str,
    style: MapStyle,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each type with positions, and the channels in order of size."""
    kinds, ch_type = np.array(info.get_channel_types()), style.ch_type
    layouts: list[Layout] = []
    try:
        layouts = find_layouts(info, ch_type, style.sphere)
    except ValueError:
        if ch_type is not None and ch_type not in kinds:
            raise
    n = len(layouts) + 1
    fig, (*heads, ax) = get_axes(axes, n, (3.2, 2.7), n)
    if axes is None and (grid := ax.get_gridspec()):
        grid.set_width_ratios([1] * len(heads) + [1.9])
    shown = np.flatnonzero((kinds == ch_type) | (ch_type is None))
    shown = shown[np.argsort(-values[shown], kind="stable")]
    scale = colour_scale(style, values[shown].min(), values[shown].max(), "YlOrRd")
    for head, layout in zip(heads, layouts, strict=True):
        draw_head(head, layout, by_site(values, layout), np.zeros(len(values)), scale)
        prefix = f"{layout.kind}, " if len(heads) > 1 else ""
        head.set_title(prefix + plain(title), fontsize="medium")
    if heads:
        fig.colorbar(scale, ax=heads, label=_LABEL, shrink=0.7, location="bottom")
    else:
        ax.set_title(plain(title), fontsize="medium")
    places = np.arange(len(shown))
    low, high = intervals[shown].T
    ax.vlines(places, low, high, "0.45", lw=1, label="95% interval")
    ax.plot(places, values[shown], "ko", ms=3)
    named = places[:: -(-len(places) // _MOST_NAMES)]
    ax.set_xticks(named, [plain(info.ch_names[k]) for k in shown[named]], rotation=90)
    ax.tick_params("x", labelsize=7.5)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    tidy(ax, "Channel", _LABEL)
    return finish(fig, show)
