"""Decide which rhythms are listed, from which window each is measured, and its name.

A window comes from a prior: the declared one, or the range of a classical name. The
bumps that were found only say whether it is listed. Bumps within a listed rhythm are
its parts, and those that no name covers are measured from where they were found.
"""

import re
from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._spectra.segments import MULTIPLES, SegmentSpectra
from ..._spectra.settings import CENTRES, check_centres, name_of
from ..._utils import Array, BandName
from ...model._priors import RhythmPrior
from . import constants
from .background import Axis
from .detection import FoundPeak
from .measure import Reading
from .quantities import CENTER, HEIGHT, HIGH, LOW, PEAK
from .window import PeakWindow, around, named_window

Estimator = Callable[[PeakWindow], Array]  # gives the first five quantities
_CENTRAL = 1.25  # times the posterior height, and at least 1 dB more


class Listed(NamedTuple):
    """A rhythm that gets a row."""

    window: PeakWindow
    probability: float
    name: str | None = None  # if it is measured from the prior of that name
    whole: PeakWindow | None = None  # the window of the rhythm that it is part of
    prior: RhythmPrior | None = None


def list_found(bumps: list[FoundPeak], axis: Axis, estimate: Estimator) -> list[Listed]:
    """List each classical name that has a bump, and the bumps beside or within them."""
    windows = [around(x.limits, axis) for x in bumps]
    windows = [x.among(windows) for x in windows]
    estimates = np.reshape([estimate(x) for x in windows], (-1, 5))
    # A bump without a valley of its own slides off towards its neighbour.
    stays = np.array([holds(*x) for x in zip(windows, estimates, strict=True)], bool)
    places = np.where(stays, estimates[:, CENTER], [x.start for x in windows])
    wholes: dict[int, PeakWindow] = {}
    listed = []
    for name in CENTRES if axis.neural else ():
        members = np.array([name_of(x) == name for x in places], bool)
        if not members.any():
            continue
        whole = estimate(window := named_window(name, axis))
        if name != "alpha":
            members &= (whole[LOW] <= places) & (places <= whole[HIGH])
            # In a wide range, noise can hold the window away from the only bump.
            members &= [x.limits[0] < whole[CENTER] < x.limits[2] for x in bumps]
        # A window can come to rest on the flank of a neighbour of another name.
        under = _under(bumps, whole[PEAK], axis)
        astray = under.any() and not np.any(under & members)
        if members.any() and is_named(name, whole) and not astray:
            probability = max(x.probability for x in compress(bumps, members))
            listed.append(Listed(window, probability, name))
            wholes |= dict.fromkeys(np.flatnonzero(members).tolist(), window)
            stays &= ~members | (np.sum(stays & members) > 1)
    return listed + [
        Listed(windows[k], bumps[k].probability, whole=wholes.get(k))
        for k in np.flatnonzero(stays).tolist()
    ]


def list_declared(
    priors: tuple[RhythmPrior, ...],
    bumps: list[FoundPeak],
    axis: Axis,
    estimate: Estimator,
) -> list[Listed]:
    """List the declared rhythms whose windows come to rest on a bump."""
    windows = [around(x.peak.at(np.array([-2.0, 0, 2])), axis) for x in priors]
    windows = [x.among(windows) for x in windows]
    estimates = np.reshape([estimate(x) for x in windows], (-1, 5))
    misses = [
        abs(x[CENTER] - window.start) / (window.high - window.low)
        for window, x in zip(windows, estimates, strict=True)
    ]
    rows: dict[int, Listed] = {}
    for k in np.argsort(misses).tolist():
        window, (_, low, high, height, centre) = windows[k], estimates[k]
        near = axis.width(centre) / 4
        # Data that put the rhythm somewhat beside its prior contradict that prior.
        expected = window.low <= centre <= window.high or low <= window.start <= high
        expected |= axis.neural and name_of(centre) == name_of(window.start)
        taken = any(abs(centre - estimates[j, CENTER]) < near for j in rows)
        under = list(compress(bumps, _under(bumps, centre, axis)))
        if under and expected and not taken and height > constants.MODEL_ERROR_DB:
            probability = max(x.probability for x in under)
            rows[k] = Listed(window, probability, priors[k].name, prior=priors[k])
    return list(rows.values())


def _under(bumps: list[FoundPeak], frequency: float, axis: Axis) -> Array:
    """Mark the bumps that reach a frequency with their feet."""
    low, _, high = np.reshape([x.limits for x in bumps], (-1, 3)).T
    foot = axis.width(frequency) / 2
    return (low - foot < frequency) & (frequency < high + foot)


def holds(window: PeakWindow, estimate: Array) -> bool:
    """Tell whether a window has found a rise within its range, and not a rival's."""
    centre = estimate[CENTER]
    nearest = all(
        abs(centre - window.start) <= abs(centre - x.start) for x in window.rivals
    )
    inside = window.low <= centre <= window.high
    return bool(inside and nearest and estimate[HEIGHT] > constants.MODEL_ERROR_DB)


def is_named(name: str, estimate: Array) -> bool:
    """Tell whether the window of a classical name has found a rise of that name."""
    return bool(
        name_of(estimate[CENTER]) == name
        and estimate[HEIGHT] > constants.MODEL_ERROR_DB
    )


class Sensors(NamedTuple):
    """What is known of the channels."""

    regions: Array  # (3, n_channels) bool: central, posterior and frontal midline
    kinds: list[str]
    units: list[int]


class Names(NamedTuple):
    """Each rhythm's label, and the index of its source and of its whole, or -1."""

    labels: list[str]
    harmonics: Array
    wholes: Array


def name_rhythms(
    listed: list[Listed],
    readings: list[Reading],
    data: SegmentSpectra,
    axis: Axis,
    sensors: Sensors,
) -> Names:
    """Label the rhythms, and say which are harmonics or parts of others."""
    table = np.reshape([x.table[0] for x in readings], (-1, 8))
    shape = len(listed), len(sensors.kinds)
    weights = np.reshape([x.weights for x in readings], shape)
    topographies = np.reshape([x.channels[0] for x in readings], shape)
    rows = {x.window: k for k, x in enumerate(listed) if x.whole is None}
    wholes = np.array([rows[x.whole] if x.whole else -1 for x in listed], int)
    limits = table[:, [LOW, CENTER, HIGH]]
    harmonics = find_harmonics(data.coupling, axis.freqs, limits, weights)
    # The harmonic of a part is that of the whole.
    harmonics = np.where(
        (harmonics >= 0) & (wholes[harmonics] >= 0), wholes[harmonics], harmonics
    )
    if any(x.prior for x in listed):
        return Names([str(x.name) for x in listed], harmonics, wholes)
    # Whatever is measured from a name's own prior comes first, and so takes the name.
    named = np.array([x.name is not None for x in listed], bool)
    ranks = np.where(named, np.inf, table[:, HEIGHT])
    central = is_central(topographies, sensors.regions) & ~named
    labels = label_peaks(
        table[:, CENTER], ranks, harmonics, axis.neural, central, wholes
    )
    return Names(labels, harmonics, wholes)


def lone_mu(
    rows: list[tuple[Listed, Reading]], sensors: Sensors
) -> list[tuple[Listed, Reading]]:
    """List an alpha that lies over the centre, and has no parts, as mu besides."""
    return [
        (row._replace(name=None, whole=row.window), x)
        for row, x in rows
        if (row.name, row.prior) == ("alpha", None)
        and all(other.whole != row.window for other, _ in rows)
        and is_central(x.channels[:1], sensors.regions)[0]
    ]


def is_central(topographies: Array, regions: Array) -> Array:
    """Mark the rhythms that are clearly taller over the centre than at the back.

    ``regions`` marks the central, the posterior and any frontal midline channels.
    """
    if not regions[:2].any(axis=1).all():
        return np.zeros(len(topographies), bool)
    # Mu lies to the sides, so the best quarter of a region stands for it.
    centre, back = (np.quantile(topographies[:, x], 0.75, axis=1) for x in regions[:2])
    # Frontal midline theta reaches into the alpha range, and over the centre.
    midline = topographies[:, regions[2]].max(axis=1, initial=0)
    return centre > np.max([_CENTRAL * back, back + 1, midline], axis=0)


def label_peaks(
    peaks: Array,
    heights: Array,
    sources: Array,
    neural: bool,
    central: Array,
    wholes: Array | None = None,
) -> list[str]:
    """Name rhythms by their peaks; of two with one name, the lesser gets a number.

    A harmonic is named after its source, whose index ``sources`` gives. The parts of a
    rhythm, whose index ``wholes`` gives, are numbered from 1.
    """
    names = [(name_of(x) if neural else None) or "rhythm" for x in peaks]
    parts = np.zeros(len(peaks), bool) if wholes is None else wholes >= 0
    if wholes is not None:
        names = [names[j if j >= 0 else k] for k, j in enumerate(wholes)]
    names = ["mu" if x == "alpha" and central[k] else x for k, x in enumerate(names)]
    names = [
        x if j < 0 else f"{names[j]} harmonic"
        for x, j in zip(names, sources, strict=True)
    ]
    labels, counts = [""] * len(peaks), Counter[str]()
    split = {name for name, part in zip(names, parts, strict=True) if part}
    for k in np.argsort(-heights, kind="stable").tolist():
        name = names[k]
        first = name not in labels and name != "rhythm"
        counts[name] += not (first and name in split and not parts[k])
        labels[k] = name if first else f"{name} {counts[name]}"
    return labels


def is_lesser(label: str) -> bool:
    """Tell whether a label marks a second rhythm of one classical name."""
    return bool(re.fullmatch(rf"({'|'.join(CENTRES)}|mu)( harmonic)? \d+", label))


def find_peak(
    band: BandName,
    names: list[str],
    peaks: Array,
    heights: Array,
    lesser: Array,
    neural: bool,
) -> int | None:
    """Look a rhythm up by label, by classical name, or by the range of its peak.

    ``names`` holds the rhythms' labels, and then those of any that are absent. Of
    several in a range, the tallest is taken, and one marked ``lesser`` last.
    """
    key = band.lower() if isinstance(band, str) else ""
    if key in (known := [name.lower() for name in names]):
        return k if (k := known.index(key)) < len(peaks) else None
    if key in CENTRES:
        inside = np.array([neural and name_of(peak) == key for peak in peaks], bool)
    elif re.fullmatch(rf"({'|'.join(CENTRES)}|mu|rhythm)( harmonic)?( \d+)?", key):
        return None
    else:
        low, high = check_centres(band, dict.fromkeys([*names, *CENTRES]))
        inside = (peaks >= low) & (peaks <= high)
    return next((int(k) for k in np.lexsort((-heights, lesser)) if inside[k]), None)


def find_harmonics(
    coupling: Array, freqs: Array, limits: Array, weights: Array
) -> Array:
    """Return, for each rhythm, the index of the one whose harmonic it is, or -1.

    ``limits`` has each one's lower limit, centre and upper limit, and ``weights`` its
    channels. A harmonic's phase follows that of its fundamental, so the segments'
    ``coupling`` points one way. Otherwise the statistic is nearly exponential, with a
    mean and a deviation of one.
    """
    (low, centre, high), freqs = limits.T, freqs[: coupling.shape[-1]]
    sources = np.full(len(limits), -1)
    for k in range(len(limits)):
        best = 1 + constants.THRESHOLD
        for j in np.flatnonzero(high < low[k]):
            multiple = round(centre[k] / centre[j])
            # The band of the one must map onto the middle of the other.
            onto = abs(centre[k] / multiple - centre[j]) < (high[j] - low[j]) / 4
            if multiple not in MULTIPLES or not onto:
                continue
            band = (freqs >= low[j]) & (freqs <= high[j])
            sums = coupling[:, :, MULTIPLES.index(multiple), band].sum(axis=2)
            spread = np.mean(np.abs(sums) ** 2, axis=0) * (1 + 1e-9) + 1e-12
            shares = np.abs(sums.mean(axis=0)) ** 2 / spread
            statistic = (1 - len(sums)) * np.log1p(-weights[k] @ shares)
            if statistic > best:
                best, sources[k] = statistic, j
        # A fourth harmonic follows the second too.
        if sources[k] >= 0 and sources[sources[k]] >= 0:
            sources[k] = sources[sources[k]]
    return sources


def means_background(band: BandName | None, names: list[str]) -> bool:
    """Tell whether the background is asked for, and no rhythm has that name."""
    return isinstance(band, str) and band == "background" and band not in names
