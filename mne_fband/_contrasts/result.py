"""The difference between two sets of spectra, and the bands in which it lies."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import ChannelResult
from .._spectra.settings import CENTRES, Settings, check_centres
from .._spectra.spectrogram import band_widths
from .._utils import Array, BandName, PathLike
from .._utils.checks import check_count, check_option
from .._utils.statistics import interval
from .._utils.text import Notice, hertz_range
from .._viz import AxesLike, Sphere
from .method import ContrastBand

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class SpectrumComparison(ChannelResult):
    """Second minus first at each frequency, and the bands in which they differ.

    Get one from :func:`compare_spectra` or :func:`read_spectrum_comparison`; the
    constructor is private.

    Attributes
    ----------
    info : mne.Info
        The channels that both sides have.
    settings : Settings
        The settings used; ``n_bootstraps`` counts the permutations.
    warnings : list of str
        The warnings that the analysis gave.
    sides : list of str
        The names of the first and the second side.
    design : str
        What was permuted: ``"epochs"``, ``"blocks"`` of time, or people who are
        ``"paired"`` or ``"unpaired"``.
    """

    _kind = "spectrum_comparison"

    info: mne.Info
    settings: Settings
    warnings: list[Notice]
    sides: list[str]
    design: str
    _counts: list[int]
    _means: Array  # (2, n_channels, n_freqs) in dB
    _intervals: Array  # (2, n_channels + 1, n_freqs); last, the commonest type's mean
    _found: list[ContrastBand]

    @property
    def freqs(self) -> Array:
        """The frequencies in Hz, shape (n_freqs,)."""
        return self._hertz(np.arange(self._means.shape[2]))

    @property
    def difference(self) -> Array:
        """Second minus first in dB, shape (n_channels, n_freqs)."""
        return self._means[1] - self._means[0]

    @property
    def bands(self) -> Array:
        """The limits of the significant bands in Hz, shape (n_bands, 2).

        A rise in some channels may overlap a fall in others. A broadband difference is
        no band, and has its own row in :meth:`to_data_frame`.
        """
        return self._hertz(np.reshape([x.limits for x in self._bands], (-1, 2)))

    @property
    def pvalues(self) -> Array:
        """Each band's p-value, corrected for the whole search, shape (n_bands,)."""
        return np.array([x.pvalue for x in self._bands])

    def get_band(self, band: BandName) -> tuple[float, float] | None:
        """Return the strongest band whose middle lies in a range.

        Parameters
        ----------
        band : str | tuple of float
            The range in Hz, or a classical name such as ``"alpha"``, which is 7-14 Hz.

        Returns
        -------
        limits : tuple of float | None
            The lower and upper limit in Hz, or None if there is no such band.
        """
        if (found := self._find(band)) is None:
            return None
        low, high = self._hertz(found.limits).tolist()
        return low, high

    def get_map(self, band: BandName) -> Array | None:
        """Return each channel's difference in a band.

        Parameters
        ----------
        band : str | tuple of float
            As in :meth:`get_band`, or ``"broadband"``.

        Returns
        -------
        difference : ndarray, shape (n_channels,) | None
            Second minus first in dB, or None if there is no such band.
        """
        found = self._find(band)
        return None if found is None else self._map(found)

    def get_top_channels(self, band: BandName, n: int = 5) -> list[str]:
        """Rank the channels by how far they differ in a band's direction.

        Parameters
        ----------
        band : str | tuple of float
            As in :meth:`get_map`.
        n : int
            How many to return.

        Returns
        -------
        names : list of str
            The strongest first; empty if there is no such band.
        """
        n, found = check_count("n", n, 1), self._find(band)
        return [] if found is None else self._ranked(found)[:n]

    def to_data_frame(self, level: str = "band") -> "pandas.DataFrame":
        """Return a table of the bands, or of the whole difference spectrum.

        Parameters
        ----------
        level : "band" | "spectrum"
            Whether a row is a band, or one frequency in one channel.

        Returns
        -------
        table : pandas.DataFrame
            For bands: the ``kind``, which is ``"band"`` or ``"broadband"``; ``low`` and
            ``high`` in Hz with their 95% intervals; the ``difference`` in dB in the
            channels that show it; the ``pvalue``; and three top ``channels``. For the
            spectrum: ``channel``, ``frequency``, ``first``, ``second`` and their
            ``difference`` in dB, with its uncorrected 95% interval.
        """
        import pandas as pd

        check_option("level", level, ("band", "spectrum"))
        if level == "spectrum":
            names = "first", "second", "difference", "ci_low", "ci_high"
            values = *self._means, self.difference, *self._intervals[:, :-1]
            rows = [self.ch_names, self.freqs]
            index = pd.MultiIndex.from_product(rows, names=["channel", "frequency"])
            columns = dict(zip(names, map(np.ravel, values), strict=True))
            return pd.DataFrame(columns, index).reset_index()
        numbers = np.reshape([self._numbers(x) for x in self._found], (-1, 8))
        ends = [f"{x}{y}" for x in ("low", "high") for y in ("", "_ci_low", "_ci_high")]
        table = pd.DataFrame(numbers, columns=[*ends, "difference", "pvalue"])
        table.insert(
            0, "kind", ["broadband" if x.broadband else "band" for x in self._found]
        )
        return table.assign(
            channels=[", ".join(self._ranked(x)[:3]) for x in self._found]
        )

    def plot(
        self, *, sphere: Sphere = None, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot both spectra, and their difference with a head over each band.

        The spectra are means over the channels of the commonest type. Thin lines are
        the differences in single channels. Red bands are higher on the second side, and
        blue ones lower.

        Parameters
        ----------
        %(sphere)s
        axes : list of matplotlib.axes.Axes | None
            Two: for the spectra, and for the difference with the heads above it.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import Finding, plot_comparison

        findings = [
            Finding(
                title=self._describe(x),
                limits=self._hertz(x.limits),
                values=self._map(x),
                size=x.size,
                broadband=x.broadband,
            )
            for x in sorted(self._found, key=_strength, reverse=True)
        ]
        curves = self.freqs, self._means, self._intervals[:, -1]
        info, rows, sides = self.info, commonest_type(self.info), self.sides
        return plot_comparison(info, rows, curves, sides, findings, sphere, axes, show)

    @property
    def _bands(self) -> list[ContrastBand]:
        return [x for x in self._found if not x.broadband]

    def _hertz(self, bins: Array) -> Array:
        return self.settings.fmin + bins / self.settings.window

    def _find(self, band: BandName) -> ContrastBand | None:
        if isinstance(band, str) and band == "broadband":
            return next((x for x in self._found if x.broadband), None)
        named = CENTRES.get(band.lower()) if isinstance(band, str) else None
        low, high = named or check_centres(band, [*CENTRES, "broadband"])
        fitting = [
            x for x in self._bands if low <= self._hertz(x.limits.mean()) <= high
        ]
        return max(fitting, key=_strength, default=None)

    def _map(self, band: ContrastBand) -> Array:
        if band.broadband:
            return np.median(self.difference, axis=1)
        widths = band_widths(self.freqs, self._hertz(band.limits[None]))[:, 0] + 1e-12
        return np.average(self.difference, 1, widths)

    def _ranked(self, band: ContrastBand) -> list[str]:
        order = np.argsort(-np.sign(band.size) * self._map(band), kind="stable")
        return [self.info.ch_names[k] for k in order]

    def _numbers(self, band: ContrastBand) -> Array:
        low, high = interval(band.draws)
        ends = np.c_[
            band.limits, np.minimum(low, band.limits), np.maximum(high, band.limits)
        ]
        return np.r_[self._hertz(ends).ravel(), band.size, band.pvalue]

    def _describe(self, band: ContrastBand) -> str:
        low, high = self._hertz(band.limits)
        where = "Broadband" if band.broadband else hertz_range(low, high, 3)
        return f"{where}, {band.size:+.1f} dB"

    def _facts(self) -> dict[str, str]:
        unit = self.design + (" people" if self.design.endswith("paired") else "")
        return {
            "Difference": f"{self.sides[1]} minus {self.sides[0]}",
            "Bands": "; ".join(map(self._describe, self._found)) or "none",
            "Units": f"{self._counts[1]} and {self._counts[0]} {unit}",
            "Range": hertz_range(*self.settings._range),
        }


def commonest_type(info: mne.Info) -> Array:
    """Return the channels of the type that has the most."""
    kinds = info.get_channel_types()
    return np.flatnonzero(np.array(kinds) == Counter(kinds).most_common(1)[0][0])


def _strength(band: ContrastBand) -> float:
    return float(np.sum((np.sign(band.size) * band.scores).clip(0) ** 4))


def read_spectrum_comparison(fname: PathLike) -> SpectrumComparison:
    """Read the file that :meth:`SpectrumComparison.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    comparison : SpectrumComparison
        The result, whole.
    """
    return SpectrumComparison._read(fname)
