"""Colours, axes and heads that the figures share."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._recording.channels import pick_info
from .._recording.positions import positions_of
from .._utils import Array
from .._utils.text import plain
from . import AxesLike, MapStyle, Sphere

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FREQUENCY = "Frequency (Hz)"
_MOST_NAMES = 80
_LETTERS_AN_INCH = 14  # of small text
_LEAST_SITES = 3
MUTED = "0.3"


def get_axes(
    axes: AxesLike,
    n: int,
    size: tuple[float, float],
    n_columns: int = 1,
    sharex: bool = False,
    height_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Check the user's axes, or make a grid with ``size`` inches for each."""
    if axes is None:
        n_columns = min(n_columns, n)
        n_rows = -(-n // n_columns)
        figsize = (size[0] * n_columns + 1, size[1] * n_rows + 0.6)
        fig, grid = plt.subplots(
            n_rows,
            n_columns,
            figsize=figsize,
            layout="constrained",
            squeeze=False,
            sharex=sharex,
            height_ratios=height_ratios,
        )
        for spare in grid.ravel()[n:]:
            spare.remove()
        return fig, list(grid.ravel()[:n])
    given = list(np.array(axes, object).ravel())
    if not all(isinstance(ax, Axes) for ax in given):
        raise TypeError("axes must be Matplotlib axes, or a list of them.")
    if len(given) != n:
        raise ValueError(f"This figure needs {n} axes, got {len(given)}.")
    return given[0].figure, given


def finish(fig: Figure, show: bool) -> Figure:
    """Show the figure, where there is a screen to show it on."""
    if show and plt.get_backend().lower() not in ("agg", "pdf", "svg", "ps"):
        plt.show()
    return fig


def tidy(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Label the axes, and remove the two spines that carry nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)


def scatter_offsets(n: int) -> Array:
    """Spread dots evenly over a third of a unit, in the same way each time."""
    return 0.3 * ((np.arange(n) * 0.618 + 0.5) % 1 - 0.5)


def add_keys(
    fig: Figure, keys: list[Artist], n_columns: int, notes: Sequence[str] = ()
) -> None:
    """Put a legend under the whole figure, below any notes."""
    n_letters = int(_LETTERS_AN_INCH * fig.get_figwidth())
    lines = (textwrap.fill(x, n_letters) for x in notes)
    fig.legend(
        handles=keys,
        title=plain("\n".join(lines)) or None,
        title_fontsize="small",
        loc="outside lower center",
        ncols=n_columns,
        columnspacing=1.2,
        handletextpad=0.5,
        frameon=False,
        fontsize="small",
    )


def power_axis(ch_types: Sequence[str]) -> tuple[float, str]:
    """Return the dB that bring SI units to MNE's, and the label of such an axis."""
    if len(set(ch_types)) > 1:
        return 0.0, "Power (dB, mixed units)"
    scale, _, unit = units_of(ch_types[0])
    return 20 * np.log10(scale), f"Power ({unit})"


def units_of(ch_type: str) -> tuple[float, str, str]:
    """Return MNE's factor and unit for a channel type, and the unit of its power."""
    unit = mne.defaults.DEFAULTS["units"].get(ch_type, "AU")
    squared = f"({unit})²" if "/" in unit else f"{unit}²"
    scale = mne.defaults.DEFAULTS["scalings"].get(ch_type, 1)
    return scale, unit, f"dB re 1 {squared}/Hz"


def label_rows(
    ax: Axes, tops: list[float], titles: list[str], places: Array, names: list[str]
) -> None:
    """Name the rows at the top, and as many subjects as can be read."""
    every = slice(None, None, -(-len(names) // _MOST_NAMES))
    labels = [plain(n if len(n) <= 30 else f"…{n[-29:]}") for n in names[every]]
    size = "small" if len(labels) < 30 else "x-small"
    ax.set_yticks([*tops, *places[every]], [*titles, *labels], fontsize=size)


def plot_nothing(
    axes: AxesLike, show: bool, text: str = "No edges were found"
) -> Figure:
    """Say that there is nothing to draw."""
    fig, panels = get_axes(
        axes, 1 if axes is None else np.array(axes, object).size, (3, 1)
    )
    for ax in panels:
        ax.text(0.5, 0.5, text, ha="center", va="center")
        ax.set_axis_off()
    return finish(fig, show)


class Layout(NamedTuple):
    """The sites of one channel type; paired gradiometers share a site."""

    kind: str
    positions: Array  # (n_sites, 2)
    members: list[Array]  # each site's channels, as indices into the whole info
    sphere: tuple[float, float, float, float]


def find_layouts(info: mne.Info, ch_type: str | None, sphere: Sphere) -> list[Layout]:
    """Lay out each channel type that has enough positions for a map."""
    kinds = np.array(info.get_channel_types())
    if ch_type is not None and ch_type not in kinds:
        raise ValueError(
            f"ch_type must be one of {sorted(set(map(str, kinds)))}, got {ch_type!r}."
        )
    places, placed = positions_of(info)
    layouts = []
    for kind in dict.fromkeys(kinds.tolist()) if ch_type is None else [ch_type]:
        channels = np.flatnonzero(placed & (kinds == kind))
        _, first, site = np.unique(
            places[channels].round(5), axis=0, return_index=True, return_inverse=True
        )
        if len(first) >= _LEAST_SITES and kind not in ("misc", "eog", "ecg", "emg"):
            positions, head = _project(pick_info(info, channels, ()), kind, sphere)
            members = [channels[site == k] for k in np.argsort(first)]
            layouts.append(Layout(kind, positions[np.sort(first)], members, head))
    if not layouts:
        raise ValueError(
            f"A topomap needs at least {_LEAST_SITES} channels of one type with "
            f"positions, and {placed.sum()} of these {len(kinds)} have one. Set a "
            "montage before the analysis, as in raw.set_montage('colin27_1020'), or "
            "use plot_matrix(), which needs none."
        )
    return layouts


def _project(
    info: mne.Info, kind: str, sphere: Sphere
) -> tuple[Array, tuple[float, float, float, float]]:
    """Read the positions and the head's outline off a sensor plot."""
    ax = Figure().add_subplot()
    mne.viz.plot_sensors(
        info, ch_type=kind, sphere=sphere, axes=ax, show=False, verbose=False
    )
    head = np.asarray(ax.lines[0].get_xydata())
    (x, y), radius = (head.max(axis=0) + head.min(axis=0)) / 2, np.ptp(head[:, 0]) / 2
    return np.array(ax.collections[0].get_offsets()), (x, y, 0.0, radius)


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
        ax.scatter(x[chosen], y[chosen], size / 2, MUTED, lw=0, zorder=5)
    else:
        ax.scatter(x[chosen], y[chosen], size, "k", edgecolors="w", lw=rim, zorder=5)
    style: dict = dict(edgecolors="0.45", lw=rim / (1 + muted))
    ax.scatter(x[~chosen], y[~chosen], size / 2, "none", **style)


def head_grid(
    info: mne.Info,
    titles: list[str],
    style: MapStyle,
    size: tuple[float, float],
    axes: AxesLike,
) -> tuple[Figure, list[tuple[Axes, Layout, int]]]:
    """Give titled axes to each channel type and title, with the title's index."""
    layouts = find_layouts(info, style.ch_type, style.sphere)
    cells = [(layout, k) for layout in layouts for k in range(len(titles))]
    n_rows = -(-len(titles) // 4)
    fig, panels = get_axes(axes, len(cells), size, max(-(-len(titles) // n_rows), 2))
    for ax, (layout, k) in zip(panels, cells, strict=True):
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        ax.set_title(prefix + titles[k], fontsize="medium")
    return fig, [(ax, *cell) for ax, cell in zip(panels, cells, strict=True)]


def colour_scale(style: MapStyle, low: float, high: float, cmap: str) -> ScalarMappable:
    """Return the user's colours and limits, or else these."""
    first, last = style.vlim
    norm = Normalize(low if first is None else first, high if last is None else last)
    return ScalarMappable(norm, style.cmap or cmap)


def first_layout(
    info: mne.Info, ch_type: str | None = None, sphere: Sphere = None
) -> Layout | None:
    """Return one channel type's layout, or None if too few channels have a position."""
    try:
        return find_layouts(info, ch_type, sphere)[0]
    except ValueError:
        return None


def legend_beside(
    ax: Axes, keys: Sequence[Artist], labels: Sequence[str] = (), n_above: int = 0
) -> None:
    """Put a legend to the right of the axes, or in ``n_above`` columns above them."""
    place, anchor = ("lower center", (0.5, 1)) if n_above else ("upper left", (1, 1))
    # Labels are passed apart, or one that starts with an underscore would be dropped.
    labels = labels or [str(key.get_label()) for key in keys]
    style: dict = dict(loc=place, ncols=n_above or 1, frameon=False, fontsize="small")
    ax.legend(keys, labels, bbox_to_anchor=anchor, **style)
