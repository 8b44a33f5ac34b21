"""A fit of rhythms as figures, tables, and objects of MNE and of ArviZ."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._io.result import ChannelResult, Result
from .._recording.channels import pick_info
from .._recording.prepare import Coverage
from .._spectra.spectrogram import Density
from .._utils import Array, BandName, ColourLimits, Picks
from .._utils.checks import check_flag, check_option, require
from .._utils.mne_api import warn
from .._utils.statistics import interval
from .._utils.threads import PREDICTIONS, spawn
from .._viz import AxesLike, Colours, MapStyle, Sphere
from ..model._priors import Priors
from .method.posterior import (
    VALUES,
    FittedSpectrum,
    Head,
    Posterior,
    background_head,
    predict,
    rhythm_head,
)
from .method.predictive import draw_prior, predict_spectra
from .method.quantities import (
    APERIODIC,
    BACKGROUND,
    BANDWIDTH,
    CENTER,
    HEIGHT,
    LIMITS,
    PEAK,
    POWER,
    QUANTITIES,
    UNITS,
    named_draws,
)

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Columns = dict[str, Array]
LEVELS = "rhythm", "background", "channel"


class Condition(NamedTuple):
    """What one condition has of its own."""

    name: str
    times: Array
    posterior: Posterior
    spectrum: FittedSpectrum
    density: Density | None
    coverage: Coverage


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


class RhythmFigures(RhythmSet, ChannelResult):
    """The spectrum with its fit, the heads, and the time courses."""

    times: Array
    _posterior: Posterior
    _spectrum: FittedSpectrum
    _conditions: list[Condition]

    @property
    def freqs(self) -> Array:
        """The frequencies that were fitted, in Hz."""
        return self.settings._freqs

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
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_fit

        rows = self._rows(picks)
        names = [self.info.ch_names[row] for row in rows]
        kinds = self.info.get_channel_types(rows)
        prediction = predict(self._posterior, self._spectrum, self.freqs, rows)
        marks = np.ravel(np.asarray([] if edges is None else edges, float))
        residuals = check_flag("residuals", residuals)
        return plot_fit(
            prediction, self._posterior, names, kinds, marks, residuals, axes, show
        )

    def plot_time_courses(
        self, band: BandName | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot each rhythm's height over time.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        %(axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_courses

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
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_conditions

        if not self._conditions:
            raise ValueError("This fit has no conditions; pass some to fit_rhythms.")
        rows = self._rows(picks)
        spectra = {x.name: x.spectrum.observed[rows].mean(0) for x in self._conditions}
        kinds = self.info.get_channel_types(rows)
        return plot_conditions(self.freqs, spectra, kinds, self._posterior, axes, show)

    @property
    def _estimates(self) -> Array:
        return self._posterior.estimates

    def _estimate(self, band: BandName) -> Array | None:
        return None if (k := self._find(band)) is None else self._estimates[k]

    def _heads(self, band: BandName | None, value: str) -> tuple[mne.Info, list[Head]]:
        if value == "exponent":
            return self.info, [background_head(self._spectrum)]
        heads = [rhythm_head(self._posterior, k, value) for k in self._chosen(band)]
        return self.info, heads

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


class RhythmExports(RhythmFigures):
    """The spectra of a fit, and its draws with named dimensions."""

    _model: Priors

    def get_spectrum(self, kind: str = "flattened") -> mne.time_frequency.SpectrumArray:
        """Return a part of the fit as an MNE spectrum.

        Parameters
        ----------
        kind : "flattened" | "fit" | "background" | "observed"
            The last three are densities, in squared units per Hz. ``"observed"`` is the
            geometric mean over time, to which the others were fitted. ``"flattened"``
            is that over the background, and so is 1 where there is no rhythm. MNE's
            plots convert it as if it had a unit, which for EEG adds 120 dB.

        Returns
        -------
        spectrum : mne.time_frequency.SpectrumArray
            Its data have shape (n_channels, n_freqs).

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background, Rhythm
        >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
        >>> raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
        >>> flat = fb.fit_rhythms(raw, rng=0, verbose=False).get_spectrum("flattened")
        >>> round(float(flat.get_data(fmin=20).mean()))
        1
        """
        check_option("kind", kind, ("flattened", "fit", "background", "observed"))
        spectrum = self._spectrum
        decibels = dict(
            flattened=spectrum.observed - spectrum.background,
            fit=spectrum.background + self._posterior.curves(self.freqs),
            background=spectrum.background,
            observed=spectrum.observed,
        )
        return mne.time_frequency.SpectrumArray(
            10 ** (decibels[kind] / 10), self.info.copy(), self.freqs, verbose=False
        )

    def to_xarray(self) -> "xarray.Dataset":
        """Return the posterior draws, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The quantities of :meth:`get_draws` with dimensions (chain, draw,
            rhythm), and those of the background. There is one
            chain. ArviZ names the rows ``peak[alpha]`` and so on. With conditions,
            ``condition_peak`` and the like have the dimension ``condition`` too.
        """
        dataset = self._dataset(self._posterior.draws, self._background[1:])
        dataset.coords["probability"] = "rhythm", self._posterior.probabilities.copy()
        if self._posterior.labels and self._conditions:
            dataset.coords["condition"] = [each.name for each in self._conditions]
            draws = np.stack(
                [x.posterior.draws[None] for x in self._conditions], axis=2
            )
            dims = "chain", "draw", "condition", "rhythm"
            for i, name in enumerate(QUANTITIES):
                units = dict(units=UNITS[name])
                dataset[f"condition_{name}"] = dims, draws[..., i], units
        return dataset

    def to_datatree(self) -> "xarray.DataTree":
        """Return the prior, the posterior and their predictions, for ArviZ.

        Returns
        -------
        tree : xarray.DataTree
            ``posterior`` is :meth:`to_xarray`, and ``prior`` has the same quantities. A
            rhythm that was not declared has the default priors. The background's values
            are there only if they have a prior, and otherwise predictions take their
            estimates. ``observed_data``, ``prior_predictive`` and
            ``posterior_predictive`` hold the channels' mean ``spectrum`` in dB, over
            the dimension ``freq``.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background, Rhythm
        >>> model = Background() + Rhythm("alpha", peak=(8, 12))
        >>> raw = model.sample(60, sfreq=100, n_channels=4, rng=0)
        >>> tree = fb.fit_rhythms(raw, model, rng=0, verbose=False).to_datatree()
        >>> tree["posterior_predictive"]["spectrum"].dims
        ('chain', 'draw', 'freq')
        """
        if not self.settings.n_draws:
            raise ValueError("This fit has no draws; fit it with n_draws=1000.")
        xr, rng = require("xarray"), spawn(self.seed, PREDICTIONS)
        spectrum = self._spectrum
        prior = draw_prior(self._posterior, spectrum, self._model, self.freqs, rng)
        steps = dict(chain=[0], draw=np.arange(self.settings.n_draws))

        def spectra(values: Array, coords: dict) -> "xarray.Dataset":
            variable = (*coords, "freq"), values, dict(units="dB")
            return xr.Dataset(dict(spectrum=variable), coords | dict(freq=self.freqs))

        def predictions(draws: tuple[Array, Array], smooth: bool) -> "xarray.Dataset":
            found = predict_spectra(
                self._posterior, spectrum, self.freqs, draws, smooth, rng
            )
            return spectra(found[None], steps)

        flat = list(compress(APERIODIC[:2], np.isnan(prior[1][0])))
        groups = dict(
            posterior=self.to_xarray(),
            posterior_predictive=predictions(
                (self._posterior.draws, spectrum.aperiodic_draws), True
            ),
            prior=self._dataset(*prior).drop_vars(flat),
            prior_predictive=predictions(prior, False),
            observed_data=spectra(spectrum.observed.mean(axis=0), {}),
        )
        return xr.DataTree.from_dict(groups)

    @property
    def _aperiodic(self) -> Array:
        """The power law's four values, and then their draws."""
        spectrum, offsets = self._spectrum, self._spectrum.aperiodic[1]
        table = np.vstack([spectrum.parameters, spectrum.aperiodic_draws])
        units = np.array([channel["unit"] for channel in self.info["chs"]])
        table[:, 1] += offsets[units == units[0]].mean() - offsets.mean()
        return table

    @property
    def _background(self) -> Array:
        """The same with any bend that was found, and the exponent beside a bend."""
        table, bent = self._aperiodic, self._spectrum.bent
        if np.isfinite(table[0, 2:]).any():
            return np.c_[table, table[:, 0]]
        return np.c_[table[:, :2], bent[:, 2:], bent[:, 0]]

    def _dataset(self, draws: Array, aperiodic: Array) -> "xarray.Dataset":
        labels = self._posterior.labels
        return as_dataset(draws, QUANTITIES if labels else (), labels, aperiodic)


def with_intervals(names: Sequence[str], estimates: Array, draws: Array) -> Columns:
    """Name (n_rows, k) estimates, and the intervals of (n_draws, n_rows, k) draws."""
    ends, columns = interval(draws), {}
    for k, name in enumerate(names):
        columns[name] = estimates[:, k].copy()
        columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = ends[..., k]
    return columns


def rhythm_columns(posterior: Posterior) -> Columns:
    """Make a row for each rhythm."""
    labels = np.array([*posterior.labels, None], object)
    return dict(
        rhythm=labels[:-1],
        **with_intervals(QUANTITIES, posterior.estimates, posterior.draws),
        probability=posterior.probabilities.copy(),
        harmonic_of=labels[posterior.harmonics],
        part_of=labels[posterior.wholes],
    )


def background_columns(table: Array, span: Array) -> Columns:
    """Make one row of an estimate (row 0) and its draws."""
    columns = with_intervals(BACKGROUND, table[:1], table[1:, None])
    first = {name: columns[name] for name in BACKGROUND[:2]}
    first |= dict(range_low=span[:1].copy(), range_high=span[1:].copy())
    return first | {name: columns[name] for name in BACKGROUND[2:]} | columns


def channel_columns(
    posterior: Posterior, spectrum: FittedSpectrum, ch_names: list[str]
) -> Columns:
    """Make a row for each channel and rhythm; without any, one for each channel."""
    labels = np.array([*posterior.labels, None], object)[: len(posterior.labels) or 1]
    arrays = dict(
        center=posterior.channel_centers,
        height=posterior.topographies,
        power=posterior.channel_powers,
    )
    missing = np.full(len(ch_names), np.nan)
    return dict(
        channel=np.repeat(np.array(ch_names, object), len(labels)),
        rhythm=np.tile(labels, len(ch_names)),
        **{
            k: x.T.flatten() if posterior.labels else missing for k, x in arrays.items()
        },
        exponent=np.repeat(spectrum.aperiodic[0], len(labels)),
        offset=np.repeat(spectrum.aperiodic[1], len(labels)),
    )


def as_dataset(
    draws: Array,
    names: Sequence[str],
    labels: list[str],
    aperiodic: Array | None,
    terms: Sequence[str] = (),
) -> "xarray.Dataset":
    """Wrap (n_draws, n_rhythms, n_names) draws, and the background's, as one chain.

    With ``terms``, both have a further axis for those, before that of the names.
    """
    arrays = {name: (["rhythm"], draws[..., i]) for i, name in enumerate(names)}
    if aperiodic is not None:
        named = named_draws(BACKGROUND[: aperiodic.shape[-1]], aperiodic)
        arrays |= {name: ([], x) for name, x in named.items()}
    more = dict(term=list(terms)) if terms else {}
    variables = {}
    for name, (dims, x) in arrays.items():
        units = dict(units=UNITS[name.removesuffix("_sd")])
        variables[name] = ["chain", "draw", *dims, *more], x[None].copy(), units
    coords = dict(chain=[0], draw=np.arange(len(draws)), rhythm=np.array(labels, str))
    attrs = dict(method="rhythms", draws="posterior")
    return require("xarray").Dataset(variables, coords | more, attrs)
