"""The steps from a request to settings. Each method supplies its own defaults."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .settings import MOST_REPLICATES, Grid, Outline, Request, Settings

_MIN_SIZE = 16  # samples in a window
_ROUNDING = 1e-6
NEURAL_RANGE = (1.0, 45.0)  # Hz: above drift and below mains
_LEAST_EXTENT = 4.0  # Hz: an fmin closer to the top of that range lifts the top
NEURAL_WINDOWS = (4.0, 2.0)  # s: the second is for recordings under 16 s


class Range(NamedTuple):
    """The frequencies asked for in Hz, and the bins that they cover."""

    fmin: float
    fmax: float
    low: int
    high: int


def usual_size(outline: Outline) -> int:
    """Use seconds for brain signals, and the paper's rule for the rest."""
    if not outline.neural:
        return outline.paper_window
    long = round(NEURAL_WINDOWS[0] * outline.sfreq)
    usable = outline.lengths[outline.lengths >= long].sum()
    if usable >= 4 * long and outline.typical_length >= long:
        return long
    if outline.epoched:
        return min(outline.typical_length // 2 * 2, long)
    return short_size(outline)


def short_size(outline: Outline) -> int:
    """Return the window for brain signals that come in short stretches."""
    return round(NEURAL_WINDOWS[1] * outline.sfreq)


def usual_range(request: Request, outline: Outline) -> tuple[float, float]:
    """Keep to the pass band, and for brain signals to the classical range."""
    low, high = outline.passband
    if outline.neural and high > 4 * NEURAL_RANGE[0]:
        low = max(low, NEURAL_RANGE[0])
        start = low if request.fmin is None else request.fmin
        if start < NEURAL_RANGE[1] - _LEAST_EXTENT:
            high = min(high, NEURAL_RANGE[1])
    return low, high


def choose_size(request: Request, outline: Outline, default: int) -> int:
    """Return the samples in a window."""
    sfreq, lengths = outline.sfreq, outline.lengths
    if request.window is None:
        size = max(default, _MIN_SIZE)
        n_needed = 4 if outline.neural else 3
    else:
        size, n_needed = round(request.window * sfreq), 2
        if size < _MIN_SIZE:
            raise ValueError(
                f"window ({request.window} s) is too short: it needs {_MIN_SIZE} "
                f"samples, which is {_MIN_SIZE / sfreq:g} s."
            )
    usable = int(lengths[lengths >= size].sum())
    if usable < n_needed * size:
        swapped = outline.n_channels > lengths.sum()
        raise ValueError(
            f"The recording is too short: it needs at least "
            f"{n_needed * size / sfreq:g} s ({n_needed * size} samples) in clean "
            f"stretches of one window ({size / sfreq:g} s) or more, and has "
            f"{usable / sfreq:g} s; the longest lasts {lengths.max() / sfreq:g} s. "
            "Use more data or a shorter window."
            + (" Are the channels on the first axis?" if swapped else "")
        )
    return size


def choose_hop(request: Request, outline: Outline, size: int, default: float) -> int:
    """Return the samples from one window to the next."""
    hop = max(
        round(default if request.step is None else request.step * outline.sfreq), 1
    )
    if np.maximum((outline.lengths - size) // hop + 1, 0).sum() < 2:
        raise ValueError(
            f"step ({request.step} s) leaves one window, in which nothing can vary; "
            f"use a step of {size / outline.sfreq:g} s or less."
        )
    return hop


def choose_range(
    request: Request,
    sfreq: float,
    size: int,
    default: tuple[float, float],
    skipped: int,
) -> Range:
    """Return the range, without the ``skipped`` bins at each end of the spectrum."""
    for name, value in (("fmin", request.fmin), ("fmax", request.fmax)):
        if value is not None and value > sfreq / 2 * (1 + _ROUNDING):
            raise ValueError(
                f"{name} ({value} Hz) is above the Nyquist frequency; "
                f"choose {sfreq / 2:g} Hz or less."
            )
    fmin = default[0] if request.fmin is None else request.fmin
    fmax = default[1] if request.fmax is None else request.fmax
    window = size / sfreq
    # A bin within a quarter step of a limit counts, so that odd rates lose none.
    low = max(math.ceil(fmin * window - 0.25), skipped)
    high = min(math.floor(fmax * window + 0.25), size // 2 - skipped)
    return Range(fmin, fmax, low, high)


def choose_widths(
    request: Request,
    window: float,
    used: Range,
    default: Array,
    bins_needed: Callable[[int], int],
) -> Array:
    """Return the widths in bins; ``bins_needed`` is the room for one candidate."""
    if request.widths is None:
        widths = np.maximum(default, 2)
    else:
        widths = np.round(np.array(request.widths) * window).astype(int)
        if widths.min() < 1:
            raise ValueError(
                f"widths must span at least one frequency bin ({1 / window:g} Hz); "
                "widen them, or lengthen the window."
            )
    needed = bins_needed(widths.min())
    if request.widths is not None:
        needed = max(needed, 2 * widths.max())
    if used.high - used.low < needed:
        raise ValueError(
            f"The range {used.fmin:g}-{used.fmax:g} Hz holds no candidate edge: fmin "
            f"and fmax must be at least {needed / window:g} Hz apart, with a width on "
            "each side of an edge. Widen the range, or use narrower widths and a "
            "longer window."
        )
    return np.unique(widths[2 * widths <= used.high - used.low])


def make_settings(request: Request, sfreq: float, grid: Grid) -> Settings:
    """Convert from samples and bins to seconds and Hz."""
    window = grid.size / sfreq
    return Settings(
        method=request.method,
        sfreq=float(sfreq),
        fmin=grid.low / window,
        fmax=grid.high / window,
        window=window,
        step=grid.hop / sfreq,
        widths=tuple((grid.widths / window).tolist()),
        standardize=bool(request.standardize),
        n_bootstraps=int(request.n_bootstraps or MOST_REPLICATES),
        n_draws=int(request.n_draws),
        alpha=float(request.alpha),
        seed=request.seed,
    )


def choose_factor(size: int, high: int) -> int:
    """Return the largest decimation that keeps bin ``high``, preferably exactly."""
    most = max(min(int(0.4 * size / (high + 4)), size // 32), 1)
    exact = max(q for q in range(1, most + 1) if size % q == 0)
    return exact if 2 * exact > most else most
