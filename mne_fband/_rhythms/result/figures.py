"""The figures that a fit of rhythms offers."""

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from ..._base.checks import check_flag, check_option
from ..._base.types import Array, BandName, ColourLimits, Picks
from ..._io.result import Result
from ..._planning.settings import Grid
from ..._recording.channels.picks import pick_info
from ..._recording.coverage import Coverage
from ..._spectra.density import Density
from ..._viz.types import AxesLike, Colours, Sphere
from ..heads import VALUES, background_head, rhythm_head
from ..method.posterior import FittedSpectrum, Posterior, predict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Condition(NamedTuple):
    """What one condition has of its own."""

    name: str
    times: Array
    posterior: Posterior
    spectrum: FittedSpectrum
    density: Density | None
    coverage: Coverage


class RhythmFigures(Result):
    """The spectrum with its fit, the heads, and the time courses."""

    info: mne.Info
    times: Array
    _posterior: Posterior
    _spectrum: FittedSpectrum
    _conditions: list[Condition]

    @property
    def freqs(self) -> Array:
        """The frequencies that were fitted, in Hz."""
        grid = Grid.of(self.settings)
        return np.arange(grid.low, grid.high + 1) / self.settings.window

    def plot(
        self,
        picks: Picks = None,
        *,
        edges: Array | list[float] | None = None,
        residuals: bool = True,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the spectrum with the fitted background and rhythms on it.

        The grey band holds 95% of the spectra that the model predicts. Where the
        data leave it over several neighbouring frequencies, the model misses
        something.

        Parameters
        ----------
        picks : str | array-like | slice | None
            The channels whose spectra are averaged, in dB; by default all.
        edges : array-like of float | None
            Frequencies in Hz to mark, such as the ``edges`` of :func:`compute_bands`.
        residuals : bool
            Whether to add a panel of the data less the fit.
        axes : matplotlib.axes.Axes | list of Axes | None
            One for each panel.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots import plot_fit

        rows = self._rows(picks)
        names = [self.info.ch_names[row] for row in rows]
        kinds = self.info.get_channel_types(rows)
        prediction = predict(self._posterior, self._spectrum, self.freqs, rows)
        marks = np.ravel(np.asarray([] if edges is None else edges, float))
        residuals = check_flag("residuals", residuals)
        return plot_fit(
            prediction, self._posterior, names, kinds, marks, residuals, axes, show
        )

    def plot_topomap(
        self,
        band: BandName | None = None,
        *,
        value: str = "height",
        ch_type: str | None = None,
        vlim: ColourLimits = (None, None),
        cmap: Colours = None,
        sphere: Sphere = None,
        colorbar: bool = True,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot a head for each rhythm, each on its own colour scale.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        value : "height" | "center" | "peak" | "exponent"
            Each channel's height in dB, its own centre or peak in Hz, or the exponent
            of its background. Open dots mark the channels without a clear rhythm.
        ch_type : str | None
            One channel type; by default each gets its own heads.
        vlim : tuple of float | None
            The limits of the colour scales.
        cmap : str | matplotlib.colors.Colormap | None
            The colours.
        sphere : float | array-like | str | None
            The head's outline, as in :func:`mne.viz.plot_topomap`.
        colorbar : bool
            Whether to draw the colour bars.
        axes : list of matplotlib.axes.Axes | None
            One for each head, type by type.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots import Scale, plot_heads

        check_option("value", value, VALUES)
        heads = [background_head(self._spectrum)]
        if value != "exponent":
            heads = [rhythm_head(self._posterior, k, value) for k in self._chosen(band)]
        scale = Scale(value, vlim, cmap, colorbar)
        return plot_heads(heads, self.info, scale, ch_type, sphere, axes, show)

    def plot_time_courses(
        self, band: BandName | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot each rhythm's height over time.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots import plot_courses

        return plot_courses(self._posterior, self._chosen(band), self.times, axes, show)

    def plot_conditions(
        self, picks: Picks = None, *, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot each condition's spectrum and its difference from the first condition.

        Grey marks the bands of the rhythms, which the conditions share.

        Parameters
        ----------
        picks : str | array-like | slice | None
            The channels whose spectra are averaged, in dB; by default all.
        axes : list of matplotlib.axes.Axes | None
            Two: for the spectra, and for the differences.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots import plot_conditions

        if not self._conditions:
            raise ValueError("This fit has no conditions; pass some to fit_rhythms.")
        rows = self._rows(picks)
        spectra = {x.name: x.spectrum.observed[rows].mean(0) for x in self._conditions}
        kinds = self.info.get_channel_types(rows)
        return plot_conditions(self.freqs, spectra, kinds, self._posterior, axes, show)

    def _rows(self, picks: Picks) -> list[int]:
        names = self.info.ch_names
        picked = names if picks is None else pick_info(self.info, picks, ()).ch_names
        return [names.index(name) for name in picked]

    def _chosen(self, band: BandName | None) -> list[int]:
        if band is None:
            return list(range(len(self._posterior.labels)))
        if (k := self._find(band)) is None:
            raise ValueError(f"There is no rhythm {band!r}; leave band out to see all.")
        return [k]

    @abstractmethod
    def _find(self, band: BandName) -> int | None:
        """Return the index of a rhythm."""
