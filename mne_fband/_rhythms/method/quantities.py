"""The one table of what a fit measures, from which tables and labels are made."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._base.types import Array


class Quantity(NamedTuple):
    """How a number is shown to readers."""

    word: str
    unit: str
    description: str
    positive: bool = False


TABLE = {
    "peak": Quantity(
        "peak",
        "Hz",
        "the frequency at which the rhythm stands highest above the background",
        True,
    ),
    "low": Quantity("lower limit", "Hz", "the lower limit of the band", True),
    "high": Quantity("upper limit", "Hz", "the upper limit of the band", True),
    "height": Quantity(
        "height", "dB", "the height of the rhythm above the background", True
    ),
    "center": Quantity("centre", "Hz", "the rhythm's centre of gravity", True),
    "power": Quantity(
        "power",
        "dB",
        "the rhythm's own power, relative to one squared unit (V^2 for EEG)",
    ),
    "bandwidth": Quantity(
        "bandwidth",
        "Hz",
        "the width of the rhythm's own spectrum at half its power",
        True,
    ),
    "exponent": Quantity("exponent", "", "the exponent of the background's power law"),
    "offset": Quantity(
        "offset",
        "dB",
        "the background's power law at 1 Hz, relative to one squared unit",
    ),
    "knee": Quantity(
        "knee", "Hz", "the frequency below which the background is level", True
    ),
    "floor": Quantity(
        "floor", "dB", "the density of the white noise that the background sinks into"
    ),
    "bent_exponent": Quantity(
        "bent exponent", "", "the exponent beside the knee or the floor"
    ),
    "band_power": Quantity(
        "band power",
        "dB",
        "all the power between the rhythm's mean limits, the same for everyone",
    ),
    "prevalence": Quantity(
        "prevalence", "", "the share of the population that shows the rhythm", True
    ),
}
# A rhythm's and the background's, in the order of the arrays that hold them.
QUANTITIES, APERIODIC = tuple(TABLE)[:7], tuple(TABLE)[7:11]
MEASURED = (*QUANTITIES, "band_power")  # in comparisons and regressions
BACKGROUND = (*APERIODIC, "bent_exponent")
N_QUANTITIES = len(QUANTITIES)  # a posterior keeps the shape's exponent after them
FIRST_QUANTITIES = QUANTITIES[:4]  # whose columns lead in the tables
PEAK, LOW, HIGH, HEIGHT, CENTER, POWER, BANDWIDTH = range(N_QUANTITIES)
FREQUENCIES = [k for k, name in enumerate(QUANTITIES) if TABLE[name].unit == "Hz"]
WORDS = {name: x.word for name, x in TABLE.items()}
UNITS = {name: x.unit for name, x in TABLE.items()}


def titled(name: str) -> str:
    """Name a quantity for readers, with its unit."""
    return f"{WORDS[name]} ({UNITS[name]})" if UNITS[name] else WORDS[name]


def within_bounds(names: Iterable[str], values: Array) -> Array:
    """Keep the positive ones among (..., n_names) values from falling below zero."""
    return np.maximum(values, [0 if TABLE[x].positive else -np.inf for x in names])


def named_draws(names: Iterable[str], draws: Array) -> dict[str, Array]:
    """Name the columns of (n_draws, k) draws, but for a bend that is missing."""
    pairs = zip(names, draws.T.copy(), strict=True)
    optional = BACKGROUND[2:]
    return {
        name: x for name, x in pairs if name not in optional or np.isfinite(x).any()
    }
