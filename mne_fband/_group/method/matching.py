"""Match rhythms between fits by where they lie, whatever they are called."""

import numpy as np

from ..._base.types import Array
from ..._rhythms.method import constants

_WIDEST = 1.8  # the ratio of the fastest to the slowest person, as from 7 to 12.6 Hz


def match_rhythms(centres: list[Array], weights: list[Array]) -> list[Array]:
    """Return, for each shared rhythm, its index in every fit or -1; strongest first.

    ``centres`` has each fit's frequencies. A rhythm of zero weight is left out.
    """
    width = max(map(len, centres), default=0)
    logs, sizes = np.zeros((2, len(centres), width))
    for k, (own, weight) in enumerate(zip(centres, weights, strict=True)):
        logs[k, : len(own)], sizes[k, : len(own)] = np.log(own), weight
    # The first pass shows where the common rhythms are, and the second respects them.
    found = _gather(logs, sizes, [])
    rivals = [(_middle(logs, rows), int(np.sum(rows >= 0))) for rows in found]
    return _gather(logs, sizes, rivals)


def _gather(logs: Array, sizes: Array, rivals: list[tuple[float, int]]) -> list[Array]:
    """Take the densest place again and again, with each fit's best rhythm near it."""
    sizes, found, reach = sizes.copy(), [], np.log(constants.NEAR)

    def scores(place: float) -> Array:
        apart = np.abs(logs - place) / reach
        return sizes * (1 - apart**2).clip(0) ** 2

    def best(scores: Array) -> Array:
        return np.where(scores.max(axis=1) > 0, scores.argmax(axis=1), -1)

    while len(places := np.unique(logs[sizes > 0].round(2))):
        place = max(places, key=lambda place: scores(place).max(axis=1).sum())
        place = _middle(logs, rows := best(scores(place)))
        own, n_holders = scores(place), int(np.sum(rows >= 0))
        # A person who lacks alpha does not lend it their beta, if beta is common.
        for other, n in rivals:
            if (
                4 * n >= n_holders + min(n_holders, 4)
                and abs(other - place) > reach / 2
            ):
                own[np.abs(logs - other) < np.abs(logs - place)] = 0
        found.append(_trimmed(logs, best(own) if own.any() else rows))
        holders = np.flatnonzero(found[-1] >= 0)
        sizes[holders, found[-1][holders]] = 0
    return found


def _trimmed(logs: Array, rows: Array) -> Array:
    """Let go of the furthest rhythms, until the rest could be one."""
    while np.ptp(own := logs[rows >= 0, rows[rows >= 0]]) > np.log(_WIDEST):
        rows[np.flatnonzero(rows >= 0)[np.abs(own - np.median(own)).argmax()]] = -1
    return rows


def _middle(logs: Array, rows: Array) -> float:
    return float(np.median(logs[rows >= 0, rows[rows >= 0]]))
