"""A fit of rhythms as objects of MNE and of ArviZ."""

from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._base.checks import check_option, require
from ..._base.threads import PREDICTIONS, spawn
from ..._base.types import Array
from ..._stats.priors.model import Priors
from ..method.predictive import draw_prior, predict_spectra
from ..method.quantities import APERIODIC, QUANTITIES, UNITS
from .datasets import as_dataset
from .figures import RhythmFigures

if TYPE_CHECKING:
    import xarray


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
        own = self._spectrum
        decibels = dict(
            flattened=own.observed - own.background,
            fit=own.background + self._posterior.curves(self.freqs),
            background=own.background,
            observed=own.observed,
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
            own = np.stack([x.posterior.draws[None] for x in self._conditions], axis=2)
            dims = "chain", "draw", "condition", "rhythm"
            for i, name in enumerate(QUANTITIES):
                dataset[f"condition_{name}"] = (
                    dims,
                    own[..., i],
                    dict(units=UNITS[name]),
                )
        return dataset.assign_attrs(method=self.method, draws="posterior")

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
        xr, rng, own = require("xarray"), spawn(self.seed, PREDICTIONS), self._spectrum
        prior = draw_prior(self._posterior, own, self._model, self.freqs, rng)
        steps = dict(chain=[0], draw=np.arange(self.settings.n_draws))

        def spectra(values: Array, coords: dict) -> "xarray.Dataset":
            variable = (*coords, "freq"), values, dict(units="dB")
            return xr.Dataset(dict(spectrum=variable), coords | dict(freq=self.freqs))

        def predictions(draws: tuple[Array, Array], smooth: bool) -> "xarray.Dataset":
            found = predict_spectra(
                self._posterior, own, self.freqs, draws, smooth, rng
            )
            return spectra(found[None], steps)

        flat = [
            x
            for x, own in zip(APERIODIC[:2], prior[1][0], strict=False)
            if np.isnan(own)
        ]
        groups = dict(
            posterior=self.to_xarray(),
            posterior_predictive=predictions(
                (self._posterior.draws, own.aperiodic_draws), True
            ),
            prior=self._dataset(*prior).drop_vars(flat),
            prior_predictive=predictions(prior, False),
            observed_data=spectra(own.observed.mean(axis=0), {}),
        )
        return xr.DataTree.from_dict(groups)

    @property
    def _aperiodic(self) -> Array:
        """The power law's four values, and then their draws."""
        (exponents, offsets), spectrum = self._spectrum.aperiodic, self._spectrum
        table = np.vstack(
            [
                [exponents.mean(), offsets.mean(), *spectrum.bend],
                spectrum.aperiodic_draws,
            ]
        )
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
