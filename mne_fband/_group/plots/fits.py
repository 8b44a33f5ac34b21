"""A study's spectra: each person's fit, and the means of its groups and conditions."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..._base.text import hertz_range, plain
from ..._rhythms.method.posterior import predict
from ..._rhythms.result.rhythms import Rhythms
from ..._viz.common import (
    COLOURS,
    FREQUENCY,
    add_keys,
    finish,
    get_axes,
    power_axis,
    tidy,
)

_N_COLUMNS = 6
_LONGEST_NAME = 16


def plot_fits(fits: list[Rhythms], names: list[str], show: bool) -> Figure:
    """Draw a tile for each fit. They share one axes, as many axes are slow to draw."""
    n_columns = min(len(fits), _N_COLUMNS)
    n_rows = -(-len(fits) // n_columns)
    fig, (ax,) = get_axes(None, 1, (max(n_columns, 4) * 1.05, 0.85 * n_rows))
    low, high = min(x.freqs[0] for x in fits), max(x.freqs[-1] for x in fits)
    curves: dict[str, list] = {"Spectrum": [], "Fit": [], "Background": []}
    for k, (fit, name) in enumerate(zip(fits, names, strict=True)):
        row, column = divmod(k, n_columns)
        own = predict(
            fit._posterior, fit._spectrum, fit.freqs, [*range(len(fit.ch_names))]
        )
        x = column + 0.9 * (fit.freqs - low) / (high - low)
        for kept, y in zip(
            curves.values(), (own.observed, own.fitted, own.background), strict=True
        ):
            kept.append(
                np.c_[x, 0.7 * (y - own.observed.min()) / np.ptp(own.observed) - row]
            )
        short = name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
        ax.text(column + 0.9, 0.74 - row, plain(short), ha="right", size=7)
    keys = [
        ax.add_collection(LineCollection(own, colors=colour, lw=0.7, label=label))
        for (label, own), colour in zip(
            curves.items(), ("k", COLOURS[1], "0.65"), strict=True
        )
    ]
    ax.set(xlim=(0, n_columns), ylim=(0.9 - n_rows, 0.95))
    ax.set_axis_off()
    add_keys(fig, [*keys], 3, [f"Power in dB over {hertz_range(low, high)}"])
    return finish(fig, show)


def plot_means(parts: dict[str, list[Rhythms]], show: bool) -> Figure:
    """Draw the mean spectrum of each part's recordings, in their first channel type.

    It ends where any recording's range does, or it would jump as people drop out.
    """
    fig, (ax,) = get_axes(None, 1, (6.2, 2.8))
    kind = next(iter(parts.values()))[0]._kinds[0]
    shift, label = power_axis([kind])
    for k, (name, fits) in enumerate(parts.items()):
        freqs = max((x.freqs for x in fits), key=len)
        own = [
            np.interp(
                freqs, x.freqs, x._spectrum.power[0, rows].mean(0), np.nan, np.nan
            )
            for x in fits
            if (rows := np.equal(x._kinds, kind)).any()
        ]
        if own:
            ax.plot(
                freqs,
                np.mean(own, axis=0) + shift,
                c=COLOURS[k % len(COLOURS)],
                ls="--" if k >= len(COLOURS) else "-",
                label=f" {plain(name)} (n = {len(own)})",
            )
    tidy(ax, FREQUENCY, label)
    add_keys(fig, [*ax.lines], min(len(parts), 3))
    return finish(fig, show)
