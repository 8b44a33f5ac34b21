"""The bands of one recording, and those of a cohort."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import ChannelResult, Members
from .._recording.channels import is_neural
from .._recording.prepare import Coverage
from .._recording.recording import Recording
from .._recording.source import Selection, Source, open_array
from .._spectra.settings import Settings
from .._utils import Array, ArrayData, ColourLimits, PathLike, Picks
from .._utils.checks import check_option
from .._utils.mne_api import Data
from .._utils.people import Failure
from .._utils.text import Notice
from .._viz import AxesLike, Colours, MapStyle
from .band_set import BandSet
from .map_results import Contributions, GroupContributions
from .method.edges import Curves, EdgeSet
from .methods import get_method
from .null_model import NullModel

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from .plot_edges import Densities

_SHOWN = 1000  # windows of a Raw, which are as many as a figure can show


@dataclass(eq=False, repr=False)
class FrequencyBands(BandSet, ChannelResult):
    """The band edges of one recording.

    Get one from :func:`compute_bands`, :func:`compute_bands_array` or
    :func:`read_bands`; the constructor is private.

    Attributes
    ----------
    info : mne.Info
        The analysed channels, at the recording's own sampling rate.
    settings : Settings
        The settings used, with every default filled in.
    warnings : list of str
        The warnings that the analysis gave.
    """

    _kind = "bands"

    info: mne.Info
    settings: Settings
    warnings: list[Notice]
    _found: EdgeSet
    _curves: Curves
    _coverage: Coverage
    _samples: Array | None
    _spectrum: Array | None

    @property
    def discrepancy(self) -> Array:
        """The discrepancy, shape (n_widths, n_freqs); NaN where no candidate is.

        For ``"relative"`` it is the shared variance of the band or step centred there,
        pooled over the channels and without units. For ``"meba"`` it is the paper's, in
        the data's units to the fourth power unless standardised.
        """
        return self._curves.discrepancy

    @property
    def null_mean(self) -> Array:
        """The replicates' mean discrepancy, shape (n_widths, n_freqs)."""
        return self._curves.null_mean

    @property
    def null_sd(self) -> Array:
        """The deviation of the replicates' discrepancy, shape (n_widths, n_freqs)."""
        return self._curves.null_sd

    @property
    def width(self) -> float:
        """The paper's single width in Hz: the widest that added an edge."""
        return self._curves.width

    @property
    def duration_used(self) -> float:
        """The length of the data that lie in a window, in seconds."""
        return self._coverage.used

    @property
    def null_model(self) -> NullModel | None:
        """The fitted null; None for a subject of a group, or in an anonymous file."""
        if self._samples is None:
            return None
        return NullModel(self._samples, self.settings, self.info, self._coverage)

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each edge.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``edge``, ``ci_low`` and ``ci_high`` (95%, in Hz), ``pvalue``,
            ``stability`` and ``label``. The last says which band the edge bounds, as
            in ``"alpha, upper edge"``.
        """
        import pandas as pd

        return pd.DataFrame(self._edge_columns())

    def plot(
        self, *, statistic: str | None = None, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot the statistic that was tested at each frequency, with the edges.

        Parameters
        ----------
        statistic : "score" | "discrepancy" | None
            ``"score"`` shows how far the data lie from the null, with the threshold of
            the whole search, and the score and threshold that decided on each edge.
            ``"discrepancy"`` shows the raw statistic over its null
            envelope. The default is the one that the method tests: the score for
            ``"relative"``, and the discrepancy for ``"meba"``.
        %(axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_edges import plot_discrepancy, plot_scores

        if statistic is None:
            statistic = get_method(self.method).describe(self.settings).tested
        check_option("statistic", statistic, ("discrepancy", "score"))
        if statistic == "score":
            return plot_scores(self._found, self._names(), axes, show)
        return plot_discrepancy(
            self._found, self._curves, self._names(), self._unit(), axes, show
        )

    def plot_null(self, *, axes: AxesLike = None, show: bool = True) -> "Figure":
        """Plot the discrepancy over 50 null replicates, one panel for each width.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            One for each width.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_edges import plot_null_draws

        return plot_null_draws(self._found, self._curves, self._unit(), axes, show)

    def plot_spectrogram(
        self,
        inst: Data,
        picks: Picks = None,
        *,
        vlim: ColourLimits = (None, None),
        cmap: Colours = "magma",
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot one channel's trace and spectrogram, with the edges and intervals.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | ndarray
            The recording. A Raw's annotations are shown above the trace, and Epochs
            are laid end to end.
        picks : str | int | None
            One channel; by default the one whose alpha power varies most, or with no
            alpha band, whose power in any band does.
        %(vlim)s
        %(cmap)s
        axes : list of matplotlib.axes.Axes | None
            Two: for the trace, and for the spectrogram.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        style = MapStyle(vlim=vlim, cmap=cmap)
        return self._plot_spectrogram(inst, picks, style, True, axes, show)

    def _plot_spectrogram(
        self,
        inst: Data,
        picks: Picks,
        style: MapStyle,
        trace: bool,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        from .plot_time import plot_spectrogram

        if picks is None:
            picks = self._liveliest(*self._open(inst, None))
        recording, rows = self._open(inst, [picks] if isinstance(picks, str) else picks)
        if len(rows) != 1:
            raise ValueError(f"picks must be one channel, but selects {len(rows)}.")
        found, window = self._found, self.settings.window
        return plot_spectrogram(
            recording, rows[0], found, window, style, trace, axes, show
        )

    def plot_band_power(
        self,
        inst: Data,
        picks: Picks = None,
        *,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each band's power over time, with the recording's annotations.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | ndarray
            The recording.
        picks : str | array-like | None
            The channels to average, each in dB about its own mean.
        %(axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_time import plot_band_power

        recording, rows = self._open(inst, picks)
        column, index, power = self._band_power(recording, rows, _SHOWN)
        source = recording.source
        raw = source.origin if source.kind == "raw" else None
        return plot_band_power(
            column, index, power, list(self.to_dict()), raw, axes, show
        )

    def _channel_types(self) -> list[str]:
        return self.info.get_channel_types()

    def _spectra(self, ch_type: str) -> "Densities | None":
        from .plot_edges import Densities

        if (decibels := self._spectrum) is None:
            return None
        chosen = np.array(self._channel_types()) == ch_type
        return Densities(decibels[chosen], ch_type, "channel")

    def _check_maps(self, contributions: object) -> None:
        if not isinstance(contributions, Contributions):
            raise TypeError("contributions must be Contributions or None.")
        if not np.array_equal(contributions.edges, self.edges):
            raise ValueError(
                "contributions has other edges than bands; compute it again."
            )

    def _liveliest(self, recording: Recording, rows: Array) -> str:
        power = self._band_power(recording, rows, _SHOWN)[2]
        names = [name for name, _ in self._partition()]
        if "alpha" in names:
            power = power[..., [names.index("alpha")]]
        spread = np.nanstd(np.log(power + np.finfo(float).tiny), axis=0)
        return recording.source.info.ch_names[rows[spread.max(axis=1).argmax()]]

    def _unit(self) -> str:
        return get_method(self.method).describe(self.settings).unit

    def _facts(self) -> dict[str, str]:
        data = f"{self.info['nchan']} channel(s), {self.duration_used:.1f} s"
        return self._edge_facts() | {"Data": data}

    def _may_be_neural(self) -> bool:
        return self._coverage.kind == "array" or is_neural(self.info)

    def _selection(self, picks: Picks) -> Selection:
        selection = self._coverage.selection
        picks = self.ch_names if picks is None else picks
        return selection._replace(picks=picks, exclude="bads", tmin=None, tmax=None)

    def _open_array(self, data: ArrayData) -> Source:
        names = self._coverage.selection.names
        return open_array(data, self.info["sfreq"], Selection(), names)


def read_bands(fname: PathLike) -> FrequencyBands:
    """Read the file that :meth:`FrequencyBands.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    bands : FrequencyBands
        The result, whole.
    """
    return FrequencyBands._read(fname)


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
        %(axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_edges import plot_cohort

        members = [self, *self.subjects]
        rows = [(member._found, member.get_band(band)) for member in members]
        return plot_cohort(rows, self.names, band, reference, axes, show)

    def _channel_types(self) -> list[str]:
        return [kind for each in self.subjects for kind in each._channel_types()]

    def _spectra(self, ch_type: str) -> "Densities | None":
        from .plot_edges import Densities

        means = []
        for each in self.subjects:
            if (spectra := each._spectra(ch_type)) and len(spectra.decibels):
                mean = spectra.decibels.mean(axis=0)
                means.append(np.interp(self.freqs, each.freqs, mean, np.nan, np.nan))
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
