"""The paper's settings, and what they cost."""

import numpy as np

from ...._kernels import BLOCK, LANES
from ...._planning.resolve import (
    choose_hop,
    choose_range,
    choose_size,
    choose_widths,
    make_settings,
)
from ...._planning.settings import Grid, Outline, Plan, Request


def plan(request: Request, outline: Outline) -> Plan:
    """Put a window at every sample, and search every frequency."""
    size = choose_size(request, outline, outline.paper_window)
    window, hop = size / outline.sfreq, choose_hop(request, outline, size, 1)
    used = choose_range(request, outline.sfreq, size, (0.0, outline.sfreq / 2), 0)
    # From N/8 to N/4, or the same shares of a narrower range.
    default = (used.high - used.low) * np.array([2, 3, 4]) // 8
    widths = choose_widths(request, window, used, default, _bins_needed)
    grid = Grid(size, hop, used.low, used.high, widths)
    settings = make_settings(request, outline.sfreq, grid)
    return Plan(settings, 1, 1 / window + settings.widths[0])


def _bins_needed(width: int) -> int:
    """Leave a candidate after Algorithm 1 has removed both ends."""
    return 2 * width + 2


def cost(
    grid: Grid, outline: Outline, n_threads: int, n_edges: int
) -> tuple[float, float]:
    """Count the products between bins and between channels."""
    p, n_times = outline.n_channels, float(outline.lengths.sum())
    n_windows = n_times / grid.hop
    n_bins, width = float(grid.n_bins), float(grid.widths.max())
    memory = 12 * p**2 * n_times + 16 * p * n_times
    memory += n_threads * n_bins * (16 * p**2 + 8 * BLOCK * LANES * p + 24 * width)
    if n_edges:
        return memory, 16 * n_edges * width * p * (p * n_windows + n_times)
    pairs = width * (n_bins - width)
    return memory, p * (n_windows * (8 * pairs + 4 * p * n_bins) + 8 * n_times * n_bins)
