"""Channel-by-channel matrices, and the colour scale that they share with heads."""

from typing import NamedTuple, cast

import matplotlib as mpl
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from .._base.text import plain
from .._base.types import Array, ColourLimits
from .common import finish, get_axes
from .types import AxesLike, Colours

# Each matrix's label, and the value that means no effect.
_SCALES = {
    "effect_size": ("Effect size (ratio to null mean)", 1.0),
    "statistic": ("Discrepancy", 0.0),
    "pvalues": ("Corrected p-value", 0.0),
    "uncorrected_pvalues": ("Uncorrected p-value", 0.0),
    "share_significant": ("Share of subjects significant", 0.0),
    "mean_pvalue": ("Mean p-value", 0.0),
    "n_subjects": ("Subjects", 0.0),
}
_MOST_TICKS = 64


class Maps(NamedTuple):
    """What to draw; the arrays have shape (n_edges, n_channels, n_channels)."""

    info: mne.Info
    titles: list[str]
    name: str
    values: Array
    effects: Array
    marked: Array
    meaning: str
    leading: Array  # (n_edges, n_channels)
    confidence: float  # of those
    pairs: str
    vlim: ColourLimits
    cmap: Colours
    colorbar: bool

    def scale(self, shown: Array) -> ScalarMappable:
        """Return one colour scale for all that is ``shown``; darker is stronger."""
        low, high = self.vlim
        low = _SCALES[self.name][1] if low is None else low
        if high is None:
            high = np.fmax.reduce(shown, axis=None, initial=low)
            high = high if high > low else low + 1
        default = "YlOrRd_r" if "pvalue" in self.name else "YlOrRd"
        return ScalarMappable(Normalize(low, high), self.cmap or default)

    def add_colorbar(
        self, fig: Figure, axes: list[Axes], scale: ScalarMappable
    ) -> None:
        """Draw the colour bar, if it is wanted."""
        if self.colorbar:
            shrink = 0.8 if len(axes) <= 4 else 0.5
            fig.colorbar(scale, ax=axes, label=_SCALES[self.name][0], shrink=shrink)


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


def plot_matrices(maps: Maps, axes: AxesLike, show: bool) -> Figure:
    """Draw a matrix for each edge."""
    if not maps.titles:
        return plot_nothing(axes, show)
    order = _front_to_back(maps.info)
    p = len(order)
    ticks = np.arange(0, p, -(-p // _MOST_TICKS))
    names = [plain(maps.info.ch_names[k]) for k in order[ticks]]
    side = float(np.clip(1.5 + 0.085 * len(ticks), 3.2, 7))
    fig, panels = get_axes(axes, len(maps.titles), (side, side), 2 if side > 4 else 3)
    scale = maps.scale(maps.values)
    for ax, title, values, marked in zip(
        panels, maps.titles, maps.values, maps.marked, strict=True
    ):
        grid = np.ix_(order, order)
        ax.imshow(
            values[grid],
            scale.cmap,
            cast("Normalize", scale.norm),
            interpolation="nearest",
        )
        hidden = np.where(np.triu(~marked[grid], 1), 1, np.nan)
        ax.imshow(hidden, ListedColormap(["0.82"]), interpolation="nearest")
        size = min(mpl.rcParams["font.size"], 55 * side / len(ticks))
        ax.set_xticks(ticks, names, rotation=90, fontsize=size)
        ax.set_yticks(ticks, names, fontsize=size)
        ax.tick_params(length=0)
        ax.set(
            title=title.strip().replace("\n", ", "), xlabel="Channel", ylabel="Channel"
        )
    maps.add_colorbar(fig, panels, scale)
    if axes is None:
        note = f"Above the diagonal, colour means: {maps.meaning}"
        fig.supxlabel(note, fontsize="small")
    return finish(fig, show)


def _front_to_back(info: mne.Info) -> Array:
    """Order by type and then position; channels without one keep their order."""
    forward = np.array([channel["loc"][1] for channel in info["chs"]])
    return np.lexsort((np.nan_to_num(-forward, nan=np.inf), info.get_channel_types()))
