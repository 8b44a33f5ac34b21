"""Tracks on a spectrogram, above their heights and the exponent."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._utils import Array
from .._utils.text import plain
from .._viz import AxesLike
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    add_keys,
    by_site,
    draw_head,
    finish,
    first_layout,
    get_axes,
    tidy,
)
from .measure import TRACKED, TrackSet

_LONG = 600  # seconds from which time is given in minutes


def plot_tracks(
    series: TrackSet,
    labels: list[str],
    limits: tuple[float, float],
    heads: Array | None,
    info: mne.Info,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a rhythm's frequency only where it is more probably there than not."""
    layout = None if heads is None or not labels else first_layout(info)
    if axes is None:
        fig, panels, sides = _lay_out(len(labels) if layout else 0)
    else:
        (fig, panels), sides = get_axes(axes, 3, (0, 0)), []
    top, middle, bottom = panels
    unit, name = (60, "min") if np.ptp(series.times) > _LONG else (1, "s")
    times = series.times / unit
    _draw_spectrogram(top, series, limits, unit, colorbar=axes is None)
    for k, label in enumerate(labels):
        colour, track = COLOURS[k % (len(COLOURS) - 1)], series.rhythms[:, k]
        on = (series.presence[:, k] > 0.5)[:, None]
        centres = np.where(on, track[:, TRACKED.index("center")], np.nan)
        _draw(top, times, centres, colour)
        top.lines[-1].set_path_effects([withStroke(linewidth=2.6, foreground="w")])
        # Matplotlib leaves out of a legend any label that starts with an underscore.
        _draw(
            middle, times, track[:, TRACKED.index("height")], colour, f" {plain(label)}"
        )
    _draw(bottom, times, series.aperiodic[:, 0], "k")
    middle.axhline(0, c="0.6", lw=0.8, zorder=0)
    tidy(middle, "", "Height (dB)")
    tidy(bottom, f"Time ({name})", "Exponent")
    for ax in panels:
        ax.set_xlim(series.limits[0, 0] / unit, series.limits[-1, 1] / unit)
    if layout is not None and heads is not None:
        for ax, label, heights in zip(sides, labels, heads, strict=True):
            values = by_site(heights, layout)
            colours = ScalarMappable(Normalize(0, max(values.max(), 1)), "Reds")
            draw_head(ax, layout, values, np.ones(len(heights), bool), colours)
            ax.set_title(plain(label), fontsize="medium")
            fig.colorbar(colours, ax=ax, shrink=0.7, label="Height (dB)")
    if labels and axes is None:
        add_keys(fig, [*middle.get_legend_handles_labels()[0]], min(len(labels), 6))
    elif labels:
        middle.legend(frameon=False, fontsize="small")
    return finish(fig, show)


def _lay_out(n_heads: int) -> tuple[Figure, list[Axes], list[Axes]]:
    n_rows = -(-n_heads // 4)
    ratios = [5.4, 1.7 * n_rows] if n_rows else [5.4]
    fig = plt.figure(figsize=(7.6, sum(ratios)), layout="constrained")
    grid = fig.add_gridspec(len(ratios), height_ratios=ratios)
    upper = grid[0].subgridspec(3, 1, height_ratios=(2.6, 1, 1))
    panels = list(np.ravel(np.array(upper.subplots(sharex=True))))
    if not n_heads:
        return fig, panels, []
    lower = grid[1].subgridspec(n_rows, min(n_heads, 4))
    return fig, panels, [fig.add_subplot(lower[k]) for k in range(n_heads)]


def _draw_spectrogram(
    ax: Axes, series: TrackSet, limits: tuple[float, float], unit: int, colorbar: bool
) -> None:
    """Show power above the mean power law, which would else fill the whole scale."""
    spectra, n = series.spectrogram, len(series.times)
    freqs = np.linspace(*limits, spectra.shape[1])
    firsts = np.arange(len(spectra)) * -(-n // len(spectra))
    flat = spectra + 10 * np.nanmean(series.aperiodic[:, 0, 0]) * np.log10(freqs)
    flat -= np.nanmedian(flat)
    mesh = ax.pcolormesh(
        np.r_[series.limits[firsts, 0], series.limits[-1, 1]] / unit,
        np.r_[freqs, freqs[-1] + freqs[1] - freqs[0]] - (freqs[1] - freqs[0]) / 2,
        flat.T,
        cmap="Greys",
        norm=Normalize(*np.nanquantile(flat, (0.05, 0.999)) * [1, 1.2]),
        rasterized=True,
    )
    ax.set(ylabel=FREQUENCY, ylim=limits, facecolor="#FBF3DD")
    if colorbar:
        ax.figure.colorbar(
            mesh, ax=ax, pad=0.01, label="Above the mean\npower law (dB)"
        )


def _draw(ax: Axes, times: Array, track: Array, colour: str, label: str = "") -> None:
    values, reach = track[:, 0], 1.96 * track[:, 1]
    ax.fill_between(times, values - reach, values + reach, fc=colour, alpha=0.35, lw=0)
    ax.plot(times, values, c=colour, lw=1.3 if len(times) < 1000 else 0.7, label=label)
