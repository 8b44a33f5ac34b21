"""The warnings of a fit."""

import numpy as np

from ..._base.text import hertz, hertz_range
from ..._base.types import Array
from ..._planning.resolve import NEURAL_WINDOWS
from ..._planning.settings import Settings
from ..._spectra.blocks import POOL
from ..._spectra.segments import FEWEST, SegmentSpectra
from ..._stats.bands.labels import CENTRES
from .measure.describe import Measured
from .measure.weights import is_enough
from .model.declaration import Declaration
from .model.shape import shapes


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
    rhythm: Measured,
    estimate: Array,
    data: SegmentSpectra,
    settings: Settings,
    neural: bool,
) -> list[str]:
    """Say why a rhythm's numbers may not mean what they seem to."""
    (peak, low, high), found = estimate[:3], rhythm.gauge.found
    broad = high - low > 2 * rhythm.gauge.background.width(peak)
    fitted = hertz_range(settings.fmin, settings.fmax)
    problems = {
        f"is as narrow as {settings.window:g} s windows can show, so its limits "
        "reflect the window. It may be a line from a machine or a stimulus.": (
            estimate[6] < 1.5 / settings.window
        ),
        f"reaches beyond the fitted range ({fitted}), so one of its limits is a guess. "
        "Widen the range, and filter the data less narrowly.": low < settings.fmin
        or high > settings.fmax,
        f"spans {hertz_range(low, high)}, so it may be alpha and beta with no valley "
        "between them. Try fitting the posterior channels alone.": (
            neural and broad and low < CENTRES["alpha"][1] < high
        ),
        f"moves between frequencies over time, and {hertz_range(low, high)} is their "
        "average. Use track_rhythms to follow it.": found.moves
        or _drifts(rhythm, data),
        "has no single clear peak, so its centre is an average over a broad rise. Look "
        "at rhythms.plot() before you report it.": (
            rhythm.reading.values[0, 4] < found.values[4] / 2 and not found.moves
        ),
    }
    return [
        f"The rhythm at {hertz(peak)} Hz {x}" for x, true in problems.items() if true
    ]


def _drifts(rhythm: Measured, data: SegmentSpectra) -> bool:
    """Tell whether the frequency wanders slowly, by an eighth of a typical width."""
    background, values = rhythm.gauge.background, rhythm.reading.values[0]
    curve = max(values[4], 1) * shapes(values, background.freqs)
    filters = background.filters(np.array([curve, np.gradient(curve, background.step)]))
    shifts = rhythm.gauge.channels @ (data.decibels - data.means) @ filters[1]
    # Noise does not carry over from one stretch to the next.
    slow = shifts[1:] @ shifts[:-1] / len(shifts)
    least = (background.width(np.exp(values[0])) / 8) ** 2
    return bool(slow > max(least, 2 * shifts.var() / np.sqrt(len(shifts) + 6)))


def of_model(declaration: Declaration, rhythms: list[Measured]) -> list[str]:
    """Name the declared rhythms that were not found."""
    names = [x.prior.name for x in rhythms if x.prior]
    peaks = [np.exp(x.reading.values[0, 0]) for x in rhythms if not x.prior]
    others = (
        f" They do show one at {', '.join(map(hertz, peaks))} Hz; fit without a model "
        "to see all."
    )
    return [
        f"The data show no rhythm where the prior of {prior.name!r} puts its peak "
        f"({prior.peak.describe()} Hz), so it is left out.{others if peaks else ''}"
        for prior in declaration.rhythms
        if prior.name not in names
    ]
