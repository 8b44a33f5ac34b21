"""The difference between two fits or two groups."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy import sparse, stats

from .._io.result import Result
from .._recording.channels import pick_info
from .._recording.positions import positions_of
from .._rhythms.method.listing import means_background
from .._rhythms.method.quantities import (
    APERIODIC,
    MEASURED,
    QUANTITIES,
    UNITS,
    WORDS,
    named_draws,
)
from .._rhythms.tables import as_dataset
from .._spectra.settings import Settings
from .._utils import Array, BandName, ColourLimits, PathLike
from .._utils.statistics import holm, interval, mean_of, student_test, welch_test
from .._utils.text import Notice
from .._viz import AxesLike, Colours, MapStyle, Sphere
from .difference import Difference
from .ground import cautions
from .people import check_quantities, look_up

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_COLUMNS = [
    "rhythm", "quantity", "unit", "first", "second", "difference", "ci_low", "ci_high",
    "probability_positive", "n_first", "n_second", "uncorrected_pvalue",
]  # fmt: skip
N_PERMUTATIONS = 1024


@dataclass(eq=False, repr=False)
class Comparison(Result):
    """How the rhythms of a second fit or group differ from those of a first.

    :func:`compare_rhythms` makes it. Every difference is second minus first.

    Attributes
    ----------
    sides : list of str
        The names of the first and the second.
    design : str
        ``"fits"``, ``"conditions"`` of one fit, or ``"paired"`` or ``"unpaired"``
        groups.
    info : mne.Info | None
        The channels that most fits of both sides have, if there are any.
    settings : Settings
        The settings of the first, with the comparison's seed and number of draws.
    warnings : list of str
        What the comparison warned of.
    """

    _kind = "comparison"

    sides: list[str]
    design: str
    info: mne.Info | None
    settings: Settings
    warnings: list[Notice]
    _differences: list[Difference]
    _background: Difference | None
    _declared: list[str]  # every name that either side knows

    @property
    def labels(self) -> list[str]:
        """The rhythms that were compared, in order of frequency."""
        return [each.label for each in self._differences]

    def get_draws(self, band: BandName) -> dict[str, Array] | None:
        """Return posterior draws of the difference in one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, the range in Hz in which the mean peak lies, or
            ``"background"``.

        Returns
        -------
        draws : dict | None
            Second minus first: arrays of shape (n_draws,) under the keys of
            :meth:`Rhythms.get_draws`, ``"band_power"``, and for groups
            ``"prevalence"``. What was not compared is NaN, as are the frequencies if
            a side lacks the rhythm. None if both do.
        """
        if (found := self._find(band)) is None:
            return None
        return named_draws(found.quantities, found.draws)

    def get_cluster_pvalues(self, band: BandName) -> Array | None:
        """Test where on the head two groups differ in a rhythm's height.

        This is MNE's permutation test over clusters of neighbouring channels whose t
        values pass the 5% level. It allows for the number of channels of each type. A
        significant cluster shows a difference, but not that each of its channels has
        one.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_draws`. For the background, the exponent is
            tested.

        Returns
        -------
        pvalues : ndarray, shape (n_channels,) | None
            For each channel of ``info``, the p-value of its cluster. It is 1 outside
            the clusters, and NaN without a position. None if there is no such rhythm.
        """
        if (found := self._find(band)) is None:
            return None
        if found.maps is None:
            raise ValueError(
                "Clusters need two groups with channels in common, compared with "
                "version 0.3 or later."
            )
        return self._clusters(found)

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each rhythm and quantity.

        Returns
        -------
        table : pandas.DataFrame
            The two means, their ``difference``, its 95% interval from ``ci_low`` to
            ``ci_high``, and a ``pvalue`` that allows for the number of rows. All
            columns are described under :ref:`columns`.
        """
        import pandas as pd

        rows = []
        for each in self._all():
            sides, draws = each.compared(self.design), each.draws
            first, second = map(mean_of, sides)
            columns = zip(
                each.quantities,
                map(UNITS.get, each.quantities),
                first,
                second,
                second - first,
                *interval(draws),
                np.mean((1 + np.sign(draws)) / 2, axis=0),
                *(np.isfinite(side).sum(axis=0) for side in sides),
                np.nan * first if each.pvalues is None else each.pvalues,
                strict=True,
            )
            rows += [(each.label, *row) for row in columns]
        table = pd.DataFrame(rows, columns=_COLUMNS)
        table = table.dropna(subset="difference", ignore_index=True)
        pvalues = holm(table["uncorrected_pvalue"].to_numpy(float))
        table.insert(len(_COLUMNS) - 1, "pvalue", pvalues)
        return table

    def to_xarray(self) -> "xarray.Dataset":
        """Return the draws of the differences, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The quantities of :meth:`get_draws`, with dimensions (chain, draw, rhythm).
            The background's have no dimension ``rhythm``.
        """
        found = self._differences
        names = found[0].quantities if found else QUANTITIES
        shape = len(found), self.settings.n_draws, len(names)
        draws = np.reshape([each.draws for each in found], shape).swapaxes(0, 1)
        aperiodic = self._background.draws if self._background else None
        return as_dataset(draws, names, self.labels, aperiodic)

    def plot(
        self,
        band: BandName | None = None,
        *,
        quantities: Sequence[str] = ("peak", "height"),
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot both sides' values, and beside them the difference with its interval.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_draws`; by default a row for each.
            For ``"background"``, the exponent and offset are shown.
        quantities : list of str
            Any of the keys of :meth:`get_draws`, such as ``"center"`` and ``"power"``.
        axes : list of matplotlib.axes.Axes | None
            Two for each rhythm and quantity.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_differences

        chosen = self._chosen(band)
        names = check_quantities(quantities, (*MEASURED, "prevalence", *APERIODIC))
        if means_background(band, self.labels) and not set(names) & set(APERIODIC):
            names = list(APERIODIC[:2])
        if band is None and set(names) & {*APERIODIC, "prevalence"}:
            chosen = self._all()
        if self._background is None and not set(names) <= set(QUANTITIES[:4]):
            raise ValueError(
                "Version 0.2 compared only the peak, limits and height. Fit the "
                "recordings again, or plot those quantities."
            )
        return plot_differences(chosen, names, self.sides, self.design, axes, show)

    def plot_topomap(
        self,
        band: BandName | None = None,
        *,
        ch_type: str | None = None,
        vlim: ColourLimits = (None, None),
        cmap: Colours = "RdBu_r",
        sphere: Sphere = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the mean difference in each channel's height.

        For groups, filled dots mark the significant clusters of
        :meth:`get_cluster_pvalues`. The background is shown by its exponent.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_draws`; by default all.
        %(ch_type)s
        vlim : tuple of float | None
            The limits of the colour scale in dB; by default even about zero.
        %(cmap)s
        %(sphere)s
        %(head_axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_changes

        if self.info is None:
            raise ValueError("The fits have no channel in common; use plot() instead.")
        style = MapStyle(ch_type, vlim, cmap, sphere)
        chosen = [each for each in self._chosen(band) if each.has_map]
        marks = [self._clusters(each) <= 0.05 for each in chosen]
        return plot_changes(chosen, marks, self.info, self.sides, style, axes, show)

    def _clusters(self, found: Difference) -> Array:
        if not found.has_map:
            return np.full(len(found.topography), np.nan)
        if found.maps is None:
            return np.ones(len(found.topography))
        first, second = np.split(found.maps, [len(found.first)])
        return cluster_pvalues(
            first, second, self.design == "paired", self.info, self.seed
        )

    def _all(self) -> list[Difference]:
        return self._differences + ([self._background] if self._background else [])

    def _find(self, band: BandName) -> Difference | None:
        if means_background(band, self.labels):
            return self._background
        means = [each.usual for each in self._differences]
        k = look_up(band, self.labels, means, self._declared, self.info)
        return None if k is None else self._differences[k]

    def _chosen(self, band: BandName | None) -> list[Difference]:
        if band is None:
            # Of the others, only the prevalence was compared.
            return [x for x in self._differences if np.isfinite(x.draws[0, :-1]).any()]
        if (found := self._find(band)) is None:
            raise ValueError(f"{band!r} was not compared; leave band out to see all.")
        return [found]

    def _facts(self) -> dict[str, str]:
        facts = {"Difference": f"{self.sides[1]} minus {self.sides[0]} ({self.design})"}
        facts = cautions(self.warnings) | facts
        table = self.to_data_frame()
        shown = ["center", "peak", "height", "power", "band_power", APERIODIC[0]]
        for label, rows in table.groupby("rhythm", sort=False):
            names = shown if len(rows) > 1 else rows["quantity"]
            facts[label] = ", ".join(
                f"{WORDS[x.quantity]} {x.difference:+.2f} {x.unit}".strip()
                + f" ({x.ci_low:.2f} to {x.ci_high:.2f})"
                for name in names
                for x in rows[rows["quantity"] == name].itertuples()
            )
        return facts if self._differences else facts | {"Rhythms": "none"}


def read_comparison(fname: PathLike) -> Comparison:
    """Read the file that :meth:`Comparison.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    comparison : Comparison
        The result, whole.
    """
    return Comparison._read(fname)


def cluster_pvalues(
    first: Array, second: Array, paired: bool, info: mne.Info, seed: int
) -> Array:
    """Give each channel of (n_people, n_channels) maps the p-value of its cluster.

    It is 1 outside all clusters, and NaN where a channel has no known neighbours.
    """
    kinds, pvalues = np.array(info.get_channel_types()), np.full(info["nchan"], np.nan)
    placed = positions_of(info)[1]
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
            _, clusters, found, _ = test(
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
        for (members,), pvalue in zip(clusters, found, strict=True):
            pvalues[rows[members]] = pvalue
    return pvalues


def _ratios(*sides: Array) -> Array:
    """Return t values, for which a person may lack a channel."""
    values, errors, _ = student_test(*sides) if len(sides) == 1 else welch_test(*sides)
    return np.divide(values, errors, np.zeros(len(values)), where=errors > 0)


def _adjacency(info: mne.Info, rows: Array) -> sparse.coo_array | None:
    def key(name: str) -> str:
        return re.sub(r" |-\d+$", "", name)

    if len(rows) < 3:
        return None
    picked = pick_info(info, rows, ())
    try:
        with mne.use_log_level("error"):
            matrix, names = mne.channels.find_ch_adjacency(picked, None)
        # A template of MEG has every sensor, under names that differ a little.
        keys = list(map(key, names))
        order = [
            names.index(x) if x in names else keys.index(key(x))
            for x in picked.ch_names
        ]
    except (ValueError, RuntimeError):  # the channels lie on a line, or on each other
        return None
    return sparse.coo_array(sparse.csr_array(matrix)[order][:, order])
