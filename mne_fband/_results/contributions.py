"""The channels and pairs that drive the edges, for one recording or a group."""

from dataclasses import dataclass

import mne
import numpy as np

from .._base.types import Array, PathLike
from .._planning.settings import Settings
from .._storage.layout import CONTRIBUTIONS, GROUP_CONTRIBUTIONS
from .channel_maps import ChannelMaps


@dataclass(eq=False, repr=False)
class Contributions(ChannelMaps):
    """A test of every channel and channel pair at every edge.

    Get one from :func:`compute_contributions` or :func:`read_contributions`; the
    constructor is private. Single channels are on the diagonal of each matrix.

    Attributes
    ----------
    info : mne.Info
        The channels.
    edges : ndarray, shape (n_edges,)
        The edges in Hz.
    widths : ndarray, shape (n_edges,)
        The width of the sides compared at each edge, in Hz.
    statistic : ndarray, shape (n_edges, n_channels, n_channels)
        Each entry's discrepancy.
    effect_size : ndarray, shape (n_edges, n_channels, n_channels)
        The effect over its null mean; 1 is no effect. For ``"relative"``, single
        channels are measured in log power, so their effect has no ceiling.
    pvalues, uncorrected_pvalues : ndarray, shape (n_edges, n_channels, n_channels)
        With and without the correction.
    leading : ndarray of bool, shape (n_edges, n_channels) | None
        The significant channels that cannot be told from the strongest, at a
        confidence of ``1 - alpha``. It is None in a file of format version 1.
    pairs : str
        ``"all"`` or ``"lagged"``: what was tested of each pair.
    correction : str
        The correction for multiple tests.
    settings : Settings
        Those of the bands, with this test's replicates, level and seed.
    warnings : list of str
        The warnings that the test gave.
    """

    _layout = CONTRIBUTIONS

    info: mne.Info
    edges: Array
    _roles: list[str]
    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array
    leading: Array | None
    pairs: str
    correction: str
    settings: Settings
    warnings: list[str]

    @property
    def significant(self) -> Array:
        """Where ``pvalues`` is at most alpha, in the same shape."""
        return self.pvalues <= self.settings.alpha

    def _matrices(self) -> dict[str, Array]:
        names = (
            "statistic",
            "effect_size",
            "pvalues",
            "uncorrected_pvalues",
            "significant",
        )
        matrices = {name: getattr(self, name) for name in names}
        if self.leading is not None:
            matrices["leading"] = self.leading[..., None] & np.eye(
                self.info["nchan"], dtype=bool
            )
        return matrices

    def _marked(self) -> tuple[Array, str]:
        corrected = "uncorrected" if self.correction == "none" else "corrected"
        return self.significant, f"p ≤ {self.settings.alpha:g}, {corrected}"

    def _facts(self) -> dict[str, str]:
        return {
            "Method": self.method,
            "Correction": self.correction,
        } | self._edge_facts()


@dataclass(eq=False, repr=False)
class GroupContributions(ChannelMaps):
    """Contributions averaged over subjects, with channels matched by name.

    Get one from :func:`compute_group_contributions` or
    :func:`read_group_contributions`; the constructor is private. An entry averages
    the subjects who have both of its channels, and is NaN if none has.

    Attributes
    ----------
    info : mne.Info
        Every channel that any subject has.
    edges : ndarray, shape (n_edges,)
        The group's edges, or the mean of the subjects' own, in Hz.
    effect_size : ndarray, shape (n_edges, n_channels, n_channels)
        The mean effect size.
    share_significant : ndarray, shape (n_edges, n_channels, n_channels)
        The share of subjects in whom the entry is significant after correction.
    mean_pvalue : ndarray, shape (n_edges, n_channels, n_channels)
        The mean uncorrected p-value, as in the paper. It describes; it is no test.
    n_subjects : ndarray, shape (n_edges, n_channels, n_channels)
        How many subjects each entry averages.
    pairs : str
        ``"all"`` or ``"lagged"``: what was tested of each pair.
    correction : str
        The correction applied within each subject.
    settings : Settings
        Those of the group, with this test's replicates, level and seed.
    warnings : list of str
        The warnings given, among them every subject left out.
    """

    _layout = GROUP_CONTRIBUTIONS

    info: mne.Info
    edges: Array
    _roles: list[str]
    effect_size: Array
    share_significant: Array
    mean_pvalue: Array
    n_subjects: Array
    pairs: str
    correction: str
    settings: Settings
    warnings: list[str]

    def _matrices(self) -> dict[str, Array]:
        names = "effect_size", "share_significant", "mean_pvalue", "n_subjects"
        return {name: getattr(self, name) for name in names}

    def _marked(self) -> tuple[Array, str]:
        return self.share_significant >= 0.5, "significant in half or more"

    def _facts(self) -> dict[str, str]:
        return {"Subjects": str(self.n_subjects.max(initial=0))} | self._edge_facts()


def read_contributions(fname: PathLike) -> Contributions:
    """Read the file that :meth:`Contributions.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    contributions : Contributions
        The result, whole.
    """
    return Contributions._read(fname)


def read_group_contributions(fname: PathLike) -> GroupContributions:
    """Read the file that :meth:`GroupContributions.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    contributions : GroupContributions
        The result, whole.
    """
    return GroupContributions._read(fname)
