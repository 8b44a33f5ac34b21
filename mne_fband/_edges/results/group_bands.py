"""The bands of a cohort."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._base.notices import Notice
from ..._base.people import Failure
from ..._base.types import ArrayData, PathLike, Picks
from ..._io.members import Members
from ..._planning.settings import Settings
from ..._recording.io.source import Selection, Source
from ..._stats.bands.found import EdgeSet
from ..._viz.types import AxesLike
from .band_set import BandSet
from .bands import FrequencyBands
from .contributions import GroupContributions

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from ..plots.spectrum import Densities


@dataclass(eq=False, repr=False)
class GroupBands(Members[FrequencyBands], BandSet):
    """The band edges of a group, and of each subject.

    Get one from :func:`compute_group_bands` or :func:`read_group_bands`; the
    constructor is private. The draws resample subjects.

    Attributes
    ----------
    subjects : list of FrequencyBands
        The result of each recording that could be analysed, in the input's order.
    names : list of str
        The name of each of ``subjects``.
    failures : list of Failure
        The other recordings, each with its cause.
    settings : Settings
        The most common settings among the subjects, with the group's seed.
    warnings : list of str
        The warnings about the group; each subject carries its own.
    """

    _kind = "group_bands"

    subjects: list[FrequencyBands]
    names: list[str]
    failures: list[Failure]
    settings: Settings
    warnings: list[Notice]
    _found: EdgeSet
    _details: list[dict[str, str]]
    _columns: list[str]

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a tidy table with a row for each edge of the group and its subjects.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``level`` (``"group"`` or ``"subject"``) and ``subject``, then
            those of :meth:`FrequencyBands.to_data_frame`.
        """
        import pandas as pd

        levels = ["group"] + ["subject"] * len(self.names)
        members = zip(
            levels, ["group", *self.names], [self, *self.subjects], strict=True
        )
        tables = [
            pd.DataFrame(dict(level=level, subject=name) | member._edge_columns())
            for level, name, member in members
        ]
        return pd.concat(tables, ignore_index=True).infer_objects()

    def plot(
        self,
        *,
        band: str = "alpha",
        reference: tuple[float, float] | None = (8.0, 12.0),
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each subject's edges in a row, under the group's.

        Parameters
        ----------
        band : str
            The band to draw as a bar in each row.
        reference : tuple of float | None
            The conventional range to shade, in Hz.
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.cohort import plot_cohort

        members = [self, *self.subjects]
        rows = [(member._found, member.get_band(band)) for member in members]
        return plot_cohort(rows, self.names, band, reference, axes, show)

    def _channel_types(self) -> list[str]:
        return [kind for each in self.subjects for kind in each._channel_types()]

    def _spectra(self, ch_type: str) -> "Densities | None":
        from ..plots.spectrum import Densities

        means = [
            np.interp(self.freqs, each.freqs, own.decibels.mean(axis=0), np.nan, np.nan)
            for each in self.subjects
            if (own := each._spectra(ch_type)) and len(own.decibels)
        ]
        return Densities(np.array(means), ch_type, "subject") if means else None

    def _check_maps(self, contributions: object) -> None:
        # They may have been tested at each subject's own edges.
        if not isinstance(contributions, GroupContributions):
            raise TypeError("contributions must be GroupContributions or None.")

    def _facts(self) -> dict[str, str]:
        counts = f"{len(self.subjects)} analysed, {len(self.failures)} failed"
        return self._edge_facts() | {"Subjects": counts}

    def _may_be_neural(self) -> bool:
        return any(subject._may_be_neural() for subject in self.subjects)

    def _selection(self, picks: Picks) -> Selection:
        return Selection(picks)

    def _open_array(self, data: ArrayData) -> Source:
        raise TypeError("A group has no one sampling rate; pass a Raw or Epochs.")


def read_group_bands(fname: PathLike) -> GroupBands:
    """Read the file that :meth:`GroupBands.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    group : GroupBands
        The result, whole.
    """
    return GroupBands._read(fname)
