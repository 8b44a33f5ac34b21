"""How strongly each band's power fluctuates, and where that fluctuation ends."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._base.types import Array
from ..bands.found import plain_extents

_DECIBELS = 10 / np.log(10)
_SMOOTHING = 0.15  # flanks: the deviation of the Gaussian that smooths a profile
_GUARD = 2  # bins that a taper leaks into, and the least gap between two edges
_FOCUS = 10  # a channel's weight is its share of the fluctuation to this power
_SQUARINGS = 10  # a component within 1% of the first keeps a part of its weight


class PlacedEdges(NamedTuple):
    """Refined edges, and a row for each of the ``n_edges + 1`` bands they make."""

    positions: Array  # in bins, fractional
    depths: Array  # dB: how far the band's own log power varies over time
    extents: Array  # the two edges that bound the band's rhythm; -1 where there is none


class _Bands(NamedTuple):
    """A row for each of the ``n_edges + 1`` bands."""

    profiles: Array  # how every bin's log power follows the band's time course
    peaks: Array  # the bin of the band that follows it most
    depths: Array  # the profile there
    prominences: Array
    own: Array  # whether that time course is more than its neighbours'
    wanders: Array  # whether part of the band moves the opposite way


class Modulation:
    """A recording's log power about its mean, (n_windows, n_bins, n_channels)."""

    def __init__(self, power: Array, span: Array, overlap: float, flank: int) -> None:
        # Overlapping windows are averaged before the log, whose noise is skewed.
        for part in np.split(power, np.flatnonzero(np.diff(span)) + 1):
            gaussian_filter1d(part, overlap / 4, axis=0, output=part)
        power += 1e-12 * power.mean(axis=0) + np.finfo(power.dtype).tiny
        self.values = np.log(power, out=power)
        self.values -= self.values.mean(axis=0)
        self.flank, self._last = flank, (b"", power)

    def swing(self) -> Array:
        """Return each bin's deviation in dB, in the channels where it is largest."""
        variance = np.einsum("tfa,tfa->fa", self.values, self.values) / len(self.values)
        top = np.sort(variance, axis=1)[:, -max(variance.shape[1] // 8, 1) :]
        return _DECIBELS * np.sqrt(top.mean(axis=1))

    def depths(self, bins: Array) -> Array:
        """Return how far the power of each band between ``bins`` varies, in dB."""
        bands = self._bands(bins, None)
        depths = bands.depths
        # The tail of a stronger neighbour, such as blinks', counts for half.
        depths[1:-1] = np.clip(bands.prominences, depths / 2, depths)[1:-1]
        return _DECIBELS * depths

    def rhythmic(self, bins: Array) -> Array:
        """Mark the bands whose own fluctuation falls away on both sides."""
        bands = self._bands(bins, None)
        return bands.own & (2 * bands.prominences > bands.depths)

    def ends(
        self, bins: Array, favoured: Array, counts: Array | None = None
    ) -> tuple[Array, Array]:
        """Find where the fluctuation beside each edge falls to half.

        Returns that position and the fluctuation's depth in dB. An edge ends the more
        prominent of its two bands, or the one that is ``favoured``.
        """
        bands = self._bands(bins, counts)
        # A rhythm falls away on both sides, so it claims its edges before a slope does.
        claims = np.where(bands.own, bands.prominences, -1) + 1e3 * favoured
        ends, depths = bins.astype(float), np.zeros(len(bins))
        for k, edge in enumerate(bins):
            band = k + int(claims[k + 1] > claims[k])
            if bands.own[band] and not (favoured[band] and bands.wanders[band]):
                profile, outward = bands.profiles[band], 1 if band == k else -1
                ends[k] = self._half_height(profile, bands.peaks[band], outward, edge)
                depths[k] = _DECIBELS * max(bands.depths[band], 0)
        return ends, depths

    def _bands(self, bins: Array, counts: Array | None) -> _Bands:
        every = np.arange(self.values.shape[1])
        bounds = np.c_[np.r_[0, bins + 1], np.r_[bins - 1, every[-1]]]
        bounds[:, 1] = bounds.max(axis=1)
        first, last = bounds.T[..., None]
        inside = _means((every >= first) & (every <= last))
        below = _means((every < first - 1) & (every >= first - 1 - self.flank))
        above = _means((every > last + 1) & (every <= last + 1 + self.flank))
        # The contrast with the flanks ignores what all frequencies share.
        profiles = self._profiles(inside, inside - _means(below + above), counts)
        peaks = np.array([_peak(p, *b) for p, b in zip(profiles, bounds, strict=True)])
        depths = profiles[np.arange(len(peaks)), peaks]
        prominences = [
            p[k] - max(p[: k + 1].min(), p[k:].min())
            for p, k in zip(profiles, peaks, strict=True)
        ]
        near = (every >= first - self.flank) & (every <= last + self.flank)
        own = np.abs(profiles * near).max(axis=1) <= 2 * depths
        wanders = (profiles * (inside > 0)).min(axis=1) < -depths / 3
        return _Bands(profiles, peaks, depths, np.array(prominences), own, wanders)

    def _half_height(self, profile: Array, peak: int, outward: int, edge: int) -> float:
        """Find where the profile falls through half of its value at ``peak``."""
        values, reach = profile[peak::outward], abs(edge - peak) + _GUARD
        # A neighbour that moves the opposite way lowers the level to fall to.
        beside = values[reach : reach + self.flank]
        excess = values - (values[0] + min(beside.sum() / max(len(beside), 1), 0)) / 2
        falls = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        if not len(falls):
            return peak + outward * (len(excess) - 1)
        # Noise can dip below half inside a band: take the fall that fits a step best.
        inside = falls[falls <= reach]
        k = inside[np.cumsum(excess)[inside].argmax()] if len(inside) else falls[0]
        return float(peak + outward * (k + excess[k] / (excess[k] - excess[k + 1])))

    def _profiles(self, levels: Array, contrasts: Array, counts: Array | None) -> Array:
        """Regress every bin on the leading time course of each contrast of bins.

        The channels count by how closely their mean over ``levels`` follows it.
        """
        weights = np.ones(len(self.values)) if counts is None else counts
        weights = (weights / weights.sum()).astype(np.float32)
        rows, (key, series) = np.vstack([levels, contrasts]), self._last
        if key != rows.tobytes():  # every draw of the edges asks for the same ones
            key, series = self._last = rows.tobytes(), rows @ self.values
        values = self.values
        if 2 * len(drawn := np.flatnonzero(weights)) < len(weights):
            values, series, weights = values[drawn], series[drawn], weights[drawn]
        series = series - np.tensordot(weights, series, 1)
        level, contrast = np.split(series.transpose(1, 0, 2), 2)
        root = np.sqrt(weights)
        courses = root * leading_vectors(contrast * root[:, None])
        loadings = (courses[:, None] @ level)[:, 0]
        largest = np.take_along_axis(loadings, np.abs(loadings).argmax(1)[:, None], 1)
        largest[largest == 0] = 1
        courses *= np.sign(largest)
        focus = np.maximum(loadings / largest, 1e-2) ** _FOCUS
        slopes = np.tensordot(courses, values, 1)
        profiles = np.einsum("bfa,ba->bf", slopes, _means(focus)).astype(float)
        return gaussian_filter1d(profiles, _SMOOTHING * self.flank, axis=1)


def leading_vectors(matrices: Array) -> Array:
    """Return the first left singular vector of each of (n, n_rows, n_columns).

    Repeated squaring lets threads run side by side, which SciPy's solver does not.
    """
    tall = matrices.shape[1] > matrices.shape[2]
    grams = matrices.mT @ matrices if tall else matrices @ matrices.mT
    for _ in range(_SQUARINGS):
        grams /= np.trace(grams, axis1=1, axis2=2)[:, None, None] + 1e-30
        grams = grams @ grams
    strongest = np.diagonal(grams, axis1=1, axis2=2).argmax(axis=1)
    vectors = grams[np.arange(len(grams)), strongest]
    vectors = (matrices @ vectors[..., None])[..., 0] if tall else vectors
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)


def _means(weights: Array) -> Array:
    """Scale each row to sum to one, unless it is empty."""
    sums = weights.sum(axis=1, keepdims=True)
    return (weights / np.where(sums > 0, sums, 1)).astype(np.float32)


def _peak(profile: Array, first: int, last: int) -> int:
    margin = min(_GUARD, (last - first) // 2)
    return first + margin + int(profile[first + margin : last - margin + 1].argmax())


def unfitted() -> PlacedEdges:
    """Return the fit of a recording that has no edge."""
    return PlacedEdges(np.empty(0), np.full(1, np.nan), plain_extents(0))
