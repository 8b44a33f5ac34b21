"""The settings of a fit."""

from dataclasses import replace

import numpy as np

from ..._base.text import hertz_range
from ..._planning.resolve import (
    choose_factor,
    choose_range,
    choose_size,
    make_settings,
    short_size,
    usual_range,
    usual_size,
)
from ..._planning.settings import Grid, Outline, Plan, Request, Settings
from . import constants

LEAST_BINS, USUAL_BINS, _MOST_BINS = 10, 400, 1200
SKIPPED = 2  # bins at each end of the spectrum, which a Hann window mixes with it
_ROOM = 2.5 * constants.WIDTH  # a range holds a rhythm, and more than as much again


def is_wide_enough(settings: Settings, flat: tuple[float, float], neural: bool) -> bool:
    """Tell whether the filters have left a brain's background beside a rhythm."""
    low, high = flat
    shared = min(high, settings.fmax) - max(low, settings.fmin)
    roomy = high - low >= _ROOM * (constants.KNEE + (low + high) / 2)
    return not neural or (roomy and shared * settings.window >= LEAST_BINS - 1)


def check_width(settings: Settings, flat: tuple[float, float], neural: bool) -> None:
    """Refuse a pass band that one rhythm could fill."""
    if not is_wide_enough(settings, flat, neural):
        raise ValueError(
            "The pass band is too narrow to tell a rhythm from the background: the "
            "filters leave too little of the range "
            f"({hertz_range(*settings._range)}) clear of their slopes. A fit needs "
            "about an octave, and more below 10 Hz. Use data that were filtered less."
        )


def request(
    fmin: float | None,
    fmax: float | None,
    window: float | None,
    n_draws: int,
    seed: int,
) -> Request:
    """Check the arguments of a fit, which has no step, widths or replicates."""
    return Request(
        "rhythms", fmin, fmax, window, None, None, False, 2, n_draws, 0.05, seed
    )


def plan(request: Request, outline: Outline) -> Plan:
    """Take the edges' windows and range, unless that makes too many bins."""

    def bins(outline: Outline, size: int) -> tuple[int, int]:
        default = usual_range(request, outline)
        return choose_range(request, outline.sfreq, size, default, SKIPPED)[2:]

    size, trial = usual_size(outline), outline.trial
    if trial is not None and trial < 2 * size:
        # A lone window would taper most of a trial away.
        short = short_size(outline) if outline.neural else size
        size = min(size, short, trial // 2 * 2)
    low, high = bins(outline, size)
    if high - low > USUAL_BINS:
        size = size * USUAL_BINS // (high - low) // 4 * 4
    size = choose_size(request, outline, size)
    factor = choose_factor(size, bins(outline, size)[1])
    size, outline = size // factor, outline.decimated(factor)
    low, high = bins(outline, size)
    window = size / outline.sfreq
    if not LEAST_BINS <= high - low <= _MOST_BINS:
        few = high - low < LEAST_BINS
        raise ValueError(
            f"With {window:g} s windows, {low / window:g}-{high / window:g} Hz holds "
            f"{max(high - low, 0)} frequency steps, and a fit needs "
            f"{LEAST_BINS} to {_MOST_BINS}. "
            + (
                "Widen the range, or lengthen"
                if few
                else "Narrow the range, or shorten"
            )
            + " the window."
        )
    grid = Grid(size, round(size / 4), low, high, np.empty(0))
    settings = replace(make_settings(request, outline.sfreq, grid), n_bootstraps=0)
    return Plan(settings, factor, 1 / window)
