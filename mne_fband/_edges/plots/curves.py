"""The discrepancy over frequency, with the edges that it gave."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..._base.text import hertz
from ..._stats.bands.found import Curves, EdgeSet
from ..._stats.bands.labels import Bounds
from ..._viz.common import COLOURS, FREQUENCY, finish, get_axes, tidy
from ..._viz.types import AxesLike
from .marks import draw_edges, shade_bands


def plot_discrepancy(
    found: EdgeSet,
    curves: Curves,
    names: dict[str, Bounds],
    unit: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each width's discrepancy over the central 95% of its replicates."""
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.8))
    for k, envelope in enumerate(curves.null_envelope.swapaxes(0, 1)):
        ax.fill_between(found.freqs, *envelope, color=_colour(k), alpha=0.2, lw=0)
    null = Patch(color=COLOURS[0], alpha=0.2, lw=0, label="Null, central 95%")
    keys: list[Artist] = []
    for k, (width, curve) in enumerate(
        zip(found.widths, curves.discrepancy, strict=True)
    ):
        label = f"Width {hertz(width)} Hz"
        keys += ax.plot(found.freqs, curve, color=_colour(k), lw=1.4, label=label)
    _draw(ax, found, names, [*keys, null], f"Discrepancy ({unit})")
    _scale(ax, curves)
    return finish(fig, show)


def plot_scores(
    found: EdgeSet, names: dict[str, Bounds], axes: AxesLike, show: bool
) -> Figure:
    """Draw the search's scores and threshold, and what decided on each edge."""
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.8))
    keys: list[Artist] = [
        ax.axhline(found.threshold, color="0.3", ls=":", label="Search's threshold")
    ]
    if np.isfinite(found.tests).any():
        scores, thresholds = found.tests.T
        style: dict = dict(ls="", zorder=5, c="k")
        keys += ax.plot(found.edges, scores, marker="o", label="Edge's score", **style)
        style |= dict(marker="^", ms=6, mfc="w", label="Edge's threshold")
        keys += ax.plot(found.edges, thresholds, **style)
    best = np.fmax.reduce(found.scores)
    keys[:0] = ax.plot(found.freqs, best, color=COLOURS[0], label="Largest score")
    _draw(ax, found, names, keys, "Score (SDs above the null)")
    return finish(fig, show)


def plot_null_draws(
    found: EdgeSet, curves: Curves, unit: str, axes: AxesLike, show: bool
) -> Figure:
    """Draw the discrepancy over single replicates, one panel for each width."""
    fig, panels = get_axes(axes, len(found.widths), (6.2, 1.6), sharex=True)
    for k, ax in enumerate(panels):
        draws = ax.plot(found.freqs, curves.null_draws[:, k].T, color="0.7", lw=0.4)
        (line,) = ax.plot(found.freqs, curves.discrepancy[k], color=_colour(k))
        draw_edges(ax, found)
        ax.set_title(
            f"Width {hertz(found.widths[k])} Hz", loc="left", fontsize="medium"
        )
        tidy(ax, FREQUENCY if ax is panels[-1] else "", f"Discrepancy\n({unit})")
        if not k:
            labels = ["Observed", f"{len(draws)} null replicates"]
            ax.legend([line, draws[0]], labels, loc="upper right", fontsize="small")
    return finish(fig, show)


def _colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def _scale(ax: Axes, curves: Curves) -> None:
    """Use a log axis when the null and the data differ too much to share one."""
    peaks = np.nanmax(curves.discrepancy), np.nanmax(curves.null_mean)
    if max(peaks) > 50 * min(peaks) > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=-0.08 * max(peaks))


def _draw(
    ax: Axes,
    found: EdgeSet,
    names: dict[str, Bounds],
    keys: list[Artist],
    ylabel: str,
) -> None:
    ax.margins(y=0.12)
    shade_bands(ax, found, names)
    ax.legend(
        handles=[*keys, *draw_edges(ax, found)],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )
    tidy(ax, FREQUENCY, ylabel)
