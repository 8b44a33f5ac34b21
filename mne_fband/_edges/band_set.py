"""What the bands of one recording and of a group have in common."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._io.result import Result
from .._recording.channels import pick_info
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection, Source, is_array
from .._spectra.spectrogram import band_widths, spectrogram
from .._utils import Array, ArrayData, BandName, Picks
from .._utils.checks import check_number, check_option, require
from .._utils.mne_api import Data
from .._utils.text import hertz, hertz_range
from .._viz import AxesLike, MapStyle
from .map_set import ChannelMaps
from .method.edges import EdgeSet, find_band, intervals, labels_of, name_bands

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from .plot_edges import Densities


class BandSet(Result):
    """Edges, with their uncertainty and the bands that they make."""

    _found: EdgeSet

    @property
    def edges(self) -> Array:
        """The significant edges in Hz, sorted, shape (n_edges,)."""
        return self._found.edges

    @property
    def pvalues(self) -> Array:
        """Each edge's p-value, shape (n_edges,).

        It is corrected for the whole search, and a band's two edges share it. The
        smallest possible is ``1 / (1 + n_bootstraps)``. For ``"meba"`` in a single
        recording it is the paper's uncorrected share of larger replicates, and can be
        zero.
        """
        return self._found.pvalues

    @property
    def freqs(self) -> Array:
        """The frequency bins in Hz, shape (n_freqs,)."""
        return self._found.freqs

    @property
    def widths(self) -> Array:
        """The widths of the tested bands and sides in Hz, shape (n_widths,)."""
        return self._found.widths

    @property
    def scores(self) -> Array:
        """The standardised discrepancy, shape (n_widths, n_freqs).

        For ``"relative"``, it is the larger of the band and the step that are centred
        on each frequency.
        """
        return self._found.scores

    @property
    def edge_draws(self) -> Array:
        """Bootstrap draws (not a posterior) in Hz, shape (n_draws, n_edges)."""
        return self._found.draws

    @property
    def edge_stability(self) -> Array:
        """The share of draws in which each edge is found again, shape (n_edges,)."""
        return self._found.stability

    def get_edge_intervals(self, ci: float = 0.95) -> Array:
        """Return a bootstrap interval for each edge.

        Parameters
        ----------
        ci : float
            The confidence level, between 0 and 1.

        Returns
        -------
        intervals : ndarray, shape (n_edges, 2)
            The lower and upper limits in Hz; NaN if ``n_draws`` was 0.
        """
        return intervals(self._found, check_number("ci", ci, 0, 1))

    def get_band(self, band: BandName) -> tuple[float, float] | None:
        """Return the most strongly modulated band whose centre lies in a range.

        A band runs between two detected edges. A name needs evidence of a rhythm
        between them that stays near the name's range, and only brain signals and arrays
        get names. A range of your own finds any band but a quiet gap.

        Parameters
        ----------
        band : str | tuple of float
            ``"delta"`` (centre in 0.5-4 Hz), ``"theta"`` (4-7), ``"alpha"`` (7-14),
            ``"beta"`` (14-30), ``"gamma"`` (above 30), or your own range in Hz.

        Returns
        -------
        limits : tuple of float | None
            The lower and upper edge in Hz, or None if there is no such band.
        """
        depths, extents = self._found.depths, self._found.extents
        found = find_band(self.edges, depths, extents, band, self._names())
        if found is None:
            return None
        return float(self.edges[found[0]]), float(self.edges[found[1]])

    def to_dict(self) -> dict[str, tuple[float, float]]:
        """Return the bands in the form that MNE's ``plot_topomap(bands=...)`` takes.

        Returns
        -------
        bands : dict
            Titles such as ``"alpha (8.50-11.40 Hz)"``, with limits in Hz. The bands
            tile the searched range, so the outermost limits are not edges.
        """
        return {
            f"{name} ({hertz_range(*limits)})" if name else hertz_range(*limits): limits
            for name, limits in self._partition()
        }

    def get_band_power(
        self,
        inst: Data,
        picks: Picks = None,
        *,
        return_times: bool = False,
        as_data_frame: bool = False,
    ) -> "Array | tuple[Array, Array] | pandas.DataFrame":
        """Measure the power in each band, over time or by epoch.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | ndarray
            Any recording, not only the analysed one. Windows avoid BAD spans.
        picks : str | array-like | None
            The channels; by default those analysed.
        return_times : bool
            Whether to return the times too.
        as_data_frame : bool
            Whether to return a tidy table instead, with a row for each value.

        Returns
        -------
        power : ndarray, shape (n_windows | n_epochs, n_channels, n_bands) | DataFrame
            Hann-window spectral density integrated over each band of
            :meth:`to_dict`, in the data's units squared. An epoch's is the mean of
            its windows, or NaN if it has no clean one.
        times : ndarray, shape (n_windows | n_epochs,)
            Each window's middle in s, or each epoch's index. Only with
            ``return_times``.
        """
        recording, rows = self._open(inst, picks)
        column, index, power = self._band_power(recording, rows)
        names = [recording.source.info.ch_names[k] for k in rows]
        if not as_data_frame:
            return (power, index) if return_times else power
        import pandas as pd

        bands = self._partition()
        labels = [name or hertz_range(*limits) for name, limits in bands]
        rows = pd.MultiIndex.from_product(
            [index, names, labels], names=[column, "channel", "band"]
        )
        limits = np.tile([limits for _, limits in bands], (power[..., 0].size, 1))
        columns = dict(low=limits[:, 0], high=limits[:, 1], power=power.ravel())
        return pd.DataFrame(columns, index=rows).reset_index()

    def to_xarray(self) -> "xarray.Dataset":
        """Return the draws with named dimensions, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            ``edge_draws`` in Hz, with dimensions (chain, draw, edge) and one chain.
            The estimates, p-values, stabilities and labels are coordinates. Select
            an edge by its index; ``swap_dims(edge="label")`` names them for ArviZ.
        """
        labels = self._edge_labels()
        return require("xarray").Dataset(
            {"edge_draws": (("chain", "draw", "edge"), self.edge_draws[None].copy())},
            coords=dict(
                chain=[0],
                draw=np.arange(len(self.edge_draws)),
                edge=np.arange(len(labels)),
                label=("edge", np.array(labels, str)),
                frequency=("edge", self.edges.copy()),
                pvalue=("edge", self.pvalues.copy()),
                stability=("edge", self.edge_stability.copy()),
            ),
            attrs=dict(
                method=self.method, units="Hz", draws="bootstrap, not posterior"
            ),
        )

    def plot_spectrum(
        self,
        contributions: ChannelMaps | None = None,
        *,
        ch_type: str | None = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the power spectrum with the bands on it, and a head over each edge.

        The lower panel is the spectrum. Grey lines are the channels, or in a group the
        subjects, and the black one is their mean. The curve above it shows how far each
        frequency swings over time with the bands. That is in the channels which show
        them best, or for a group in all channels, where it is lower. An edge is a
        vertical line, which is dashed if its stability is under 0.9, and the bar is its
        95% interval. Under each head stand its leading channels and its three strongest
        pairs. An arrow points away from the channel that leads.

        Parameters
        ----------
        contributions : Contributions | GroupContributions | None
            The channels that drive the edges. Without them, or without channel
            positions, no heads are drawn.
        ch_type : str | None
            The channel type to show; by default the one with most channels.
        axes : matplotlib.axes.Axes | None
            Where to draw. The heads go in its upper part.
        %(show)s

        Returns
        -------
        %(figure)s

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=50, rng=0, verbose=False)
        >>> fig = bands.plot_spectrum(fb.compute_contributions(raw, bands), show=False)
        """
        from .plot_edges import plot_spectrum

        kinds = Counter(self._channel_types())
        ch_type = kinds.most_common(1)[0][0] if ch_type is None else ch_type
        check_option("ch_type", ch_type, list(kinds))
        maps = None
        if contributions is not None:
            self._check_maps(contributions)
            maps = contributions._select(None, "effect_size", MapStyle())
        if (spectra := self._spectra(ch_type)) is None:
            raise ValueError(
                "This result was saved by version 0.1 without its samples, so it holds "
                "no spectrum. Compute it again, or use plot()."
            )
        return plot_spectrum(spectra, self._found, self._names(), maps, axes, show)

    @abstractmethod
    def _channel_types(self) -> list[str]:
        """List the type of every channel that was analysed."""

    @abstractmethod
    def _spectra(self, ch_type: str) -> "Densities | None":
        """Return the spectra of one channel type, if they are known."""

    @abstractmethod
    def _check_maps(self, contributions: object) -> None:
        """Raise unless these are contributions to this result's edges."""

    def _names(self) -> dict[str, tuple[int, int]]:
        if not self._may_be_neural():
            return {}
        return name_bands(self.edges, self._found.depths, self._found.extents)

    def _why_no_band(self) -> str:
        """Say why no band was named, and what to try; or nothing, if one was."""
        if self._names() or (len(self.edges) and not self._may_be_neural()):
            return ""
        if not len(self.edges):
            cause = "A band needs two significant edges, and there are none."
        elif len(self.edges) == 1:
            cause = "A band needs two significant edges, and there is only one."
        else:
            cause = "No band between two edges fits a classical name."
        return (
            f"{cause} A steady rhythm has no edges: find it with fit_rhythms, or add "
            "data in which it comes and goes, such as eyes open and closed."
        )

    @abstractmethod
    def _may_be_neural(self) -> bool:
        """Tell whether the classical names apply; an array may hold anything."""

    def _partition(self) -> list[tuple[str, tuple[float, float]]]:
        """List the bands that tile the range, each with its name or none."""
        limits = np.r_[self.freqs[0], self.edges, self.freqs[-1]].tolist()
        named = {
            low + 1: (name, high + 1) for name, (low, high) in self._names().items()
        }
        bands, low = [], 0
        while low < len(limits) - 1:
            name, high = named.get(low, ("", low + 1))
            bands.append((name, (limits[low], limits[high])))
            low = high
        return bands

    def _edge_labels(self) -> list[str]:
        """Say which named bands each edge bounds."""
        return labels_of(self._names(), len(self.edges))

    def _rhythms(self) -> Array:
        """Return the (n, 2) indices of the edges of each band that holds a rhythm."""
        extents = self._found.extents
        return np.unique(extents[np.all(extents >= 0, axis=1)], axis=0)

    def _edge_columns(self) -> dict[str, Array]:
        low, high = self.get_edge_intervals().T
        return dict(
            edge=self.edges,
            ci_low=low,
            ci_high=high,
            pvalue=self.pvalues,
            stability=self.edge_stability,
            label=np.array(self._edge_labels(), object),
        )

    def _edge_facts(self) -> dict[str, str]:
        edges = ", ".join(map(hertz, self.edges)) + " Hz" if len(self.edges) else "none"
        named = {n.capitalize(): hertz_range(*x) for n, x in self._partition() if n}
        searched = hertz_range(self.freqs[0], self.freqs[-1])
        if advice := self._why_no_band():
            named = {"No band": advice}
        return {"Method": self.method, "Edges": edges, **named, "Range": searched}

    def _band_power(
        self, recording: Recording, rows: Array, most: float = np.inf
    ) -> tuple[str, Array, Array]:
        """Return the name of the first axis, its values, and the power."""
        limits = np.array([limits for _, limits in self._partition()])
        window, source = self.settings.window, recording.source
        step = max(self.settings.step, window / 4)
        if len(source.whole) == 1:
            step = max(step, min(source.duration / most, window))
        segments, times, power = band_power(recording, rows, limits, window, step)
        if source.kind != "epochs" and len(source.whole) == 1:
            return "time", times, power
        means = np.full((len(source.whole), *power.shape[1:]), np.nan)
        for segment in np.unique(segments):
            means[segment] = power[segments == segment].mean(axis=0)
        return "epoch", np.arange(len(means)), means

    def _open(self, inst: Data | Recording, picks: Picks) -> tuple[Recording, Array]:
        """Return a recording, and its rows for the ``picks``."""
        selection = self._selection(picks)
        if is_array(inst):
            inst = Recording(self._open_array(inst))
        if not isinstance(inst, Recording):
            inst = open_recording(inst, selection)
            return inst, np.arange(inst.source.info["nchan"])
        info = inst.source.info
        names = pick_info(info, selection.picks, ()).ch_names
        return inst, np.array([info.ch_names.index(name) for name in names])

    @abstractmethod
    def _selection(self, picks: Picks) -> Selection:
        """Say what to read of a Raw or Epochs, for measuring power."""

    @abstractmethod
    def _open_array(self, data: ArrayData) -> Source:
        """Open an array, for measuring power."""


def window_size(recording: Recording, window: float) -> int:
    """Return the samples in a window, shortened to fit the longest clean span."""
    longest = max((x.stop - x.start for x in recording.screening.spans), default=0)
    if longest < 4:
        raise ValueError("No clean data are left; check the BAD annotations.")
    return min(round(window * recording.source.sfreq), longest)


def densities(
    recording: Recording, rows: Array, size: int, hop: int, fmax: float
) -> Iterator[tuple[int, Array, Array]]:
    """Yield a segment, its windows' middles in s, and (n_windows, p, n_freqs) PSDs.

    They are those of some ``rows`` of the source, without mains hum below ``fmax``.
    """
    source, lines = recording.source, recording.lines
    clean = recording.apart._replace(channels=rows)
    mains = lines[lines.mains].disturbing(fmax, source.sfreq)
    for chain in clean.holding(size).chains:
        ((segment, start, stop),) = chain
        shape, done = (len(rows), stop - start), 0
        pieces = clean.without(mains, chain)
        for power in spectrogram(pieces, shape, size, hop, source.sfreq):
            middles = start + size / 2 + hop * np.arange(done, done + len(power))
            yield segment, source.first_time + middles / source.sfreq, power
            done += len(power)


def band_power(
    recording: Recording, rows: Array, bands: Array, window: float, step: float
) -> tuple[Array, Array, Array]:
    """Return each window's segment, middle in s, and power (n_channels, n_bands)."""
    sfreq = recording.source.sfreq
    if bands.max() > sfreq / 2 * (1 + 1e-6):
        raise ValueError(
            f"The bands reach {bands.max():g} Hz, above these data's Nyquist frequency "
            f"({sfreq / 2:g} Hz); pass data with a higher sampling rate."
        )
    size, hop = window_size(recording, window), max(round(step * sfreq), 1)
    widths = band_widths(np.fft.rfftfreq(size, 1 / sfreq), bands)
    parts = [
        (np.full(len(times), segment), times, power @ widths)
        for segment, times, power in densities(recording, rows, size, hop, bands.max())
    ]
    segments, times, power = map(np.concatenate, zip(*parts, strict=True))
    return segments, times, power
