"""Each subject's edges in a row."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..._stats.bands.found import EdgeSet
from ..._viz.common import COLOURS, FREQUENCY, finish, get_axes, label_rows, tidy
from ..._viz.types import AxesLike
from .marks import interval_rows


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
