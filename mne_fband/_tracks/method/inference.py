"""From block spectra to named tracks."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._rhythms.method.aperiodic.formula import aperiodic_curves
from ..._rhythms.method.aperiodic.measure import bend_of, check_floor
from ..._rhythms.method.bootstrap import channel_levels
from ..._rhythms.method.naming import Sensors
from ..._spectra.spectrogram import NEPERS
from ..._stats.bands.labels import is_central, label_peaks
from ..._stats.priors.model import Priors
from .finding import find_episodes, gather, link
from .measure import Track, fit_background, measure_background, measure_rhythms
from .timeline import Timeline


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
        courses,
        presence,
        np.transpose([(x.values, np.sqrt(x.variances)) for x in background], (2, 0, 1)),
        [labels[k] for k in order],
        topographies[order],
        min(len(every) * min(x.pvalue for x in every), 1.0),
        _of_model(priors, labels),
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
