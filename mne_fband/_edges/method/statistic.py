"""The statistic of the default method: the variance that two contrasts share.

It is a relative form of the discrepancy of Sundararajan and Bruce (2025, Biometrics 81,
ujaf083). A contrast is the mean log power over one range of frequencies less that over
another. Each candidate has two, u and v, which move together only if it is real:

* A band: the band less its lower flank, and the band less its upper flank.
* A step: the jump at the edge, less what an even slope would give it, and the upper
  side less the lower.

With u and v in units of their own noise, the statistic is

    S = max(cov(u, v), 0) ** 2 / max(var(u), var(v))

A drifting slope, muscle or blinks move a band's contrasts against each other, so that
S is zero. A changing neighbour moves only one of them, so that S stays at the level of
noise. The moments are sums over the cosines of the record, and the k-th cosine counts
with 1 / sqrt(k). That favours slow change without being blind to fast change.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._spectra.lanes import Scratch, aligned_empty
from ..._utils import LANES, Array

_POSITIONS = 8  # that a wide candidate takes within its own width
_ABRUPT = 4  # narrowest widths; wider sides would take the onset of muscle for a step
_FINE = 1 / 16  # of the range; a record without widths this fine is a short one
# How the log powers of a Hann window covary in noise, 0, 1 and 2 bins apart.
NOISE = np.array([1.645, 0.507, 0.028])
_AT_ONCE = 8  # courses whose running sums stay in the cache
_SHORT = 512  # frames, up to which a matrix is faster than the transform


class Candidates(NamedTuple):
    """Five cuts part four boxes of bins, and a contrast weights the boxes' sums."""

    cuts: Array  # (n, 5): a band runs from the second to the fourth; a step, the third
    u: Array  # (n, 4)
    v: Array
    is_step: Array
    widths: Array  # of a band, or of a step's side unless the range ends first

    @classmethod
    def join(cls, parts: list["Candidates"]) -> "Candidates":
        """Put several lists in a row."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array | list[int]) -> "Candidates":
        """Keep some candidates."""
        return Candidates(*(field[rows] for field in self))

    @property
    def limits(self) -> Array:
        """The (n, 2) ends of each band, or of a step's sides, in bins."""
        ends = np.where(self.is_step[:, None], self.cuts[:, ::4], self.cuts[:, 1::2])
        return ends - 1 / 2

    def noise(self) -> Array:
        """Return the (2, n) variances of u and v in one window of noise."""
        weights, sizes = np.array([self.u, self.v]), np.diff(self.cuts)
        within = NOISE[0] * sizes + 2 * NOISE[1] * (sizes - 1).clip(0)
        across = 2 * NOISE[1] * weights[..., 1:] * weights[..., :-1]
        return np.sum(within * weights**2, axis=-1) + across.sum(axis=-1)

    def on_bins(self, k: int, n_bins: int) -> Array:
        """Return the (2, n_bins) weights of one candidate's u and v."""
        sizes = np.diff(np.r_[0, self.cuts[k], n_bins])
        return np.repeat(np.pad([self.u[k], self.v[k]], [(0, 0), (1, 1)]), sizes, 1)


def bands(lows: Array, highs: Array, n_bins: int, part: str = "whole") -> Candidates:
    """Give each band flanks as wide as itself, as far as the range allows.

    With ``part``, only its "lower" or "upper" half is compared with them.
    """
    widths = highs - lows
    cuts = np.c_[lows - widths, lows, (lows + highs) // 2, highs, highs + widths]
    cuts = cuts.clip(0, n_bins)
    inside = _mean(cuts, *dict(whole=(1, 3), lower=(1, 2), upper=(2, 3))[part])
    u, v = inside - _mean(cuts, 0, 1), inside - _mean(cuts, 3, 4)
    return Candidates(cuts, u, v, np.zeros(len(cuts), bool), widths)


def steps(edges: Array, width: int, n_bins: int, sloped: bool) -> Candidates:
    """Compare the sides of each edge. With ``sloped``, an even slope does not count."""
    below, above = np.minimum(width, edges), np.minimum(width, n_bins - edges)
    offsets = np.c_[
        -below, -(below // 2).clip(1), 0 * edges, (above // 2).clip(1), above
    ]
    cuts = edges[:, None] + offsets
    u = v = _mean(cuts, 2, 4) - _mean(cuts, 0, 2)
    if sloped:
        share = (cuts[:, [3]] - cuts[:, [1]]) / (cuts[:, [4]] - cuts[:, [0]])
        jump = _mean(cuts, 2, 3) - _mean(cuts, 1, 2)
        # Sides of one bin have only the jump.
        u = np.where(share < 1, (jump - share * v) / np.maximum(1 - share, 1e-9), v)
    return Candidates(cuts, u, v, np.ones(len(cuts), bool), np.full(len(cuts), width))


def scan(n_bins: int, widths: Array, neural: bool) -> Candidates:
    """List the bands and the steps of every width, at every place.

    A short record of another signal than a brain's cannot tell a step from a slope.
    """
    sloped, parts = neural or widths[0] <= _FINE * n_bins, list[Candidates]()
    for width in widths.tolist():
        stride = max(width // _POSITIONS, 1)
        lows = np.arange(widths[0], n_bins - width - widths[0] + 1, stride)
        edges = np.arange(widths[0], n_bins - widths[0] + 1, stride)
        parts.append(bands(lows, lows + width, n_bins))
        if width <= _ABRUPT * widths[0]:
            parts.append(steps(edges, width, n_bins, sloped))
    return Candidates.join(parts)


def as_curves(
    candidates: Candidates, values: Array, widths: Array, n_bins: int
) -> Array:
    """Lay (..., n) values out as (..., n_widths, n_bins), each at its centre.

    The larger of a band and a step counts. Where there is neither, a curve is NaN.
    """
    curves = np.full((*values.shape[:-1], len(widths), n_bins), np.nan, np.float32)
    bins, centres = np.arange(n_bins), candidates.cuts[:, 2]
    for k, width in enumerate(widths):
        for kind in (candidates.is_step, ~candidates.is_step):
            if len(rows := np.flatnonzero(kind & (candidates.widths == width))):
                inside = bins[centres[rows[0]] : centres[rows[-1]] + 1]
                nearest = values[..., rows[np.searchsorted(centres[rows], inside)]]
                curves[..., k, inside] = np.fmax(curves[..., k, inside], nearest)
    return curves


def cosine_weights(n_times: int) -> Array:
    """Return how much each cosine of a course counts, after the constant."""
    return np.arange(1, n_times, dtype=np.float32) ** -0.5


def _mean(cuts: Array, first: int, last: int) -> Array:
    """Return the weights of the mean over some neighbouring boxes."""
    boxes = np.arange(4)
    return ((boxes >= first) & (boxes < last)) / np.maximum(
        cuts[:, [last]] - cuts[:, [first]], 1
    )


def cosines(frames: Array, weighted: bool = True) -> Array:
    """Turn (n_frames, ...) values into their cosines, ready to be squared."""
    n, rows = len(frames), frames.reshape(len(frames), -1)
    courses = _matrix(n, weighted) @ rows if n <= _SHORT else _dct(rows, weighted)
    return courses.reshape(n - 1, *frames.shape[1:])


def _dct(rows: Array, weighted: bool) -> Array:
    courses = fft.dct(rows, axis=0, norm="ortho")[1:]
    weights = np.sqrt(cosine_weights(len(rows)))[:, None]
    return courses * weights if weighted else courses


@lru_cache(8)
def _matrix(n: int, weighted: bool) -> Array:
    return _dct(np.eye(n, dtype=np.float32), weighted)


def shared_variance(moments: Array) -> Array:
    """Return S, from the moments uu, vv and uv on the first axis."""
    return moments[2].clip(0) ** 2 / np.maximum(moments[:2].max(axis=0), 1e-12)


class Contrasts:
    """Measures the moments of some candidates, in units of their noise."""

    def __init__(self, candidates: Candidates) -> None:
        self.units = np.sqrt(candidates.noise())
        weights = np.array([candidates.u, candidates.v]) / self.units[..., None]
        self._u, self._v = -np.diff(weights, prepend=0, append=0).astype(np.float32)
        self._cuts, self._scratch = np.ascontiguousarray(candidates.cuts), Scratch()

    def moments(self, courses: Array) -> Array:
        """Return (3, n_candidates, LANES), from (n_courses, n_bins, LANES)."""
        from ..kernels import add_moments

        sums = self._scratch.get("sums", courses.shape[1] + 1, _AT_ONCE, LANES)
        out = aligned_empty(3 * len(self._cuts) * LANES, np.float32)
        out = out.reshape(3, -1, LANES)
        out.fill(0)
        add_moments(
            np.ascontiguousarray(courses), self._cuts, self._u, self._v, sums, out
        )
        return out
