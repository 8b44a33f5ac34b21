"""Two sides' rhythms, and the differences between them."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from ..._base.text import plain
from ..._base.types import Array, ColourLimits
from ..._rhythms.method.quantities import UNITS, titled
from ..._stats.estimates.intervals import interval, mean_of
from ..._viz.common import COLOURS, finish, get_axes, scatter_offsets, tidy
from ..._viz.maps import plot_nothing
from ..._viz.sensors import Layout
from ..._viz.topomap import by_site, draw_head
from ..._viz.types import AxesLike, Colours
from ..method.difference import Difference

_NOTHING = "No rhythm was compared in this way."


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
        counts = [f"\nn = {len(x)}" * (len(x) > 1) for x in (first, second)]
        left.set_xticks([0, 1], [a + b for a, b in zip(names, counts, strict=True)])
        tidy(left, "", f"{plain(each.label)}, {titled(name)}")
        tidy(right, "", "Difference" + f" ({UNITS[name]})" * bool(UNITS[name]))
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
    layouts: list[Layout],
    sides: list[str],
    vlim: ColourLimits,
    cmap: Colours,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and rhythm, all on one colour scale.

    ``marks`` has the channels of each rhythm's significant clusters.
    """
    if not found:
        return plot_nothing(axes, show, _NOTHING)
    heads = [(x, *each) for x in layouts for each in zip(found, marks, strict=True)]
    fig, panels = get_axes(axes, len(heads), (2.7, 2.5), min(max(len(found), 2), 4))
    values = [by_site(each.topography, layout) for layout, each, _ in heads]
    aperiodic = "exponent" in found[0].quantities
    reach = np.nanmax(
        np.abs(np.concatenate(values)), initial=0.05 if aperiodic else 0.5
    )
    low, high = (
        b if a is None else a for a, b in zip(vlim, (-reach, reach), strict=True)
    )
    colours = ScalarMappable(Normalize(low, high), cmap)
    for ax, (layout, each, marked), own in zip(panels, heads, values, strict=True):
        draw_head(ax, layout, own, marked, colours)
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        ax.set_title(prefix + plain(each.label), fontsize="medium")
    label = (
        f"{'Exponent' if aperiodic else 'Height (dB)'},\n{sides[1]} minus {sides[0]}"
    )
    fig.colorbar(colours, ax=panels, shrink=0.75, label=plain(label))
    if axes is None and found[0].maps is not None:
        note = "Filled dots form clusters with p \N{LESS-THAN OR EQUAL TO} 0.05"
        fig.supxlabel(note, fontsize="small")
    return finish(fig, show)
