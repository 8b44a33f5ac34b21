"""The rhythms of one recording."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._base.checks import check_number, check_option, make_seed
from ..._base.mne_api import warn
from ..._base.notices import Notice
from ..._base.text import hertz, hertz_range
from ..._base.types import Array, BandName, PathLike, Seed
from ..._methods.rhythms.model.declaration import Declaration
from ..._methods.rhythms.posterior import (
    FIRST_QUANTITIES,
    LAW,
    QUANTITIES,
    FittedSpectrum,
    Posterior,
    frequency_of,
    named_draws,
)
from ..._methods.rhythms.synthesis import draw_scene, synthesize
from ..._planning.settings import Settings
from ..._recording.channels.kinds import is_neural
from ..._recording.channels.regions import as_seen
from ..._recording.coverage import Coverage
from ..._spectra.density import Density
from ..._stats.bands.labels import CENTRES, find_peak, name_of
from ..._stats.estimates.intervals import interval
from .exports import RhythmExports
from .figures import Condition

if TYPE_CHECKING:
    import pandas


@dataclass(eq=False, repr=False)
class Rhythms(RhythmExports):
    """The rhythms of a recording, and the background on which they stand.

    :func:`fit_rhythms` makes it. It lists the rhythms that are more likely present
    than not, in order of frequency. Each estimate is the mean of its draws.

    Attributes
    ----------
    info : mne.Info
        The channels that were used.
    settings : Settings
        The settings, with every default filled in.
    warnings : list of str
        What the fit warned of.
    times : ndarray, shape (n_times,)
        The centre of each block of the time courses, in seconds. Epochs count as if
        laid end to end. For a spectrum, these are the blocks' numbers.
    condition : str | None
        The condition, if this came from :meth:`get_condition`.
    """

    _kind = "rhythms"

    info: mne.Info
    settings: Settings
    warnings: list[Notice]
    times: Array
    _posterior: Posterior
    _spectrum: FittedSpectrum
    _density: Density | None  # for band power; conditions have their own instead
    _coverage: Coverage
    _declared: list[str]  # the names in the model, found or not
    _priors: list[str]  # the declared priors, in words
    _model: Declaration  # the same as numbers
    _conditions: list[Condition]
    condition: str | None
    _identity: str  # which a fit shares with its conditions

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions. The other attributes describe all together."""
        return [each.name for each in self._conditions]

    @property
    def ch_names(self) -> list[str]:
        """The channels that were used."""
        return list(self.info.ch_names)

    @property
    def labels(self) -> list[str]:
        """Each rhythm's declared or classical name; a lesser alpha is "alpha 2"."""
        return list(self._posterior.labels)

    @property
    def peaks(self) -> Array:
        """The peaks in Hz, shape (n_rhythms,)."""
        return self._posterior.estimates[:, 0].copy()

    @property
    def bands(self) -> Array:
        """Where each rhythm has half its height in dB, in Hz, shape (n_rhythms, 2)."""
        return self._posterior.estimates[:, 1:3].copy()

    @property
    def heights(self) -> Array:
        """The heights in dB in the channels that show them, shape (n_rhythms,)."""
        return self._posterior.estimates[:, 3].copy()

    @property
    def centers(self) -> Array:
        """The centres of gravity in Hz, shape (n_rhythms,)."""
        return self._posterior.estimates[:, 4].copy()

    @property
    def powers(self) -> Array:
        """Each one's own power in dB above one squared unit, shape (n_rhythms,)."""
        return self._posterior.estimates[:, 5].copy()

    @property
    def bandwidths(self) -> Array:
        """Each one's own width at half its power in Hz, shape (n_rhythms,)."""
        return self._posterior.estimates[:, 6].copy()

    @property
    def probabilities(self) -> Array:
        """The probability that each rhythm is present, shape (n_rhythms,)."""
        return self._posterior.probabilities.copy()

    @property
    def harmonic_of(self) -> list[str | None]:
        """For each rhythm, the label of the one whose harmonic it seems, or None."""
        return [None if k < 0 else self.labels[k] for k in self._posterior.harmonics]

    @property
    def topographies(self) -> Array:
        """Each channel's mean height in dB, shape (n_rhythms, n_channels)."""
        return self._posterior.topographies.copy()

    @property
    def time_courses(self) -> Array:
        """The heights in dB at :attr:`times`, shape (n_rhythms, n_times)."""
        return self._posterior.courses.copy()

    @property
    def channel_peaks(self) -> Array:
        """Each channel's own peak in Hz, or NaN; shape (n_rhythms, n_channels)."""
        return self._posterior.channel_peaks.copy()

    @property
    def exponent(self) -> float:
        """The background's exponent, above any knee, averaged over the channels."""
        return float(self._law[0, 0])

    @property
    def offset(self) -> float:
        """The background's power law at 1 Hz in dB, averaged over the channels.

        Types of channel have different units, so only those of the first type count.
        """
        return float(self._law[0, 1])

    @property
    def knee(self) -> float | None:
        """The frequency in Hz at which the background bends, if it has a knee."""
        return None if np.isnan(knee := self._law[0, 2]) else float(knee)

    @property
    def floor(self) -> float | None:
        """The density of white noise in dB, like the offset, if there is a floor."""
        return None if np.isnan(floor := self._law[0, 3]) else float(floor)

    @property
    def background_range(self) -> tuple[float, float]:
        """The frequencies in Hz between which exponent and offset were fitted."""
        low, high = self._spectrum.span.tolist()
        return low, high

    @property
    def channel_exponents(self) -> Array:
        """Each channel's exponent: power goes as ``1 / f ** exponent``."""
        return self._spectrum.law[0].copy()

    @property
    def channel_offsets(self) -> Array:
        """Each channel's offset, in dB relative to one squared unit (V, T) per Hz."""
        return self._spectrum.law[1].copy()

    def get_band(self, band: BandName) -> tuple[float, float] | None:
        """Return the limits of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, or the range in Hz in which the peak lies. Of
            several there, the tallest is taken, and a harmonic only as a last resort.

        Returns
        -------
        limits : tuple of float | None
            The lower and upper limit in Hz, or None if there is no such rhythm.
        """
        if (k := self._find(band)) is None:
            return None
        low, high = self.bands[k].tolist()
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
            The frequency in Hz, or None if there is no such rhythm.
        """
        return None if (k := self._find(band)) is None else float(self.peaks[k])

    def get_center(self, band: BandName) -> float | None:
        """Return one rhythm's centre of gravity, which is the frequency to report.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`.

        Returns
        -------
        center : float | None
            The frequency in Hz, or None if there is no such rhythm.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.simulation import Background, Rhythm
        >>> model = Background() + Rhythm("alpha", 9, 3, asymmetry=0.5, height=10)
        >>> raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
        >>> round(fb.fit_rhythms(raw, rng=0, verbose=False).get_center("alpha"))
        9
        """
        return (
            None if (k := self._find(band)) is None else known_center(self.centers[k])
        )

    def get_draws(self, band: BandName) -> dict[str, Array] | None:
        """Return the posterior draws of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`, or ``"background"``.

        Returns
        -------
        draws : dict | None
            Arrays of shape (n_draws,) under ``"center"``, ``"peak"``, ``"low"``,
            ``"high"`` and ``"bandwidth"`` in Hz, and ``"height"`` and ``"power"`` in
            dB; or None if there is no such rhythm. The background has ``"exponent"``,
            ``"offset"`` in dB, and any ``"knee"`` and ``"floor"``. Draws with one index
            belong together, across all rhythms and the background.
        """
        if (
            isinstance(band, str)
            and band == "background"
            and band not in self._declared
        ):
            return named_draws(LAW, self._law[1:])
        if (k := self._find(band)) is None:
            return None
        draws = self._posterior.draws[:, k]
        return {name: draws[:, i].copy() for i, name in enumerate(QUANTITIES)}

    def get_condition(self, name: str) -> "Rhythms":
        """Return the rhythms in one condition.

        Every rhythm is listed, in the same order, with its own quantities and
        topography. Where a height is near zero, the frequencies mean little. Pass two
        conditions to :func:`compare_rhythms` for their contrast.

        Parameters
        ----------
        name : str
            One of ``conditions``.

        Returns
        -------
        rhythms : Rhythms
            That condition, as a fit of its own.
        """
        if not self._conditions:
            raise ValueError("This fit has no conditions; pass some to fit_rhythms.")
        check_option("name", name, self.conditions)
        own = self._conditions[self.conditions.index(name)]
        return replace(
            self,
            info=self.info.copy(),
            warnings=list(self.warnings),
            times=own.times.copy(),
            _posterior=own.posterior,
            _spectrum=own.spectrum,
            _density=own.density,
            _coverage=own.coverage,
            _conditions=[],
            condition=name,
        )

    def sample(
        self, duration: float | None = None, *, rng: Seed = None
    ) -> mne.io.RawArray:
        """Draw a recording from the posterior.

        It has each channel's fitted background and topographies, the fitted time
        courses, and one draw of each rhythm's shape and height. Its channels are
        independent, so it says nothing about connectivity.

        Parameters
        ----------
        duration : float | None
            Its length in seconds, over which the time courses are stretched; by
            default that of the data that were used.
        rng : int | numpy.random.Generator | None
            The source of randomness.

        Returns
        -------
        raw : mne.io.Raw
            The recording, with the channels and sampling rate of the fitted one.
        """
        sfreq, generator = self.info["sfreq"], np.random.default_rng(make_seed(rng))
        if duration is None and self._coverage.kind == "spectrum":
            raise ValueError(
                "A spectrum does not say how long it was; give a duration."
            )
        duration = self._coverage.used if duration is None else duration
        n_times = round(check_number("duration", duration, 4 / sfreq) * sfreq)
        scene = draw_scene(self._posterior, self._spectrum, self.freqs, generator)
        data = synthesize(scene, n_times, sfreq, self.settings.window, generator)
        return mne.io.RawArray(data, self.info.copy(), verbose=False)

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each rhythm, in each condition.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``rhythm``; ``peak``, ``low`` and ``high`` in Hz; ``height`` in dB;
            ``probability``; ``harmonic_of``; and the ends of each 95% interval, such
            as ``peak_ci_low`` and ``peak_ci_high``. Then come ``center`` in Hz,
            ``power`` in dB and ``bandwidth`` in Hz, each with its interval. With
            conditions, the first column is ``condition``.
        """
        import pandas as pd

        if not self._conditions and self.condition is None:
            return pd.DataFrame(self._columns())
        tables = [
            pd.DataFrame({"condition": each.condition} | each._columns())
            for each in [self.get_condition(x) for x in self.conditions] or [self]
        ]
        return pd.concat(tables, ignore_index=True)

    @property
    def _kinds(self) -> list[str]:
        return self.info.get_channel_types()

    def _look_up(self, band: BandName) -> int | None:
        harmonic = self._posterior.harmonics >= 0
        names = self.labels + [n for n in self._declared if n not in self.labels]
        neural, band = is_neural(self.info), as_seen(band, names, self.info)
        return find_peak(band, names, self.peaks, self.heights, harmonic, neural)

    def _find_own(self, band: BandName) -> int | None:
        """Find a rhythm, but never a harmonic under a classical name."""
        k = self._look_up(band)
        by_name = isinstance(band, str) and band.lower() in CENTRES
        if k is not None and by_name and not self._declared:
            return None if self._posterior.harmonics[k] >= 0 else k
        return k

    def _find(self, band: BandName) -> int | None:
        k = self._look_up(band)
        if k is not None and self._find_own(band) is None:
            warn(
                f"The only peak in the {band} range, at {hertz(self.peaks[k])} Hz, "
                f"seems to be a harmonic of {self.harmonic_of[k]}, not a rhythm of its "
                f"own. If you want it, ask for {self.labels[k]!r}."
            )
        return k

    def _own_alpha(self) -> tuple[float, float] | None:
        """Return the alpha band, unless it would be another rhythm's harmonic."""
        sources = zip(self.peaks, self.harmonic_of, strict=True)
        own = any(name_of(peak) == "alpha" and not source for peak, source in sources)
        return self.get_band("alpha") if own else None

    def _columns(self) -> dict[str, Array]:
        estimates = self._posterior.estimates
        intervals = interval(self._posterior.draws)
        columns = dict(rhythm=np.array(self.labels, object))
        columns |= {x: estimates[:, i].copy() for i, x in enumerate(FIRST_QUANTITIES)}
        columns["probability"] = self.probabilities
        columns["harmonic_of"] = np.array(self.harmonic_of, object)
        for i, name in enumerate(QUANTITIES):
            columns[name] = estimates[:, i].copy()
            columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = intervals[..., i]
        return columns

    def _limits(self) -> tuple[Array, list[str]]:
        """Return every limit in order, and what each bounds."""
        roles = [f"{end} {name}" for name in self.labels for end in ("lower", "upper")]
        order = np.argsort(self.bands.ravel(), kind="stable")
        return self.bands.ravel()[order], [roles[k] for k in order]

    def _facts(self) -> dict[str, str]:
        rhythms = [
            f"{name} at {hertz(float(frequency_of(x)))} Hz "
            f"({hertz_range(*x[1:3])}, {x[3]:.1f} dB)"
            for name, x in zip(
                self._posterior.names, self._posterior.estimates, strict=True
            )
        ]
        return {
            "Rhythms": ", ".join(rhythms) or "none",
            "Background exponent": f"{self.exponent:.2f}, over "
            + hertz_range(*self.background_range),
            **({"Knee": f"{hertz(self.knee)} Hz"} if self.knee else {}),
            "Range": hertz_range(self.settings.fmin, self.settings.fmax),
            **({"Conditions": ", ".join(self.conditions)} if self._conditions else {}),
            **({"Condition": self.condition} if self.condition else {}),
            "Data": f"{self.info['nchan']} channel(s), {self._coverage.amount}",
        }


def known_center(value: float) -> float:
    """Return a centre, and say why it is missing if it is."""
    if np.isnan(value):
        warn(
            "This result was saved by version 0.2, which measured no center, power or "
            "bandwidth. Fit the recordings again to get them."
        )
    return float(value)


def read_rhythms(fname: PathLike) -> Rhythms:
    """Read saved rhythms.

    Parameters
    ----------
    fname : path-like
        A file written by :meth:`Rhythms.save`.

    Returns
    -------
    rhythms : Rhythms
        The result as it was saved.
    """
    return Rhythms._read(fname)
