"""One test for a cohort, from a robust mean of its people's scores.

Each person adds the inverse hyperbolic sine of their score, which grows only slowly
with a strong effect. The largest is left out, so that no one person can force an edge.
The replicates are added up in the same way, and the test is then that of one recording.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._base.threads import DRAWS, spawn
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.bands.found import EdgeSet
from .candidates import Candidates
from .decision import Decision
from .null import standardise
from .placement import Comodulogram, Placed, Profile, place


class Summary(NamedTuple):
    """What the cohort's test needs of one recording."""

    candidates: Candidates
    scores: Array  # (1 + n_bootstraps, n), in half precision
    swings: Array  # (n,) in dB
    comodulogram: Comodulogram
    neural: bool  # whether the rules for a brain's signals apply


Visit = tuple[Settings, Summary]


def summary_of(
    candidates: Candidates,
    scores: Array,
    swings: Array,
    comodulogram: Comodulogram,
    neural: bool,
) -> Summary:
    """Compress a recording's evidence."""
    scores = np.arcsinh(scores).astype(np.float16)
    return Summary(candidates, scores, swings, comodulogram, neural)


def find_shared_edges(people: list[list[Visit]], settings: Settings) -> EdgeSet:
    """Test on the grid of the ``settings``, and resample the people."""
    grid = Grid.of(settings)
    everyone = (visit for visits in people for visit in visits)
    model = next(x for own, x in everyone if _grid(own) == _grid(settings))
    candidates, n = model.candidates, len(model.swings)
    total, largest = np.zeros(model.scores.shape), np.full(model.scores.shape, -np.inf)
    swings = np.empty((len(people), n))
    for visits, own_swings in zip(people, swings, strict=True):
        rows = [_match(candidates, settings, visit) for visit in visits]
        pairs = list(zip(visits, rows, strict=True))
        counts = np.sum(np.array(rows) >= 0, axis=0)
        # A person's visits together are as noisy as one.
        scores = sum(x.scores[:, k] * (k >= 0).astype("f4") for (_, x), k in pairs)
        scores = scores / np.sqrt(counts.clip(1))
        total, largest = total + scores, np.maximum(largest, scores)
        added = sum(x.swings[k] * (k >= 0) for (_, x), k in pairs)
        own_swings[:] = added / np.where(counts, counts, np.nan)
    total -= largest * (len(people) > 1)
    # A candidate that most people's range lacks is not tested.
    tested = np.flatnonzero(2 * np.isfinite(swings).sum(axis=0) >= len(people))
    candidates, scores = candidates.take(tested), standardise(total[:, tested])

    @cache
    def placed(k: int) -> Placed:
        one, bins = candidates.take([k]), model.comodulogram.bins
        terms = _profiles(one, bins, settings, people)
        rng = spawn(settings.seed, DRAWS, k)
        return place(one, Profile(bins, terms), grid, settings.n_draws, rng)

    usual = np.nanmedian(swings[:, tested], axis=0)
    return Decision(
        settings, model.neural, candidates, scores, scores[0], usual, placed
    ).edges()


def _grid(settings: Settings) -> tuple[float, ...]:
    return settings.window, settings.fmin, settings.fmax, *settings.widths


def _in_hertz(bins: Array, settings: Settings) -> Array:
    return settings.fmin + bins / settings.window


def _match(candidates: Candidates, settings: Settings, visit: Visit) -> Array:
    """Return a visit's nearest row for each candidate, or -1 if none is near."""
    own, others = visit[0], visit[1].candidates
    # The third coordinate keeps bands and steps apart.
    points, wanted = (
        np.c_[_in_hertz(x.limits, each), x.is_step * settings.fmax]
        for x, each in ((others, own), (candidates, settings))
    )
    distances, rows = KDTree(points).query(wanted, p=np.inf)
    near = np.maximum(candidates.widths / 4 / settings.window, 0.51 / own.window)
    return np.where(distances <= near, rows, -1)


def _profiles(
    candidate: Candidates, bins: Array, settings: Settings, people: list[list[Visit]]
) -> Array:
    """Return each person's profile at ``bins``, none larger than the median one."""
    freqs, profiles = _in_hertz(bins, settings), []
    for visits in people:
        own = [
            np.interp(
                freqs,
                _in_hertz(x.comodulogram.bins, each),
                x.comodulogram.profile(x.candidates.take([k])),
            )
            for each, x in visits
            if (k := int(_match(candidate, settings, (each, x))[0])) >= 0
        ]
        profiles += [np.mean(own, axis=0)] if own else []
    sizes = np.linalg.norm(profiles, axis=1, keepdims=True)
    return profiles * np.minimum(np.median(sizes) / (sizes + 1e-30), 1)
