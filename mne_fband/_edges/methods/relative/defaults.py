"""The default method's settings, and what they cost."""

import math
from dataclasses import replace

import numpy as np

from ...._base.types import Array
from ...._kernels import LANES
from ...._planning.resolve import (
    Range,
    choose_factor,
    choose_hop,
    choose_range,
    choose_size,
    choose_widths,
    make_settings,
    short_size,
    usual_range,
    usual_size,
)
from ...._planning.settings import Grid, Outline, Plan, Request, Settings
from ...stats.null import HELD_BYTES
from ...stats.prewhiten import reduced_size
from .null import count_pieces
from .search import N_COMPONENTS

_NEURAL_WIDTHS = (1.5, 2.0, 3.0, 4.0, 5.5, 8.0, 11.0)  # Hz


def plan(request: Request, outline: Outline) -> Plan:
    """Step by a part of a window, at the lowest rate that holds the range."""
    size = choose_size(request, outline, _window(usual_size(outline), outline))
    factor = choose_factor(size, _choose_range(request, outline, size).high)
    size, outline = size // factor, outline.decimated(factor)
    window = size / outline.sfreq
    hop = choose_hop(request, outline, size, _hop(size, outline.neural))
    used = _choose_range(request, outline, size)
    default = _default_widths(outline.neural, window, used.high - used.low)
    widths = choose_widths(request, window, used, default, lambda width: 2 * width)
    grid = Grid(size, hop, used.low, used.high, widths)
    return Plan(make_settings(request, outline.sfreq, grid), factor, 1 / window)


def in_same_range(settings: Settings, outline: Outline) -> Settings:
    """Return this method's settings for the samples and the range of a fit."""
    sfreq = settings.sfreq
    size = _window(Grid.of(settings).size, replace(outline, sfreq=sfreq))
    window = size / sfreq
    low, high = (
        math.ceil(settings.fmin * window - 1e-6),
        int(settings.fmax * window + 1e-6),
    )
    widths = np.maximum(_default_widths(outline.neural, window, high - low), 2)
    return replace(
        settings,
        method="relative",
        fmin=low / window,
        fmax=high / window,
        window=window,
        step=max(round(_hop(size, outline.neural)), 1) / sfreq,
        widths=tuple(
            (np.unique(widths.clip(None, (high - low) // 2)) / window).tolist()
        ),
    )


def _window(size: int, outline: Outline) -> int:
    """Shorten a window, as a brain's rhythms come and go too fast for a long one."""
    return min(size, short_size(outline)) if outline.neural else size


def _hop(size: int, neural: bool) -> float:
    """Overlap more in other signals, which have few windows."""
    return size / (2 if neural else 8)


def _choose_range(request: Request, outline: Outline, size: int) -> Range:
    return choose_range(request, outline.sfreq, size, usual_range(request, outline), 1)


def _default_widths(neural: bool, window: float, extent: int) -> Array:
    """Use Hz for brain signals; otherwise go from a third of the range down."""
    if neural:
        return np.round(np.array(_NEURAL_WIDTHS) * window + 1e-3).astype(int)
    finer = extent // (8 * 3 ** np.arange(10))
    return np.r_[extent // 3, extent // 4, finer[finer >= 8]]


def cost(
    grid: Grid, outline: Outline, n_threads: int, n_edges: int
) -> tuple[float, float]:
    """Count the transforms and the kernels."""
    p, size = outline.n_channels, reduced_size(grid.size, grid.high)
    lanes = LANES * -(-(p + min(p, N_COMPONENTS)) // LANES)
    n_times = float(outline.lengths.sum()) * size / grid.size
    n_windows = float(outline.lengths.sum()) / grid.hop
    cells, n_pieces = n_windows * grid.n_bins, count_pieces(n_windows / 2, 100)
    memory = 12 * lanes * n_times + 2 * HELD_BYTES
    own = LANES * (12 * n_times + 8 * cells)  # of a thread
    # Weighted by ten, since the long transform runs that much slower than the kernels.
    work = lanes * (25 * n_times + 5 * n_windows * size) * np.log2(size)
    if n_edges:
        memory += 8 * lanes * cells + 8 * LANES * p * n_windows
        own += 8 * lanes * cells / n_pieces + 60 * n_edges * p**2
        work += 30 * n_edges * p**2 * n_windows * grid.widths.max()
    else:
        work += 30 * lanes * cells * len(grid.widths)
        memory += 2400 * lanes * grid.n_bins * len(grid.widths) * (n_pieces > 1)
    return memory + n_threads * own, work / n_pieces
