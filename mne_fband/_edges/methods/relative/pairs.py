"""Measure pairs of channels: the paper's cross-components, and lagged coupling."""

from itertools import pairwise

import numpy as np

from ...._base.types import Array
from ...._spectra.spectrogram import power_of
from ...stats.swing import course_of
from .statistic import cosines

_ROWS = 16  # of a matrix that are worked on at once, which bounds the memory
_BLOCK = 3  # windows, which then hardly depend on the next block
_MOST_BLOCKS = 256


def cross_moments(spectra: Array, contrasts: Array) -> Array:
    """Return the (3, p, p) moments of two contrasts of the cross-spectrum.

    ``spectra`` is (n_frames, n_windows, n_bins, 2, p), with the real and the imaginary
    part, and ``contrasts`` is (2, n_bins). Each frame is divided by its own power in
    those bins, so that loudness alone moves neither.
    """
    p = spectra.shape[-1]
    shares = np.abs(contrasts).max(axis=0).astype(np.float32)
    power = np.einsum("twfka,twfka,f->ta", spectra, spectra, shares)
    scales = (power + np.float32(1e-20))[:, None, None, None] ** -0.5
    sides = [
        (np.compress(x != 0, spectra, axis=2), x[x != 0, None, None])
        for x in contrasts.astype(np.float32)
    ]
    for side, _ in sides:
        side *= scales
    moments = np.empty((3, p, p), np.float32)
    for first in range(0, p, _ROWS):
        rows = slice(first, first + _ROWS)
        u, v = (_contrast(*side, rows) for side in sides)
        moments[:, rows] = [
            np.einsum("tab,tab->ab", *x) for x in ((u, u), (v, v), (u, v))
        ]
    return (moments + moments.mT) / 2


def _contrast(spectra: Array, weights: Array, rows: slice) -> Array:
    """Return the cosines of some rows of a weighted sum of cross-spectra."""
    n, p = len(spectra), spectra.shape[-1]
    x, y = np.moveaxis(spectra[..., rows] * weights, 3, 0)
    # One real matrix holds the real part, which is symmetric, plus the imaginary.
    left = np.stack([x + y, y - x], axis=3).reshape(n, -1, x.shape[-1])
    return cosines(left.mT @ spectra.reshape(n, -1, p))


class LaggedPairs:
    """Whether each pair's imaginary coherency in a band follows the band's course.

    One source without a lag leaves the imaginary coherency at zero (Nolte et al. 2004,
    Clinical Neurophysiology 115, 2292). We regress it on the course, and test the slope
    by flipping the signs of blocks of residuals (Freedman and Lane 1983, Journal of
    Business and Economic Statistics 1, 292). A score is positive where the row leads.
    """

    def __init__(self, coefficients: Array) -> None:
        """Take the band's (n_windows, p, n_bins) Fourier coefficients."""
        n, p, _ = coefficients.shape
        power = power_of(coefficients).sum(axis=2) + np.finfo(np.float32).tiny
        course = course_of(np.log(power, dtype=float)).astype(np.float32)
        unit = coefficients / np.sqrt(power)[..., None]
        n_blocks = int(np.clip(n // _BLOCK, 1, _MOST_BLOCKS))
        fences, entries = np.arange(n_blocks + 1) * n // n_blocks, np.tril_indices(p)

        def block_sums(weights: Array) -> Array:
            sums = np.empty((n_blocks, len(entries[0])), np.float32)
            for k, (first, last) in enumerate(pairwise(fences)):
                own = unit[first:last].transpose(1, 0, 2)
                weighted = own.imag * weights[first:last, None]
                products = weighted.reshape(p, -1) @ own.real.reshape(p, -1).T
                sums[k] = (products - products.T)[entries]
            return sums

        sums = block_sums(np.ones(n, np.float32))
        mean, courses = sums.sum(axis=0) / n, np.add.reduceat(course, fences[:-1])
        self._sums = sums - np.outer(np.diff(fences).astype(np.float32), mean)
        self._shares = block_sums(course) - np.outer(courses, mean)
        self._course = courses / n
        self._squares = np.sum(self._shares**2, axis=0)
        self._products = self._course[:, None] * self._shares

    def scores(self, rng: np.random.Generator | None = None) -> Array:
        """Return the lower triangle of the data's scores, or of a replicate's."""
        signs = np.ones(len(self._course), np.float32)
        if rng is not None:
            signs = signs * rng.choice([-1, 1], len(signs)).astype(np.float32)
        # The flipped residuals have a mean, which the data's have lost.
        means = signs @ self._sums
        squares = self._squares - 2 * means * (signs @ self._products)
        squares += means**2 * (self._course @ self._course)
        return signs @ self._shares / np.sqrt(squares.clip(0) + 1e-8)
