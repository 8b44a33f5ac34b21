"""Decide which rhythms are listed, and from which window each one is measured.

A window comes from a prior: the declared one, or the range of a classical name. The
bumps that were found only say whether it is listed. Bumps within a listed rhythm are
its parts, and those that no name covers are measured from where they were found.
"""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._stats.bands.labels import CENTRES, name_of
from ..._stats.priors.model import RhythmPrior
from . import constants
from .axis import Axis
from .detection.split import Found
from .quantities import CENTER, HEIGHT, HIGH, LOW, PEAK
from .window import PeakWindow

ALPHA = PeakWindow(10.0, 7.0, 13.5)
Estimator = Callable[[PeakWindow], Array]  # gives the first five quantities


class Listed(NamedTuple):
    """A rhythm that gets a row."""

    window: PeakWindow
    probability: float
    name: str | None = None  # if it is measured from the prior of that name
    whole: PeakWindow | None = None  # the window of the rhythm that it is part of
    prior: RhythmPrior | None = None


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


def list_found(bumps: list[Found], axis: Axis, estimate: Estimator) -> list[Listed]:
    """List each classical name that has a bump, and the bumps beside or within them."""
    windows = [around(x.limits, axis) for x in bumps]
    windows = [x.among(windows) for x in windows]
    own = np.reshape([estimate(x) for x in windows], (-1, 5))
    # A bump without a valley of its own slides off towards its neighbour.
    stays = np.array([holds(*x) for x in zip(windows, own, strict=True)], bool)
    places = np.where(stays, own[:, CENTER], [x.start for x in windows])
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
    priors: tuple[RhythmPrior, ...], bumps: list[Found], axis: Axis, estimate: Estimator
) -> list[Listed]:
    """List the declared rhythms whose windows come to rest on a bump."""
    windows = [around(x.peak.at(np.array([-2.0, 0, 2])), axis) for x in priors]
    windows = [x.among(windows) for x in windows]
    own = np.reshape([estimate(x) for x in windows], (-1, 5))
    misses = [
        abs(x[CENTER] - window.start) / (window.high - window.low)
        for window, x in zip(windows, own, strict=True)
    ]
    rows: dict[int, Listed] = {}
    for k in np.argsort(misses).tolist():
        window, (_, low, high, height, centre) = windows[k], own[k]
        near = axis.width(centre) / 4
        # Data that put the rhythm somewhat beside its prior contradict that prior.
        expected = window.low <= centre <= window.high or low <= window.start <= high
        expected |= axis.neural and name_of(centre) == name_of(window.start)
        taken = any(abs(centre - own[j, CENTER]) < near for j in rows)
        under = list(compress(bumps, _under(bumps, centre, axis)))
        if under and expected and not taken and height > constants.RIPPLE:
            probability = max(x.probability for x in under)
            rows[k] = Listed(window, probability, priors[k].name, prior=priors[k])
    return list(rows.values())


def _under(bumps: list[Found], frequency: float, axis: Axis) -> Array:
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
    return bool(inside and nearest and estimate[HEIGHT] > constants.RIPPLE)


def is_named(name: str, estimate: Array) -> bool:
    """Tell whether the window of a classical name has found a rise of that name."""
    return bool(
        name_of(estimate[CENTER]) == name and estimate[HEIGHT] > constants.RIPPLE
    )
