"""How well some shapes explain a recording, and the shapes that do so best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...._base.types import Array
from ...rhythms.model.shape import limits, tapered_shapes
from .background import FREE, Background
from .moments import Moments
from .priors import SHAPE_MEAN, shape_penalty, shape_precision

_VARYING = 0.3  # the weight of change over time, beside the channels' means
_BETWEEN = 16.0  # so a difference between two conditions counts as twice that height
WEIGHT = 5.0  # blocks that the data count as during the search
_CROWDING, _ROOM = 5.0, 0.15  # how hard neighbours are held apart, and by what width
N_PARAMETERS = 4
_STEP = 1e-4
LARGEST_MOVE = np.array([0.1, 0.4, 0.6, 0.4])
_N_ITERATIONS = 30
ROUGH = 0.03  # a tolerance for fits that are only compared


def second_moment(moments: Moments) -> Array:
    """Combine the steady and the varying part of the log spectra."""
    return moments.steady + _VARYING * moments.varying


def contrast_moment(moments: Moments) -> Array:
    """Weight the differences between conditions, if there are any."""
    return _BETWEEN * moments.between


@dataclass(frozen=True, eq=False)
class Fit:
    """Some rhythms, whose heights in each block and channel are integrated out."""

    background: Background
    moment: Array  # (n_bins, n_bins)
    parameters: Array  # (n_rhythms, 4)
    sizes: Array  # (n_rhythms,) rough heights in dB, for the window's smearing
    # The background and the moment of the differences between conditions.
    between: tuple[Background, Array] | None = None

    @classmethod
    def empty(cls, background: Background, moments: Moments) -> "Fit":
        """Fit the background alone."""
        return cls(background, second_moment(moments), np.empty((0, 4)), np.empty(0))

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def shapes(self) -> Array:
        """The shapes, (n_rhythms, n_bins)."""
        return tapered_shapes(self.parameters, self.sizes, self.background.freqs)

    @cached_property
    def contrast(self) -> "Fit | None":
        """The same shapes, fitted to the differences between conditions."""
        if self.between is None:
            return None
        return Fit(*self.between, self.parameters, self.sizes)

    @cached_property
    def _weighted(self) -> Array:
        return self.shapes @ self.background.precision

    @cached_property
    def filters(self) -> Array:
        """The weights that read each rhythm's height off a log spectrum."""
        gram = self._weighted @ self.shapes.T + np.eye(len(self)) / FREE
        return np.linalg.solve(gram, self._weighted)

    @property
    def _terms(self) -> list["Fit"]:
        return [self] if self.contrast is None else [self, self.contrast]

    @cached_property
    def explained(self) -> float:
        """Twice the log likelihood per block, above that of the background."""
        explained = sum(
            np.sum((x.filters @ x.moment) * x._weighted) for x in self._terms
        )
        return float(explained - np.sum(self._crowding[0] ** 2))

    @cached_property
    def height_moment(self) -> Array:
        """The second moment of the heights, (n_rhythms, n_rhythms)."""
        return self.filters @ self.moment @ self.filters.T

    @cached_property
    def slopes(self) -> Array:
        """The shapes' derivatives by their parameters, (4 * n_rhythms, n_bins)."""
        moved = self.parameters[:, None] + _STEP * np.eye(N_PARAMETERS)
        shapes = tapered_shapes(moved, self.sizes[:, None], self.background.freqs)
        return ((shapes - self.shapes[:, None]) / _STEP).reshape(-1, shapes.shape[2])

    def unexplained(self, curves: Array) -> Array:
        """Weight (..., n_bins) curves by the precision that the rhythms leave."""
        weighted = curves @ self.background.precision
        return weighted - (weighted @ self.shapes.T) @ self.filters

    @cached_property
    def _slopes_left(self) -> Array:
        return self.unexplained(self.slopes)

    @cached_property
    def _crowding(self) -> tuple[Array, Array]:
        """How far each rhythm reaches into the next, and the derivatives of that.

        With free heights, overlapping shapes could trade places at no cost.
        """
        n = self.parameters.size
        moved = _STEP * np.eye(n + 1, n, -1).reshape(n + 1, len(self), N_PARAMETERS)
        order = np.argsort(self.parameters[:, 0])
        low, _, high = limits((self.parameters + moved)[:, order])
        narrower = np.minimum((high - low)[:, 1:], (high - low)[:, :-1])
        reach = _CROWDING * np.maximum(
            (high[:, :-1] - low[:, 1:]) / narrower + _ROOM, 0
        )
        return reach[0], (reach[1:] - reach[0]) / _STEP

    def score(self, moment: Array, between: Array | None = None) -> Array:
        """Return the gradient of the log likelihood of some second moments."""
        reach, slopes = self._crowding
        score = -slopes @ reach
        for fit, own in zip(self._terms, (moment, between), strict=False):
            spectra = np.repeat(fit.filters @ own, N_PARAMETERS, axis=0)
            score += np.sum(fit._slopes_left * spectra, axis=1)
        return score

    @property
    def own_score(self) -> Array:
        """The gradient for the moments that are being fitted."""
        return self.score(*(fit.moment for fit in self._terms))

    @cached_property
    def information(self) -> Array:
        """The Fisher information of one block."""
        total = self._crowding[1] @ self._crowding[1].T
        for fit in self._terms:
            values, vectors = np.linalg.eigh(fit.height_moment)
            # With its noise taken out, a moment can fall below zero.
            moment = (vectors * np.maximum(values, 1e-3)) @ vectors.T
            moment = moment.repeat(N_PARAMETERS, axis=0).repeat(N_PARAMETERS, axis=1)
            total += (fit._slopes_left @ fit.slopes.T) * moment
        return total

    @cached_property
    def objective(self) -> float:
        """What the search maximises: twice the log posterior per block."""
        penalty = shape_penalty(self.parameters).sum()
        return self.explained - float(penalty) / WEIGHT

    def having(self, parameters: Array, sizes: Array) -> "Fit":
        """Fit other rhythms to the same data."""
        return Fit(self.background, self.moment, parameters, sizes, self.between)

    def keeping(self, kept: Array) -> "Fit":
        """Keep some rhythms, given by index or by a mask."""
        return self.having(self.parameters[kept], self.sizes[kept])

    def without(self, k: int) -> "Fit":
        """Drop one rhythm."""
        return self.keeping(np.arange(len(self)) != k)

    def adding(self, parameters: Array, size: float = 1.0) -> "Fit":
        """Append (n, 4) parameters."""
        sizes = np.r_[self.sizes, np.full(len(parameters), size)]
        return self.having(np.vstack([self.parameters, parameters]), sizes)

    def heights(self, spectra: Array) -> Array:
        """Return the (n_rhythms, n) heights in dB of (n, n_bins) log spectra."""
        return self.filters @ (spectra - spectra.mean(axis=1, keepdims=True)).T


def refine(fit: Fit, weights: Array | None = None, tolerance: float = 3e-3) -> Fit:
    """Climb to the nearest optimum by Fisher scoring."""
    if not len(fit):
        return fit
    freqs = fit.background.freqs
    step = freqs[1] - freqs[0]
    lowest = [np.log(freqs[0]), np.log(step), -2, 0]
    highest = [np.log(freqs[-1]), np.log(freqs[-1] - freqs[0]), 2, 3]
    weights = np.full(len(fit), WEIGHT) if weights is None else weights
    prior = block_diag(*(shape_precision() / weight for weight in weights))

    def objective(fit: Fit) -> float:
        offsets = (fit.parameters - SHAPE_MEAN).ravel()
        return fit.explained - float(offsets @ prior @ offsets)

    for iteration in range(_N_ITERATIONS):
        if iteration in (0, 2):
            squares = np.clip(np.diag(fit.height_moment), 1, 40**2)
            fit = fit.having(fit.parameters, np.sqrt(squares))
        gradient = fit.own_score - prior @ (fit.parameters - SHAPE_MEAN).ravel()
        curvature = fit.information + prior + 1e-6 * np.eye(len(prior))
        move = np.linalg.solve(curvature, gradient).reshape(len(fit), -1)
        move /= np.maximum(np.abs(move / LARGEST_MOVE).max(axis=1, keepdims=True), 1)
        for share in (1, 0.4, 0.1):
            moved = np.clip(fit.parameters + share * move, lowest, highest)
            trial = fit.having(moved, fit.sizes)
            if (gain := objective(trial) - objective(fit)) > 0:
                fit = trial
                break
        if gain * weights.max() < tolerance and iteration >= 2:
            break
    return fit
