"""Two spectra, and their difference with a head over each band."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._utils import Array
from .._utils.text import plain
from .._viz import AxesLike, Sphere
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    Layout,
    add_keys,
    by_site,
    draw_head,
    finish,
    first_layout,
    get_axes,
    power_axis,
    tidy,
)

_MOST_HEADS = 5
_BELOW = 0.56  # of the height of the lower panel, which the heads leave to the curves


class Finding(NamedTuple):
    """A band, or a broadband difference."""

    title: str
    limits: Array  # Hz
    values: Array  # (n_channels,) in dB
    size: float
    broadband: bool


def plot_comparison(
    info: mne.Info,
    rows: Array,
    curves: tuple[Array, Array, Array],
    sides: list[str],
    findings: list[Finding],
    sphere: Sphere,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the channels in ``rows``, and heads for the first few ``findings``."""
    (freqs, means, interval), kind = curves, info.get_channel_types()[rows[0]]
    layout = first_layout(info, kind, sphere) if findings else None
    size, ratios = ((6, 2.5), (1, 2.2)) if layout else ((6, 1.8), (1, 1.2))
    fig, (above, below) = get_axes(axes, 2, size, sharex=True, height_ratios=ratios)
    shift, label = power_axis([kind])
    spectra = means[:, rows].mean(axis=1)
    for name, mean, colour in zip(sides, spectra, COLOURS[2:], strict=False):
        above.plot(freqs, mean + shift, c=colour, label=plain(name))
    above.legend(above.lines, map(plain, sides), frameon=False, fontsize="small")
    tidy(above, "", label.replace(" (", "\n("))

    differences = means[1, rows] - means[0, rows]
    single = below.plot(freqs, differences.T, c="0.75", lw=0.5)[0]
    single.set_label("Single channels")
    (mean,) = below.plot(freqs, differences.mean(axis=0), c="k", label="Their mean")
    shade = below.fill_between(freqs, *interval, color="k", alpha=0.25, lw=0, zorder=2)
    shade.set_label("Its 95% interval")
    below.axhline(0, c="0.3", lw=0.6)
    tidy(below, FREQUENCY, "Difference (dB)")
    below.set_xlim(freqs[0], freqs[-1])
    title = plain(f"{sides[1]} minus {sides[0]}")
    title += "" if findings else ": no band differs"
    below.set_title(title, loc="left", fontsize="medium")
    if axes is None:
        add_keys(fig, [single, mean, shade], 3)
    for each in (x for x in findings if not x.broadband):
        (low, high), colour = each.limits, COLOURS[1 if each.size > 0 else 0]
        for ax, top in ((above, 1), (below, _BELOW if layout else 1)):
            ax.axvspan(low, high, 0, top, fc=colour, alpha=0.16, zorder=0)
    if layout:
        _add_heads(below, layout, findings[:_MOST_HEADS])
    return finish(fig, show)


def _add_heads(ax: Axes, layout: Layout, findings: list[Finding]) -> None:
    """Make room above the curves, and point from each head to its band."""
    (low, high), ticks = ax.get_ylim(), ax.get_yticks()
    ax.set_yticks(ticks[(ticks >= low) & (ticks <= high)])
    ax.set_ylim(low, low + (high - low) / _BELOW)
    ax.spines["left"].set_bounds(low, high)
    ax.set_ylabel(ax.get_ylabel(), y=_BELOW / 2)
    findings = sorted(findings, key=lambda x: (x.broadband, x.limits.mean()))
    largest = max(np.abs(by_site(x.values, layout)).max() for x in findings)
    scale = ScalarMappable(Normalize(-largest, largest), "RdBu_r")
    width = 0.92 / max(len(findings), 4)
    for k, each in enumerate(findings):
        head = ax.inset_axes((k * width, _BELOW + 0.06, width, 0.28))
        draw_head(
            head, layout, by_site(each.values, layout), 0 * each.values, scale, 0.3
        )
        head.set_title(each.title.replace(", ", "\n"), fontsize=8, pad=2)
        if not each.broadband:
            ax.annotate(
                "",
                (each.limits.mean(), high),
                ((k + 0.5) * width, _BELOW + 0.06),
                textcoords="axes fraction",
                arrowprops=dict(arrowstyle="-", color="0.4", lw=0.7),
            )
    bar = ax.inset_axes((len(findings) * width + 0.01, _BELOW + 0.08, 0.015, 0.24))
    ax.figure.colorbar(scale, cax=bar).set_label("dB", fontsize=8)
    bar.tick_params(labelsize=8)
