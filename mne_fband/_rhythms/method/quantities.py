"""The one table of what a fit measures, and how declared priors act on that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import SHAPE_UNITS, Prior, Priors, RhythmPrior

_SURPRISE = 0.005  # the chance, in one tail, at which data contradict a prior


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


PEAK, LOW, HIGH, HEIGHT, CENTER, POWER, BANDWIDTH = range(N_QUANTITIES)


LIMITS = slice(LOW, HIGH + 1)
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
    """Name the last axis of some draws, but for a bend that is missing."""
    pairs = zip(names, np.moveaxis(draws, -1, 0).copy(), strict=True)
    optional = BACKGROUND[2:]
    return {
        name: x for name, x in pairs if name not in optional or np.isfinite(x).any()
    }


def shape_values(table: Array) -> dict[str, Array]:
    """Return what priors are about, from (n, 7) quantities."""
    width = table[:, HIGH] - table[:, LOW] + 1e-12
    return dict(
        peak=table[:, PEAK],
        width=width,
        asymmetry=(table[:, HIGH] - table[:, PEAK]) / width,
        height=table[:, HEIGHT],
    )


def apply_shape_priors(
    table: Array, curve: tuple[Array, Array], rhythm: RhythmPrior, priors: Priors
) -> tuple[Array, list[str]]:
    """Move an estimate (row 0) and its draws to the posterior; list any conflicts.

    ``curve`` has frequencies, and the rhythm's rise at them.
    """
    old, warnings = shape_values(table), []
    new = dict(old)
    for name, unit in SHAPE_UNITS.items():
        if (prior := priors.acting(getattr(rhythm, name))) is not None:
            what = f"the {name} of {rhythm.name!r}"
            warnings += conflict(what, prior, old[name], unit)
            new[name] = condition(prior, old[name])
    if priors.acting(rhythm.height) is None:
        # A peak that is forced elsewhere gets the height that the data have there.
        there, here = np.interp([new["peak"][0], old["peak"][0]], *curve).clip(1e-3)
        new["height"] = old["height"] * min(there / here, 1)
    moved, wider = table.copy(), new["width"] / old["width"]
    moved[:, PEAK], moved[:, HEIGHT] = new["peak"], new["height"]
    moved[:, HIGH] = new["peak"] + new["asymmetry"] * new["width"]
    moved[:, LOW] = moved[:, HIGH] - new["width"]
    moved[:, CENTER] = moved[:, LOW] + wider * (table[:, CENTER] - table[:, LOW])
    tops = np.expm1(NEPERS * np.clip([new["height"], old["height"]], 1e-3, None))
    moved[:, POWER] += np.log(wider * tops[0] / tops[1]) / NEPERS
    moved[:, BANDWIDTH] *= wider
    return moved, warnings


def condition(prior: Prior, values: Array) -> Array:
    """Turn an estimate (row 0) and its draws into the posterior's mean and draws.

    Each draw keeps its rank, and so stays joint with those of other quantities.
    """
    ranks = values[1:].argsort().argsort()
    draws = prior.condition(values[0], _error(values), (ranks + 0.5) / len(ranks))
    return np.r_[draws.mean(), draws]


def conflict(what: str, prior: Prior, values: Array, unit: str) -> list[str]:
    """Compare a prior with an estimate (row 0) and its draws."""
    scores = np.linspace(-5, 5, 201)
    beyond = ndtr((values[0] - prior.at(scores)) / _error(values))
    if _SURPRISE < np.average(beyond, weights=np.exp(-(scores**2) / 2)) < 1 - _SURPRISE:
        return []
    return [
        f"The data contradict the prior on {what}: it allows "
        f"{prior.describe()}{unit}, and the data alone say "
        f"{values[0]:.4g}{unit}. The result is a compromise that may fit "
        "neither; widen the prior, or leave it out."
    ]


def _error(values: Array) -> float:
    return float(values[1:].std() + 1e-9 * abs(values[0]) + 1e-300)


def heading(quantity: str) -> str:
    """Name a quantity and its unit at the top of a column."""
    return titled(quantity)[0].upper() + titled(quantity)[1:]
