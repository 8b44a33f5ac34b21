"""Colours and axes that the figures share."""

import textwrap
from collections.abc import Sequence

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.text import plain
from .._base.types import Array
from .types import AxesLike

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FREQUENCY = "Frequency (Hz)"
_MOST_NAMES = 80
_LETTERS_AN_INCH = 14  # of small text


def get_axes(
    axes: AxesLike,
    n: int,
    size: tuple[float, float],
    n_columns: int = 1,
    sharex: bool = False,
    height_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Check the user's axes, or make a grid with ``size`` inches for each."""
    if axes is None:
        n_columns = min(n_columns, n)
        n_rows = -(-n // n_columns)
        figsize = (size[0] * n_columns + 1, size[1] * n_rows + 0.6)
        fig, grid = plt.subplots(
            n_rows,
            n_columns,
            figsize=figsize,
            layout="constrained",
            squeeze=False,
            sharex=sharex,
            height_ratios=height_ratios,
        )
        for spare in grid.ravel()[n:]:
            spare.remove()
        return fig, list(grid.ravel()[:n])
    given = list(np.array(axes, object).ravel())
    if not all(isinstance(ax, Axes) for ax in given):
        raise TypeError("axes must be Matplotlib axes, or a list of them.")
    if len(given) != n:
        raise ValueError(f"This figure needs {n} axes, got {len(given)}.")
    return given[0].figure, given


def finish(fig: Figure, show: bool) -> Figure:
    """Show the figure, where there is a screen to show it on."""
    if show and plt.get_backend().lower() not in ("agg", "pdf", "svg", "ps"):
        plt.show()
    return fig


def tidy(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Label the axes, and remove the two spines that carry nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)


def scatter_offsets(n: int) -> Array:
    """Spread dots evenly over a third of a unit, in the same way each time."""
    return 0.3 * ((np.arange(n) * 0.618 + 0.5) % 1 - 0.5)


def add_keys(
    fig: Figure, keys: list[Artist], n_columns: int, notes: Sequence[str] = ()
) -> None:
    """Put a legend under the whole figure, below any notes."""
    lines = (
        textwrap.fill(x, int(_LETTERS_AN_INCH * fig.get_figwidth())) for x in notes
    )
    fig.legend(
        handles=keys,
        title=plain("\n".join(lines)) or None,
        title_fontsize="small",
        loc="outside lower center",
        ncols=n_columns,
        columnspacing=1.2,
        handletextpad=0.5,
        frameon=False,
        fontsize="small",
    )


def power_axis(ch_types: Sequence[str]) -> tuple[float, str]:
    """Return the dB that bring SI units to MNE's, and the label of such an axis."""
    if len(set(ch_types)) > 1:
        return 0.0, "Power (dB, mixed units)"
    scale, _, unit = units_of(ch_types[0])
    return 20 * np.log10(scale), f"Power ({unit})"


def units_of(ch_type: str) -> tuple[float, str, str]:
    """Return MNE's factor and unit for a channel type, and the unit of its power."""
    unit = mne.defaults.DEFAULTS["units"].get(ch_type, "AU")
    squared = f"({unit})²" if "/" in unit else f"{unit}²"
    return (
        mne.defaults.DEFAULTS["scalings"].get(ch_type, 1),
        unit,
        f"dB re 1 {squared}/Hz",
    )


def label_rows(
    ax: Axes, tops: list[float], titles: list[str], places: Array, names: list[str]
) -> None:
    """Name the rows at the top, and as many subjects as can be read."""
    every = slice(None, None, -(-len(names) // _MOST_NAMES))
    labels = [plain(n if len(n) <= 30 else f"…{n[-29:]}") for n in names[every]]
    size = "small" if len(labels) < 30 else "x-small"
    ax.set_yticks([*tops, *places[every]], [*titles, *labels], fontsize=size)
