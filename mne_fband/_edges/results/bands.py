"""The bands of one recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._base.checks import check_option
from ..._base.mne_api import Data
from ..._base.notices import Notice
from ..._base.types import Array, ArrayData, ColourLimits, PathLike, Picks
from ..._planning.settings import Settings
from ..._recording.channels.kinds import is_neural
from ..._recording.coverage import Coverage
from ..._recording.io.source import Selection, Source, open_array
from ..._recording.recording import Recording
from ..._stats.bands.found import Curves, EdgeSet
from ..._viz.types import AxesLike, Colours
from ..methods import get_method
from .band_set import BandSet
from .contributions import Contributions
from .null_model import NullModel

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from ..plots.spectrum import Densities

_SHOWN = 1000  # windows of a Raw, which are as many as a figure can show


@dataclass(eq=False, repr=False)
class FrequencyBands(BandSet):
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
    def ch_names(self) -> list[str]:
        """The analysed channels."""
        return list(self.info.ch_names)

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
            ``stability``, ``role`` and ``label``. The last two say which band the edge
            bounds, as in ``"upper alpha"`` and ``"alpha, upper edge"``.
        """
        import pandas as pd

        return pd.DataFrame(self._edge_columns())

    def plot(
        self,
        *,
        statistic: str | None = None,
        axes: AxesLike = None,
        show: bool = True,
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
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.curves import plot_discrepancy, plot_scores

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
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.curves import plot_null_draws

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
        vlim : tuple of float | None
            The limits of the colour scale in dB.
        cmap : str | matplotlib.colors.Colormap
            The colours.
        axes : list of matplotlib.axes.Axes | None
            Two: for the trace, and for the spectrogram.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        return self._plot_spectrogram(inst, picks, vlim, cmap, axes, show)

    def _plot_spectrogram(
        self,
        inst: Data,
        picks: Picks,
        vlim: ColourLimits = (None, None),
        cmap: Colours = "magma",
        axes: AxesLike = None,
        show: bool = True,
        trace: bool = True,
    ) -> "Figure":
        from ..plots.time_courses import plot_spectrogram

        if picks is None:
            picks = self._liveliest(*self._open(inst, None))
        recording, rows = self._open(inst, [picks] if isinstance(picks, str) else picks)
        if len(rows) != 1:
            raise ValueError(f"picks must be one channel, but selects {len(rows)}.")
        window = self.settings.window
        return plot_spectrogram(
            recording, rows[0], self._found, window, vlim, cmap, axes, show, trace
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
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.time_courses import plot_band_power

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
        from ..plots.spectrum import Densities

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
        own = self._coverage.selection
        picks = self.ch_names if picks is None else picks
        return own._replace(picks=picks, exclude="bads", tmin=None, tmax=None)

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
