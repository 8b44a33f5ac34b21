"""Find where and when a rhythm is on, by weighing every path that it could take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from ..._base.types import Array
from ..._rhythms.method import constants
from .blocks import View
from .constants import GAP_RATE, LIMIT, MISSED, RATES, WIDTHS

_TAPS = np.array([1, 4, 6, 4, 1]) / 16  # a block's move, in half bins
_RIM = 3  # half bins, over which a bump's flank is high
_RATES = np.array([(*each, GAP_RATE) for each in RATES])


class Path(NamedTuple):
    """A rhythm's rough course."""

    evidence: float  # the log likelihood ratio against no rhythm
    presence: Array  # (n_times,) probabilities
    centres: Array  # (n_times,) in Hz, if it is there
    variances: Array
    window: Array  # the lowest and the highest place that it may take


class Scanner:
    """Tries bumps at every frequency of one view."""

    def __init__(self, view: View) -> None:
        self.view, own = view, view.timeline
        freqs, step = own.background.freqs, own.background.step
        # Both flanks must be seen.
        self.places = np.arange(freqs[1], freqs[-2] + step / 4, step / 2)
        apart = (freqs - self.places[:, None]) / step / np.reshape(WIDTHS, (-1, 1, 1))
        bumps = (np.exp(-(apart**2) / 2) @ own.remover).reshape(-1, len(freqs))
        filters = bumps / (np.sum(bumps**2, axis=1, keepdims=True) + 1e-6)
        variances = view.variances(filters) / own.counts[:, None] + MISSED**2
        self._filters = filters.astype(np.float32)
        self._variances = variances.astype(np.float32)

    def scan(self, left: Array, heights: Sequence[float]) -> Array:
        """Turn (n_times, n_bins) dB into each place's odds of any of some heights."""
        seen = left.astype(np.float32) @ self._filters.T
        odds = np.zeros_like(seen)
        for height in heights:
            ratios = height * (seen - height / 2) / self._variances
            odds += np.exp(ratios.clip(-LIMIT, LIMIT, out=ratios), out=ratios)
        narrow, wide = np.hsplit(odds, 2)
        return (narrow + wide) / (2 * len(heights))

    def follow(self, odds: Array, seed: float, window: tuple[float, float]) -> Path:
        """Weigh the paths within a window, which mostly start near the ``seed``."""
        from ..._kernels.chains import follow

        inside = (self.places >= window[0]) & (self.places <= window[1])
        inside[np.abs(self.places - seed).argmin()] = True
        places, freqs = self.places[inside], self.view.timeline.background.freqs
        first = int(inside.argmax())
        below = odds[:, [max(first - _RIM, 0)]]
        odds = np.column_stack([odds[:, inside], np.ones(len(odds))])
        # The flank of blinks or slow waves must not pass for the rhythm at its lowest.
        if first >= _RIM and len(places) >= 2 * _RIM:
            odds[:, :_RIM] /= below.clip(1)
        entry = np.exp(-2 * (np.log(places / seed) / np.log(constants.NEAR)) ** 2)
        posterior, gaps = np.empty(odds.shape), self.view.timeline.elapsed > 1.5
        best = follow(odds, entry / entry.sum(), _TAPS, _RATES, gaps, posterior)
        on = posterior[:, :-1] + 1e-300
        presence = on.sum(axis=1)
        centres = on @ places / presence
        variances = (on @ places**2 / presence - centres**2).clip(0)
        return Path(
            float(best),
            presence.clip(max=1),
            centres,
            variances,
            np.array(window).clip(*freqs[[0, -1]]),
        )


def only_bends(view: View, left: Array, path: Path) -> Array:
    """Mark the episodes that lose most of their height if the background may bend.

    A scan takes the bends for steady, so a knee that comes or goes looks like a bump.
    """
    own, episodes = view.timeline, label(path.presence > 0.5)[0]
    apart = (own.background.freqs - path.centres[:, None]) / own.background.step
    bumps = np.exp(-((apart / WIDTHS[-1]) ** 2) / 2)
    bent, straight = (
        np.vecdot(x, left) / (np.vecdot(x, bumps) + 1e-6)
        for x in (bumps @ own.background.precision, bumps @ own.remover)
    )
    surplus = np.bincount(episodes, path.presence * (bent - straight / 2))
    return (surplus < 0)[episodes] & (episodes > 0)
