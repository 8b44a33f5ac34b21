"""The rhythms and the background of one recording, through time."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import ChannelResult
from .._recording.channels import is_neural
from .._recording.positions import as_seen
from .._rhythms.method.listing import find_peak, means_background
from .._rhythms.method.quantities import APERIODIC, UNITS
from .._spectra.settings import Settings
from .._utils import Array, BandName, PathLike
from .._utils.checks import check_number, check_option, require
from .._utils.text import Notice, hertz, hertz_range
from .._viz import AxesLike
from .measure import TRACKED, TrackSet

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_ENDS = np.array([-1.96, 1.96])


@dataclass(eq=False, repr=False)
class Tracks(ChannelResult):
    """How the rhythms and the background of a recording change over time.

    :func:`track_rhythms` makes it. Every track is NaN in the gaps that bad data leave.
    Where a rhythm's probability is a half or less, its frequencies are NaN too, and
    its height is near zero.

    Attributes
    ----------
    info : mne.Info
        The channels that were used.
    settings : Settings
        The settings, with every default filled in.
    warnings : list of str
        What the analysis warned of.
    time_scale : float | None
        The seconds over which the tracks were smoothed, or None if the data chose.
    pvalue : float
        That of the hypothesis that nothing changes over time, corrected for the number
        of tracks.
    labels : list of str
        The rhythms' names, in order of frequency.
    topographies : ndarray, shape (n_rhythms, n_channels)
        Each channel's mean height in dB, at the times when the rhythm is there.
    """

    _kind = "tracks"

    info: mne.Info
    settings: Settings
    warnings: list[Notice]
    time_scale: float | None
    pvalue: float
    labels: list[str]
    topographies: Array
    _series: list[TrackSet]  # of all the data, and then of each condition
    _first_time: float | None  # of a Raw's first sample, as MNE counts; None for Epochs
    _declared: list[str]

    @property
    def times(self) -> Array:
        """The times in seconds, as the Raw or Epochs count them; (n_times,)."""
        return self._series[0].times.copy()

    @property
    def exponent(self) -> Array:
        """The background's exponent, averaged over the channels; shape (n_times,)."""
        return self._series[0].aperiodic[:, 0, 0].copy()

    @property
    def offset(self) -> Array:
        """Its power law at 1 Hz in dB, in the first type of channel; (n_times,)."""
        return self._series[0].aperiodic[:, 1, 0].copy()

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions. The other attributes describe all together."""
        return [str(each.condition) for each in self._series[1:]]

    def get_center(self, band: BandName) -> Array | None:
        """Return one rhythm's centre of gravity at each time.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, or the range in Hz in which the mean peak lies.
            Of several there, the one with the most height over time is taken.

        Returns
        -------
        center : ndarray, shape (n_times,) | None
            In Hz, or None if there is no such rhythm.
        """
        return self._values(band, "center")

    def get_peak(self, band: BandName) -> Array | None:
        """Return one rhythm's peak at each time, which moves with the centre.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_center`.

        Returns
        -------
        peak : ndarray, shape (n_times,) | None
            In Hz, or None if there is no such rhythm.
        """
        return self._values(band, "peak")

    def get_height(self, band: BandName) -> Array | None:
        """Return one rhythm's height above the background at each time.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_center`.

        Returns
        -------
        height : ndarray, shape (n_times,) | None
            In dB, in the channels that show it, or None if there is no such rhythm.
        """
        return self._values(band, "height")

    def get_probability(self, band: BandName) -> Array | None:
        """Return the probability that one rhythm is there at each time.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_center`.

        Returns
        -------
        probability : ndarray, shape (n_times,) | None
            From 0 to 1, or None if there is no such rhythm.
        """
        k = self._find(band)
        return None if k is None else self._series[0].presence[:, k].copy()

    def get_intervals(self, band: BandName) -> dict[str, Array] | None:
        """Return the 95% interval of each track, at each time by itself.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_center`, or ``"background"``.

        Returns
        -------
        intervals : dict | None
            Arrays of shape (n_times, 2) under ``"center"``, ``"peak"`` and
            ``"height"``, or under ``"exponent"`` and ``"offset"``. None if there is no
            such rhythm.
        """
        if means_background(band, self.labels):
            return self._ends(APERIODIC[:2], self._series[0].aperiodic)
        k = self._find(band)
        return None if k is None else self._ends(TRACKED, self._series[0].rhythms[:, k])

    def get_condition(self, name: str) -> "Tracks":
        """Return the tracks of one condition, which has the same rhythms.

        Parameters
        ----------
        name : str
            One of ``conditions``.

        Returns
        -------
        tracks : Tracks
            For Epochs, that condition's own tracks; for a Raw, the times that belong to
            it. The p-value and the topographies stay those of all the data.
        """
        check_option("name", name, self.conditions)
        return replace(
            self, _series=[self._series[1 + self.conditions.index(name)]]
        ).copy()

    def to_annotations(
        self, threshold: float = 0.5, *, raw: mne.io.BaseRaw | None = None
    ) -> mne.Annotations:
        """Mark the stretches in which each rhythm is present.

        Parameters
        ----------
        threshold : float
            The probability from which a rhythm counts as present.
        raw : mne.io.Raw | None
            The recording that was tracked. Its own annotations are then included, and
            ``raw.set_annotations(these)`` leaves each of them in its place.

        Returns
        -------
        annotations : mne.Annotations
            Described by the rhythms' labels, and never across a gap. For Epochs, the
            onsets are in the epochs' time.
        """
        check_number("threshold", threshold, 0, 1)
        series, marks = self._series[0], []
        for label, presence in zip(self.labels, series.presence.T, strict=True):
            turns = np.diff(np.r_[0, presence > threshold, 0])
            starts, stops = (
                series.limits[turns[:-1] > 0, 0],
                series.limits[turns[1:] < 0, 1],
            )
            marks += [(a, b - a, label) for a, b in zip(starts, stops, strict=True)]
        onsets, durations, labels = zip(*marks, strict=True) if marks else ((), (), ())
        origin = None if self._first_time is None else self.info["meas_date"]
        if raw is not None:
            if (
                not isinstance(raw, mne.io.BaseRaw)
                or raw.first_time != self._first_time
            ):
                raise ValueError(
                    "raw must be the Raw that was tracked, cropped as then."
                )
            origin = raw.info["meas_date"]
        # Without a date, MNE counts a new annotation from the Raw's first sample.
        shift = 0 if origin is None else self._first_time or 0
        found = mne.Annotations(np.add(onsets, shift), durations, labels, origin)
        if raw is None:
            return found
        # But it gives out those that it holds with the time before that sample added.
        held = raw.annotations.copy()
        held.onset -= raw.first_time if origin is None else 0
        return held + found

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each rhythm and time, in each condition.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``time``, ``rhythm`` and ``probability``, and then ``center``,
            ``peak``, ``height``, ``exponent`` and ``offset``, each with the ends of its
            interval, such as ``center_ci_low``. The last two stand in the rows of the
            rhythm ``background``. With conditions, the first column is ``condition``.
        """
        import pandas as pd

        tables, names = [], (*TRACKED, *APERIODIC[:2])
        for series in self._series[1:] or self._series:
            lead = {} if series.condition is None else dict(condition=series.condition)
            for k, label in enumerate([*self.labels, "background"]):
                pairs = np.full((len(series.times), len(names), 2), np.nan)
                presence = np.full(len(series.times), np.nan)
                if k < len(self.labels):
                    pairs[:, :3], presence = series.rhythms[:, k], series.presence[:, k]
                else:
                    pairs[:, 3:] = series.aperiodic
                columns = lead | dict(
                    time=series.times, rhythm=label, probability=presence
                )
                tables.append(pd.DataFrame(columns | self._columns(names, pairs)))
        return pd.concat(tables, ignore_index=True)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the tracks with named dimensions.

        Returns
        -------
        dataset : xarray.Dataset
            The numbers of :meth:`to_data_frame` for all the data, with dimensions
            (time, rhythm), or (time) for the background.
        """
        series = self._series[0]
        arrays = self._columns(TRACKED, series.rhythms) | self._columns(
            APERIODIC[:2], series.aperiodic
        )
        variables = {}
        for name, x in (arrays | dict(probability=series.presence.copy())).items():
            units = dict(units=UNITS.get(name.split("_")[0], ""))
            variables[name] = ("time", "rhythm")[: x.ndim], x, units
        coords = dict(time=self.times, rhythm=np.array(self.labels, str))
        return require("xarray").Dataset(variables, coords)

    def plot(
        self, *, topomaps: bool = True, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot the tracks on a spectrogram, above their heights and the exponent.

        Parameters
        ----------
        topomaps : bool
            Whether to add a head for each rhythm, if the channels have positions. They
            are left out if you give ``axes``.
        axes : list of matplotlib.axes.Axes | None
            Three: for the spectrogram, the heights and the exponent.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_tracks

        heads = self.topographies if topomaps and axes is None else None
        limits = self.settings.fmin, self.settings.fmax
        return plot_tracks(
            self._series[0], self.labels, limits, heads, self.info, axes, show
        )

    @staticmethod
    def _ends(names: tuple[str, ...], pairs: Array) -> dict[str, Array]:
        return {
            x: pairs[..., i, :1] + pairs[..., i, 1:] * _ENDS
            for i, x in enumerate(names)
        }

    def _columns(self, names: tuple[str, ...], pairs: Array) -> dict[str, Array]:
        columns = {}
        for i, (name, ends) in enumerate(self._ends(names, pairs).items()):
            columns[name] = pairs[..., i, 0].copy()
            columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = np.moveaxis(
                ends, -1, 0
            )
        return columns

    def _means(self) -> tuple[Array, Array]:
        """Return each rhythm's share of the time, and its three means while on."""
        series = self._series[0]
        kept = np.isfinite(series.aperiodic[:, 0, 0])
        weights, values = series.presence[kept, :, None], series.rhythms[kept, ..., 0]
        return weights.mean(axis=0)[:, 0], np.nansum(weights * values, axis=0) / np.sum(
            weights * np.isfinite(values) + 1e-300, axis=0
        )

    def _find(self, band: BandName) -> int | None:
        names = self.labels + [x for x in self._declared if x not in self.labels]
        (shares, means), none = self._means(), np.zeros(len(self.labels), bool)
        band, neural = as_seen(band, names, self.info), is_neural(self.info)
        return find_peak(band, names, means[:, 1], shares * means[:, 2], none, neural)

    def _values(self, band: BandName, name: str) -> Array | None:
        k = self._find(band)
        rhythms = self._series[0].rhythms
        return None if k is None else rhythms[:, k, TRACKED.index(name), 0].copy()

    def _facts(self) -> dict[str, str]:
        rhythms = [
            f"{label} near {hertz(means[0])} Hz ({share:.0%} of the time)"
            for label, share, means in zip(self.labels, *self._means(), strict=True)
        ]
        times, exponent = self.times, self.exponent
        change = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.pvalue:.2g}"
        return {
            "Rhythms": ", ".join(rhythms) or "none",
            "Exponent": f"{np.nanmin(exponent):.2f} to {np.nanmax(exponent):.2f}",
            "Change over time": change,
            "Range": hertz_range(self.settings.fmin, self.settings.fmax),
            "Times": f"{len(times)}, from {times[0]:.4g} to {times[-1]:.5g} s",
            **({"Conditions": ", ".join(self.conditions)} if self.conditions else {}),
        }


def read_tracks(fname: PathLike) -> Tracks:
    """Read the file that :meth:`Tracks.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    tracks : Tracks
        The result, whole.
    """
    return Tracks._read(fname)
