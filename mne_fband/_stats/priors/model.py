"""What is believed of a rhythm before the data are seen."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ..._base.types import Array
from .prior import Prior

# The defaults of the public Rhythm, which define what a model samples.
SHAPE_MEAN = np.array([0, np.log(0.3), 0, np.log(2.3)])
SHAPE_DEVIATION = np.array([0.35, 0.5, 0.3])
_HEIGHT, _HEIGHT_DEVIATION = 8.0, 0.7  # dB, and of its logarithm


class RhythmPrior(NamedTuple):
    """The priors of one rhythm; ``None`` asks for the default."""

    name: str | None
    peak: Prior
    width: Prior | None = None
    asymmetry: Prior | None = None
    height: Prior | None = None

    def at(self, scores: Array) -> Array:
        """Map (..., 5) standard normal scores to the four parameters and a height."""
        peak = np.log(self.peak.at(scores[..., 0]))
        width, asymmetry, exponent = np.moveaxis(
            SHAPE_MEAN[1:] + SHAPE_DEVIATION * scores[..., 1:4], -1, 0
        )
        width = np.log(self.width.at(scores[..., 1])) if self.width else peak + width
        if self.asymmetry:
            asymmetry = logit(self.asymmetry.at(scores[..., 2]))
        height = _HEIGHT * np.exp(_HEIGHT_DEVIATION * scores[..., 4])
        if self.height:
            height = self.height.at(scores[..., 4])
        return np.stack([peak, width, asymmetry, exponent, height], axis=-1)


class Priors(NamedTuple):
    """A model's priors. Without any rhythm, every one that is found is reported."""

    rhythms: tuple[RhythmPrior, ...] = ()
    exponent: Prior | None = None
    amplitude: Prior | None = None
    knee: Prior | None = None
    floor: Prior | None = None  # in the unit of the amplitude
    pooled: bool = False  # whether the priors are about a population's means

    def acting(self, prior: Prior | None) -> Prior | None:
        """Return a prior, unless it is left to the population."""
        return None if prior is None or (self.pooled and not prior.fixed) else prior

    def describe(self) -> list[str]:
        """Put each declared prior into words."""
        priors = [
            (f"{rhythm.name} {key}", getattr(rhythm, key), unit)
            for rhythm in self.rhythms
            for key, unit in dict(
                peak=" Hz", width=" Hz", asymmetry="", height=" dB"
            ).items()
        ]
        priors += [
            (f"background {key}", getattr(self, key), "")
            for key in ("exponent", "amplitude", "knee", "floor")
        ]
        return [f"{name} {b.describe()}{unit}" for name, b, unit in priors if b]
