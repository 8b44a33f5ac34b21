"""Figures of populations, comparisons and regressions."""

import textwrap

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter1d

from .._rhythms.method.posterior import Posterior, frequency_of, predict
from .._rhythms.method.quantities import LIMITS, UNITS, titled
from .._rhythms.result import Rhythms
from .._utils import Array
from .._utils.statistics import Effect, Estimates, interval, mean_of
from .._utils.text import hertz_range, plain
from .._viz import AxesLike, MapStyle
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    add_keys,
    by_site,
    colour_scale,
    draw_head,
    finish,
    get_axes,
    head_grid,
    label_rows,
    legend_beside,
    plot_nothing,
    power_axis,
    scatter_offsets,
    tidy,
)
from .difference import Difference
from .linear import Linear, Response
from .population import Population

_N_COLUMNS = 6
_LONGEST_NAME = 16
_NOTHING = "No rhythm was compared in this way."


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
    ax.use_sticky_edges = False
    colours = {each.label: COLOURS[k % 6] for k, each in enumerate(populations)}
    size = min(40 * height / (len(fits) + n_top + 2), 6)

    def draw(place: float, values: Array, draws: Array, colour: str) -> None:
        low, high = values[LIMITS]
        ax.barh(place, high - low, 0.7, low, color=colour, alpha=0.5, lw=0)
        ax.plot(interval(frequency_of(draws)), [place, place], "k", lw=0.9)
        ax.plot(frequency_of(values), place, "ko", ms=0.6 * size)

    tops = np.arange(-len(populations), 0) - 0.7
    for place, each in zip(tops, populations, strict=True):
        draw(place, each.mean, each.mean_draws, colours[each.label])
    for place, (fit, shown) in enumerate(zip(fits, rows, strict=True)):
        for k, label in shown.items():
            colour = "0.6" if label is None else colours[label]
            draw(place, fit.estimates[k], fit.draws[:, k], colour)
    ax.axhline(-0.85, c="0.5", lw=0.6)
    titles = [f"Population, {plain(each.label)}" for each in populations]
    label_rows(ax, list(tops), titles, np.arange(len(fits)), names)
    ax.set_ylim(len(fits) - 0.3, -len(populations) - 1.5)
    keys = [
        Patch(color=c, alpha=0.5, lw=0, label=f" {plain(x)}")
        for x, c in colours.items()
    ]
    if any(None in shown.values() for shown in rows):
        keys.append(Patch(color="0.6", alpha=0.5, lw=0, label="Other rhythm"))
    # Fits of version 0.2 have no centre, even for a rhythm that is present.
    old = any(np.isnan(fit.estimates[fit.present]).any() for fit in fits)
    what = "Peak" if old else "Centre"
    dot = Line2D([], [], c="k", marker="o", ms=4, lw=0.9, label=f"{what}, 95% interval")
    legend_beside(ax, [*keys, dot], n_above=4)
    tidy(ax, FREQUENCY, "")
    return finish(fig, show)


def plot_fits(fits: list[Rhythms], names: list[str], show: bool) -> Figure:
    """Draw a tile for each fit. They share one axes, as many axes are slow to draw."""
    n_columns = min(len(fits), _N_COLUMNS)
    n_rows = -(-len(fits) // n_columns)
    fig, (ax,) = get_axes(None, 1, (max(n_columns, 4) * 1.05, 0.85 * n_rows))
    low, high = min(x.freqs[0] for x in fits), max(x.freqs[-1] for x in fits)
    curves: dict[str, list] = {"Spectrum": [], "Fit": [], "Background": []}
    for k, (fit, name) in enumerate(zip(fits, names, strict=True)):
        row, column = divmod(k, n_columns)
        predicted = predict(
            fit._posterior, fit._spectrum, fit.freqs, [*range(len(fit.ch_names))]
        )
        x = column + 0.9 * (fit.freqs - low) / (high - low)
        levels = predicted.observed, predicted.fitted, predicted.background
        for kept, y in zip(curves.values(), levels, strict=True):
            kept.append(np.c_[x, 0.7 * (y - levels[0].min()) / np.ptp(levels[0]) - row])
        short = name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
        ax.text(column + 0.9, 0.74 - row, plain(short), ha="right", size=7)
    colours = zip(curves, ("k", COLOURS[1], "0.65"), strict=True)
    lines = (LineCollection(curves[x], colors=c, lw=0.7, label=x) for x, c in colours)
    keys = list(map(ax.add_collection, lines))
    ax.set(xlim=(0, n_columns), ylim=(0.9 - n_rows, 0.95))
    ax.set_axis_off()
    add_keys(fig, [*keys], 3, [f"Power in dB over {hertz_range(low, high)}"])
    return finish(fig, show)


def plot_means(parts: dict[str, list[Rhythms]], show: bool) -> Figure:
    """Draw the mean spectrum of each part's recordings, in their first channel type.

    It ends where any recording's range does, or it would jump as people drop out.
    """
    fig, (ax,) = get_axes(None, 1, (6.2, 2.8))
    kind = next(iter(parts.values()))[0]._kinds[0]
    shift, label = power_axis([kind])
    for k, (name, fits) in enumerate(parts.items()):
        freqs = max((x.freqs for x in fits), key=len)
        typed = [x for x in fits if kind in x._kinds]
        means = (x._spectrum.power[0, np.equal(x._kinds, kind)].mean(0) for x in typed)
        pairs = zip(typed, means, strict=True)
        spectra = [np.interp(freqs, x.freqs, mean, np.nan, np.nan) for x, mean in pairs]
        if spectra:
            ax.plot(
                freqs,
                np.mean(spectra, axis=0) + shift,
                c=COLOURS[k % len(COLOURS)],
                ls="--" if k >= len(COLOURS) else "-",
                label=f" {plain(name)} (n = {len(spectra)})",
            )
    tidy(ax, FREQUENCY, label)
    add_keys(fig, [*ax.lines], min(len(parts), 3))
    return finish(fig, show)


def plot_differences(
    found: list[Difference],
    quantities: list[str],
    sides: list[str],
    design: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a row for each rhythm, with two panels for each quantity."""
    cells = [(x, name) for x in found for name in quantities if name in x.quantities]
    if not cells:
        return plot_nothing(axes, show, _NOTHING)
    fig, panels = get_axes(axes, 2 * len(cells), (1.8, 2.2), 2 * len(quantities))
    names = [plain(textwrap.fill(name, 11)) for name in sides]
    for (each, name), left, right in zip(cells, panels[::2], panels[1::2], strict=True):
        i = each.quantities.index(name)
        first, second = (x[np.isfinite(x[:, i]), i] for x in each.compared(design))
        _draw_people(left, first, second, design != "unpaired")
        counts = [f"\nn = {len(x)}" if len(x) > 1 else "" for x in (first, second)]
        left.set_xticks([0, 1], [a + b for a, b in zip(names, counts, strict=True)])
        tidy(left, "", f"{plain(each.label)}, {titled(name)}")
        tidy(right, "", "Difference" + (f" ({UNITS[name]})" if UNITS[name] else ""))
        if len(first):
            _draw_difference(right, mean_of(second) - mean_of(first), each.draws[:, i])
        else:
            left.set_yticks([])
            right.text(0, 0.5, "Too few have\nthe rhythm", size="small", va="center")
            right.set_axis_off()
    if axes is None:
        note = f"Differences are {sides[1]} minus {sides[0]}, with 95% intervals"
        fig.supxlabel(plain(note), fontsize="small", wrap=True)
    return finish(fig, show)


def _draw_people(ax: Axes, first: Array, second: Array, paired: bool) -> None:
    if paired:
        ax.plot(
            scatter_offsets(len(first)) + np.c_[0:2], [first, second], c="0.75", lw=0.7
        )
    for k, values in enumerate((first, second)):
        ax.plot(
            k + scatter_offsets(len(values)),
            values,
            "o",
            c=COLOURS[k],
            ms=4,
            mec="w",
            mew=0.4,
        )
        if len(values) > 1:
            ax.hlines(values.mean(), k - 0.28, k + 0.28, "k", lw=1.5, zorder=3)
    ax.set_xlim(-0.5, 1.5)
    ax.tick_params(axis="x", labelsize="small")


def _draw_difference(ax: Axes, value: Array, draws: Array) -> None:
    low, high = interval(draws)
    if (reach := 0.4 * (high - low)) > 1e-9:
        counts, bins = np.histogram(draws, 80, (low - reach, high + reach))
        density = gaussian_filter1d(counts.astype(float), 3)
        middles = (bins[1:] + bins[:-1]) / 2
        ax.fill_betweenx(middles, 0, density / density.max(), fc="0.8")
    ax.axhline(0, c="0.3", lw=0.8, ls="--")
    ax.vlines(0, low, high, "k", lw=1.5)
    ax.plot(0, value, "ko", ms=5)
    ax.set_xlim(-0.6, 1.3)
    text = f"{value:+.2f}\n({low:.2f} to {high:.2f})".replace("-", "\N{MINUS SIGN}")
    ax.set_xticks([0.3], [text], fontsize="small")
    ax.tick_params(axis="x", length=0)


def plot_changes(
    found: list[Difference],
    marks: list[Array],
    info: mne.Info,
    sides: list[str],
    style: MapStyle,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and rhythm, all on one colour scale.

    ``marks`` has the channels of each rhythm's significant clusters.
    """
    if not found:
        return plot_nothing(axes, show, _NOTHING)
    titles = [plain(x.label) for x in found]
    fig, cells = head_grid(info, titles, style, (2.7, 2.5), axes)
    values = [by_site(found[k].topography, layout) for _, layout, k in cells]
    exponent = "exponent" in found[0].quantities
    name, least = ("Exponent", 0.05) if exponent else ("Height (dB)", 0.5)
    reach = np.nanmax(np.abs(np.concatenate(values)), initial=least)
    scale = colour_scale(style, -reach, reach, "RdBu_r")
    for (ax, layout, k), differences in zip(cells, values, strict=True):
        draw_head(ax, layout, differences, marks[k], scale)
    label = plain(f"{name},\n{sides[1]} minus {sides[0]}")
    fig.colorbar(scale, ax=[ax for ax, *_ in cells], shrink=0.75, label=label)
    if axes is None and found[0].maps is not None:
        fig.supxlabel("Filled dots form clusters with p ≤ 0.05", fontsize="small")
    return finish(fig, show)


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
        adjusted = ", adjusted for the other terms" if len(design.T) > 2 else ""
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
        members, colour = effect.members == k, COLOURS[k % len(COLOURS)]
        grid, x = effect.grid, effect.places[members]
        y = np.interp(x, grid, curve.values) + residuals[members]
        style: dict = dict(c=colour if n > 1 else "k", gid="effect", zorder=4)
        if effect.levels:
            shift = 0.7 * (k - (n - 1) / 2) / n
            x = x + shift + scatter_offsets(people.max() + 1)[people[members]] / n
            ax.plot([grid + shift] * 2, curve.interval, c="k", lw=1.5, zorder=3)
            ax.plot(grid + shift, curve.values, "D", ms=5, mec="k", **style)
        else:
            ax.fill_between(grid, *curve.interval, color=colour, alpha=0.2, lw=0)
            ax.plot(grid, curve.values, lw=1.5, **style)
        for person in np.flatnonzero(np.bincount(people[members]) > 1):
            rows = np.flatnonzero(people[members] == person)
            rows = rows[np.argsort(x[rows])]
            ax.plot(x[rows], y[rows], c="0.8", lw=0.6, zorder=1)
        ax.plot(x, y, "o", c=colour, ms=3.5, mec="w", mew=0.3, alpha=0.8, zorder=2)
    if effect.levels:
        names = [plain(textwrap.fill(level, 11)) for level in effect.levels]
        ax.set_xticks(effect.grid, names, fontsize="small")
        ax.set_xlim(-0.6, len(names) - 0.4)
