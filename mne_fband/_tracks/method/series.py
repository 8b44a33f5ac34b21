"""What a recording's tracks keep, and how they are named."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._base.types import Array
from ..._rhythms.method import constants
from ..._rhythms.method.aperiodic.fit import fit_aperiodic
from ..._rhythms.method.aperiodic.formula import aperiodic_slopes, smear
from ..._rhythms.method.aperiodic.measure import held_by
from ..._rhythms.method.axis import Axis
from ..._rhythms.method.detection.background import SmoothBackground
from ..._rhythms.method.inference import locate_rhythms
from ..._rhythms.method.naming import Sensors
from ..._spectra.blocks import noise_of
from ..._spectra.segments import MOST_STRETCHES, SegmentSpectra, correlations
from ..._spectra.spectrogram import NEPERS
from ..._stats.bands.labels import is_central, label_peaks
from ..._stats.priors.model import Priors
from .blocks import Timeline
from .courses import Followed
from .inference import track
from .mean import read_mean

TRACKED = ("center", "peak", "height")
_MOST_SHOWN = 1200  # columns of the spectrogram
_MOST_POOLED = 2000  # blocks from which lines and the channels of rhythms are found


@dataclass(frozen=True, eq=False)
class TrackSet:
    """The tracks of all the data, or of one condition. Everything is NaN in a gap."""

    condition: str | None
    times: Array  # (n_times,)
    limits: Array  # (n_times, 2): the seconds that each stands for
    rhythms: (
        Array  # (n_times, n_rhythms, 3, 2): the ``TRACKED`` values and their errors
    )
    presence: Array  # (n_times, n_rhythms)
    law: Array  # (n_times, 2, 2): the exponent and the offset, and their errors
    spectrogram: (
        Array  # (n_shown, n_bins): the channels' mean in dB, at even steps of rows
    )

    def over(
        self,
        name: str | None,
        rows: Array,
        times: Array,
        limits: Array,
        spans: Array,
        spacing: float,
    ) -> "TrackSet":
        """Take some rows, and put points of NaN into the gaps between them."""
        times, limits = times[rows], limits[rows]
        gaps = np.flatnonzero((np.diff(spans[rows]) != 0) | (np.diff(rows) > 1))
        sizes = (
            np.rint((limits[gaps + 1, 0] - limits[gaps, 1]) / spacing)
            .clip(1)
            .astype(int)
        )
        fences = [
            np.linspace(limits[k, 1], limits[k + 1, 0], n + 1)
            for k, n in zip(gaps, sizes, strict=True)
        ]
        added = np.vstack([np.empty((0, 2)), *(np.c_[x[:-1], x[1:]] for x in fences)])
        places = np.repeat(gaps + 1, sizes)
        rhythms, presence, law, spectra = (
            np.insert(x[rows], places, np.nan, axis=0)
            for x in (self.rhythms, self.presence, self.law, self.spectrogram)
        )
        firsts = np.arange(0, len(law), len(law) // _MOST_SHOWN + 1)
        counts = np.add.reduceat(np.isfinite(spectra), firsts, dtype=float)
        shown = np.add.reduceat(np.nan_to_num(spectra), firsts) / np.where(
            counts, counts, np.nan
        )
        times = np.insert(times, places, added.mean(axis=1))
        limits = np.insert(limits, places, added, axis=0)
        return TrackSet(name, times, limits, rhythms, presence, law, shown)


class Outcome(NamedTuple):
    """The tracks at every block, and what holds for all times."""

    series: TrackSet
    labels: list[str]
    topographies: Array  # (n_rhythms, n_channels) in dB
    pvalue: float
    warnings: list[str]


def follow_all(
    blocks: tuple[Array, Array | None, int, Array],
    elapsed: Array,
    axis: Axis,
    channels: Sensors,
    declaration: Priors,
    scale: float | None,
) -> Outcome:
    """Track and name the rhythms."""
    decibels, chance, pool, counts = blocks
    neural, regions = axis.neural, channels.regions
    first_type = np.equal(channels.units, channels.units[0])
    noise, n_channels = noise_of(pool), decibels.shape[1]
    freqs = axis.freqs
    pooled = _pool(decibels, float(noise.covariance[0] / counts.mean()))
    axis = replace(axis, mask=axis.mask | ~axis.is_flat)
    background, dips, steady = read_mean(pooled, SmoothBackground.on(axis))
    views, mean = [np.full(n_channels, 1 / n_channels)], pooled.means.mean(axis=0)
    bent = Priors(knee=declaration.knee, floor=declaration.floor)
    values = np.r_[np.polyfit(-np.log(freqs) / NEPERS, mean, 1), np.nan, np.nan]
    if bent.knee or bent.floor:
        usable = 1.0 * ~background.mask
        values = fit_aperiodic(axis, mean[None], usable, held_by(bent)).values[0]
    blur = smear(values, freqs)
    curve, (slope, level, *_) = aperiodic_slopes(values, freqs)
    line = np.array([level, slope])
    if n_channels > 1:  # a rhythm in a few channels is lost in the mean of all
        views += [weights for _, weights in locate_rhythms(pooled, axis)]
    timeline = Timeline(
        decibels, elapsed, counts, noise, chance, background, line, blur, dips
    )
    found = track(timeline, views, steady, [x.peak for x in declaration.rhythms], scale)

    own = timeline.means[first_type].mean(axis=0) - timeline.means.mean(axis=0)
    starts = values[1::-1] - timeline.reader @ curve + [timeline.reader[0] @ own, 0]
    law = [
        (start + x.values, np.sqrt(x.variances))
        for start, x in zip(starts, found.law, strict=True)
    ][::-1]
    rows, labels, warnings = _name(
        found.rhythms, found.topographies, declaration, neural, regions
    )
    listed, n = [found.rhythms[k] for k in rows], len(decibels)
    # The window draws more from the louder side of a slope, which shifts a peak.
    shifts = -NEPERS * np.gradient(curve, freqs) * background.step**2 / 3
    courses = np.reshape(
        [
            [(y.values, np.sqrt(y.variances)) for y in (x.centres, x.peaks, x.heights)]
            for x in listed
        ],
        (-1, len(TRACKED), 2, n),
    )
    courses[:, :2, 0] -= np.interp(courses[:, :1, 0], freqs, shifts)
    series = TrackSet(
        None,
        np.empty(0),
        np.empty(0),
        np.moveaxis(courses, -1, 0),
        np.reshape([x.path.presence for x in listed], (-1, n)).T,
        np.moveaxis(np.array(law), -1, 0),
        decibels.mean(axis=1, dtype=float),
    )
    return Outcome(series, labels, found.topographies[rows], found.pvalue, warnings)


def _pool(decibels: Array, variance: float) -> SegmentSpectra:
    some = decibels[:: len(decibels) // _MOST_POOLED + 1].astype(float)
    parts = min(len(some), MOST_STRETCHES)
    noise = variance * correlations(some.shape[2])
    return SegmentSpectra.of_blocks(some, np.exp(NEPERS * some), parts, noise, 1.0)


def _name(
    rhythms: list[Followed],
    topographies: Array,
    declaration: Priors,
    neural: bool,
    regions: Array,
) -> tuple[list[int], list[str], list[str]]:
    """Return which rhythms to report, their labels, and any warnings."""
    peaks = np.array(
        [np.average(x.peaks.values, weights=x.path.presence) for x in rhythms]
    )
    sizes = np.array([x.size for x in rhythms])
    priors, warnings = declaration.rhythms, []
    if declaration.exponent or declaration.amplitude or any(any(x[2:]) for x in priors):
        warnings.append(
            "Tracks use only the names and peaks of the declared rhythms, and any knee "
            "or floor. The model's other priors were not used."
        )
    if not priors:
        central = is_central(topographies, regions)
        return (
            [*range(len(peaks))],
            label_peaks(peaks, sizes, np.full(len(peaks), -1), neural, central),
            warnings,
        )
    reach = np.sqrt(constants.NEAR)
    fits = np.reshape(
        [
            (x.peak.at(-3) / reach < peaks) & (peaks < x.peak.at(3) * reach)
            for x in priors
        ],
        (len(priors), -1),
    )
    inside = np.reshape(
        [(x.peak.at(-3) <= peaks) & (peaks <= x.peak.at(3)) for x in priors], fits.shape
    )
    pairs = zip(
        *linear_sum_assignment((inside + 1e-6 * fits) * sizes, maximize=True),
        strict=True,
    )
    names = {int(k): str(priors[i].name) for i, k in pairs if fits[i, k]}
    warnings += [
        f"The data never show a rhythm where the prior of {x.name!r} puts its peak "
        f"({x.peak.describe()} Hz), so it is left out."
        for x in priors
        if x.name not in names.values()
    ]
    return sorted(names), [names[k] for k in sorted(names)], warnings
