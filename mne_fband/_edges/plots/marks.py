"""Edges, their intervals and the named bands, on any axes of frequency."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._base.types import Array
from ..._stats.bands.found import STABLE, EdgeSet, intervals
from ..._stats.bands.labels import Bounds
from ..._viz.common import COLOURS

_SHADES = dict(alpha=5, theta=2, beta=4, delta=3, gamma=1)
_FOOT = 0.035  # of the axes' height, for each row of intervals


def stagger(ranges: Array, gap: float) -> Array:
    """Give each range the first row in which it stays ``gap`` clear of the others."""
    rows = np.zeros(len(ranges), int)
    for k, (low, high) in enumerate(ranges):
        near = (ranges[:k, 0] < high + gap) & (ranges[:k, 1] > low - gap)
        rows[k] = min(set(range(k + 1)) - set(rows[:k][near].tolist()))
    return rows


def interval_rows(found: EdgeSet) -> tuple[Array, Array]:
    """Return the 95% intervals, and rows in which they do not merge."""
    ranges = intervals(found, 0.95)
    return ranges, stagger(ranges, np.ptp(found.freqs) / 100)


def draw_edges(
    ax: Axes, found: EdgeSet, top: float = 1, bars: bool = True
) -> list[Artist]:
    """Draw each edge up to a share of the height, and return the legend's keys.

    With ``bars``, each interval lies at the foot of its edge.
    """
    ranges, rows = interval_rows(found)
    shaky = found.stability < STABLE
    for edge, ends, row, dashed in zip(found.edges, ranges, rows, shaky, strict=True):
        ax.axvline(edge, 0, top, color="0.15", ls="--" if dashed else "-", lw=0.8)
        foot, across = [_FOOT * (row + 1)] * 2, ax.get_xaxis_transform()
        if bars:
            ax.plot(ends, foot, "k", lw=3, solid_capstyle="butt", transform=across)
    ax.set_xlim(found.freqs[0], found.freqs[-1])
    keys: list[Artist] = []
    if not len(found.edges):
        keys.append(Line2D([], [], ls="", label="No edge was found"))
    if not shaky.all():
        keys.append(Line2D([], [], c="0.15", lw=0.8, label="Edge"))
    if shaky.any():
        keys.append(Line2D([], [], c="0.15", lw=0.8, ls="--", label="Unstable edge"))
    if found.draws.size:
        bar: dict = dict(lw=3, solid_capstyle="butt", label="95% interval")
        keys.append(Line2D([], [], c="k", **bar))
    return keys


def shade_bands(
    ax: Axes, found: EdgeSet, names: dict[str, Bounds], top: float = 1
) -> None:
    """Colour each named band up to a share of the height, and write its name there."""
    for name, bounds in names.items():
        low, high = found.edges[list(bounds)]
        ax.axvspan(low, high, 0, top, fc=COLOURS[_SHADES[name]], alpha=0.25, zorder=0)
        narrow = high - low < 0.0105 * len(name) * np.ptp(found.freqs)
        ax.text(
            (low + high) / 2,
            top - 0.012,
            name,
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            size="small",
            rotation=90 * bool(narrow),
        )
