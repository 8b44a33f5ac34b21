"""The channels and pairs that drive the edges, for one recording or a group."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._spectra.settings import CENTRES, Settings, check_centres
from .._utils import Array, BandName, ColourLimits, PathLike
from .._utils.checks import check_number
from .._utils.text import Notice, hertz_range
from .._viz import AxesLike, Colours, MapStyle, Sphere
from .map_set import ChannelMaps
from .method.components import Swings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        The width of the band or of the sides tested at each edge, in Hz.
    statistic : ndarray, shape (n_edges, n_channels, n_channels)
        Each entry's discrepancy.
    effect_size : ndarray, shape (n_edges, n_channels, n_channels)
        A single channel's swing in dB: the standard deviation over time of its power in
        the half of the band beside the edge. A pair's statistic over its null mean, so
        that 1 is no effect. For ``"meba"``, and in files from before version 0.4,
        single channels have that ratio too.
    pvalues, uncorrected_pvalues : ndarray, shape (n_edges, n_channels, n_channels)
        With and without the correction.
    leading : ndarray of bool, shape (n_edges, n_channels) | None
        The significant channels that cannot be told from the strongest, at a
        confidence of ``1 - alpha``. It is None in a file of format version 1.
    direction : ndarray, shape (n_edges, n_channels, n_channels)
        The signed score of each lagged pair, which is positive where the row leads the
        column. Trust it only where the pair is significant. It is NaN unless ``pairs``
        is ``"lagged"``.
    pairs : str
        ``"all"`` or ``"lagged"``: what was tested of each pair.
    correction : str
        The correction for multiple tests.
    settings : Settings
        Those of the bands, with this test's replicates, level and seed.
    warnings : list of str
        The warnings that the test gave.
    """

    _kind = "contributions"

    info: mne.Info
    edges: Array
    _labels: list[str]
    widths: Array
    statistic: Array
    effect_size: Array
    pvalues: Array
    uncorrected_pvalues: Array
    leading: Array | None
    direction: Array
    pairs: str
    correction: str
    settings: Settings
    warnings: list[Notice]
    _swings: Swings | None
    _in_decibels: bool

    @property
    def significant(self) -> Array:
        """Where ``pvalues`` is at most alpha, in the same shape."""
        return self.pvalues <= self.settings.alpha

    def get_map(self, band: BandName) -> Array | None:
        """Return each channel's swing: how far its power in a band varies over time.

        Parameters
        ----------
        band : str | tuple of float
            A band's name such as ``"alpha"``, or the range in Hz in which its centre
            lies. Of several there, a named one comes first, and then the strongest.

        Returns
        -------
        swing : ndarray, shape (n_channels,) | None
            The standard deviation over time of the band's power, in dB; None if there
            is no such band. Noise alone gives about 2 dB in an EEG's alpha band.

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
        >>> maps = fb.compute_contributions(raw, bands)
        >>> maps.ch_names[maps.get_map("alpha").argmax()] in ("O1", "Oz", "O2")
        True
        """
        found = self._find_band(band)
        return None if found is None else found[0].values[found[1]].copy()

    def get_map_intervals(self, band: BandName, ci: float = 0.95) -> Array | None:
        """Return an interval for each channel's swing.

        Parameters
        ----------
        band : str | tuple of float
            As in :meth:`get_map`.
        ci : float
            The confidence level, between 0 and 1.

        Returns
        -------
        intervals : ndarray, shape (n_channels, 2) | None
            The lower and upper limits in dB. They hold the chance in this recording,
            and not how the person would differ in another.

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
        >>> fb.compute_contributions(raw, bands).get_map_intervals("alpha").shape
        (16, 2)
        """
        ci, found = check_number("ci", ci, 0, 1), self._find_band(band)
        return None if found is None else found[0].intervals(ci)[found[1]]

    def compare_edges(self, band: BandName) -> float | None:
        """Test whether a band's lower and upper edge change in different channels.

        Parameters
        ----------
        band : str | tuple of float
            As in :meth:`get_map`.

        Returns
        -------
        pvalue : float | None
            It is small if one source cannot explain both halves of the band, and is
            not corrected for the number of bands. It is NaN with one channel or too
            few windows, and None if there is no such band.

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
        >>> fb.compute_contributions(raw, bands).compare_edges("alpha") > 0.05
        True
        """
        found = self._find_band(band)
        return None if found is None else float(found[0].pvalues[found[1]])

    def plot_map(
        self,
        band: BandName = "alpha",
        *,
        ch_type: str | None = None,
        vlim: ColourLimits = (None, None),
        cmap: Colours = None,
        sphere: Sphere = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot a band's swing on the head, beside each channel's 95% interval.

        Parameters
        ----------
        band : str | tuple of float
            As in :meth:`get_map`.
        %(ch_type)s
        %(vlim)s
        %(cmap)s
        %(sphere)s
        axes : list of matplotlib.axes.Axes | None
            One for each head, and a last one for the intervals. Channels without
            positions get no head.
        %(show)s

        Returns
        -------
        %(figure)s

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
        >>> fig = fb.compute_contributions(raw, bands).plot_map("alpha", show=False)
        """
        from .._viz.drawing import plot_nothing
        from .plot_maps import plot_swing

        if (found := self._find_band(band)) is None:
            return plot_nothing(axes, show, "There is no such band")
        swings, k = found
        title = f"{swings.names[k]} {hertz_range(*self.edges[swings.edges[k]])}".strip()
        values, intervals = swings.values[k], swings.intervals(0.95)[k]
        style = MapStyle(ch_type, vlim, cmap, sphere)
        return plot_swing(self.info, values, intervals, title, style, axes, show)

    def _find_band(self, band: BandName) -> tuple[Swings, int] | None:
        swings = self._swings
        if swings is None and len(self.edges):
            raise ValueError(
                "This result was saved before version 0.3, which added the maps of "
                "bands. Compute the contributions again."
            )
        names = [] if swings is None else [name.lower() for name in swings.names]
        if isinstance(band, str) and band and band.lower() in [*names, *CENTRES, "mu"]:
            rows = np.flatnonzero([name == band.lower() for name in names])
        else:
            low, high = check_centres(
                band, dict.fromkeys([*filter(None, names), *CENTRES])
            )
            pairs = np.empty((0, 2), int) if swings is None else swings.edges
            centres = self.edges[pairs].mean(axis=1)
            rows = np.flatnonzero((centres >= low) & (centres <= high))
        if swings is None or not len(rows):
            return None
        return swings, max(
            rows.tolist(), key=lambda k: (bool(names[k]), swings.values[k].mean())
        )

    def _differences(self) -> list[tuple[str, Array, float]]:
        if self._swings is None:
            return []
        rows = zip(
            self._swings.names, self._swings.edges, self._swings.pvalues, strict=True
        )
        return [row for row in rows if row[0] and np.isfinite(row[2])]

    def _edge_columns(self) -> dict[str, Array]:
        pvalues = np.full((2, len(self.edges)), np.nan)
        for _, edges, pvalue in self._differences():
            pvalues[[0, 1], edges] = pvalue
        return dict(pvalue_against_upper=pvalues[0], pvalue_against_lower=pvalues[1])

    def _matrices(self) -> dict[str, Array]:
        names = (
            "statistic",
            "effect_size",
            "pvalues",
            "uncorrected_pvalues",
            "significant",
        )
        matrices = {name: getattr(self, name) for name in names}
        if self.pairs == "lagged":
            matrices["direction"] = self.direction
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
    """Contributions pooled over subjects, with channels matched by name.

    Get one from :func:`compute_group_contributions` or
    :func:`read_group_contributions`; the constructor is private. An entry pools
    the subjects who have both of its channels, and is NaN if none has.

    Attributes
    ----------
    info : mne.Info
        Every channel that any subject has.
    edges : ndarray, shape (n_edges,)
        The group's edges, or the mean of the subjects' own, in Hz.
    effect_size : ndarray, shape (n_edges, n_channels, n_channels)
        The median effect size, which no one subject can raise far.
    direction : ndarray, shape (n_edges, n_channels, n_channels)
        The median score of each lagged pair, which is positive where the row leads; NaN
        unless ``pairs`` is ``"lagged"``.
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

    _kind = "group_contributions"

    info: mne.Info
    edges: Array
    _labels: list[str]
    effect_size: Array
    direction: Array
    share_significant: Array
    mean_pvalue: Array
    n_subjects: Array
    pairs: str
    correction: str
    settings: Settings
    warnings: list[Notice]
    _in_decibels: bool

    def _matrices(self) -> dict[str, Array]:
        names = "effect_size", "share_significant", "mean_pvalue", "n_subjects"
        lagged = ["direction"] if self.pairs == "lagged" else []
        return {name: getattr(self, name) for name in (*names, *lagged)}

    def _marked(self) -> tuple[Array, str]:
        # People's edges lie apart, so few entries are significant in most of them.
        return self.share_significant >= 0.25, "significant in a quarter or more"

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
