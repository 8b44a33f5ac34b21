"""Measure rhythms and the background at each time, and smooth them.

One block is too noisy for a fit's measurement m, which is not linear. So m is taken of
the mean s under a sliding window, and each block x adds its own first-order term:

    y = m(s) + m'(s) (x - s)

These are the jackknife's pseudo-values (Tukey 1958, Annals of Mathematical Statistics
29, 614). Their errors are nearly independent, as the Kalman smoother of a random walk
needs (Rauch et al. 1965, AIAA Journal 3, 1445):

    y[t] = level[t] + noise,    level[t] = level[t - 1] + step

The size of the steps is the most likely one, and may be zero. Whether a rhythm is there
comes from the forward-backward algorithm of a hidden Markov model with two states.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._rhythms.method.aperiodic import (
    aperiodic_curves,
    aperiodic_slopes,
    bend_of,
    check_floor,
    fit_aperiodic,
    held_by,
    robust_weights,
    smear,
    weights_for,
)
from .._rhythms.method.background import Axis
from .._rhythms.method.bootstrap import channel_levels
from .._rhythms.method.constants import SLACK
from .._rhythms.method.listing import Sensors, is_central, label_peaks
from .._rhythms.method.window import PeakMeter, PeakWindow, named_window
from .._spectra.settings import name_of
from .._spectra.spectrogram import NEPERS
from .._utils import Array
from ..model._priors import Priors, channel_weights
from .finding import (
    BIAS,
    CLARITY,
    FAST_WALK_BLOCKS,
    FAST_WALK_LOG_ODDS,
    LIMIT,
    MISFIT,
    RATES,
    SPAN,
    RoughPath,
    Timeline,
    find_episodes,
    gather,
    link,
    log_ratios,
    sliding_mean,
)

TRACKED = ("center", "peak", "height")
_MOST_SHOWN = 1200  # columns of the spectrogram


class Smoothed(NamedTuple):
    """A quantity over time."""

    values: Array  # (n_times,)
    variances: Array
    pvalue: float  # of the hypothesis that it never changes

    def widened(self, error: Array | float) -> "Smoothed":
        """Add an error that no smoothing removes."""
        return self._replace(variances=self.variances + np.square(error))


def smooth(
    values: Array,
    noise: Array,
    elapsed: Array,
    scale: float | None,
    jumps: Array | None = None,
) -> Smoothed:
    """Smooth some values, whose errors have the variances ``noise``.

    ``scale`` fixes the blocks over which to smooth. ``jumps`` are the variances of
    further steps that the walk may take.
    """
    from .kernels import kalman_filter, kalman_smoother

    usual = np.sum(1 / noise) / np.sum(noise**-2)
    mean, out = np.average(values, weights=1 / noise), np.empty((2, len(noise)))

    def steps(scale: float, more: Array | float = 0.0) -> Array:
        # A step that is far larger than the noise forgets the past.
        anew = np.isinf(elapsed)
        return usual * np.where(anew, 1e6, np.where(anew, 0, elapsed) / scale**2) + more

    def likelihood(steps: Array) -> float:
        return kalman_filter(values - mean, noise, steps, out)[0]

    scales = np.r_[
        np.inf, FAST_WALK_BLOCKS * 2.0 ** np.arange(-2, np.log2(len(noise)) + 1)
    ]
    logs = np.array([likelihood(steps(x)) for x in scales])
    # No change is the end of the parameter's range, which halves the chance.
    gain = logs.max() - logs[0]
    pvalue = float(chdtrc(1, 2 * gain) / 2) if gain > 0 else 1.0
    odds = FAST_WALK_LOG_ODDS * (np.log2(scales / FAST_WALK_BLOCKS) / 1.5).clip(0, 1)
    chosen = [(scale, 0.0)] if scale else list(zip(scales, odds, strict=True))
    choices = product(chosen, [0.0] if jumps is None else [0.0, jumps])
    walks = [(steps(x, more), cost) for (x, cost), more in choices]
    best = max(walks, key=lambda each: likelihood(each[0]) - each[1])[0]
    excess = kalman_filter(values - mean, noise, best, out)[1]
    kalman_smoother(best, out)
    return Smoothed(mean + out[0], excess * out[1], pvalue)


class Track(NamedTuple):
    """One rhythm at all times, also at those when it is absent."""

    centre: Smoothed
    peak: Smoothed
    height: Smoothed
    presence: Array  # (n_times,) probabilities
    topography: Array  # (n_channels,): the mean height in dB while it is on
    rise: Array  # (n_times, n_bins): what it adds to the channels' mean, in dB


def measure_rhythms(
    timeline: Timeline, paths: list[RoughPath], bend: Array, scale: float | None
) -> list[Track]:
    """Follow each path. ``bend`` is what a knee or a floor adds to a line, in dB."""
    return [
        _measure(timeline, x, [y for y in paths if y is not x], bend, scale)
        for x in paths
    ]


def _measure(
    timeline: Timeline,
    path: RoughPath,
    others: list[RoughPath],
    bend: Array,
    scale: float | None,
) -> Track:
    """Find when a rhythm is on, then its frequency, and then its height."""
    axis, elapsed = timeline.axis, timeline.elapsed
    guide, gaps = path.at(times := np.arange(len(elapsed)))
    each, filters = _heights(timeline, timeline.shapes(guide), others)
    channels = channel_weights(each[path.times].mean(axis=0))
    heights = each @ channels
    noise = timeline.variances(filters, channels) / timeline.counts
    logs = log_ratios(heights, noise)
    # A bump between two paths belongs to the one that was seen nearer in time.
    for freqs, their_gaps in (x.at(times) for x in others):
        logs[(np.abs(freqs - guide) < axis.width(guide)) & (their_gaps < gaps)] = -LIMIT
    presence = _presence(logs, elapsed)
    on = presence + 1e-6

    usual = np.average(heights, weights=on)
    length = CLARITY**2 * np.average(noise, weights=on) / max(usual, MISFIT) ** 2
    meter = PeakMeter(axis, _window(path, others, axis), bend)
    centre, peak, breadth = _frequencies(
        timeline, meter, guide, channels, on, length, scale
    )

    shapes = timeline.shapes(centre.values, breadth)
    each, filters = _heights(timeline, shapes, others)
    noise = timeline.variances(filters, channels) / timeline.counts
    # A height may leap when the rhythm comes or goes.
    jumps = usual**2 * np.abs(np.diff(presence, prepend=presence[0]))
    height = smooth(each @ channels, noise, elapsed, scale, jumps)
    height = height.widened(SLACK * height.values)
    topography = np.average(each, 0, on)
    share = topography.mean() / max(topography @ channels, MISFIT)
    rise = shapes * (share * presence * height.values)[:, None]
    return Track(centre, peak, height, presence, topography, rise)


def _window(path: RoughPath, others: list[RoughPath], axis: Axis) -> PeakWindow:
    """Cover a path, with those that are often seen beside it as rivals."""
    ends = np.quantile(path.freqs, [0, 1])
    ends += axis.width(ends) * [-1, 1]
    met = [x.freqs[np.isin(x.times, path.times)] for x in others]
    places = [float(np.median(x)) for x in met if 4 * len(x) > len(path.times)]
    start = float(np.median(path.freqs))
    # The start sets the baseline's range, which for alpha must be that of a fit.
    if axis.neural and name_of(start) == "alpha":
        start = named_window("alpha", axis).start
    return PeakWindow(
        start, ends[0], ends[1], tuple(PeakWindow(x, x, x) for x in places)
    )


def _frequencies(
    timeline: Timeline,
    meter: PeakMeter,
    guide: Array,
    channels: Array,
    on: Array,
    length: float,
    scale: float | None,
) -> tuple[Smoothed, Smoothed, float]:
    """Return the centre, the peak, and the rhythm's width over a typical one.

    The sliding window starts from the ``guide``, and is worth ``length`` blocks.
    """
    axis, elapsed = timeline.axis, timeline.elapsed
    spectra = channels @ timeline.decibels
    means = sliding_mean(spectra, on, max(length, 1))
    found = meter.locate(meter.rises(means)[0], guide)
    shapes, apart = found.near, meter.freqs - found.center[:, None]
    slopes = np.zeros(spectra.shape)
    slopes[:, meter.bins] = 2 * shapes * apart / np.vecdot(shapes, shapes)[:, None]
    line = np.vander(np.log(axis.freqs), 2) * meter.bins[:, None]
    slopes -= slopes @ line @ np.linalg.pinv(line)
    centres = found.center + np.vecdot(slopes, spectra - means)
    variances = timeline.variances(slopes, channels) / timeline.counts / on**2
    # The sliding window ties errors together, so the test reads all blocks alike.
    shift = np.average(slopes, 0, on)
    steady = timeline.variances(shift, channels) / timeline.counts
    pvalue = smooth(spectra @ shift, steady, elapsed, None).pvalue
    centre = smooth(centres, variances, elapsed, scale)._replace(pvalue=pvalue)
    centre = centre.widened(BIAS * axis.width(guide))
    offset = np.average(found.peak - found.center, weights=on / variances)
    peak = centre._replace(values=centre.values + offset)
    peak = peak.widened(1 / np.sqrt(np.sum(1 / variances)))
    breadth = np.average((found.high - found.low) / axis.width(guide), weights=on)
    return centre, peak, breadth


def _heights(
    timeline: Timeline, shapes: Array, others: list[RoughPath]
) -> tuple[Array, Array]:
    """Read (n_times, n_bins) shapes off each channel; also return the filters."""
    every = np.zeros((len(shapes), 1 + len(others), shapes.shape[1]))
    every[:, 0] = shapes
    for k, other in enumerate(others, 1):
        every[other.times, k] = timeline.shapes(other.freqs)
    filters, data = timeline.filters(every)[:, 0], timeline.decibels
    return np.vecdot(data, filters.astype(data.dtype)[:, None]), filters


def _presence(logs: Array, elapsed: Array) -> Array:
    """Return the probability of being on, under the likeliest rates of switching."""
    from .kernels import forward_backward

    out = np.empty((len(RATES), len(logs)))
    likelihoods = [
        forward_backward(np.exp(logs), on, off, elapsed > 1.5, row)
        for (on, off), row in zip(RATES, out, strict=True)
    ]
    return out[np.argmax(likelihoods)]


def fit_background(
    timeline: Timeline, mean: Array, priors: Priors
) -> tuple[Array, Array]:
    """Return the four values of a mean spectrum, and the weights of the bins."""
    axis = timeline.axis
    usable = weights_for(axis, priors)
    held = held_by(Priors(knee=priors.knee, floor=priors.floor))
    # Half of the first bin lies below the range of a fit, whose bins are finer.
    usable[np.flatnonzero(usable)[0]] /= 2
    return fit_aperiodic(axis, mean[None], usable, held, 0.5).values[0], usable


def measure_background(
    timeline: Timeline,
    spectra: Array,
    overall: tuple[Array, Array],
    rises: Array,
    scale: float | None,
) -> tuple[Smoothed, Smoothed]:
    """Return the exponent and the offset of (n_times, n_bins) spectra.

    ``overall`` comes from ``fit_background``, and its knee and floor are held.
    ``rises`` is what the rhythms add.
    """
    axis, (values, usable) = timeline.axis, overall
    means = sliding_mean(spectra, timeline.counts, SPAN)
    fit = fit_aperiodic(axis, means, usable, np.r_[np.inf, np.inf, values[2:]], 0.5)
    curves, slopes = aperiodic_slopes(fit.values, axis.freqs)
    design = np.stack(np.broadcast_arrays(*slopes[:2], curves)[:2], axis=1)
    weights = np.minimum(fit.weights, usable * robust_weights(rises))
    weighted = design * weights[:, None]
    readers = np.linalg.solve(weighted @ design.mT, weighted)
    left = spectra - rises - curves - smear(fit.values, axis.freqs)
    seen = fit.values[:, :2] + np.vecdot(readers, left[:, None])
    # The level is smoothed at the frequency where its error is not the exponent's.
    usual = readers.mean(axis=0)
    lever = usual[0] @ usual[1] / (usual[0] @ usual[0])
    readers[:, 1] -= lever * readers[:, 0]
    seen[:, 1] -= lever * seen[:, 0]
    n_channels = timeline.decibels.shape[1]
    noise = timeline.variances(readers, np.full(n_channels, 1 / n_channels))
    exponent, level = (
        smooth(x, y / timeline.counts, timeline.elapsed, scale)
        for x, y in zip(seen.T, noise.T, strict=True)
    )
    variances = level.variances + lever**2 * exponent.variances
    offset = Smoothed(level.values + lever * exponent.values, variances, level.pvalue)
    return exponent, offset


class Tracked(NamedTuple):
    """The tracks at every block, and what holds for all times."""

    rhythms: Array  # (n_times, n_rhythms, 3, 2): centre, peak and height, with errors
    presence: Array  # (n_times, n_rhythms)
    aperiodic: Array  # (n_times, 2, 2): the exponent and the offset, with errors
    labels: list[str]
    topographies: Array  # (n_rhythms, n_channels) in dB
    pvalue: float  # of no change in anything
    warnings: list[str]


def track(
    timeline: Timeline, sensors: Sensors, priors: Priors, scale: float | None
) -> Tracked:
    """Find, measure and name the rhythms, and measure the background beside them."""
    data, freqs = timeline.decibels, timeline.axis.freqs
    levels = channel_levels(data.mean(axis=0, dtype=float), sensors.kinds)
    spectra = data.mean(axis=1, dtype=float) + levels.mean()
    check_floor(priors, spectra.mean(axis=0))
    overall = fit_background(timeline, spectra.mean(axis=0), priors)
    curve = aperiodic_curves(overall[0], freqs)
    bend = bend_of(curve, freqs)

    ranges = [(float(x.peak.at(-3)), float(x.peak.at(3))) for x in priors.rhythms]
    # What is not declared is not reported, but it is no background either.
    episodes = find_episodes(timeline)
    tracks = measure_rhythms(timeline, link(episodes, timeline), bend, scale)
    rises = sum((x.rise for x in tracks), 0 * spectra)
    background = measure_background(timeline, spectra, overall, rises, scale)
    names: list[str] = []
    if ranges:
        found = gather(episodes, ranges, timeline)
        shown = [k for k, path in enumerate(found) if path]
        tracks = measure_rhythms(timeline, list(filter(None, found)), bend, scale)
        tracks = [
            _within(x, *ranges[k], timeline) for x, k in zip(tracks, shown, strict=True)
        ]
        names = [str(priors.rhythms[k].name) for k in shown]

    listed = [k for k, x in enumerate(tracks) if x.presence.max() > 0.5]
    tracks, names = [tracks[k] for k in listed], names and [names[k] for k in listed]
    peaks = np.array([np.average(x.peak.values, weights=x.presence) for x in tracks])
    topographies = np.reshape([x.topography for x in tracks], (-1, data.shape[1]))
    sizes = np.array([x.height.values @ x.presence for x in tracks])
    central = is_central(topographies, sensors.regions)
    labels = names or label_peaks(
        peaks, sizes, np.full(len(peaks), -1), timeline.axis.neural, central
    )
    order = np.argsort(peaks).tolist()
    tracks = [tracks[k] for k in order]
    # A window draws more from the louder side of a slope, which shifts a peak.
    shifts = -NEPERS * np.gradient(curve, freqs) * timeline.axis.step**2 / 3
    courses = np.reshape(
        [[(y.values, np.sqrt(y.variances)) for y in x[:3]] for x in tracks],
        (-1, 3, 2, len(data)),
    ).transpose(3, 0, 1, 2)
    courses[..., :2, 0] -= np.interp(courses[..., :1, 0], freqs, shifts)
    presence = np.reshape([x.presence for x in tracks], (-1, len(data))).T
    courses[presence <= 0.5, :2] = np.nan
    every = [*background, *(y for x in tracks for y in (x.centre, x.height))]
    return Tracked(
        rhythms=courses,
        presence=presence,
        aperiodic=np.transpose(
            [(x.values, np.sqrt(x.variances)) for x in background], (2, 0, 1)
        ),
        labels=[labels[k] for k in order],
        topographies=topographies[order],
        pvalue=min(len(every) * min(x.pvalue for x in every), 1.0),
        warnings=_of_model(priors, labels),
    )


def _within(track: Track, low: float, high: float, timeline: Timeline) -> Track:
    """Take a declared rhythm for absent wherever it has left its range."""
    centres, slack = track.centre.values, timeline.axis.step / 4
    inside = (centres > low - slack) & (centres < high + slack)
    return track._replace(presence=track.presence * inside)


def _of_model(priors: Priors, labels: list[str]) -> list[str]:
    warnings = [
        f"The data never show a rhythm where the prior of {x.name!r} puts its peak "
        f"({x.peak.describe()} Hz), so it is left out."
        for x in priors.rhythms
        if x.name not in labels
    ]
    if priors.exponent or priors.amplitude or any(any(x[2:]) for x in priors.rhythms):
        warnings.append(
            "Tracks use only the names and peaks of the declared rhythms, and any knee "
            "or floor. The model's other priors were not used."
        )
    return warnings


@dataclass(frozen=True, eq=False)
class TrackSet:
    """The tracks of all the data, or of one condition. Everything is NaN in a gap."""

    condition: str | None
    times: Array  # (n_times,)
    limits: Array  # (n_times, 2): the seconds that each stands for
    # (n_times, n_rhythms, 3, 2): the ``TRACKED`` values and their errors
    rhythms: Array
    presence: Array  # (n_times, n_rhythms)
    aperiodic: Array  # (n_times, 2, 2): the exponent and the offset, with errors
    # (n_shown, n_bins): the channels' mean in dB, at even steps of rows
    spectrogram: Array

    def part(
        self, name: str | None, rows: Array, spans: Array, spacing: float
    ) -> "TrackSet":
        """Take some rows, and put points of NaN into the gaps between them."""
        times, limits = self.times[rows], self.limits[rows]
        gaps = np.flatnonzero((np.diff(spans[rows]) != 0) | (np.diff(rows) > 1))
        seconds = limits[gaps + 1, 0] - limits[gaps, 1]
        sizes = np.rint(seconds / spacing).clip(1).astype(int)
        fences = [
            np.linspace(limits[k, 1], limits[k + 1, 0], n + 1)
            for k, n in zip(gaps, sizes, strict=True)
        ]
        added = np.vstack([np.empty((0, 2)), *(np.c_[x[:-1], x[1:]] for x in fences)])
        places = np.repeat(gaps + 1, sizes)
        rhythms, presence, aperiodic, spectra = (
            np.insert(x[rows], places, np.nan, axis=0)
            for x in (self.rhythms, self.presence, self.aperiodic, self.spectrogram)
        )
        firsts = np.arange(0, len(spectra), len(spectra) // _MOST_SHOWN + 1)
        counts = np.add.reduceat(np.isfinite(spectra), firsts, dtype=float)
        shown = np.add.reduceat(np.nan_to_num(spectra), firsts) / np.where(
            counts, counts, np.nan
        )
        times = np.insert(times, places, added.mean(axis=1))
        limits = np.insert(limits, places, added, axis=0)
        return TrackSet(name, times, limits, rhythms, presence, aperiodic, shown)
