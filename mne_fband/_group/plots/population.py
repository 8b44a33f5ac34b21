"""Each subject's rhythms in a row, under those of the population."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..._base.text import plain
from ..._base.types import Array
from ..._rhythms.method.posterior import Posterior, frequency_of
from ..._stats.estimates.intervals import interval
from ..._viz.common import COLOURS, FREQUENCY, finish, get_axes, label_rows, tidy
from ..._viz.types import AxesLike
from ..method.hierarchy import Population


def plot_population(
    populations: list[Population],
    fits: list[Posterior],
    rows: list[dict[int, str | None]],
    names: list[str],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each band as a bar, and each centre as a dot with its 95% interval.

    ``rows`` has each fit's rhythms to draw, with the population that each belongs to.
    """
    n_top = max(len(populations), 1)
    height = float(np.clip(1.2 + 0.16 * (len(fits) + n_top), 2.4, 10))
    fig, (ax,) = get_axes(axes, 1, (6.2, height))
    colours = {each.label: COLOURS[k % 6] for k, each in enumerate(populations)}
    size = min(40 * height / (len(fits) + n_top + 2), 6)

    def draw(place: float, values: Array, draws: Array, colour: str) -> None:
        low, high = values[1:3]
        ax.barh(place, high - low, 0.7, low, color=colour, alpha=0.5, lw=0)
        ax.plot(interval(frequency_of(draws)), [place, place], "k", lw=0.9)
        ax.plot(frequency_of(values), place, "ko", ms=0.6 * size)

    tops = np.arange(-len(populations), 0) - 0.7
    for place, each in zip(tops, populations, strict=True):
        draw(place, each.mean, each.mean_draws, colours[each.label])
    for place, (fit, own) in enumerate(zip(fits, rows, strict=True)):
        for k, label in own.items():
            colour = "0.6" if label is None else colours[label]
            draw(place, fit.estimates[k], fit.draws[:, k], colour)
    ax.axhline(-0.85, c="0.5", lw=0.6)
    titles = [f"Population, {plain(each.label)}" for each in populations]
    label_rows(ax, list(tops), titles, np.arange(len(fits)), names)
    ax.set_ylim(len(fits) - 0.3, -len(populations) - 1.5)
    ax.use_sticky_edges = False
    keys = [
        Patch(color=c, alpha=0.5, lw=0, label=f" {plain(x)}")
        for x, c in colours.items()
    ]
    if any(None in own.values() for own in rows):
        keys.append(Patch(color="0.6", alpha=0.5, lw=0, label="Other rhythm"))
    # Fits of version 0.2 have no centre, even for a rhythm that is present.
    old = any(np.isnan(fit.estimates[fit.present]).any() for fit in fits)
    what = "Peak" if old else "Centre"
    dot = Line2D([], [], c="k", marker="o", ms=4, lw=0.9, label=f"{what}, 95% interval")
    ax.legend(
        handles=[*keys, dot],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        fontsize="small",
    )
    tidy(ax, FREQUENCY, "")
    return finish(fig, show)
