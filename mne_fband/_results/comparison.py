"""The difference between two fits or two groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._base.checks import check_option, require
from .._base.columns import Columns, interval
from .._base.types import Array, BandName, ColourLimits, PathLike
from .._methods.rhythms.population.difference import Difference
from .._methods.rhythms.posterior import N_QUANTITIES, QUANTITIES, UNITS
from .._planning.settings import Settings
from .._recording.regions import as_seen
from .._stats.labels import find_peak
from .._storage.rhythm_layout import COMPARISON
from .._viz.types import AxesLike, Colours, Sphere
from .base import Result
from .group_tables import as_dataset

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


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
        The channels that all the fits have, if there are any.
    settings : Settings
        The settings of the first, with the comparison's seed and number of draws.
    warnings : list of str
        What the comparison warned of.
    """

    _layout = COMPARISON

    sides: list[str]
    design: str
    info: mne.Info | None
    settings: Settings
    warnings: list[str]
    _differences: list[Difference]
    _declared: list[str]  # every name that either side knows

    @property
    def labels(self) -> list[str]:
        """The rhythms that both sides have, in order of frequency."""
        return [each.label for each in self._differences]

    def get_draws(self, band: BandName) -> dict[str, Array] | None:
        """Return posterior draws of the difference in one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, or the range in Hz in which the mean peak lies.

        Returns
        -------
        draws : dict | None
            Second minus first: arrays of shape (n_draws,) under the keys of
            :meth:`Rhythms.get_draws`. None if a side lacks it.
        """
        if (found := self._find(band)) is None:
            return None
        return dict(zip(QUANTITIES, found.draws.T.copy(), strict=True))

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each rhythm and quantity.

        Returns
        -------
        table : pandas.DataFrame
            The two means, their ``difference`` and its 95% interval from ``ci_low`` to
            ``ci_high``. All columns are described under :ref:`columns`.
        """
        return require("pandas").DataFrame(self._columns())

    def to_xarray(self) -> "xarray.Dataset":
        """Return the draws of the differences, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The quantities of :meth:`get_draws`, with dimensions (chain, draw, rhythm).
        """
        return as_dataset(self._draws(), QUANTITIES, UNITS, self.labels)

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
        quantities : list of str
            Any of the keys of :meth:`get_draws`, such as ``"center"`` and ``"power"``.
        axes : list of matplotlib.axes.Axes | None
            Two for each rhythm and quantity.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from .._viz.comparison import plot_differences

        names = [quantities] if isinstance(quantities, str) else list(quantities)
        for name in names or [""]:
            check_option("quantities", name, QUANTITIES)
        columns = [QUANTITIES.index(name) for name in names]
        chosen = self._chosen(band)
        if any(np.isnan(each.means[:, columns]).any() for each in chosen):
            raise ValueError(
                "Version 0.2 measured no center, power or bandwidth. Fit the "
                "recordings again, or plot the other quantities."
            )
        return plot_differences(chosen, columns, self.sides, self.design, axes, show)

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
        """Plot the mean difference in each channel's height. Channels are not tested.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_draws`; by default all.
        ch_type : str | None
            One channel type; by default each gets its own heads.
        vlim : tuple of float | None
            The limits of the colour scale in dB; by default even about zero.
        cmap : str | matplotlib.colors.Colormap
            The colours.
        sphere : float | array-like | str | None
            The head's outline, as in :func:`mne.viz.plot_topomap`.
        axes : list of matplotlib.axes.Axes | None
            One for each head, type by type.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from .._viz.comparison import plot_changes
        from .._viz.sensors import find_layouts

        if self.info is None:
            raise ValueError("The fits have no channel in common; use plot() instead.")
        layouts = find_layouts(self.info, ch_type, sphere)
        chosen = self._chosen(band)
        return plot_changes(chosen, layouts, self.sides, vlim, cmap, axes, show)

    def _find(self, band: BandName) -> Difference | None:
        found, labels = self._differences, self.labels
        means = np.reshape(
            [each.means.mean(axis=0) for each in found], (-1, N_QUANTITIES)
        )
        names = labels + [name for name in self._declared if name not in labels]
        harmonic = np.array(["harmonic" in label for label in labels], bool)
        neural = not any(label.startswith("rhythm ") for label in labels)
        band = as_seen(band, names, self.info)
        k = find_peak(band, names, means[:, 0], means[:, 3], harmonic, neural)
        by_name = k is not None and harmonic[k] and isinstance(band, str)
        if k is None or (by_name and labels[k] != str(band).lower()):
            return None
        return found[k]

    def _chosen(self, band: BandName | None) -> list[Difference]:
        if band is None:
            return self._differences
        if (found := self._find(band)) is None:
            raise ValueError(f"{band!r} was not compared; leave band out to see all.")
        return [found]

    def _draws(self) -> Array:
        shape = len(self._differences), self.settings.n_draws, N_QUANTITIES
        return np.reshape([x.draws for x in self._differences], shape).swapaxes(0, 1)

    def _columns(self) -> Columns:
        found, draws = self._differences, self._draws()
        first, second = np.reshape(
            [x.means for x in found], (-1, 2, N_QUANTITIES)
        ).swapaxes(0, 1)
        low, high = interval(draws)
        counts = np.array([(len(x.first), len(x.second)) for x in found], int)
        n_first, n_second = counts.reshape(-1, 2).repeat(N_QUANTITIES, axis=0).T
        columns = dict(
            rhythm=np.array(self.labels, object).repeat(N_QUANTITIES),
            quantity=np.array(QUANTITIES * len(found), object),
            unit=np.array(UNITS * len(found), object),
            first=first.ravel(),
            second=second.ravel(),
            difference=(second - first).ravel(),
            ci_low=low.ravel(),
            ci_high=high.ravel(),
            probability_positive=np.mean((1 + np.sign(draws)) / 2, axis=0).ravel(),
            n_first=n_first,
            n_second=n_second,
        )
        # Fits that version 0.2 saved lack some quantities.
        known = np.isfinite(columns["difference"])
        return {name: values[known] for name, values in columns.items()}

    def _facts(self) -> dict[str, str]:
        facts = {"Difference": f"{self.sides[1]} minus {self.sides[0]} ({self.design})"}
        for each in self._differences:
            value, (low, high) = np.diff(each.means, axis=0)[0], interval(each.draws)
            facts[each.label] = ", ".join(
                f"{QUANTITIES[i]} {value[i]:+.2f} {UNITS[i]} "
                f"({low[i]:.2f} to {high[i]:.2f})"
                for i in (4, 0, 3, 5)
                if np.isfinite(value[i])
            )
        return facts if self._differences else facts | {"Rhythms": "none in common"}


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
