"""Look at one rhythm through its window and its channels, and find its centre."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...._base.types import Array
from ...._spectra.segments import SegmentSpectra
from ...._spectra.spectrogram import NEPERS
from ...._stats.bands.labels import name_of
from .. import constants
from ..find.presence import USUAL_ALPHA, slack
from ..find.split import Found
from ..model.background import FREE, SmoothBackground
from ..model.shape import channel_weights, shapes, tapered_shapes

_N_STEPS = 6  # that the window takes towards the centre
LOBE = 1.5  # bins over which a Hann window spreads a tone


@dataclass(frozen=True, eq=False)
class Gauge:
    """What is settled once for a rhythm, so that the rest is smooth in the weights."""

    data: SegmentSpectra
    levels: Array  # (n_channels, 1): dB that bring all types to the first one's unit
    background: SmoothBackground  # with the other rhythms in it
    found: Found
    place: float  # Hz: where the window starts, and the background has its gap
    anchor: float  # Hz: where the window of a faint rhythm stays
    scores: Array  # (n_draws, 5): standard normal, for what no resampling shows

    @cached_property
    def width(self) -> float:
        """The window's half-width in Hz."""
        return constants.WINDOW * self.expected_width

    @cached_property
    def expected_width(self) -> float:
        """That of a typical rhythm, unless this one moves or is far narrower."""
        own = float(np.exp(self.found.values[1]))
        typical = float(self.background.width(np.array(self.place)))
        if self.found.moves:
            return max(typical, own)
        return min(typical, constants.NARROW * own)

    @cached_property
    def window(self) -> Array:
        """A flat-topped window around the place."""
        apart = (self.background.freqs - self.place) / self.width
        return np.exp(-np.minimum(apart**4, 30))

    @cached_property
    def excess(self) -> Array:
        """The matrix that maps a spectrum to its smoothed rise over the background."""
        freqs, mask = self.background.freqs, self.background.mask
        gap = np.sqrt(FREE) * self.window
        rise = np.eye(len(freqs)) - self.background.smoother(gap)
        bridged = [np.interp(freqs, freqs[~mask], row[~mask]) for row in rise]
        return gaussian_filter1d(np.array(bridged), LOBE)

    def weigh_channels(self, spectra: Array) -> Array:
        """Weight the channels of (..., n_channels, n_bins) spectra by their rise."""
        window = self.window
        near = window > 1e-3
        sizes = np.sqrt((spectra @ self.excess[:, near]).clip(0) ** 2 @ window[near])
        own = self.found.channels
        return channel_weights(sizes if own is None else sizes * own)

    @cached_property
    def channels(self) -> Array:
        """How much each channel counts, in all conditions alike."""
        return self.weigh_channels(self.data.means)

    @cached_property
    def _chance(self) -> Array:
        """What each stretch adds to the channels' mean by way of their weights.

        A channel that is high by chance gets too much weight. These are the
        jackknife's pseudo-values, which take that bias out and hold its error.
        """
        data, shares = self.data, self.data.shares[:, None, None]
        rest = (data.means - shares * data.decibels) / (1 - shares)
        changes = self.channels - self.weigh_channels(rest)
        return np.einsum("sc,scf->sf", changes, (rest + self.levels) * (1 / shares - 1))

    def spectra(self, weights: Array, whole: bool) -> tuple[Array, Array]:
        """Average over channels and (n, n_stretches) weights, in dB and in power.

        Both come back in dB, the second to first order around row 0.
        """
        data, channels = self.data, self.channels
        power = np.tensordot(weights[0], data.power, 1)
        shares = np.einsum("scf,cf->sf", data.power, channels[:, None] / power)
        welch = channels @ np.log(power) + (weights - weights[0]) @ shares
        # The logarithm of a mean of few windows is too low.
        welch += NEPERS**2 * data.error[0, 0] / data.shares[weights[0] > 0].sum() / 2
        both = np.array([weights @ (channels @ data.decibels), welch / NEPERS])
        both += channels @ self.levels + (weights @ self._chance if whole else 0)
        return both[0], both[1]

    def scatter(self, spectrum: Array, curve: Array) -> float:
        """Return the root mean square, in dB, that a curve leaves around the rhythm."""
        left = (spectrum - spectrum.mean() - curve) @ self.background.precision
        return float(np.sqrt(self.around @ left**2) + 1e-6)

    @cached_property
    def around(self) -> Array:
        weights = self.window * ~self.background.mask + 1e-9
        return weights / weights.sum()

    def centres(self, spectra: Array, scatter: float) -> Array:
        """Return the centre of gravity of the rise in each spectrum."""
        from ...._kernels.shapes import find_centres

        # Only a long recording that the shape fits well frees a faint rhythm's window.
        faint = constants.FAINT * doubt(scatter)
        out, half = np.empty((len(spectra), 2)), self.width
        rises, freqs = spectra @ self.excess, self.background.freqs
        find_centres(rises, freqs, self.place, self.anchor, half, faint, _N_STEPS, out)
        # Where there is only noise, as in a condition without the rhythm, it stays.
        noise = 2 * self.width * scatter**2
        return out[:, 0] + (self.anchor - out[:, 0]) / (1 + (out[:, 1] / noise) ** 2)

    def held_at(self, centre: float) -> "Gauge":
        """Return the gauge of a condition, where a faint rhythm stays at a centre."""
        gauge = replace(self, anchor=centre)
        vars(gauge).update(excess=self.excess, channels=self.channels)
        return gauge

    def shifts(self, data: SegmentSpectra, scores: Array) -> Array:
        """Return each channel's centre less that of all; NaN if it has no clear peak.

        ``scores`` are the channels' heights in standard errors.
        """
        spectra = np.vstack([self.channels @ data.means, data.means])
        centres = self.centres(spectra, constants.RIPPLE)
        own = self.found.channels
        clear = (scores > constants.DOUBT) & (True if own is None else own)
        return np.where(clear, centres[1:] - centres[0], np.nan)

    def first_scatter(self, spectrum: Array, values: Array) -> float:
        """Return the scatter around a given shape at its best height."""
        shape = tapered_shapes(values, values[4].clip(1), self.background.freqs)
        height = self.background.filters(shape[None]) @ spectrum
        return self.scatter(spectrum, height * shape)

    def tilt(self, spectrum: Array, centre: float) -> float:
        """Undo, in Hz, the shift that a Hann window gives a peak on a slope."""
        freqs, step = self.background.freqs, self.background.step
        slope = np.interp(centre, freqs, np.gradient(spectrum @ self.ground, step))
        return float(NEPERS * slope * step**2 / 3)

    def leak(self, values: Array, curve: Array) -> float:
        """Return how far the rhythm's own tails, in the background, move its centre."""
        from ...._kernels.shapes import find_centres

        freqs, half = self.background.freqs, self.width
        both = np.array([values[4] * shapes(values, freqs), curve @ self.excess])
        out, peak = np.empty((2, 2)), np.exp(values[0])
        find_centres(both, freqs, peak, peak, half, 1e-9, _N_STEPS, out)
        return float(out[0, 0] - out[1, 0])

    @cached_property
    def ground(self) -> Array:
        """The matrix that maps a spectrum without this rhythm to what lies under it."""
        return self.background.smoother()


def doubt(scatter: float) -> float:
    """Go from 0 for a shape that fits a long recording, to 1 for noise or misfit."""
    return 1 / (1 + (constants.CLEAN / scatter) ** 4)


def channel_levels(spectra: Array, kinds: list[str]) -> Array:
    """Return the dB that bring each type of channel to the level of the first."""
    same = np.equal.outer(kinds, kinds)
    levels = same @ spectra.mean(axis=1) / same.sum(axis=1)
    return (levels[0] - levels)[:, None]


def make_gauges(
    data: SegmentSpectra,
    levels: Array,
    background: SmoothBackground,
    found: list[Found],
    neural: bool,
    scores: Array,
) -> list[Gauge]:
    """Centre the windows on each rhythm, and allow for the others."""
    freqs, gauges = background.freqs, []
    peaks = np.exp([each.values[0] for each in found])
    alphas = [k for k, peak in enumerate(peaks) if neural and name_of(peak) == "alpha"]
    for k, (own, peak) in enumerate(zip(found, peaks, strict=True)):
        # A twin is kept out by the choice of channels.
        others = [x.values for x in found if x is not own and not own.is_twin_of(x)]
        beside = background.beside(shapes(np.reshape(others, (-1, 5)), freqs))
        covariance = beside.covariance + sum(slack(each, freqs) for each in others)
        half = background.width(peak) / 2 if alphas == [k] else 0
        anchor = float(np.clip(USUAL_ALPHA, peak - half, peak + half))
        beside = replace(beside, covariance=covariance)
        gauge = Gauge(data, levels, beside, own, peak, anchor, scores[k])
        spectrum = gauge.channels @ data.means
        place = gauge.centres(spectrum[None], gauge.first_scatter(spectrum, own.values))
        gauges.append(replace(gauge, place=float(place[0])))
    return gauges
