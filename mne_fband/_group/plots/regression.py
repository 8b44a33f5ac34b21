"""The effects of covariates, with the people on them."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base.text import plain
from ..._base.types import Array
from ..._rhythms.method.quantities import titled
from ..._stats.estimates.design import Effect
from ..._stats.estimates.intervals import Estimates
from ..._viz.common import COLOURS, finish, get_axes, scatter_offsets, tidy
from ..._viz.maps import plot_nothing
from ..._viz.types import AxesLike
from ..method.linear import Linear
from ..method.regression import Response


def plot_effects(
    rows: list[tuple[Response, str]],
    effects: list[Effect],
    design: Array,
    people: Array,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a panel for each quantity and effect."""
    if not rows:
        return plot_nothing(axes, show, "Too few people have this quantity.")
    n_columns = len(effects) if len(effects) > 1 else 2 + (len(rows) not in (2, 4))
    fig, panels = get_axes(axes, len(rows) * len(effects), (2.7, 2.3), n_columns)
    cells = [(*row, effect) for row in rows for effect in effects]
    for k, (ax, (each, name, effect)) in enumerate(zip(panels, cells, strict=True)):
        model = each.models[name]
        values = each.values[:, list(each.models).index(name)]
        _draw_effect(ax, effect, model, values - design @ model.coefficients, people)
        tidy(ax, plain(effect.name), plain(f"{each.label}, {titled(name)}"))
        if k < len(effects) and len(effect.curves) > 1:
            lines = [x for x in ax.lines if x.get_gid() == "effect"]
            ax.legend(lines, [*map(plain, effect.curves)], fontsize="x-small")
    if axes is None:
        adjusted = ", adjusted for the other terms" * (len(design.T) > 2)
        note = f"Dots are people{adjusted}. The model is shown with 95% intervals."
        fig.supxlabel(note, fontsize="small", wrap=True)
    return finish(fig, show)


def _draw_effect(
    ax: Axes, effect: Effect, model: Linear, residuals: Array, people: Array
) -> None:
    n = len(effect.curves)
    for k, contrast in enumerate(effect.contrasts):
        errors = np.sqrt(np.sum(contrast @ model.covariance * contrast, axis=1).clip(0))
        curve = Estimates(contrast @ model.coefficients, errors, model.dofs.min())
        own, colour = effect.members == k, COLOURS[k % len(COLOURS)]
        grid, x = effect.grid, effect.places[own]
        y = np.interp(x, grid, curve.values) + residuals[own]
        style: dict = dict(c=colour if n > 1 else "k", gid="effect", zorder=4)
        if effect.levels:
            shift = 0.7 * (k - (n - 1) / 2) / n
            x = x + shift + scatter_offsets(people.max() + 1)[people[own]] / n
            ax.plot([grid + shift] * 2, curve.interval, c="k", lw=1.5, zorder=3)
            ax.plot(grid + shift, curve.values, "D", ms=5, mec="k", **style)
        else:
            ax.fill_between(grid, *curve.interval, color=colour, alpha=0.2, lw=0)
            ax.plot(grid, curve.values, lw=1.5, **style)
        for person in np.flatnonzero(np.bincount(people[own]) > 1):
            rows = np.flatnonzero(people[own] == person)
            rows = rows[np.argsort(x[rows])]
            ax.plot(x[rows], y[rows], c="0.8", lw=0.6, zorder=1)
        ax.plot(x, y, "o", c=colour, ms=3.5, mec="w", mew=0.3, alpha=0.8, zorder=2)
    if effect.levels:
        names = [plain(textwrap.fill(level, 11)) for level in effect.levels]
        ax.set_xticks(effect.grid, names, fontsize="small")
        ax.set_xlim(-0.6, len(names) - 0.4)
