"""A fit of rhythms: on the spectrum, on the head and over time."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._base.text import hertz, hertz_range, plain
from ..._base.types import Array, ColourLimits
from ..._methods.rhythms.posterior import Posterior, Prediction, frequency_of
from ..common import COLOURS, FREQUENCY, finish, get_axes, power_axis, tidy
from ..maps import plot_nothing
from ..sensors import find_layouts
from ..topomap import by_site, draw_head
from ..types import AxesLike, Colours, Sphere

_NOTHING = "No rhythm was found."


class Scale(NamedTuple):
    """What a head shows, and in which colours."""

    value: str
    vlim: ColourLimits
    cmap: Colours
    colorbar: bool


def _colour(k: int) -> str:
    return COLOURS[k % (len(COLOURS) - 1)]  # the last, black, is the data's


def plot_fit(
    prediction: Prediction,
    posterior: Posterior,
    names: list[str],
    ch_types: list[str],
    edges: Array,
    residuals: bool,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the spectrum and its fit, above the residuals."""
    ratios = (3, 1) if residuals else (1,)
    size = (6.2, 2.3 if residuals else 3.6)
    fig, panels = get_axes(axes, len(ratios), size, sharex=True, height_ratios=ratios)
    top, freqs, reach = panels[0], prediction.freqs, 1.96 * prediction.deviation
    shift, ylabel = power_axis(ch_types)
    fitted, background = prediction.fitted + shift, prediction.background + shift
    observed = prediction.observed + shift
    top.plot(freqs, observed, "k", lw=1, label="Data", zorder=4)
    top.plot(freqs, fitted, c="0.35", lw=1.2, ls=(0, (4, 1.5)), label="Fit", zorder=3)
    top.fill_between(
        freqs,
        fitted - reach,
        fitted + reach,
        fc="0.6",
        alpha=0.35,
        label="95% predictive band",
    )
    top.plot(freqs, background, c="0.35", lw=1.2, ls=":", label="Background")
    top.plot(freqs, prediction.law + shift, c="0.55", lw=0.8, label="Its power law")
    for k, curve in enumerate(prediction.rhythms):
        _draw_rhythm(top, posterior, k, freqs, background, curve)
    for k, edge in enumerate(edges):
        top.axvline(edge, c="k", lw=0.8, ls="-.", label="" if k else "Edge")
    if (mask := prediction.mask).any():
        top.plot(
            freqs[mask],
            observed[mask],
            "x",
            c="0.3",
            ms=4,
            label="Set aside",
        )
    whose = plain(names[0]) if len(names) == 1 else f"Mean of {len(names)} channels"
    top.set_title(
        whose if posterior.labels else f"{whose}. {_NOTHING}", fontsize="medium"
    )
    top.set_xlim(freqs[0], freqs[-1])
    _legend(top, outside=axes is None)
    tidy(top, "" if residuals else FREQUENCY, ylabel)
    if residuals:
        left = np.where(mask, np.nan, observed - fitted)
        panels[1].fill_between(freqs, -reach, reach, fc="0.6", alpha=0.35)
        panels[1].axhline(0, c="0.35", lw=0.8)
        panels[1].plot(freqs, left, "k", lw=1)
        tidy(panels[1], FREQUENCY, "Residual (dB)")
    return finish(fig, show)


def _draw_rhythm(
    ax: Axes, posterior: Posterior, k: int, freqs: Array, ground: Array, curve: Array
) -> None:
    """Shade the whole rhythm lightly, and its band more strongly."""
    centre = frequency_of(posterior.estimates[k])
    low, high = posterior.estimates[k, 1:3]
    label = (
        f"{_name(posterior, k)}\n{hertz(float(centre))} Hz ({hertz_range(low, high)})"
    )
    ax.fill_between(freqs, ground, ground + curve, fc=_colour(k), alpha=0.18)
    inside = np.linspace(low, high, 60)
    floor, roof = (np.interp(inside, freqs, y) for y in (ground, ground + curve))
    ax.fill_between(inside, floor, roof, fc=_colour(k), alpha=0.55, label=label)


def _name(posterior: Posterior, k: int) -> str:
    # Matplotlib leaves out of a legend any label that starts with an underscore.
    guard = " " if posterior.labels[k].startswith("_") else ""
    return guard + plain(posterior.names[k])


def _legend(ax: Axes, outside: bool) -> None:
    if outside:
        ax.figure.legend(
            *ax.get_legend_handles_labels(),
            loc="outside right upper",
            frameon=False,
            fontsize="small",
        )
    else:
        ax.legend(frameon=False, fontsize="small")


def plot_heads(
    posterior: Posterior,
    chosen: list[int],
    info: mne.Info,
    scale: Scale,
    ch_type: str | None,
    sphere: Sphere,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a head for each channel type and rhythm."""
    if not chosen:
        return plot_nothing(axes, show, _NOTHING)
    layouts = find_layouts(info, ch_type, sphere)
    heads = [(layout, k) for layout in layouts for k in chosen]
    fig, panels = get_axes(axes, len(heads), (3.0, 2.5), min(max(len(chosen), 2), 4))
    heights = scale.value == "height"
    values = posterior.topographies if heights else posterior.channel_peaks
    for ax, (layout, k) in zip(panels, heads, strict=True):
        peak, low, high = posterior.estimates[k, :3]
        own = by_site(values[k], layout)
        reach = np.nanmax(np.abs(np.r_[own - peak, (high - low) / 10]))
        usual = (0, max(own.max(), 1)) if heights else (peak - reach, peak + reach)
        ends = [b if a is None else a for a, b in zip(scale.vlim, usual, strict=True)]
        cmap = scale.cmap or ("Reds" if heights else "RdBu_r")
        colours = ScalarMappable(Normalize(ends[0], ends[1]), cmap)
        draw_head(
            ax,
            layout,
            np.where(np.isnan(own), peak, own),
            np.isfinite(values[k]),
            colours,
        )
        prefix = f"{layout.kind}, " if len(layouts) > 1 else ""
        title = f"{prefix}{_name(posterior, k)}\n{hertz_range(low, high)}"
        ax.set_title(title, fontsize="medium")
        if scale.colorbar:
            label = "Height (dB)" if heights else "Peak (Hz)"
            fig.colorbar(colours, ax=ax, shrink=0.65, label=label)
    return finish(fig, show)


def plot_courses(
    posterior: Posterior, chosen: list[int], times: Array, axes: AxesLike, show: bool
) -> Figure:
    """Draw the heights over time, with gaps where no data were used."""
    if not chosen:
        return plot_nothing(axes, show, _NOTHING)
    fig, (ax,) = get_axes(axes, 1, (6.2, 2.6))
    order = np.argsort(times)
    steps = np.diff(times[order])
    gaps = np.flatnonzero(steps > 1.6 * np.median(steps if len(steps) else 0)) + 1
    ax.axhline(0, c="0.6", lw=0.8)
    for k in chosen:
        x, y = (
            np.insert(v[order], gaps, np.nan) for v in (times, posterior.courses[k])
        )
        style = ".-" if len(times) < 200 else "-"
        ax.plot(x, y, style, c=_colour(k), lw=1.2, ms=4, label=_name(posterior, k))
    _legend(ax, outside=axes is None)
    tidy(ax, "Time (s)", "Height above background (dB)")
    return finish(fig, show)


def plot_conditions(
    freqs: Array,
    spectra: dict[str, Array],
    ch_types: list[str],
    posterior: Posterior,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each condition's spectrum, above its difference from the first."""
    fig, panels = get_axes(axes, 2, (6.2, 2.2), sharex=True, height_ratios=(2, 1))
    shift, ylabel = power_axis(ch_types)
    base_name, base = next(iter(spectra.items()))
    for k, (name, spectrum) in enumerate(spectra.items()):
        panels[0].plot(
            freqs, spectrum + shift, c=_colour(k), lw=1.4, label=f" {plain(name)}"
        )
        panels[1].plot(freqs, spectrum - base, c=_colour(k), lw=1.4 if k else 0.8)
    above = panels[0].get_xaxis_transform()
    for k, (_, low, high) in enumerate(posterior.estimates[:, :3]):
        for ax in panels:
            ax.axvspan(low, high, fc="0.5", alpha=0.15, zorder=0)
        name = _name(posterior, k).replace(" ", "\n", 1)
        panels[0].text(
            (low + high) / 2,
            1.01,
            name,
            transform=above,
            ha="center",
            va="bottom",
            size="small",
        )
    panels[0].set_xlim(freqs[0], freqs[-1])
    _legend(panels[0], outside=axes is None)
    tidy(panels[0], "", ylabel)
    tidy(panels[1], FREQUENCY, f"Difference from\n{plain(base_name)} (dB)")
    return finish(fig, show)
