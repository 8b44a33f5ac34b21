"""The default method's settings, and what they cost."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._kernels import LANES
from ..._planning.resolve import (
    Range,
    choose_factor,
    choose_hop,
    choose_range,
    choose_size,
    choose_widths,
    make_settings,
    usual_range,
    usual_size,
)
from ..._planning.settings import Grid, Outline, Plan, Request, Settings
from ..._stats.bootstrap.null import HELD_BYTES
from ..._stats.signals.series import window_starts
from .search.statistic import least_side
from .whiten import reduced_size

_NEURAL_WIDTHS = (1.5, 2.5, 4.0)  # Hz
_LONG = 200  # windows side by side; beyond that, more overlap only costs time


def plan(request: Request, outline: Outline) -> Plan:
    """Step by a part of a window, at the lowest rate that holds the range."""
    size = choose_size(request, outline, usual_size(outline))
    factor = choose_factor(size, _choose_range(request, outline, size).high)
    size, outline = size // factor, outline.decimated(factor)
    overlap = 2 if outline.lengths.sum() > _LONG * size else 4
    window = size / outline.sfreq
    hop = choose_hop(request, outline, size, size / overlap)
    used = _choose_range(request, outline, size)
    default = _default_widths(outline.neural, window, used.high - used.low)
    widths = choose_widths(request, window, used, default, _bins_needed)
    grid = Grid(size, hop, used.low, used.high, widths)
    return Plan(make_settings(request, outline.sfreq, grid), factor, 1 / window)


def on_same_windows(settings: Settings, neural: bool) -> Settings:
    """Return this method's settings for the windows and range of another."""
    extent = Grid.of(settings).n_bins - 1
    widths = np.maximum(_default_widths(neural, settings.window, extent), 2)
    widths = np.unique(widths.clip(None, extent // 2)) / settings.window
    return replace(settings, method="relative", widths=tuple(widths.tolist()))


def _choose_range(request: Request, outline: Outline, size: int) -> Range:
    return choose_range(request, outline.sfreq, size, usual_range(request, outline), 1)


def _default_widths(neural: bool, window: float, extent: int) -> Array:
    """Use Hz for brain signals; otherwise go from a third of the range down."""
    if neural:
        return np.round(np.array(_NEURAL_WIDTHS) * window + 1e-3).astype(int)
    finer = extent // (8 * 3 ** np.arange(10))
    return np.r_[extent // 3, extent // 4, finer[finer >= 8]]


def _bins_needed(width: int) -> int:
    """Leave room for both sides, and for a peak to have neighbours."""
    return max(2 * width, 2 * least_side(width) + 2)


def cost(
    grid: Grid, outline: Outline, n_threads: int, n_edges: int
) -> tuple[float, float]:
    """Count the transforms and the kernels."""
    p, size = outline.n_channels, reduced_size(grid)
    lanes = LANES * -(-p // LANES)
    n_times = float(outline.lengths.sum()) * size / grid.size
    n_windows = len(window_starts(outline.lengths, grid.size, grid.hop)[0])
    cells = float(n_windows) * grid.n_bins
    memory = 8 * p * n_times + 2 * HELD_BYTES
    own = 16 * min(p, LANES) * n_times  # of a thread
    if n_edges:
        near = min(2 * n_edges * grid.widths.max() / grid.n_bins, 1)
        own += 8 * lanes * cells * near + (70 + 60 * n_edges) * lanes**2
    else:
        memory += (8 * lanes + 4 * p) * cells
        own += 8 * LANES * cells + 8000 * len(grid.widths) * grid.n_bins
    # Weighted by ten, since the long transform runs that much slower than the kernels.
    work = (25 * p * n_times + 5 * lanes * n_windows * size) * np.log2(size)
    work += 12 * (lanes + 5 * LANES) * cells * len(grid.widths)
    work += 8 * n_edges * p**2 * float(n_windows) * grid.widths.max()
    return memory + n_threads * own, work
