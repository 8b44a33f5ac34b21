"""Measure a rhythm as the centre of gravity of a spectrum's rise over its baseline.

This is the individual alpha frequency of Klimesch (1999, Brain Research Reviews 29,
169), taken above the background. With the rise r in dB and a flat-topped window u,

    log(centre) = sum(log(f) * (u * r) ** 2) / sum((u * r) ** 2)

The window starts from a prior, and then follows the centre, as in mean shift. The
baseline is a power law along each channel's lower quartile. No step decides anything,
so every quantity is a continuous function of the spectra and of the prior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ..._spectra.settings import CENTRES
from ..._spectra.spectrogram import NEPERS
from ..._utils import Array
from ...model._priors import channel_weights
from . import constants
from .background import Axis

_N_STEPS = 3  # that the window takes
_PEAK_POWER = 16  # of the rise, whose centre of gravity is the peak
_SOFTNESS = 0.12  # of the height, over which a frequency leaves the band


class PeakWindow(NamedTuple):
    """Where a rhythm is expected, in Hz."""

    start: float
    low: float
    high: float
    rivals: tuple["PeakWindow", ...] = ()  # others that may claim the same rise

    def among(self, windows: list["PeakWindow"]) -> "PeakWindow":
        """Take the other windows for rivals."""
        return self._replace(rivals=tuple(x for x in windows if x is not self))

    def claim(self, freqs: Array) -> Array:
        """Return the probability that a peak is this rhythm's, and not a rival's."""
        logs = [
            -((4 * (freqs - x.start) / (x.high - x.low)) ** 2) / 2
            for x in (self, *self.rivals)
        ]
        return softmax(logs, axis=0)[0]

    @property
    def room(self) -> float:
        """The distance to the nearest rival."""
        return min((abs(x.start - self.start) for x in self.rivals), default=np.inf)

    @property
    def ends(self) -> tuple[float, float]:
        """The frequencies beyond which a peak is another rhythm."""
        starts = np.array([x.start for x in self.rivals])
        return (
            starts[starts < self.start].max(initial=self.low),
            starts[starts > self.start].min(initial=self.high),
        )


class Location(NamedTuple):
    """A rhythm in each of n curves."""

    peak: Array
    low: Array
    high: Array
    height: Array
    center: Array
    near: Array  # (n, n_bins): the rise under the last window
    unparted: Array  # (n, n_bins): how far each bin lies on this side of all valleys


class PeakMeter:
    """Measures one rhythm, on the frequencies around its window.

    ``bend`` is what a knee or a floor adds to a straight baseline, in dB.
    """

    def __init__(self, axis: Axis, window: PeakWindow, bend: Array) -> None:
        self.window, self.whole, self.bend = window, axis, bend
        start, width = window.start, float(axis.width(window.start))
        # For alpha this is 2-30 Hz.
        low, high = min(start / 5, window.low), max(start + 6.2 * width, window.high)
        self.bins = (axis.freqs > low - 1e-9) & (axis.freqs < high + axis.step / 2)
        self.axis = axis.of_bins(self.bins)
        self.freqs = self.axis.freqs
        depth = np.minimum(self.freqs - window.low, window.high - self.freqs)
        self.inside = np.clip(depth / axis.step + 1, 0, 1)
        # Tukey's twicing smooths the noise, and lowers a peak less than one pass.
        once = self.axis.smoother(constants.SMOOTHING * self._half(np.array(start)))
        self.smoother = 2 * once - once @ once

    def rises(self, spectra: Array) -> tuple[Array, Array]:
        """Return the smoothed rise of (..., n_bins) spectra in dB, and the baseline."""
        spectra = (self.whole.bridged(spectra) - self.bend)[..., self.bins]
        baselines = self.axis.baselines(spectra, self.axis.is_flat / self.freqs)
        return (spectra - baselines) @ self.smoother, baselines + self.bend[self.bins]

    def weigh_channels(self, rises: Array) -> Array:
        """Weight the channels of (..., n_channels, n_bins) rises by their squares."""
        squares = (rises.clip(0) ** 2 + 1e-12) * self.inside
        strengths = squares.sum(axis=-1)
        # Two rhythms may overlap in frequency and still lie in different channels.
        shares = squares @ self.window.claim(self.freqs) / strengths
        shares /= shares.max(axis=-1, keepdims=True) + 1e-300
        return channel_weights(np.sqrt(strengths) * shares**8)

    def locate(self, curves: Array, starts: Array | None = None) -> Location:
        """Let the window follow the centre of each of (n, n_bins) curves.

        Without ``starts``, the first window takes in the whole range of the prior.
        """
        freqs, window = self.freqs, self.window
        valleys = _Valleys(curves, freqs, window.ends)
        if starts is None:
            centres = np.full((len(curves), 1), window.start)
            half = np.maximum(self._half(centres), (window.high - window.low) / 3)
        else:
            centres, half = starts[:, None], self._half(starts[:, None])
        for _ in range(_N_STEPS):
            unparted = valleys.weights(centres)
            apart = np.log(freqs / centres) * centres / half
            near = (curves * unparted).clip(1e-3) * flat_top(apart)
            centres = _centre(near**2, freqs)[:, None]
            half = self._half(centres)
        # The window is even in log frequency, and so would lift an arithmetic mean.
        centres = np.exp(_centre(near**2, np.log(freqs)))[:, None]
        heights = near.max(axis=1)
        peaks = _centre((near / heights[:, None]) ** _PEAK_POWER, freqs)
        low, high = self.limits(curves * unparted, near, centres)
        both = peaks, centres[:, 0]
        low, high = np.min([low, *both], axis=0), np.max([high, *both], axis=0)
        return Location(peaks, low, high, heights, centres[:, 0], near, unparted)

    def limits(self, curves: Array, near: Array, centres: Array) -> tuple[Array, Array]:
        """Return where the curves fall to half of their height, softly.

        A frequency is in the band as far as the curve stays above that on the way from
        the centre. A valley between two peaks under the window does not count.
        """
        filled = np.minimum(_running_max(near), _running_max(near[:, ::-1])[:, ::-1])
        shares = np.maximum(curves, filled) / near.max(axis=1, keepdims=True)
        members = expit((shares - 1 / 2) / _SOFTNESS)
        # The curve's top is wholly in the band, and its foot wholly outside.
        foot = expit(-1 / 2 / _SOFTNESS)
        members = ((members - foot) / (1 - 2 * foot)).clip(0, 1)
        step, apart = self.axis.step, self.freqs - centres
        reach = ((2 * self._half(centres) - np.abs(apart)) / step).clip(0, 1)
        above = (apart / step + 1 / 2).clip(0, 1)
        down = np.minimum.accumulate(np.maximum(members, above)[:, ::-1], 1)[:, ::-1]
        up = np.minimum.accumulate(np.maximum(members, 1 - above), 1)
        return (
            centres[:, 0] - step * np.sum(down * reach * (1 - above), axis=1),
            centres[:, 0] + step * np.sum(up * reach * above, axis=1),
        )

    def power(
        self, rises: Array, baselines: Array, found: Location
    ) -> tuple[Array, Array]:
        """Return the rhythm's own power in dB, and its width at half of that in Hz.

        The rises are those of Welch's spectrum, since only in a mean of power does a
        rhythm that comes and goes simply add to the background.
        """
        centres, background = found.center[:, None], np.exp(NEPERS * baselines)
        apart = (self.freqs - centres) / self._half(centres)
        excess = background * np.expm1(NEPERS * rises) * found.unparted
        # A rhythm that has vanished keeps the least power that could have been seen.
        least = NEPERS * constants.MODEL_ERROR_DB * background * flat_top(2 * apart)
        total = np.maximum(
            np.sum(excess * flat_top(apart / 1.5), axis=1), least.sum(axis=1)
        )
        low, high = self.limits(
            excess, np.maximum(excess * flat_top(apart), least), centres
        )
        widths = np.maximum(high - low, self.axis.step)
        return np.log(self.axis.step * total) / NEPERS, widths

    def _half(self, centres: Array) -> Array:
        """Return the window's half-width, which is less beside a close rival."""
        usual = constants.WINDOW * self.axis.width(centres)
        return np.clip(self.window.room / 3, usual / 3, usual)


class _Valleys:
    """Ends a window at the valley towards a peak that lies beyond the prior's range."""

    def __init__(self, curves: Array, freqs: Array, ends: tuple[float, float]) -> None:
        self._freqs = freqs
        first, last = (int(np.abs(freqs - x).argmin()) for x in ends)
        # From each end, the curve is followed uphill outwards, and downhill inwards.
        flipped = _slope_from(curves[:, ::-1], len(freqs) - 1 - last)[:, ::-1]
        self._slopes = _slope_from(curves, first), flipped
        # Without a second rise within the range, there is no valley.
        self._depths = [
            (curves - x)[:, first : last + 1].max(axis=1, keepdims=True)
            for x in self._slopes
        ]

    def weights(self, centres: Array) -> Array:
        """Return weights that fall with the depth of the valleys around the centres."""
        step = self._freqs[1] - self._freqs[0]
        at = (1 - np.abs(self._freqs - centres) / step).clip(0)
        climbs = sum(
            (x - np.sum(x * at, axis=1, keepdims=True)).clip(0, depth)
            for x, depth in zip(self._slopes, self._depths, strict=True)
        )
        return 1 / (1 + np.square(np.square(climbs / constants.VALLEY)))


def flat_top(x: Array) -> Array:
    """Return the window at distances in half-widths."""
    return np.exp(-np.square(np.square(x)).clip(max=60) / 2)


def _slope_from(curves: Array, k: int) -> Array:
    outwards = _running_max(curves[:, k::-1])[:, :0:-1]
    return np.hstack([outwards, np.minimum.accumulate(curves[:, k:], 1)]).clip(0)


def _running_max(curves: Array) -> Array:
    return np.maximum.accumulate(curves, axis=1)


def _centre(weights: Array, freqs: Array) -> Array:
    return weights @ freqs / weights.sum(axis=1)


ALPHA = PeakWindow(10.0, 7.0, 13.5)


def named_window(name: str, axis: Axis) -> PeakWindow:
    """Return the window of a classical name, within the fitted range."""
    if name == "alpha" and axis.freqs[0] < ALPHA.start < axis.freqs[-1]:
        return ALPHA
    low, high = np.clip(CENTRES[name], *axis.freqs[[0, -1]])
    return around((low, np.sqrt(low * high), high), axis)


def around(places: Array | tuple[float, float, float], axis: Axis) -> PeakWindow:
    """Make a window from its low end, start and high end, and widen a narrow one."""
    low, start, high = map(float, places)
    start = float(np.clip(start, *axis.freqs[[0, -1]]))
    least = float(axis.width(start)) / 4
    return PeakWindow(start, min(low, start - least), max(high, start + least))
