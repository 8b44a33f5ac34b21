"""How strongly each band's power fluctuates, and where that fluctuation ends."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import gaussian_filter1d

from .._base.types import Array

_DECIBELS = 10 / np.log(10)
_SMOOTHING = 0.15  # flanks: the deviation of the Gaussian that smooths a profile
_GUARD = 2  # bins that a taper leaks into, and the least gap between two edges
_FOCUS = 10  # a channel's weight is its share of the fluctuation to this power


class Fit(NamedTuple):
    """Refined edges, and a row for each of the ``n_edges + 1`` bands they make."""

    positions: Array  # in bins, fractional
    depths: Array  # dB: how far the band's own log power varies over time
    extents: Array  # the two edges that bound the band's rhythm; -1 if it has no end


class Modulation:
    """A recording's log power about its mean, (n_windows, n_bins, n_channels)."""

    def __init__(self, power: Array, span: Array, overlap: float, flank: int) -> None:
        # Overlapping windows are averaged before the log, whose noise is skewed.
        for part in np.split(power, np.flatnonzero(np.diff(span)) + 1):
            gaussian_filter1d(part, overlap / 4, axis=0, output=part)
        power += 1e-12 * power.mean(axis=0) + np.finfo(power.dtype).tiny
        self.values = np.log(power, out=power)
        self.values -= self.values.mean(axis=0)
        self.flank = flank

    def swing(self) -> Array:
        """Return each bin's deviation in dB, in the channels where it is largest."""
        variance = np.einsum("tfa,tfa->fa", self.values, self.values) / len(self.values)
        top = np.sort(variance, axis=1)[:, -max(variance.shape[1] // 8, 1) :]
        return _DECIBELS * np.sqrt(top.mean(axis=1))

    def fit(self, bins: Array, reaches: Array, counts: Array | None = None) -> Fit:
        """Move each edge to where its stronger band's fluctuation falls to half.

        An edge moves ``reaches`` bins at most. ``counts`` weights the windows.
        """
        last = self.values.shape[1] - 1
        bounds = np.c_[np.r_[0, bins + 1], np.r_[bins - 1, last]]
        bounds[:, 1] = bounds.max(axis=1)
        profiles = self._profiles(bounds, counts)
        peaks = np.array(
            [_peak(p, *b) for p, b in zip(profiles, bounds, strict=True)], int
        )
        depths = profiles[np.arange(len(peaks)), peaks]
        # A rhythm falls away on both sides, so it claims its edges before a slope does.
        prominences = [
            p[k] - max(p[: k + 1].min(), p[k:].min())
            for p, k in zip(profiles, peaks, strict=True)
        ]
        positions, settled = bins.astype(float), reaches == 0
        extents = plain_extents(len(bins))
        for band in np.argsort(np.negative(prominences), kind="stable"):
            first, stop = bounds[band] + [-self.flank, self.flank + 1]
            if np.abs(profiles[band, max(first, 0) : stop]).max() > 2 * depths[band]:
                continue  # its time course is only its neighbours'
            for side, outward in enumerate((-1, 1)):
                own = extents[band, side]
                if own < 0 or not reaches[own]:
                    continue
                end = self._half_height(profiles[band], peaks[band], outward, bins[own])
                beyond = np.arange(own, len(bins) if side else -1, outward)
                k = beyond[np.abs(bins[beyond] - end).argmin()]
                if (
                    abs(bins[k] - end) > reaches[k]
                    or not _GUARD <= end <= last - _GUARD
                ):
                    continue
                before, _, after = np.r_[-np.inf, positions, np.inf][k : k + 3]
                if not settled[k] and before + _GUARD < end < after - _GUARD:
                    positions[k], settled[k] = end, True
                # A rhythm may span further edges, but not a far stronger band.
                spanned = depths[min(k, own) + 1 : max(k, own) + 1]
                if np.all(spanned <= 2 * depths[band]):
                    extents[band, side] = k
        # The tail of a stronger neighbour, such as blinks', counts for half.
        depths[1:-1] = np.clip(prominences, depths / 2, depths)[1:-1]
        return Fit(positions, _DECIBELS * depths, extents)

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

    def _profiles(self, bounds: Array, counts: Array | None) -> Array:
        """Regress every bin on each band's own time course, (n_bands, n_bins)."""
        n_windows, n_bins, n_channels = self.values.shape
        weights = np.ones(n_windows) if counts is None else counts
        weights = (weights / weights.sum()).astype(np.float32)
        bins, (first, last) = np.arange(n_bins), bounds.T[..., None]
        inside = _means((bins >= first) & (bins <= last))
        below = _means((bins < first - 1) & (bins >= first - 1 - self.flank))
        above = _means((bins > last + 1) & (bins <= last + 1 + self.flank))
        series = np.vstack([inside, inside - _means(below + above)]) @ self.values
        series -= np.tensordot(weights, series, 1)
        courses = np.empty((len(bounds), n_windows), np.float32)
        focus = np.empty((len(bounds), n_channels), np.float32)
        for band in range(len(bounds)):
            # The contrast with the flanks ignores what all frequencies share.
            level, contrast = series[:, band], series[:, len(bounds) + band]
            covariance = (contrast.T * weights) @ contrast
            pattern = eigh(covariance, subset_by_index=[n_channels - 1] * 2)[1][:, 0]
            course = contrast @ pattern
            course *= weights / np.sqrt(weights @ course**2 + 1e-30)
            loadings = course @ level
            largest = loadings[np.abs(loadings).argmax()] or 1
            courses[band] = course * np.sign(largest)
            focus[band] = np.maximum(loadings / largest, 1e-2) ** _FOCUS
        slopes = np.tensordot(courses, self.values, 1)
        profiles = np.einsum("bfa,ba->bf", slopes, _means(focus)).astype(float)
        return gaussian_filter1d(profiles, _SMOOTHING * self.flank, axis=1)


def plain_extents(n_edges: int) -> Array:
    """Bound each band by its own two edges."""
    index = np.arange(n_edges)
    return np.c_[np.r_[-1, index], np.r_[index, -1]]


def _means(weights: Array) -> Array:
    """Scale each row to sum to one, unless it is empty."""
    sums = weights.sum(axis=1, keepdims=True)
    return (weights / np.where(sums > 0, sums, 1)).astype(np.float32)


def _peak(profile: Array, first: int, last: int) -> int:
    margin = min(_GUARD, (last - first) // 2)
    return first + margin + int(profile[first + margin : last - margin + 1].argmax())


def unfitted() -> Fit:
    """Return the fit of a recording that has no edge."""
    return Fit(np.empty(0), np.full(1, np.nan), plain_extents(0))
