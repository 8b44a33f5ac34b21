"""Condition each rhythm's prior on what the data say about it."""

from typing import NamedTuple

import numpy as np

from ..._base.text import hertz
from ..._base.threads import DRAWS, spawn
from ..._base.types import Array
from ..._planning.settings import Settings
from . import declared
from .beliefs import Belief
from .candidates import Candidate
from .likelihood import Fit
from .measures import typical_height
from .moments import Moments
from .posterior import parameters_of
from .priors import Declaration, RhythmPrior
from .sampler import draw_posterior
from .shape import limits
from .uncertainty import Estimate

_LEAST_DRAWS = 1000


class Member(NamedTuple):
    """A rhythm with its posterior draws."""

    name: str | None  # if it was declared
    candidate: Candidate
    draws: Array  # (n_draws, 5), as in Posterior

    @property
    def fit(self) -> Fit:
        """The candidate's fit, with the posterior's shape in its place."""
        fit = self.candidate.fit
        shape = parameters_of(self.draws.mean(axis=0, keepdims=True))
        return fit.without(len(fit) - 1).adding(shape, fit.sizes[-1])

    def topography(self, moments: Moments) -> Array:
        """Return each channel's mean height in dB."""
        pair = self.candidate.pair
        return self.fit.heights(moments.means)[-1] if pair is None else pair[0]

    def weights(self, moments: Moments) -> Array:
        """Weight each channel by its squared height, or in a pair by its lead."""
        pair, lead = self.candidate.pair, self.topography(moments)
        lead = np.maximum(lead if pair is None else lead - pair[1], 0)
        if len(moments.conditions) > 1 and pair is None:
            # A rhythm that shows only as a difference has no mean height.
            fit = self.fit
            each = [fit.heights(m.means)[-1] for m in moments.conditions]
            lead = np.hypot(lead, np.std(each, axis=0))
        squares = np.maximum(lead, 1e-6) ** 2
        return squares / squares.sum()


def n_particles(settings: Settings) -> int:
    """Count the draws behind the estimates, which are many however few are kept."""
    return max(settings.n_draws, _LEAST_DRAWS)


def apply_priors(
    found: list[Candidate],
    declaration: Declaration,
    moments: Moments,
    freqs: Array,
    settings: Settings,
) -> tuple[list[Member], list[str]]:
    """Return the rhythms in order of frequency, and any warnings about priors."""
    matches = declared.match(declaration.rhythms, found)
    priors = {j: declaration.rhythms[i] for i, j in matches.items()}
    free = RhythmPrior(None, Belief.of("peak", (freqs[0], freqs[-1])))
    members, warnings = [], []
    for k, candidate in enumerate(found):
        prior, (value, covariance) = priors.get(k, free), candidate.estimate
        conflicts = (
            declared.rhythm_conflicts(prior, candidate.estimate) if k in priors else []
        )
        if conflicts:
            # Correlations hold near the estimate, not out where such a prior leads.
            covariance = np.diag(np.diag(covariance))
            warnings += conflicts
        n_draws = n_particles(settings)
        rng = spawn(settings.seed, DRAWS, 1 + k)
        draws = draw_posterior(prior.at, value, covariance, n_draws, rng)
        low, peak, high = limits(draws)
        draws = np.c_[peak, low, high, draws[:, 4], np.exp(draws[:, 3])]
        member = Member(prior.name, candidate, draws)
        if conflicts and not prior.height:
            # The height is that of the data under the shape that the prior forced.
            draws[:, 3] *= (
                typical_height(member.topography(moments)) / draws[:, 3].mean()
            )
        members.append(member)
    others = ", ".join(hertz(c.peak) for k, c in enumerate(found) if k not in priors)
    warnings += [
        f"The data show no rhythm where the prior of {prior.name!r} puts its peak "
        f"({prior.peak.describe()} Hz), so it is left out."
        + (
            f" They do show one at {others} Hz; fit without a model to see all."
            if others
            else ""
        )
        for k, prior in enumerate(declaration.rhythms)
        if k not in matches
    ]
    return sorted(members, key=lambda member: member.draws[:, 0].mean()), warnings


def draw_law(
    estimate: Estimate,
    exponent: Belief | None,
    amplitude: Belief | None,
    settings: Settings,
) -> Array:
    """Return draws of the background's exponent and offset."""

    def prior(scores: Array) -> Array:
        # Without a declared prior, one wide enough to leave the data their say.
        values = estimate.value + np.array([3, 60]) * scores
        if exponent:
            values[:, 0] = exponent.at(scores[:, 0])
        if amplitude:
            values[:, 1] = 20 * np.log10(amplitude.at(scores[:, 1]))
        return values

    n_draws = n_particles(settings)
    return draw_posterior(prior, *estimate, n_draws, spawn(settings.seed, DRAWS))
