"""What the rhythms of one recording and of a group have in common."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import Result
from .._utils import Array, BandName, ColourLimits
from .._utils.checks import check_option
from .._utils.mne_api import warn
from .._viz import AxesLike, Colours, MapStyle, Sphere
from .method.posterior import VALUES, Head
from .method.quantities import BANDWIDTH, CENTER, HEIGHT, LIMITS, PEAK, POWER

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RhythmSet(Result):
    """The rhythms of one recording, or their means in a population."""

    @property
    def peaks(self) -> Array:
        """The peaks in Hz, shape (n_rhythms,)."""
        return self._estimates[:, PEAK].copy()

    @property
    def bands(self) -> Array:
        """Where each rhythm has half its height in dB, in Hz, shape (n_rhythms, 2)."""
        return self._estimates[:, LIMITS].copy()

    @property
    def heights(self) -> Array:
        """The heights in dB in the channels that show them, shape (n_rhythms,)."""
        return self._estimates[:, HEIGHT].copy()

    @property
    def centers(self) -> Array:
        """The centres of gravity in Hz, shape (n_rhythms,)."""
        return self._estimates[:, CENTER].copy()

    @property
    def powers(self) -> Array:
        """Each one's own power in dB above one squared unit, shape (n_rhythms,)."""
        return self._estimates[:, POWER].copy()

    @property
    def bandwidths(self) -> Array:
        """Each one's own width at half its power in Hz, shape (n_rhythms,)."""
        return self._estimates[:, BANDWIDTH].copy()

    def get_band(self, band: BandName) -> tuple[float, float] | None:
        """Return the limits of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, or the range in Hz in which the peak lies. Of
            several there, the tallest is taken, and a part or a harmonic only as a
            last resort.

        Returns
        -------
        limits : tuple of float | None
            The lower and upper limit in Hz, or None without such a rhythm.
        """
        if (found := self._estimate(band)) is None:
            return None
        low, high = found[LIMITS].tolist()
        return low, high

    def get_peak(self, band: BandName) -> float | None:
        """Return the peak of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`.

        Returns
        -------
        peak : float | None
            The frequency in Hz, or None without such a rhythm.
        """
        found = self._estimate(band)
        return None if found is None else float(found[PEAK])

    def get_center(self, band: BandName) -> float | None:
        """Return one rhythm's centre of gravity, which is the frequency to report.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`.

        Returns
        -------
        center : float | None
            The frequency in Hz, or None without such a rhythm.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background, Rhythm
        >>> model = Background() + Rhythm("alpha", 9, 3, asymmetry=0.5, height=10)
        >>> raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
        >>> round(fb.fit_rhythms(raw, rng=0, verbose=False).get_center("alpha"))
        9
        """
        if (found := self._estimate(band)) is None:
            return None
        if np.isnan(found[CENTER]) and np.isfinite(found[PEAK]):
            warn(
                "This result was saved by version 0.2, which measured no center, power "
                "or bandwidth. Fit the recordings again to get them."
            )
        return float(found[CENTER])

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

        A group's map is the mean over the people who have the rhythm.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        value : "height" | "center" | "peak" | "exponent"
            Each channel's height in dB, its own centre or peak in Hz, or the exponent
            of its background. Open dots mark the channels without a clear rhythm.
        %(ch_type)s
        %(vlim)s
        %(cmap)s
        %(sphere)s
        %(colorbar)s
        %(head_axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_heads

        check_option("value", value, VALUES)
        info, heads = self._heads(band, value)
        style = MapStyle(ch_type, vlim, cmap, sphere, colorbar)
        return plot_heads(heads, info, value, style, axes, show)

    @property
    @abstractmethod
    def _estimates(self) -> Array:
        """The (n_rhythms, n_quantities) estimates."""

    @abstractmethod
    def _estimate(self, band: BandName) -> Array | None:
        """Return those of one rhythm, if there is one."""

    @abstractmethod
    def _heads(self, band: BandName | None, value: str) -> tuple[mne.Info, list[Head]]:
        """Return the channels, and the maps on them."""
