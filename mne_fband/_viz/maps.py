"""Contributions as matrices and heads draw them, with their colour scale."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._base.text import hertz, plain
from .._base.types import Array, ColourLimits
from .._stats.bands.roles import label_of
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


class Maps(NamedTuple):
    """What to draw; the arrays have shape (n_edges, n_channels, n_channels)."""

    info: mne.Info
    edges: Array
    roles: list[str]
    name: str
    values: Array
    effects: Array
    direction: Array  # positive where the row leads, and NaN if there is none
    marked: Array
    meaning: str
    leading: Array  # (n_edges, n_channels)
    confidence: float  # of those
    pairs: str
    in_decibels: bool  # whether the effects of single channels are
    verdicts: list[str]  # on the differences between the maps
    vlim: ColourLimits
    cmap: Colours
    colorbar: bool

    @property
    def titles(self) -> list[str]:
        """Each edge's frequency, above the bands that it bounds."""
        return [
            f"{hertz(edge)} Hz\n" + plain(label_of(role, "\n"))
            for edge, role in zip(self.edges, self.roles, strict=True)
        ]

    @property
    def label(self) -> str:
        """What the values of single channels are."""
        swing = self.in_decibels and self.name == "effect_size"
        return "Swing (dB)" if swing else _SCALES[self.name][0]

    def scale(self, shown: Array) -> ScalarMappable:
        """Return one colour scale for all that is ``shown``; darker is stronger."""
        low, high = self.vlim
        if low is None:
            low = _SCALES[self.name][1]
            # Noise alone swings by some dB, and would colour the whole head.
            if self.label == "Swing (dB)" and np.isfinite(shown).any():
                low = np.nanmin(shown)
        if high is None and self.name == "share_significant":
            high = 1.0
        elif high is None:
            high = np.fmax.reduce(shown, axis=None, initial=low)
            high = high if high > low else low + 1
        default = "YlOrRd_r" if "pvalue" in self.name else "YlOrRd"
        return ScalarMappable(Normalize(low, high), self.cmap or default)

    def add_colorbar(
        self, fig: Figure, axes: list[Axes], scale: ScalarMappable, more: bool = False
    ) -> None:
        """Draw any colour bar, with a point if there is ``more`` above its end."""
        if self.colorbar:
            shrink = 0.8 if len(axes) <= 4 else 0.5
            label, extend = self.label, "max" if more else "neither"
            fig.colorbar(scale, ax=axes, label=label, shrink=shrink, extend=extend)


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
