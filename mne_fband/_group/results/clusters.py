"""Test a difference between topographies over clusters of neighbouring channels."""

import re
import warnings

import mne
import numpy as np
from scipy import sparse, stats

from ..._base.types import Array
from ..._recording.channels.picks import pick_info
from ..._stats.estimates.intervals import student, welch

N_PERMUTATIONS = 1024


def cluster_pvalues(
    first: Array, second: Array, paired: bool, info: mne.Info, seed: int
) -> Array:
    """Give each channel of (n_people, n_channels) maps the p-value of its cluster.

    It is 1 outside all clusters, and NaN where a channel has no known neighbours.
    """
    kinds, pvalues = np.array(info.get_channel_types()), np.full(info["nchan"], np.nan)
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    placed = np.isfinite(places).all(axis=1) & places.any(axis=1)
    dof = len(first) - 1 if paired else len(first) + len(second) - 2
    for kind in dict.fromkeys(kinds):
        rows = np.flatnonzero(placed & (kinds == kind))
        if (adjacency := _adjacency(info, rows)) is None:
            continue
        a, b = first[:, rows], second[:, rows]
        test = mne.stats.permutation_cluster_test
        test = mne.stats.permutation_cluster_1samp_test if paired else test
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No clusters found")
            _, clusters, own, _ = test(
                b - a if paired else [a, b],
                stats.t.ppf(0.975, dof),
                N_PERMUTATIONS,
                stat_fun=_ratios,
                adjacency=adjacency,
                buffer_size=None,
                rng=seed,
                verbose="error",
            )
        pvalues[rows] = 1
        for (members,), pvalue in zip(clusters, own, strict=True):
            pvalues[rows[members]] = pvalue
    return pvalues


def _ratios(*sides: Array) -> Array:
    """Return t values, for which a person may lack a channel."""
    values, errors, _ = student(*sides) if len(sides) == 1 else welch(*sides)
    return np.divide(values, errors, np.zeros(len(values)), where=errors > 0)


def _adjacency(info: mne.Info, rows: Array) -> sparse.coo_array | None:
    def key(name: str) -> str:
        return re.sub(r" |-\d+$", "", name)

    if len(rows) < 3:
        return None
    own = pick_info(info, rows, ())
    try:
        with mne.use_log_level("error"):
            matrix, names = mne.channels.find_ch_adjacency(own, None)
        # A template of MEG has every sensor, under names that differ a little.
        keys = list(map(key, names))
        order = [
            names.index(x) if x in names else keys.index(key(x)) for x in own.ch_names
        ]
    except (ValueError, RuntimeError):  # the channels lie on a line, or on each other
        return None
    return sparse.coo_array(sparse.csr_array(matrix)[order][:, order])
