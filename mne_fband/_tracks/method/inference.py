"""From block spectra to tracks: find the rhythms one by one, then measure all."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from ..._base.types import Array
from ..._rhythms.method import constants
from ..._stats.priors.prior import Prior
from ..._stats.priors.shape import channel_weights, limits
from .blocks import Timeline, View
from .constants import CLEAN, EVIDENCE, FOLLOWED, RELAY, SOUGHT
from .courses import Followed, measure
from .mean import Steady, along_the_foot
from .paths import Path, Scanner, only_bends
from .smoothing import Smoothed, drift_pvalue, smooth

_MOST = 8  # rhythms


class Tracked(NamedTuple):
    """Everything that was followed."""

    rhythms: list[Followed]  # in order of frequency
    topographies: Array  # (n_rhythms, n_channels): mean heights in dB while it is on
    law: tuple[Smoothed, Smoothed]  # the offset and the exponent of ``Timeline.line``
    pvalue: float  # of no change in anything


class _Found(NamedTuple):
    followed: Followed
    seed: float
    window: tuple[float, float]
    pattern: Array  # (n_channels,): each one's share of the height in its view


@dataclass(eq=False)
class _Scene:
    """What has been explained so far."""

    timeline: Timeline
    scale: float | None
    found: list[_Found]
    waiting: list[Steady]  # taken off meanwhile, or a neighbour would swallow them
    bends: Array  # (n_channels, n_bins): the steady background, less any straight line

    def left(self, view: View, skip: int = -1) -> Array:
        """Return a view's spectra without the bends and the rhythms, but for one."""
        left = view.spectra - view.channels @ (self.bends + self.steady())
        for k, each in enumerate(self.found):
            if k != skip:
                left -= (view.channels @ each.pattern) * each.followed.decibels
        return left

    def steady(self) -> Array:
        """Return the (n_channels, n_bins) sum of the peaks that wait."""
        return sum((x.decibels for x in self.waiting), 0 * self.timeline.means)

    def release(self, low: float = 0, high: float = np.inf) -> bool:
        """Put back the tallest peak that waits in a range, if there is one."""
        for k, each in enumerate(self.waiting):
            if low <= each.peak <= high:
                del self.waiting[k]
                return True
        return False

    def mean_left(self) -> Array:
        """Return each channel's mean spectrum without the rhythms."""
        rhythms = (
            np.outer(x.pattern, x.followed.decibels.mean(axis=0)) for x in self.found
        )
        return self.timeline.means - sum(rhythms, self.steady())

    def bend(self) -> None:
        """Draw the steady background along the foot of what the rhythms leave."""
        own = self.timeline
        foot = along_the_foot(own.background, self.mean_left(), own.dips)
        self.bends = foot @ own.remover * ~own.background.mask

    def pattern(self, followed: Followed, left: Array) -> Array:
        """Return each channel's mean height while a rhythm is on."""
        own, weights = self.timeline, followed.path.presence.clip(1e-6)
        filters = followed.curves @ own.remover
        filters *= (weights / weights.sum() / (np.sum(filters**2, axis=1) + 1e-6))[
            :, None
        ]
        heights = own.decibels @ filters.astype(np.float32)[..., None]
        return heights.sum(axis=(0, 2)) - left @ filters.sum(axis=0)

    def measured(
        self, view: View, path: Path, skip: int = -1
    ) -> tuple[Followed, Array]:
        """Return a new rhythm roughly, or number ``skip`` finally, and its pattern."""
        followed = measure(view, self.left(view, skip), path, self.scale, skip >= 0)
        heights = self.pattern(followed, self.bends + self.steady()).clip(1e-3)
        return followed, heights / (view.channels @ heights)

    def odds(self, scanner: Scanner, heights: Sequence[float], skip: int = -1) -> Array:
        """Scan for a rhythm that keeps clear of those that were found before it."""
        odds = scanner.scan(self.left(scanner.view, skip), heights)
        for own, *_ in self.found[: skip if skip >= 0 else None]:
            apart = np.abs(scanner.places - own.centres.values[:, None])
            taken = (apart < np.exp(own.shape[1])) & (own.path.presence > 0.5)[:, None]
            odds[taken] = odds.min()
        return odds


def track(
    timeline: Timeline,
    views: list[Array],
    steady: list[Steady],
    declared: list[Prior],
    scale: float | None,
) -> Tracked:
    """Search some (n_channels,) ``views``, first where a peak is ``declared``."""
    scene = _Scene(timeline, scale, [], list(steady), np.empty(0))
    scene.bend()
    scanners = [Scanner(timeline.view(channels)) for channels in views]
    for prior in declared:
        window = float(prior.at(-3)), float(prior.at(3))
        scene.release(*window)
        _add(scene, scanners, window)
    n_declared = len(scene.found)
    while len(scene.found) < _MOST and scene.release():
        _add(scene, scanners, None)
    while len(scene.found) < _MOST and _add(scene, scanners, None):
        pass
    _join_relays(scene, n_declared)
    _part_windows(scene)
    for k in reversed(range(len(scene.found))):
        followed, seed, window, pattern = scene.found[k]
        scanner = scanners[0]
        if len(pattern) > 1:
            scanner = Scanner(timeline.view(channel_weights(pattern)))
        path = scanner.follow(scene.odds(scanner, FOLLOWED, k), seed, window)
        if path.evidence > 0:
            followed, pattern = scene.measured(scanner.view, path, k)
            scene.found[k] = _Found(followed, seed, window, pattern)
        else:
            del scene.found[k]
        scene.bend()
    law, pvalue = _law(scene, scanners[0].view)
    standing = (k for k, x in enumerate(scene.found) if _stands(x.followed, scene))
    scene.found = [x for k in standing if (x := _without_bends(scene, k))]
    scene.found.sort(key=lambda each: each.followed.shape[0])
    rhythms = [each.followed for each in scene.found]
    heights = [np.average(x.heights.values, weights=x.path.presence) for x in rhythms]
    patterns = np.reshape([x.pattern for x in scene.found], (-1, len(timeline.means)))
    pvalues = [pvalue, *(x.pvalue for x in rhythms)]
    return Tracked(
        rhythms,
        patterns * np.reshape(heights, (-1, 1)),
        law,
        min(len(pvalues) * min(pvalues), 1.0),
    )


def _add(
    scene: _Scene, scanners: list[Scanner], declared: tuple[float, float] | None
) -> bool:
    """Add the rhythm with the most evidence, if it has enough."""
    trials = []
    for scanner, height in product(scanners, SOUGHT):
        odds, places = scene.odds(scanner, [height]), scanner.places
        # The best run of blocks at one place favours a rhythm over the noise.
        sums = np.cumsum(np.log(odds), axis=0)
        runs = np.max(sums - np.minimum.accumulate(sums.clip(max=0)), axis=0)
        if declared is not None:
            runs -= 1e9 * np.abs(places - places.clip(*declared))
        seed = float(places[runs.argmax()])
        window = seed / constants.NEAR, seed * constants.NEAR
        window = declared if declared and declared[0] < declared[1] else window
        trials.append((scanner.follow(odds, seed, window), scanner.view, seed, window))
    path, view, seed, window = max(trials, key=lambda each: each[0].evidence)
    if path.evidence <= EVIDENCE:
        return False
    followed, pattern = scene.measured(view, path)
    scene.found.append(_Found(followed, seed, window, pattern))
    scene.bend()
    return True


def _join_relays(scene: _Scene, n_declared: int) -> None:
    """Make one of two rhythms, if one goes on where the other has left its window."""
    for j, k in combinations(range(len(scene.found)), 2):
        first, second = scene.found[j], scene.found[k]
        if j >= n_declared and _hands_over(first.followed, second.followed):
            ends = *first.window, *second.window
            scene.found[j] = first._replace(window=(min(ends), max(ends)))
            del scene.found[k]
            return _join_relays(scene, n_declared)


def _hands_over(first: Followed, second: Followed) -> bool:
    """Tell whether most of the second's time follows on the first at a window's end."""
    own, other = (x.path.presence > 0.5 for x in (first, second))
    if 4 * np.sum(own & other) > min(own.sum(), other.sum()):
        return False
    # A broad rhythm is placed as well as a usual one, and so gets no more room.
    here, usual = first.path.centres, first.view.timeline.background.width
    reach = np.minimum(np.exp(first.shape[1]), usual(here))
    at_end = own & (np.abs(here[:, None] - first.path.window).min(axis=1) < reach / 2)
    at_end &= first.heights.values > first.size / own.sum() / 2
    met = np.zeros(len(own), bool)
    for k in range(-RELAY, RELAY + 1):
        near = np.abs(np.roll(here, k) - second.path.centres) < reach
        met |= np.roll(at_end, k) & near & other
    episodes = label(other)[0]
    return bool(2 * np.isin(episodes, episodes[met]).sum() > other.sum())


def _part_windows(scene: _Scene) -> None:
    """Keep rhythms that are often on together to their own sides of the middle."""
    for k, (own, seed, (low, high), pattern) in enumerate(scene.found):
        for other, place, *_ in scene.found:
            both = own.path.presence @ other.path.presence
            if place != seed and both > own.path.presence.sum() / 4:
                middle = np.sqrt(seed * place)
                low, high = (
                    (low, min(high, middle))
                    if place > seed
                    else (max(low, middle), high)
                )
        inside = (own.centres.values >= low) & (own.centres.values <= high)
        own = own._replace(path=own.path._replace(presence=own.path.presence * inside))
        scene.found[k] = _Found(own, seed, (low, high), pattern)


def _stands(rhythm: Followed, scene: _Scene) -> bool:
    """Tell a rhythm from a bend at the range's end, and from another's remains."""
    (low, peak, high), freqs = limits(rhythm.shape), scene.timeline.background.freqs
    return bool(freqs[0] <= low and high <= freqs[-1]) and not any(
        abs(peak - np.exp(other.shape[0])) < np.exp(other.shape[1])
        and other.size > 4 * rhythm.size
        for other, *_ in scene.found
    )


def _without_bends(scene: _Scene, k: int) -> _Found | None:
    """Measure a rhythm again without the episodes that are the background's."""
    own, (view, path, *_) = scene.found[k], scene.found[k].followed
    false = only_bends(view, scene.left(view, k), path)
    if not false.any():
        return own
    path = path._replace(presence=path.presence * ~false)
    if path.presence.max() <= 0.5:
        return None
    followed, pattern = scene.measured(view, path, k)
    return own._replace(followed=followed, pattern=pattern)


def _law(scene: _Scene, view: View) -> tuple[tuple[Smoothed, Smoothed], float]:
    """Smooth the offset and the exponent, read at each time beside its rhythms."""
    own, bends = scene.timeline, view.channels @ scene.bends
    left = scene.left(view)
    # What was taken off is known only roughly, so those bins count for less.
    doubt = view.spectra - bends - left + own.blur
    weights = ~own.background.mask / (1 + (doubt / CLEAN) ** 2)
    weights /= own.background.freqs  # as in a fit, each octave counts alike
    weighted = own.line * weights[:, None]
    readers = np.linalg.solve(weighted @ own.line.T, weighted)
    # The level is smoothed at the frequency where its error is not the exponent's.
    usual = readers.mean(axis=0)
    doubts, errors = usual @ bends, usual @ own.covariance @ usual.T
    lever = errors[0, 1] / errors[1, 1]
    readers[:, 0] -= lever * readers[:, 1]
    usual = readers.mean(axis=0)
    seen = (readers @ (left - own.blur)[..., None])[..., 0] + usual @ bends
    steady = np.sum(readers @ own.covariance * readers, axis=2)
    excess = view.variances(usual) / np.sum(usual @ own.covariance * usual, axis=1)
    noise = steady * excess / own.counts[:, None]
    level, exponent = (
        smooth(x, y, own.elapsed, scene.scale)
        for x, y in zip(seen.T, noise.T, strict=True)
    )
    offset = Smoothed(
        level.values + lever * exponent.values,
        level.variances + lever**2 * exponent.variances,
    )
    # A steady bend may be a rhythm's tails, and would then not belong to the law.
    offset, exponent = (
        x._replace(variances=x.variances + bool(scene.found) * y**2 / 2)
        for x, y in zip((offset, exponent), doubts, strict=True)
    )
    pvalue = min(
        drift_pvalue(x, y, own.elapsed) for x, y in zip(seen.T, noise.T, strict=True)
    )
    return (offset, exponent), min(2 * pvalue, 1.0)
