"""Fit the background's law along the foot of a spectrum.

Whatever departs from the law counts for less, by as much as the law fits elsewhere. So
a real spectrum is followed softly, and no decision about its rhythms moves the result.
Where the law fits exactly, rhythms, muscle and filters are shut out entirely.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from .. import constants
from ..model.background import HALF_POWER, SmoothBackground
from ..model.declaration import Declaration
from ..model.law import law_curves, law_slopes, smear
from ..model.prior import Prior
from .gauge import doubt

_N_STEPS = 10  # of one stage
_LONGEST_STEPS = np.array([1.0, 30, 1, 1])


class Law(NamedTuple):
    """A fitted law."""

    values: Array  # (1 + n_draws, 4): the estimate, and then the draws
    weights: Array  # (n_bins,)
    share: float  # of the rhythms that was taken off first

    def reader(self, freqs: Array) -> Array:
        """Return the (2, n_bins) weights that read a change of exponent and offset."""
        roots, slopes = np.sqrt(self.weights), law_slopes(self.values[0], freqs)[1][:2]
        return np.linalg.pinv(np.transpose(slopes) * roots[:, None]) * roots


@dataclass(frozen=True, eq=False)
class Fitter:
    """Works on the exponent, the offset, and the normal scores of knee and floor."""

    freqs: Array
    usable: Array  # (n_bins,): weights that do not depend on the fit
    declaration: Declaration
    noise: float = 0.0  # the variance of a bin, in dB squared
    hardness: float = 0.0  # from 0 to 1, how firmly far departures are shut out

    @cached_property
    def curved(self) -> bool:
        """Whether the model has a knee or a floor."""
        return bool(self.declaration.knee or self.declaration.floor)

    @cached_property
    def _held(self) -> Array:
        """The values that are fixed, and else NaN. A line takes its priors later."""
        own = self.declaration
        exponent, amplitude = (
            x.at(0.0) if self.curved and x and x.fixed else np.nan
            for x in (own.exponent, own.amplitude)
        )
        bends = (np.nan if x and not x.fixed else 0 for x in (own.knee, own.floor))
        return np.array([exponent, 20 * np.log10(amplitude), *bends])

    def values(self, points: Array) -> Array:
        """Turn (n, 4) points into the law's values."""
        values = points.copy()
        knee, floor = self.declaration.knee, self.declaration.floor
        values[:, 2] = knee.at(points[:, 2]) if knee else np.nan
        values[:, 3] = 20 * np.log10(floor.at(points[:, 3])) if floor else np.nan
        return values

    def step(
        self,
        points: Array,
        spectra: Array,
        weights: Array,
        centres: Array | float = 0.0,
    ) -> tuple[Array, Array]:
        """Take one step of least squares; return the new points and the old residuals.

        The priors of the knee and the floor are normal around ``centres``.
        """
        curves, slopes = law_slopes(self.values(points), self.freqs)
        left, free = spectra - curves, np.flatnonzero(np.isnan(self._held))
        design = np.stack(np.broadcast_arrays(*(slopes[k] for k in free), left)[:-1], 1)
        if self.curved:
            ends = self.values(points + 0.02) - self.values(points - 0.02)
            design *= ends[:, free, None] / 0.04
        weights = weights / weights.mean(axis=-1, keepdims=True)
        variance = 2 * self.noise + np.mean(weights * left**2, axis=1, keepdims=True)
        weighted = design * (weights / (variance + 1e-9))[:, None]
        prior = 1.0 * (free > 1)
        pull = (weighted @ left[..., None])[..., 0] - prior * (points - centres)[
            :, free
        ]
        steps = np.linalg.solve(
            weighted @ design.mT + np.diag(prior + 1e-9), pull[..., None]
        )[..., 0]
        steps /= np.abs(steps / _LONGEST_STEPS[free]).max(axis=1, keepdims=True).clip(1)
        points = points.copy()
        points[:, free] += steps
        points[:, 2:] = points[:, 2:].clip(-5.9, 5.9)
        return points, left

    def start(self, spectrum: Array, weights: Array) -> tuple[Array, float]:
        """Return the best (1, 4) point of plain least squares, and its misfit in dB."""
        own, lowest = self.declaration, np.quantile(spectrum[self.usable > 0], 0.1)
        knees = _scores(own.knee, np.geomspace(self.freqs[0], self.freqs[-1], 5)[1:-1])
        floors = _scores(own.floor, 10 ** ((lowest - np.array([2, 15])) / 20))
        points = np.array([(2.0, 0, *x) for x in product(knees, floors)])
        shapes = law_curves(self.values(points) * [1, 1, 1, np.nan], self.freqs)
        points[:, 1] = (spectrum - shapes) @ weights / weights.sum()
        points = np.where(np.isnan(self._held), points, self._held)
        for _ in range(3 * _N_STEPS if self.curved else 3):
            points, left = self.step(points, spectrum, weights)
        misfits = np.sqrt(self.smooth(left) ** 2 @ weights / weights.sum())
        return points[[misfits.argmin()]], float(misfits.min())

    def settle(
        self,
        point: Array,
        spectrum: Array,
        base: Array,
        weights: Array,
        scale: float | None,
    ) -> tuple[Array, Array, float]:
        """Reweight repeatedly, with a given ``scale`` or with that of the misfit."""
        for _ in range(_N_STEPS):
            point = self.step(point, spectrum, weights)[0]
            left = self.smooth(spectrum - law_curves(self.values(point), self.freqs))[0]
            misfit = float(np.sqrt(left**2 @ weights / weights.sum()))
            own = scale or np.hypot(misfit, constants.INEXACT)
            weights = base * self.trust(left, own)
        return point, weights, own

    def draw(
        self,
        point: Array,
        spectra: Array,
        weights: Array,
        scale: float,
        rng: np.random.Generator,
    ) -> Array:
        """Fit each of (n, n_bins) spectra, with its own draw of the priors' centre."""
        points = np.repeat(point, len(spectra), 0)
        centres = rng.standard_normal((len(spectra), 4))
        for _ in range(_N_STEPS if self.curved else 3):
            points, left = self.step(points, spectra, weights, centres)
            weights = self.usable * self.trust(self.smooth(left), scale)
        return points

    def trust(self, residuals: Array, scale: float) -> Array:
        """Distrust a rise twice as much as a dip, since rhythms only add.

        Noise widens a line's scale, or else chasing it would waste half of the data. A
        knee would then drift to the slow waves that pile up on its plateau.
        """
        chance = 0 if self.curved else 2 * self.noise * np.sum(self._nearby**2, axis=0)
        ratios = residuals / np.sqrt(scale**2 + (2 - self.hardness) * chance)
        far = self.hardness * (ratios / constants.DOUBT) ** 2
        return 1 / (1 + np.maximum(ratios, -ratios / 2) ** 2) / (1 + far)

    def given(self, exact: float) -> "Fitter":
        """Trust the range's ends, and shut departures out, as far as a line is exact.

        In a real spectrum, drift and muscle make the ends its least steady parts.
        """
        low, high = self.freqs[self.usable > 0][0], self.freqs[-1]
        taper = (1.01 - (low / self.freqs) ** 4) * (1.01 - (self.freqs / high) ** 2)
        usable = self.usable * (exact + (1 - exact) * taper)
        return replace(self, usable=usable, hardness=exact**2)

    def roll_off(self, point: Array, spectrum: Array) -> Array:
        """Return the dB that a fall at the top of the range may take from each bin.

        It reaches furthest if it is that of a filter of second order. A small fall
        may only be the far side of a broad rhythm, and a large one is a steep filter's.
        """
        fall = self.smooth(law_curves(self.values(point), self.freqs) - spectrum)[0, -1]
        size = 4 * np.clip(fall - HALF_POWER, 0, HALF_POWER)
        return size * (self.freqs / self.freqs[-1]) ** 4

    def smooth(self, residuals: Array) -> Array:
        """Average (..., n_bins) residuals over the usable bins nearby."""
        return residuals @ self._nearby

    @cached_property
    def _nearby(self) -> Array:
        """The smoother. Beside an exact law it is wide, to take in faint tails."""
        freqs = self.freqs
        wide = self.hardness * constants.WIDTH * 2 / 3 * freqs
        apart = (freqs[:, None] - freqs) / np.hypot(2 * (freqs[1] - freqs[0]), wide)
        weights = np.exp(-np.minimum(apart**2 / 2, 30)) * (self.usable[:, None] > 0)
        return weights / weights.sum(axis=0)


def _scores(prior: Prior | None, values: Array) -> Array:
    return (
        np.zeros(1)
        if prior is None or prior.fixed
        else prior.score_of(values).clip(-5, 2)
    )


def usable_weights(
    background: SmoothBackground, spectrum: Array, lowest: float
) -> Array:
    """Give each octave one weight, from ``lowest`` Hz or a high-pass corner."""
    freqs, loss = background.freqs, background.loss
    if loss[0] > HALF_POWER and background.flat[0] < constants.KNEE - 1:
        lowest = max(
            lowest,
            1.5
            * freqs[
                spectrum[freqs <= 4 * freqs[(loss > HALF_POWER).argmin()]].argmax()
            ],
        )
    # A line in one channel hardly shows in their mean, and must not cost an octave.
    kept = ~background.mask
    bridged = np.interp(np.log(freqs), np.log(freqs[kept]), spectrum[kept])
    weights = (1 - ((spectrum - bridged) / (2 * HALF_POWER)) ** 2).clip(0) ** 4
    # A narrow range is needed whole.
    weights *= freqs >= min(lowest, freqs[-1] / 4) - 1e-9
    weights *= background.is_flat
    return weights / freqs / (1 + loss**2)


def fit_law(
    fitter: Fitter, spectra: Array, rhythms: Array, rng: np.random.Generator
) -> Law:
    """Fit (1 + n_draws, n_bins) mean spectra, which hold these fitted ``rhythms``."""
    freqs, usable, bare = fitter.freqs, fitter.usable, spectra[0] - rhythms[0]
    clear = usable / (1 + (rhythms[0] / constants.CLEAN) ** 2)
    # A line starts from the lowest octaves, which muscle does not reach.
    first = clear if fitter.curved else clear / freqs
    point = fitter.start(bare, first)[0]
    blur = smear(fitter.values(point)[0], freqs)
    point, weights, _ = fitter.settle(
        point, bare - blur, first, first, constants.RIPPLE
    )
    point, weights, scale = fitter.settle(point, bare - blur, usable, weights, None)
    early, exact = point, 1 - doubt(scale)
    share = 1.0 if fitter.curved else exact
    spectra = spectra - share * rhythms - smear(fitter.values(point)[0], freqs)
    fitter = fitter if fitter.curved else fitter.given(exact)
    # A rhythm is taken off less exactly than the law shows beside it.
    under, usable = rhythms[0] / constants.CLEAN, fitter.usable
    for _ in range(2):
        tail = fitter.roll_off(point, spectra[0]) / (constants.RIPPLE / 2)
        fitter = replace(fitter, usable=usable / (1 + (exact**2 * (under + tail)) ** 2))
        point, weights, scale = fitter.settle(
            point, spectra[0], fitter.usable, weights, None
        )
    values = fitter.values(point)
    if len(spectra) > 1:
        missed = _misfits(fitter, spectra, weights, scale, rng)
        draws = fitter.draw(point, spectra[1:] + missed, weights, scale, rng)
        # No resampling shows how far the fit turns on what it takes for rhythms.
        turn = (early - point) * np.sqrt(share / 2)
        draws += rng.standard_normal((len(draws), 1)) * turn
        # Draws hold the noise twice, which would shift them.
        draws += point - np.median(draws, axis=0)
        values = np.vstack([values, fitter.values(draws)])
        values[0] = values[1:].mean(axis=0) if fitter.curved else values[0]
    return Law(values, weights, share)


def _misfits(
    fitter: Fitter,
    spectra: Array,
    weights: Array,
    scale: float,
    rng: np.random.Generator,
) -> Array:
    """Draw smooth curves as large as what the law misses beyond noise.

    Such a misfit could as well have tilted the law. A large one is the spectrum's own
    shape, which the law only sums up, and so its size levels off.
    """
    noise = fitter.smooth(spectra[1:] - spectra[0]) ** 2 @ weights / weights.sum()
    excess = max(scale**2 - constants.INEXACT**2 - np.median(noise), 0)
    size = np.sqrt(excess / (1 + excess / constants.RIPPLE**2))
    rates, first, second = rng.standard_normal((3, len(spectra) - 1, 1))
    phases = rates * np.log(fitter.freqs) / constants.WIDTH
    return size * (first * np.cos(phases) + second * np.sin(phases))
