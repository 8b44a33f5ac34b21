"""Turn a number, a range or a distribution into one kind of prior."""

from numbers import Real
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.special import ndtr

from ..._base.checks import check_number
from ..._base.types import Array

N_SCORES = 481
_SCORES = np.linspace(-6, 6, N_SCORES)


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
