"""A rhythm's shape over frequency, and the priors that sampling and fitting share.

Four unbounded parameters describe it: the logarithms of its peak and of its width,
the logit of the share of that width which lies above the peak, and the logarithm of
an exponent, which is 2 for a Gaussian and larger for a flatter top.
"""

from numbers import Real
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.special import expit, logit, ndtr

from .._spectra.spectrogram import NEPERS
from .._utils import Array
from .._utils.checks import check_number

N_SCORES = 481
_SCORES = np.linspace(-6, 6, N_SCORES)
# The defaults of the public Rhythm, which define what a model samples.
SHAPE_MEAN = np.array([0, np.log(0.3), 0, np.log(2.3)])
SHAPE_DEVIATION = np.array([0.35, 0.5, 0.3])
_HEIGHT, _HEIGHT_DEVIATION = 8.0, 0.7  # dB, and of its logarithm
SHAPE_UNITS = dict(peak=" Hz", width=" Hz", asymmetry="", height=" dB")


def limits(parameters: Array) -> tuple[Array, Array, Array]:
    """Return the lower limit, the peak and the upper limit of (..., 4) parameters."""
    peak, width = np.exp(parameters[..., 0]), np.exp(parameters[..., 1])
    above = width * expit(parameters[..., 2])
    return peak + above - width, peak, peak + above


def from_limits(low: Array, peak: Array, high: Array, exponent: Array) -> Array:
    """Return (..., 4) parameters; the inverse of :func:`limits`."""
    values = (peak, high - low, (high - peak) / (peak - low), exponent)
    return np.log(np.stack(values, axis=-1))


def shapes(parameters: Array, freqs: Array) -> Array:
    """Return (..., n_freqs) shapes, which are 1 at the peak and 0.5 at the limits."""
    low, peak, high = (value[..., None] for value in limits(parameters))
    distance = np.maximum((peak - freqs) / (peak - low), (freqs - peak) / (high - peak))
    # The cap spares later products from subnormal numbers, which are slow.
    return np.exp2(-np.minimum(distance ** np.exp(parameters[..., 3:4]), 60))


def tapered_shapes(parameters: Array, heights: Array, freqs: Array) -> Array:
    """Return the shapes as a Hann window sees them, at (...) heights in dB.

    The window smears power over its bins, which widens a tall and narrow peak in dB.
    """
    padded = freqs[0] + (freqs[1] - freqs[0]) * np.arange(-1, len(freqs) + 1)
    scale = NEPERS * heights[..., None]
    excess = np.expm1(scale * shapes(parameters, padded))
    smeared = (excess[..., :-2] + 4 * excess[..., 1:-1] + excess[..., 2:]) / 6
    return np.log1p(smeared) / scale


def combine(shapes: Array, heights: Array) -> Array:
    """Add (n_rhythms, n_bins) shapes in power; return (n_channels, n_bins) in dB."""
    decibels = np.maximum(heights, 0)[:, :, None] * shapes[:, None]
    return np.log1p(np.expm1(NEPERS * decibels).sum(axis=0)) / NEPERS


def channel_weights(heights: Array) -> Array:
    """Weight the channels on the last axis by their squared heights, to a sum of 1."""
    squares = np.maximum(heights, 1e-6) ** 2
    return squares / squares.sum(axis=-1, keepdims=True)


@runtime_checkable
class Distribution(Protocol):
    """What is used of a frozen SciPy distribution."""

    def cdf(self, x: Array, /) -> Array:
        """Return the probability below each value."""

    def ppf(self, q: Array, /) -> Array:
        """Return the value below which each probability lies."""


PriorLike = float | tuple[float, float] | Distribution


class Prior(NamedTuple):
    """A prior, as a table from a standard normal score to a value."""

    values: Array

    @classmethod
    def of(
        cls, name: str, prior: PriorLike, low: float = -np.inf, high: float = np.inf
    ) -> "Prior":
        """Check a prior, and cut a distribution off at ``low`` and ``high``."""
        if isinstance(prior, Real):
            return cls(np.full(len(_SCORES), check_number(name, prior, low, high)))
        if isinstance(prior, tuple | list | np.ndarray) and np.shape(prior) == (2,):
            first, last = (check_number(name, value) for value in prior)
            if not low <= first < last <= high:
                raise ValueError(
                    f"The range of {name} must rise, and lie between {low:g} and "
                    f"{high:g}; got {first:g} to {last:g}."
                )
            return cls(first + (last - first) * ndtr(_SCORES))
        # A family such as stats.norm, without its arguments, is callable.
        if not isinstance(prior, Distribution) or callable(prior):
            raise TypeError(
                f"{name} must be a number, a (low, high) range or a frozen SciPy "
                f"distribution such as stats.norm(10, 1), got {prior!r}."
            )
        ends = np.asarray(prior.cdf(np.array([[low], [high]])))
        if ends.shape != (2, 1) or not ends[1, 0] - ends[0, 0] > 0.5:
            raise ValueError(
                f"The prior of {name} must be one distribution that lies mostly "
                f"between {low:g} and {high:g}; check its arguments."
            )
        values = np.asarray(prior.ppf(ends[0] + (ends[1] - ends[0]) * ndtr(_SCORES)))
        inside = values[(values > low) & (values < high)]
        return cls(np.clip(values, inside.min(), inside.max()).astype(float))

    def at(self, scores: Array | float) -> Array:
        """Return the values at some standard normal scores."""
        return np.asarray(np.interp(scores, _SCORES, self.values))

    def score_of(self, values: Array) -> Array:
        """Return the standard normal scores of some values."""
        return np.interp(values, self.values, _SCORES)

    @property
    def fixed(self) -> bool:
        """Whether only one value is possible."""
        return bool(self.values[0] == self.values[-1])

    def condition(self, estimate: float, error: float, levels: Array) -> Array:
        """Return quantiles of the posterior, given a normal likelihood."""
        # The grid must resolve the likelihood, however narrow that is.
        scores = np.union1d(
            _SCORES, np.interp(estimate + error * _SCORES, self.values, _SCORES)
        )
        middles = (scores[1:] + scores[:-1]) / 2
        logs = -(middles**2 + ((self.at(middles) - estimate) / error) ** 2) / 2
        mass = np.r_[0, np.cumsum(np.exp(logs - logs.max()) * np.diff(scores))]
        return self.at(np.interp(levels, mass / mass[-1], scores))

    def describe(self) -> str:
        """Give the value, or the range that holds 95% of the prior."""
        low, high = self.at(np.array([-1.96, 1.96]))
        return f"{low:.4g}" if self.fixed else f"{low:.4g} to {high:.4g}"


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
            for key, unit in SHAPE_UNITS.items()
        ]
        priors += [
            (f"background {key}", getattr(self, key), "")
            for key in ("exponent", "amplitude", "knee", "floor")
        ]
        return [f"{name} {b.describe()}{unit}" for name, b, unit in priors if b]
