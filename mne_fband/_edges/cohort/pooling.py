"""Pool contributions over subjects whose channels differ."""

import mne
import numpy as np

from ..._base.types import Array
from ..._recording.channels.names import is_old, rows_of_channels
from ..._recording.channels.picks import pick_info
from ..results.contributions import Contributions


class ContributionPool:
    """Sums and medians, with the spellings of an electrode taken as one channel."""

    def __init__(self, infos: list[mne.Info], n_edges: int) -> None:
        self.info, self.n_added = _union(infos), 0
        p = self.info["nchan"]
        self._sums = np.zeros((3, n_edges, p, p))
        self._edges, self._people = np.zeros(n_edges), list[Array]()

    def add(self, visits: list[tuple[Contributions, Array]]) -> None:
        """Fold in the mean of one person's visits, each with the edges that it had."""
        own = np.zeros((5, *self._sums.shape[1:]))
        for one, tested in visits:
            rows = rows_of_channels(self.info.ch_names, one.ch_names)
            shares = 1, one.significant, one.uncorrected_pvalues
            values = *shares, one.effect_size, one.direction
            for sums, value in zip(own, values, strict=True):
                sums[np.ix_(np.flatnonzero(tested), rows, rows)] += value
            self._edges[tested] += one.edges / len(visits)
        self._sums += own[:3] / own[0].clip(1)
        means = own[3:] / np.where(own[0], own[0], np.nan)
        self._people.append(means.astype(np.float32))
        self.n_added += 1

    def mean_edges(self) -> Array:
        """Return the mean frequency of each edge, if all subjects had all of them."""
        return self._edges / self.n_added

    def pooled(self) -> dict[str, Array]:
        """Return the matrices of a ``GroupContributions``."""
        counts = self._sums[0]
        share, pvalue = self._sums[1:] / np.where(counts > 0, counts, np.nan)
        medians = np.ma.median(np.ma.masked_invalid(self._people), axis=0)
        effect, direction = medians.filled(np.nan).astype(float)
        return dict(
            effect_size=effect,
            direction=direction,
            share_significant=share,
            mean_pvalue=pvalue,
            n_subjects=counts.astype(int),
        )


def _union(infos: list[mne.Info]) -> mne.Info:
    """Start from the subject with most channels, and add those that it lacks."""
    union = max(infos, key=lambda info: info["nchan"]).copy()
    for info in infos:
        rows = rows_of_channels(union.ch_names, info.ch_names)
        known = {
            union.ch_names[k]: x
            for x, k in zip(info.ch_names, rows, strict=True)
            if k >= 0
        }
        newer = {
            old: new for old, new in known.items() if is_old(old) and not is_old(new)
        }
        mne.rename_channels(union, newer, verbose=False)
        if extra := np.array(info.ch_names)[rows < 0].tolist():
            base, more = (
                mne.io.RawArray(np.zeros((each["nchan"], 1)), each, verbose=False)
                for each in (union, pick_info(info, extra, ()))
            )
            union = base.add_channels([more], force_update_info=True).info
    return union
