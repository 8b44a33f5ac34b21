"""Measure rhythms and the background at each time, as a fit does.

One block is too noisy for a fit's measurement m, which is not linear. So m is taken of
the mean s under a sliding window, and each block x adds its own first-order term:

    y = m(s) + m'(s) (x - s)

These are the jackknife's pseudo-values (Tukey 1958, Annals of Mathematical Statistics
29, 614). Their errors are nearly independent, as the Kalman smoother needs.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._rhythms.method.aperiodic.fit import (
    fit_aperiodic,
    robust_weights,
)
from ..._rhythms.method.aperiodic.formula import aperiodic_slopes, smear
from ..._rhythms.method.aperiodic.measure import held_by, weights_for
from ..._rhythms.method.constants import SLACK
from ..._rhythms.method.listing import named_window
from ..._rhythms.method.window import Meter, PeakWindow
from ..._stats.bands.labels import name_of
from ..._stats.priors.model import Priors
from ..._stats.priors.shape import channel_weights
from .constants import BIAS, CLARITY, LIMIT, MISFIT, RATES, SPAN
from .finding import Path, log_ratios
from .smoothing import Smoothed, smooth
from .timeline import Timeline, sliding_mean


class Track(NamedTuple):
    """One rhythm at all times, also at those when it is absent."""

    centre: Smoothed
    peak: Smoothed
    height: Smoothed
    presence: Array  # (n_times,) probabilities
    topography: Array  # (n_channels,): the mean height in dB while it is on
    rise: Array  # (n_times, n_bins): what it adds to the channels' mean, in dB


def measure_rhythms(
    timeline: Timeline, paths: list[Path], bend: Array, scale: float | None
) -> list[Track]:
    """Follow each path. ``bend`` is what a knee or a floor adds to a line, in dB."""
    return [
        _measure(timeline, x, [y for y in paths if y is not x], bend, scale)
        for x in paths
    ]


def _measure(
    timeline: Timeline, path: Path, others: list[Path], bend: Array, scale: float | None
) -> Track:
    axis, data, elapsed = timeline.axis, timeline.decibels, timeline.elapsed
    guide, gaps = path.at(times := np.arange(len(data)))
    each, filters = _heights(timeline, timeline.shapes(guide), others)
    channels = channel_weights(each[path.times].mean(axis=0))
    heights, spectra = each @ channels, channels @ data
    noise = timeline.variances(filters, channels) / timeline.counts
    logs = log_ratios(heights, noise)
    # A bump between two paths belongs to the one that was seen nearer in time.
    for freqs, own in (x.at(times) for x in others):
        logs[(np.abs(freqs - guide) < axis.width(guide)) & (own < gaps)] = -LIMIT
    presence = _presence(logs, elapsed)
    on = presence + 1e-6

    usual = np.average(heights, weights=on)
    length = CLARITY**2 * np.average(noise, weights=on) / max(usual, MISFIT) ** 2
    means = sliding_mean(spectra, on, max(length, 1))
    ends = np.quantile(path.freqs, [0, 1])
    ends += axis.width(ends) * [-1, 1]
    met = [x.freqs[np.isin(x.times, path.times)] for x in others]
    places = [float(np.median(x)) for x in met if 4 * len(x) > len(path.times)]
    rivals = tuple(PeakWindow(x, x, x) for x in places)
    # The start sets the baseline's range, which for alpha must be that of a fit.
    start = float(np.median(path.freqs))
    start = (
        named_window("alpha", axis).start
        if axis.neural and name_of(start) == "alpha"
        else start
    )
    meter = Meter(axis, PeakWindow(start, ends[0], ends[1], rivals), bend)
    found = meter.locate(meter.rises(means)[0], guide)
    shapes, apart = found.near, meter.freqs - found.center[:, None]
    slopes = np.zeros(spectra.shape)
    slopes[:, meter.bins] = 2 * shapes * apart / np.vecdot(shapes, shapes)[:, None]
    line = np.vander(np.log(axis.freqs), 2) * meter.bins[:, None]
    slopes -= slopes @ line @ np.linalg.pinv(line)
    centres = found.center + np.vecdot(slopes, spectra - means)
    variances = timeline.variances(slopes, channels) / timeline.counts / on**2
    centre = smooth(centres, variances, elapsed, scale)
    # The sliding window ties errors together, so the test reads all blocks alike.
    shift = np.average(slopes, 0, on)
    steady = timeline.variances(shift, channels) / timeline.counts
    centre = centre._replace(
        pvalue=smooth(spectra @ shift, steady, elapsed, None).pvalue
    )
    centre = centre.widened(BIAS * axis.width(guide))
    offset = np.average(found.peak - found.center, weights=on / variances)
    peak = centre._replace(values=centre.values + offset)
    peak = peak.widened(1 / np.sqrt(np.sum(1 / variances)))

    breadth = np.average((found.high - found.low) / axis.width(guide), weights=on)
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


def _heights(
    timeline: Timeline, shapes: Array, others: list[Path]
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
    from ..kernels import forward_backward

    out = np.empty((len(RATES), len(logs)))
    likelihoods = [
        forward_backward(np.exp(logs), on, off, elapsed > 1.5, own)
        for (on, off), own in zip(RATES, out, strict=True)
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
    offset = Smoothed(
        level.values + lever * exponent.values,
        level.variances + lever**2 * exponent.variances,
        level.pvalue,
    )
    return exponent, offset
