"""Average contributions over subjects whose channels differ."""

from collections import Counter

import mne
import numpy as np

from .._base.types import Array
from .._recording.channels.names import is_old, site
from .._recording.channels.picks import pick_info
from .._results.edges.contributions import Contributions


class ContributionPool:
    """Running sums, with the spellings of an electrode taken as one channel."""

    def __init__(self, infos: list[mne.Info], n_edges: int) -> None:
        self._keys = _keys(infos)
        self.info, self.n_added = _union(infos, self._keys), 0
        p = self.info["nchan"]
        self._sums = np.zeros((4, n_edges, p, p))
        self._edges = np.zeros(n_edges)

    def add(self, visits: list[tuple[Contributions, Array]]) -> None:
        """Fold in the mean of one person's visits, each with the edges that it had."""
        keys = [self._keys[name] for name in self.info.ch_names]
        own = np.zeros_like(self._sums)
        for one, tested in visits:
            rows = np.array([keys.index(self._keys[name]) for name in one.ch_names])
            values = one.effect_size, one.significant, one.uncorrected_pvalues, 1
            for sums, value in zip(own, values, strict=True):
                sums[np.ix_(np.flatnonzero(tested), rows, rows)] += value
            self._edges[tested] += one.edges / len(visits)
        self._sums += own / own[3].clip(1)
        self.n_added += 1

    def mean_edges(self) -> Array:
        """Return the mean frequency of each edge, if all subjects had all of them."""
        return self._edges / self.n_added

    def means(self) -> tuple[Array, Array, Array, Array]:
        """Return the mean effect, share significant and p-value, and the counts."""
        counts = self._sums[3]
        effect, share, pvalue = self._sums[:3] / np.where(counts > 0, counts, np.nan)
        return effect, share, pvalue, counts.astype(int)


def _keys(infos: list[mne.Info]) -> dict[str, str]:
    """Give each name its electrode, unless a subject has two names for that one."""
    doubled = {
        key
        for info in infos
        for key, n in Counter(map(site, info.ch_names)).items()
        if n > 1
    }
    names = {name for info in infos for name in info.ch_names}
    return {x: f"{x} alone" if site(x) in doubled else site(x) for x in names}


def _union(infos: list[mne.Info], keys: dict[str, str]) -> mne.Info:
    """Start from the subject with most channels, and add those that it lacks."""
    union = max(infos, key=lambda info: info["nchan"]).copy()
    for info in infos:
        known = {keys[name]: name for name in union.ch_names}
        newer = {
            known[keys[name]]: name
            for name in info.ch_names
            if is_old(known.get(keys[name], "")) and not is_old(name)
        }
        mne.rename_channels(union, newer, verbose=False)
        if extra := [name for name in info.ch_names if keys[name] not in known]:
            base, more = (
                mne.io.RawArray(np.zeros((each["nchan"], 1)), each, verbose=False)
                for each in (union, pick_info(info, extra, ()))
            )
            union = base.add_channels([more], force_update_info=True).info
    return union
