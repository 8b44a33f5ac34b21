"""Each subject's edges in a row."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._base.text import plain
from .._base.types import Array
from .._stats.edges import EdgeSet, intervals
from .common import COLOURS, FREQUENCY, finish, get_axes, tidy
from .types import AxesLike

_MOST_NAMES = 80


def label_rows(
    ax: Axes, tops: list[float], titles: list[str], places: Array, names: list[str]
) -> None:
    """Name the rows at the top, and as many subjects as can be read."""
    every = slice(None, None, -(-len(names) // _MOST_NAMES))
    labels = [plain(n if len(n) <= 30 else f"…{n[-29:]}") for n in names[every]]
    size = "small" if len(labels) < 30 else "x-small"
    ax.set_yticks([*tops, *places[every]], [*titles, *labels], fontsize=size)


def plot_cohort(
    rows: list[tuple[EdgeSet, tuple[float, float] | None]],
    names: list[str],
    band: str,
    reference: tuple[float, float] | None,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the group, which is the first row, and then the subjects."""
    height = float(np.clip(1 + 0.14 * len(rows), 2.4, 10))
    fig, (ax,) = get_axes(axes, 1, (7, height))
    thickness = min(45 * height / len(rows), 7)
    places = np.r_[-0.6 - len(rows) / 60, np.arange(1, len(rows))]
    for place, (found, limits) in zip(places, rows, strict=True):
        if limits is not None:
            ax.hlines(place, *limits, color=COLOURS[5], lw=thickness)
        if place > 0:
            ax.plot(found.edges, [place] * len(found.edges), "k|", ms=thickness)
    group = rows[0][0]
    errors = np.abs(intervals(group, 0.95).T - group.edges)
    ax.errorbar(
        group.edges,
        [places[0]] * len(group.edges),
        None,
        errors,
        "D",
        c=COLOURS[1],
        ms=4,
    )
    for edge in group.edges:
        ax.axvline(edge, color=COLOURS[1], ls="--", lw=0.8)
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
    ax.set_ylim(len(rows) - 0.3, 2 * places[0] - 0.3)
    ax.set_xlim(min(f.freqs[0] for f, _ in rows), max(f.freqs[-1] for f, _ in rows))
    ax.legend(
        handles=keys,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    tidy(ax, FREQUENCY, "Subject")
    return finish(fig, show)
