"""Two rhythms that overlap in frequency, told apart by the channels that show them.

Where rhythms overlap it matters that they add in power, not in dB, and that no
height is negative. So a pair is fitted to the channels' mean spectra in that form.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...._base.types import Array
from .likelihood import LARGEST_MOVE, WEIGHT, Fit
from .priors import SHAPE_MEAN, shape_penalty, shape_precision
from .shape import N_PARAMETERS, NEPERS, shapes

_STEP = 1e-4
_N_ITERATIONS = 25


@dataclass(frozen=True, eq=False)
class Pair:
    """Two shapes and their heights, beside the other rhythms of a fit."""

    others: Fit
    means: Array  # (n_channels, n_bins), each less its own mean
    parameters: Array  # (2, 4)
    heights: Array  # (n_channels, 2) in dB

    @cached_property
    def _shapes(self) -> Array:
        return shapes(self.parameters, self.others.background.freqs)

    @cached_property
    def _powers(self) -> Array:
        return np.exp(NEPERS * self.heights[..., None] * self._shapes)

    @cached_property
    def residuals(self) -> Array:
        """The spectra less the pair, (n_channels, n_bins)."""
        return self.means - np.log(self._powers.sum(axis=1) - 1) / NEPERS

    @cached_property
    def misfit(self) -> float:
        """The weighted square of the residuals, per channel."""
        weighted = self.others.unexplained(self.residuals)
        return float(np.sum(weighted * self.residuals) / len(self.means))

    @cached_property
    def objective(self) -> float:
        """Twice the log posterior per block, up to a constant."""
        penalty = shape_penalty(self.parameters).sum()
        return float(-self.misfit - penalty / WEIGHT)

    @cached_property
    def _slopes(self) -> Array:
        """By the two heights and the eight parameters, (n_channels, 10, n_bins)."""
        moved = self.parameters[:, None] + _STEP * np.eye(N_PARAMETERS)
        slopes = shapes(moved, self.others.background.freqs) - self._shapes[:, None]
        shares = self._powers / (self._powers.sum(axis=1, keepdims=True) - 1)
        by_shape = (shares * self.heights[..., None])[:, :, None] * slopes / _STEP
        by_shape = by_shape.reshape(len(shares), 2 * N_PARAMETERS, -1)
        return np.concatenate([shares * self._shapes, by_shape], axis=1)

    @cached_property
    def _weighted(self) -> Array:
        flat = self._slopes.reshape(-1, self.means.shape[1])
        return self.others.unexplained(flat).reshape(self._slopes.shape)

    def _gradients(self, residuals: Array) -> Array:
        return np.einsum("cif,cf->ci", self._weighted, residuals)

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array]:
        """Each channel's curvature, with its heights eliminated."""
        gram = self._weighted @ self._slopes.swapaxes(1, 2)
        # A height at zero that wants to fall further stays where it is.
        held = (self.heights <= 0) & (self._gradients(self.residuals)[:, :2] < 0)
        inverse = np.linalg.inv(
            gram[:, :2, :2] + (1e9 * held + 1e-6)[..., None] * np.eye(2)
        )
        follow = inverse @ gram[:, :2, 2:]
        return inverse, follow, gram[:, 2:, 2:] - gram[:, 2:, :2] @ follow

    @property
    def information(self) -> Array:
        """The Fisher information of one block, (8, 8)."""
        return self._blocks[2].mean(axis=0)

    def score(self, means: Array) -> Array:
        """Return the gradient of the log likelihood of some channel means."""
        change = means - means.mean(axis=1, keepdims=True) - self.means
        gradients = self._gradients(self.residuals + change)
        followed = np.einsum("ci,cij->cj", gradients[:, :2], self._blocks[1])
        return np.mean(gradients[:, 2:] - followed, axis=0)

    def step(self) -> tuple[Array, Array]:
        """Return a Gauss-Newton move of the parameters and of the heights."""
        prior = block_diag(*[shape_precision() / WEIGHT] * 2)
        pull = prior @ (self.parameters - SHAPE_MEAN).ravel()
        curvature = self.information + prior + 1e-6 * np.eye(len(prior))
        move = np.linalg.solve(curvature, self.score(self.means) - pull).reshape(2, -1)
        move /= max(np.abs(move / LARGEST_MOVE).max(), 1)
        return move, self.rise() - self._blocks[1] @ move.ravel()

    def rise(self) -> Array:
        """Return the move of the heights if the shapes stay."""
        gradients = self._gradients(self.residuals)[:, :2]
        return np.einsum("cij,cj->ci", self._blocks[0], gradients)


def fit_pair(others: Fit, means: Array, parameters: Array) -> Pair:
    """Climb from two starting shapes to the nearest optimum."""
    means = means - means.mean(axis=1, keepdims=True)
    curves = shapes(parameters, others.background.freqs)
    weighted = others.unexplained(curves)
    heights = np.linalg.lstsq(weighted @ curves.T, weighted @ means.T)[0].T
    pair = Pair(others, means, parameters, np.clip(heights, 0, 100))
    for _ in range(_N_ITERATIONS):
        move, rise = pair.step()
        for share in (1, 0.4, 0.1):
            heights = np.clip(pair.heights + share * rise, 0, 100)
            trial = Pair(others, means, pair.parameters + share * move, heights)
            if (gain := trial.objective - pair.objective) > 0:
                pair = trial
                break
        if gain * WEIGHT < 0.003:
            break
    return pair


def fit_heights(pair: Pair) -> Pair:
    """Refit the heights alone."""
    for _ in range(_N_ITERATIONS):
        rise = pair.rise()
        pair = replace(pair, heights=np.clip(pair.heights + 0.7 * rise, 0, 100))
        if np.abs(rise).max() < 0.01:
            break
    return pair
