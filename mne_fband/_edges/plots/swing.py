"""A band's swing on the head, and each channel's interval."""

import mne
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._base.text import plain
from ..._base.types import Array, ColourLimits
from ..._viz.common import finish, get_axes, tidy
from ..._viz.sensors import Layout, find_layouts
from ..._viz.topomap import by_site, draw_head
from ..._viz.types import AxesLike, Colours, Sphere

_LABEL = "Swing (dB)"
_MOST_NAMED = 32  # channels; of more, only some get a name


def plot_swing(
    info: mne.Info,
    values: Array,
    intervals: Array,
    title: str,
    ch_type: str | None,
    vlim: ColourLimits,
    cmap: Colours,
    sphere: Sphere,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each type with positions, and the channels in order of size."""
    kinds = np.array(info.get_channel_types())
    layouts: list[Layout] = []
    try:
        layouts = find_layouts(info, ch_type, sphere)
    except ValueError:
        if ch_type is not None and ch_type not in kinds:
            raise
    n = len(layouts) + 1
    fig, (*heads, ax) = get_axes(axes, n, (3.2, 2.7), n)
    if axes is None and (grid := ax.get_gridspec()):
        grid.set_width_ratios([1] * len(heads) + [1.9])
    shown = np.flatnonzero((kinds == ch_type) | (ch_type is None))
    shown = shown[np.argsort(-values[shown], kind="stable")]
    scale = ScalarMappable(Normalize(*vlim), cmap or "YlOrRd")
    scale.norm.autoscale_None(values[shown])
    for head, layout in zip(heads, layouts, strict=True):
        draw_head(head, layout, by_site(values, layout), np.zeros(len(values)), scale)
        prefix = f"{layout.kind}, " if len(heads) > 1 else ""
        head.set_title(prefix + plain(title), fontsize="medium")
    if heads:
        fig.colorbar(scale, ax=heads, label=_LABEL, shrink=0.7, location="bottom")
    else:
        ax.set_title(plain(title), fontsize="medium")
    places = np.arange(len(shown))
    low, high = intervals[shown].T
    ax.vlines(places, low, high, "0.45", lw=1, label="95% interval")
    ax.plot(places, values[shown], "ko", ms=3)
    named = places[:: -(-len(places) // _MOST_NAMED)]
    ax.set_xticks(named, [plain(info.ch_names[k]) for k in shown[named]], rotation=90)
    ax.tick_params("x", labelsize=7.5)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    tidy(ax, "Channel", _LABEL)
    return finish(fig, show)
