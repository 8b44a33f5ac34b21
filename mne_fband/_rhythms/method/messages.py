"""The warnings of a fit."""

import numpy as np

from ..._base.text import hertz, hertz_range
from ..._base.types import Array
from ..._planning.resolve import NEURAL_WINDOWS
from ..._spectra.blocks import POOL
from ..._spectra.segments import FEWEST, SegmentSpectra
from ..._stats.bands.labels import CENTRES
from ..._stats.priors.model import Priors
from ..._stats.priors.shape import shapes
from .bootstrap import is_enough
from .detection.background import SmoothBackground
from .posterior import parameters_of
from .quantities import BANDWIDTH, HEIGHT, PEAK


def of_length(
    data: SegmentSpectra, seconds: list[float], window: float, neural: bool
) -> list[str]:
    """Say how much is needed if the data, or those of a condition, are too short."""
    # Shorter windows make more blocks, but show no more of how a brain varies.
    longest = max(window, NEURAL_WINDOWS[0] * neural)
    needed = longest * (FEWEST * POOL + 3) / 4
    if all(map(is_enough, data.conditions or [data])) and min(seconds) >= needed:
        return []
    return [
        f"There are too few data{' in a condition' if data.conditions else ''} to "
        "measure how the rhythms vary, so the intervals are probably too narrow. "
        f"Honest ones need {needed:.3g} s of clean data, in one piece or in at least "
        f"{FEWEST} epochs."
    ]


def of_rhythm(
    estimate: Array, channels: Array, data: SegmentSpectra, background: SmoothBackground
) -> list[str]:
    """Say why a rhythm's numbers may not mean what they seem to."""
    (peak, low, high), freqs, step = estimate[:3], background.freqs, background.step
    broad = high - low > 2 * background.width(peak)
    problems = {
        f"is as narrow as {1 / step:g} s windows can show, so its limits reflect the "
        "window. It may be a line from a machine or a stimulus.": (
            estimate[BANDWIDTH] < 1.5 * step
        ),
        f"reaches beyond the fitted range ({hertz_range(*freqs[[0, -1]])}), so one of "
        "its limits is a guess. Widen the range, and filter the data less narrowly.": (
            low < freqs[0] or high > freqs[-1]
        ),
        f"spans {hertz_range(low, high)}, so it may be alpha and beta with no valley "
        "between them. Try fitting the posterior channels alone.": (
            background.neural and broad and peak < CENTRES["alpha"][1] < high
        ),
        f"moves between frequencies over time, and {hertz_range(low, high)} is their "
        "average. Use track_rhythms to follow it.": (
            any(
                _drifts(estimate, channels, x, background)
                for x in data.conditions or [data]
            )
        ),
    }
    return [
        f"The rhythm at {hertz(peak)} Hz {x}" for x, true in problems.items() if true
    ]


def _drifts(
    estimate: Array, channels: Array, data: SegmentSpectra, background: SmoothBackground
) -> bool:
    """Tell whether the frequency wanders slowly, by an eighth of a typical width."""
    curve = max(estimate[HEIGHT], 1) * shapes(parameters_of(estimate), background.freqs)
    filters = background.filters(np.array([curve, np.gradient(curve, background.step)]))
    shifts = channels @ (data.decibels - data.means) @ filters[1]
    # Noise does not carry over from one stretch to the next.
    slow = shifts[1:] @ shifts[:-1] / len(shifts)
    least = (background.width(estimate[PEAK]) / 8) ** 2
    return bool(slow > max(least, 2 * shifts.var() / np.sqrt(len(shifts) + 6)))


def of_model(priors: Priors, labels: list[str], peaks: list[float]) -> list[str]:
    """Name the declared rhythms that were not found, and the ``peaks`` of others."""
    others = (
        f" They do show one at {', '.join(map(hertz, peaks))} Hz; fit without a model "
        "to see all."
    )
    return [
        f"The data show no rhythm where the prior of {prior.name!r} puts its peak "
        f"({prior.peak.describe()} Hz), so it is left out.{others if peaks else ''}"
        for prior in priors.rhythms
        if prior.name not in labels
    ]
