"""Apply declared priors to what was measured, and say where the two conflict."""

import numpy as np
from scipy.special import ndtr

from ..._base.types import Array
from ..._spectra.spectrogram import NEPERS
from ..._stats.priors.model import Priors, RhythmPrior
from ..._stats.priors.prior import Prior
from .quantities import BANDWIDTH, CENTER, HEIGHT, HIGH, LOW, PEAK, POWER

_SURPRISE = 0.005  # the chance, in one tail, at which data contradict a prior
SHAPE_UNITS = dict(peak=" Hz", width=" Hz", asymmetry="", height=" dB")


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
