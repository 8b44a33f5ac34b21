"""Average contributions over subjects whose channels differ."""

import mne
import numpy as np

from .._base.types import Array
from .._results.contributions import Contributions


class ContributionPool:
    """Running sums, with channels matched by name."""

    def __init__(self, infos: list[mne.Info], n_edges: int) -> None:
        self.info, self.n_added = _union(infos), 0
        p = self.info["nchan"]
        self._sums = np.zeros((4, n_edges, p, p))
        self._edges = np.zeros(n_edges)

    def add(self, one: Contributions, tested: Array) -> None:
        """Fold in one subject, who was tested at the edges where ``tested`` is true."""
        rows = [self.info.ch_names.index(name) for name in one.ch_names]
        values = one.effect_size, one.significant, one.uncorrected_pvalues, 1
        for sums, value in zip(self._sums, values, strict=True):
            sums[np.ix_(np.flatnonzero(tested), rows, rows)] += value
        self._edges[tested] += one.edges
        self.n_added += 1

    def mean_edges(self) -> Array:
        """Return the mean frequency of each edge, if all subjects had all of them."""
        return self._edges / self.n_added

    def means(self) -> tuple[Array, Array, Array, Array]:
        """Return the mean effect, share significant and p-value, and the counts."""
        counts = self._sums[3]
        effect, share, pvalue = self._sums[:3] / np.where(counts > 0, counts, np.nan)
        return effect, share, pvalue, counts.astype(int)


def _union(infos: list[mne.Info]) -> mne.Info:
    """Start from the subject with most channels, and add those that it lacks."""
    union = max(infos, key=lambda info: info["nchan"]).copy()
    for info in infos:
        if extra := [name for name in info.ch_names if name not in union.ch_names]:
            base, more = (
                mne.io.RawArray(
                    np.zeros((each["nchan"], 1)), each.copy(), verbose=False
                )
                for each in (union, info)
            )
            union = base.add_channels([more.pick(extra)], force_update_info=True).info
    return union
