"""A fit of rhythms: on the spectrum, on the head and over time."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils import Array
from .._utils.text import hertz, hertz_range, plain
from .._viz import AxesLike, MapStyle
from .._viz.drawing import (
    COLOURS,
    FREQUENCY,
    by_site,
    colour_scale,
    draw_head,
    finish,
    get_axes,
    head_grid,
    plot_nothing,
    power_axis,
    tidy,
)
from .method.posterior import Head, Posterior, Prediction, frequency_of
from .method.quantities import LIMITS, heading

_NOTHING = "No rhythm was found."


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
    top.plot(
        freqs, prediction.aperiodic + shift, c="0.55", lw=0.8, label="Its power law"
    )
    for k, curve in enumerate(prediction.rhythms):
        if posterior.present[k]:
            _draw_rhythm(top, posterior, k, freqs, background, curve)
    for k, edge in enumerate(edges):
        top.axvline(edge, c="k", lw=0.8, ls="-.", label="" if k else "Edge")
    if (mask := prediction.mask).any():
        top.plot(freqs[mask], observed[mask], "x", c="0.3", ms=4, label="Set aside")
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
    ax: Axes,
    posterior: Posterior,
    k: int,
    freqs: Array,
    background: Array,
    curve: Array,
) -> None:
    """Shade the whole rhythm lightly, and its band more strongly."""
    centre = frequency_of(posterior.estimates[k])
    low, high = posterior.estimates[k, LIMITS]
    where = f"{hertz(float(centre))} Hz ({hertz_range(low, high)})"
    label = f"{_name(posterior, k)}\n{where}"
    if posterior.wholes[k] >= 0:
        # A part lies within its whole, and so is only outlined.
        outline = np.where(curve > curve.max() / 20, background + curve, np.nan)
        ax.plot(freqs, outline, c=_colour(k), lw=1.4, label=label)
        return
    ax.fill_between(freqs, background, background + curve, fc=_colour(k), alpha=0.18)
    inside = np.linspace(low, high, 60)
    floor = np.interp(inside, freqs, background)
    roof = np.interp(inside, freqs, background + curve)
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
    heads: list[Head],
    info: mne.Info,
    value: str,
    style: MapStyle,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each of some heads for each channel type."""
    if not heads:
        return plot_nothing(axes, show, _NOTHING)
    titles = [f"{plain(x.name)}\n{_range(*x.limits)}" for x in heads]
    fig, cells = head_grid(info, titles, style, (3.0, 2.5), axes)
    for ax, layout, k in cells:
        usual, values = heads[k].usual, by_site(heads[k].values, layout)
        values = np.where(np.isnan(values), usual, values)
        if value == "height":
            scale = colour_scale(style, 0, max(values.max(), 1), "Reds")
        else:
            # Differences of a few hundredths must not fill the scale.
            reach = max(np.abs(values - usual).max(), abs(usual) / 30)
            scale = colour_scale(style, usual - reach, usual + reach, "RdBu_r")
        draw_head(ax, layout, values, np.isfinite(heads[k].values), scale)
        if style.colorbar:
            fig.colorbar(scale, ax=ax, shrink=0.65, label=heading(value))
    return finish(fig, show)


def _range(low: float, high: float) -> str:
    return hertz_range(low, high) if np.isfinite(low) else "absent"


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
        x = np.insert(times[order], gaps, np.nan)
        y = np.insert(posterior.courses[k, order], gaps, np.nan)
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
    for k in np.flatnonzero(posterior.wholes < 0).tolist():
        low, high = posterior.estimates[k, LIMITS]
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
