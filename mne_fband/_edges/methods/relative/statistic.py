"""The statistic of the default method: the variance that two contrasts share.

With the contrasts u and v in units of their own noise, it is

    S = max(cov(u, v), 0) ** 2 / max(var(u), var(v))

A drifting slope, muscle or blinks move a band's contrasts against each other, so that
S is zero. A changing neighbour moves only one of them, so that S stays at the level of
noise. The moments are sums over the cosines of the record, and the k-th cosine counts
with 1 / sqrt(k). That favours slow change without being blind to fast change.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ...._base.types import Array
from ...._kernels import LANES, Scratch, aligned_empty
from ...stats.candidates import Candidates, cosine_weights

_AT_ONCE = 8  # courses whose running sums stay in the cache
_SHORT = 512  # frames, up to which a matrix is faster than the transform


def cosines(frames: Array, weighted: bool = True) -> Array:
    """Turn (n_frames, ...) values into their cosines, ready to be squared."""
    n, rows = len(frames), frames.reshape(len(frames), -1)
    courses = _matrix(n, weighted) @ rows if n <= _SHORT else _dct(rows, weighted)
    return courses.reshape(n - 1, *frames.shape[1:])


def _dct(rows: Array, weighted: bool) -> Array:
    courses = fft.dct(rows, axis=0, norm="ortho")[1:]
    return (
        courses * np.sqrt(cosine_weights(len(rows)))[:, None] if weighted else courses
    )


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
        from .kernels import add_moments

        sums = self._scratch.get("sums", courses.shape[1] + 1, _AT_ONCE, LANES)
        out = aligned_empty(3 * len(self._cuts) * LANES, np.float32)
        out = out.reshape(3, -1, LANES)
        out.fill(0)
        add_moments(
            np.ascontiguousarray(courses), self._cuts, self._u, self._v, sums, out
        )
        return out
