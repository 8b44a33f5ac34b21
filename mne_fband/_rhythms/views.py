"""A fit of rhythms as figures, and as objects of MNE and of ArviZ."""

from abc import abstractmethod
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._io.result import ChannelResult
from .._recording.channels import pick_info
from .._recording.prepare import Coverage
from .._spectra.spectrogram import Density
from .._utils import Array, BandName, Picks
from .._utils.checks import check_flag, check_option, require
from .._utils.threads import PREDICTIONS, spawn
from .._viz import AxesLike
from ..model._priors import Priors
from .method.posterior import (
    FittedSpectrum,
    Head,
    Posterior,
    background_head,
    predict,
    rhythm_head,
)
from .method.predictive import draw_prior, predict_spectra
from .method.quantities import APERIODIC, QUANTITIES, UNITS
from .rhythm_set import RhythmSet
from .tables import as_dataset

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Condition(NamedTuple):
    """What one condition has of its own."""

    name: str
    times: Array
    posterior: Posterior
    spectrum: FittedSpectrum
    density: Density | None
    coverage: Coverage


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
