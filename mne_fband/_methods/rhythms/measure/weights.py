"""Weights on stretches of time: their shares for the estimate, and random for draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...._base.types import Array
from ...._spectra.segments import FEWEST, SegmentSpectra, pool
from ...._spectra.spectrogram import NEPERS

_N_STAND_INS = 32


class Weights(NamedTuple):
    """Row 0 gives the estimate, and each other row a draw. Every row adds up to one."""

    whole: Array  # (1 + n_draws, n_stretches)
    conditions: list[Array]  # the same, but zero outside one condition


def draw_weights(
    data: SegmentSpectra, n_draws: int, rng: np.random.Generator
) -> Weights:
    """Resample within each condition, so that their difference adds no error."""
    conditions, first = [], 0
    for part in data.conditions or (data,):
        own = np.zeros((1 + n_draws, len(data.shares)))
        own[:, first : first + len(part.shares)] = _bootstrap(part, n_draws, rng)
        conditions.append(own)
        first += len(part.shares)
    whole = np.sum([own * data.shares[own[0] > 0].sum() for own in conditions], axis=0)
    return Weights(whole, conditions if data.conditions else [])


def _bootstrap(data: SegmentSpectra, n_draws: int, rng: np.random.Generator) -> Array:
    """Draw the Bayesian bootstrap's weights, stretched to the intervals of Student."""
    shares, n = data.shares, len(data.shares)
    changes = rng.dirichlet(n * shares, n_draws) - shares
    # Neighbouring blocks share samples, which hides some of the error.
    carry = (data.n_times / data.n_blocks - 1) * min(n / data.n_times, 1)
    variance = (n + 1) / (n - 1 - carry) * (1 + carry)
    levels = rng.permutation(np.arange(n_draws) + 0.5) / n_draws
    scales = np.sqrt(variance * (n - 1) / chdtri(n - 1, levels))
    return shares + np.vstack([0 * shares, scales[:, None] * changes])


def with_stand_ins(data: SegmentSpectra) -> SegmentSpectra:
    """Give data that are too short to resample the errors of a steady signal."""
    if data.conditions:
        parts = [with_stand_ins(part) for part in data.conditions]
        return data if all(map(is_enough, data.conditions)) else pool(parts)
    if is_enough(data):
        return data
    n, (n_channels, n_bins) = _N_STAND_INS, data.means.shape
    rng = np.random.default_rng(0)
    shared = (n_channels / data.n_channels - 1) / max(n_channels - 1, 1)
    noise = np.sqrt(shared) * rng.standard_normal((n, 1, n_bins))
    noise = noise + np.sqrt(1 - shared) * rng.standard_normal((n, n_channels, n_bins))
    noise = (noise - noise.mean(axis=0)) @ np.linalg.cholesky(n * data.error).T
    return replace(
        data,
        shares=np.full(n, 1 / n),
        decibels=data.means + noise,
        power=data.welch * (1 + NEPERS * noise),
        coupling=np.zeros((n, *data.coupling.shape[1:]), data.coupling.dtype),
    )


def is_enough(data: SegmentSpectra) -> bool:
    """Tell whether the spread between stretches can measure the error."""
    return data.n_times >= FEWEST
