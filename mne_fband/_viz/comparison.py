"""Two sides' rhythms, and the differences between them."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from .._base.columns import interval
from .._base.text import plain
from .._base.types import Array, ColourLimits
from .._methods.rhythms.population.difference import Difference
from .._methods.rhythms.posterior import UNITS, WORDS
from .common import COLOURS, finish, get_axes, tidy
from .maps import plot_nothing
from .sensors import Layout
from .topomap import by_site, draw_head
from .types import AxesLike, Colours

_NOTHING = "The two have no rhythm in common."


def plot_differences(
    found: list[Difference],
    columns: list[int],
    sides: list[str],
    design: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a row for each rhythm, with two panels for each quantity."""
    if not found:
        return plot_nothing(axes, show, _NOTHING)
    n = 2 * len(columns)
    fig, panels = get_axes(axes, n * len(found), (1.8, 2.2), n)
    cells = [(each, i) for each in found for i in columns]
    names = [plain(textwrap.fill(name, 11)) for name in sides]
    for (each, i), left, right in zip(cells, panels[::2], panels[1::2], strict=True):
        _draw_people(left, each.first[:, i], each.second[:, i], design != "unpaired")
        counts = [f"\nn = {len(x)}" * (len(x) > 1) for x in (each.first, each.second)]
        left.set_xticks([0, 1], [a + b for a, b in zip(names, counts, strict=True)])
        tidy(left, "", f"{plain(each.label)}, {WORDS[i]} ({UNITS[i]})")
        _draw_difference(right, float(np.diff(each.means[:, i])[0]), each.draws[:, i])
        tidy(right, "", f"Difference ({UNITS[i]})")
    if axes is None:
        note = f"Differences are {sides[1]} minus {sides[0]}, with 95% intervals"
        fig.supxlabel(plain(note), fontsize="small", wrap=True)
    return finish(fig, show)


def _draw_people(ax: Axes, first: Array, second: Array, paired: bool) -> None:
    def spread(values: Array) -> Array:
        return 0.3 * ((np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5)

    if paired:
        ax.plot([spread(first), 1 + spread(first)], [first, second], c="0.75", lw=0.7)
    for k, values in enumerate((first, second)):
        ax.plot(k + spread(values), values, "o", c=COLOURS[k], ms=4, mec="w", mew=0.4)
        if len(values) > 1:
            ax.hlines(values.mean(), k - 0.28, k + 0.28, "k", lw=1.5, zorder=3)
    ax.set_xlim(-0.5, 1.5)
    ax.tick_params(axis="x", labelsize="small")


def _draw_difference(ax: Axes, value: float, draws: Array) -> None:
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
    layouts: list[Layout],
    sides: list[str],
    vlim: ColourLimits,
    cmap: Colours,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and rhythm, all on one colour scale."""
    if not found:
        return plot_nothing(axes, show, _NOTHING)
    heads = [(layout, each) for layout in layouts for each in found]
    fig, panels = get_axes(axes, len(heads), (2.7, 2.5), min(max(len(found), 2), 4))
    values = [by_site(each.topography, layout) for layout, each in heads]
    reach = max(np.abs(np.concatenate(values)).max(), 0.5)
    low, high = (
        b if a is None else a for a, b in zip(vlim, (-reach, reach), strict=True)
    )
    colours = ScalarMappable(Normalize(low, high), cmap)
    for ax, (layout, each), own in zip(panels, heads, values, strict=True):
        draw_head(ax, layout, own, np.zeros(len(each.topography)), colours)
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        ax.set_title(prefix + plain(each.label), fontsize="medium")
    label = plain(f"Height (dB),\n{sides[1]} minus {sides[0]}")
    fig.colorbar(colours, ax=panels, shrink=0.75, label=label)
    return finish(fig, show)
