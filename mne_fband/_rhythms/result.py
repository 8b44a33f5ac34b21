"""The rhythms of one recording."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._recording.channels import is_neural
from .._recording.positions import as_seen
from .._recording.prepare import Coverage
from .._spectra.settings import CENTRES, Settings, name_of
from .._spectra.spectrogram import Density
from .._utils import Array, BandName, PathLike, Seed
from .._utils.checks import check_number, check_option, make_seed
from .._utils.mne_api import warn
from .._utils.text import Notice, hertz, hertz_range
from ..model._priors import Priors
from .method.background import Axis
from .method.listing import find_peak, means_background
from .method.posterior import FittedSpectrum, Posterior, frequency_of
from .method.predictive import draw_scene, synthesize
from .method.quantities import BACKGROUND, HEIGHT, LIMITS, PEAK, QUANTITIES, named_draws
from .tables import (
    LEVELS,
    Columns,
    background_columns,
    channel_columns,
    rhythm_columns,
)
from .views import Condition, RhythmExports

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
    _model: Priors  # the same as numbers
    _conditions: list[Condition]
    condition: str | None
    _identity: str  # which a fit shares with its conditions
    _version: str = ""  # the release that made the fit, if its method was another

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions. The other attributes describe all together."""
        return [each.name for each in self._conditions]

    @property
    def labels(self) -> list[str]:
        """Each one's declared or classical name; a part is "mu" or "alpha 2"."""
        return list(self._posterior.labels)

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
        """The background's straight slope over :attr:`background_range`.

        If the model declares a knee or a floor, it is the exponent beside that.
        """
        return float(self._aperiodic[0, 0])

    @property
    def offset(self) -> float:
        """The background's power law at 1 Hz in dB, averaged over the channels.

        Types of channel have different units, so only those of the first type count.
        """
        return float(self._aperiodic[0, 1])

    @property
    def knee(self) -> float | None:
        """The frequency in Hz at which the background bends, if it has a knee."""
        return None if np.isnan(knee := self._background[0, 2]) else float(knee)

    @property
    def floor(self) -> float | None:
        """The density of white noise in dB, like the offset, if there is a floor."""
        return None if np.isnan(floor := self._background[0, 3]) else float(floor)

    @property
    def bent_exponent(self) -> float | None:
        """The exponent beside the knee or the floor, if there is one."""
        return None if np.isnan(value := self._background[0, 4]) else float(value)

    @property
    def background_range(self) -> tuple[float, float]:
        """The frequencies in Hz between which exponent and offset were fitted."""
        low, high = self._spectrum.span.tolist()
        return low, high

    @property
    def channel_exponents(self) -> Array:
        """Each channel's exponent: power goes as ``1 / f ** exponent``."""
        return self._spectrum.aperiodic[0].copy()

    @property
    def channel_offsets(self) -> Array:
        """Each channel's offset, in dB relative to one squared unit (V, T) per Hz."""
        return self._spectrum.aperiodic[1].copy()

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
            ``"offset"`` in dB, and any ``"knee"``, ``"floor"`` and ``"bent_exponent"``.
            Draws with one index belong together, across all rhythms and the
            background.
        """
        if means_background(band, self._declared):
            return named_draws(BACKGROUND, self._background[1:])
        if (k := self._find(band)) is None:
            return None
        draws = self._posterior.draws[:, k]
        return {name: draws[:, i].copy() for i, name in enumerate(QUANTITIES)}

    def get_condition(self, name: str) -> "Rhythms":
        """Return the rhythms in one condition.

        Every rhythm is listed, in the same order, with its own quantities and
        topography. Where one is absent, it has a height and a power, and its
        frequencies are NaN. Pass two conditions to :func:`compare_rhythms` for their
        contrast.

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
        part = self._conditions[self.conditions.index(name)]
        return replace(
            self,
            info=self.info.copy(),
            warnings=list(self.warnings),
            times=part.times.copy(),
            _posterior=part.posterior,
            _spectrum=part.spectrum,
            _density=part.density,
            _coverage=part.coverage,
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

    def to_data_frame(self, level: str = "rhythm") -> "pandas.DataFrame":
        """Return a tidy table of the rhythms, the background or the channels.

        Parameters
        ----------
        level : "rhythm" | "background" | "channel"
            Whether a row is one rhythm, the background, or one rhythm in one channel.
            With conditions, each has its own rows, and the first column names it.

        Returns
        -------
        table : pandas.DataFrame
            The columns are described under :ref:`columns`. Frequencies are in Hz, and
            heights, powers and offsets in dB. The ends of a 95% interval have names
            such as ``center_ci_low`` and ``center_ci_high``.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background
        >>> raw = Background(1.5).sample(120, sfreq=100, n_channels=4, rng=0)
        >>> fit = fb.fit_rhythms(raw, rng=0, verbose=False)
        >>> fit.to_data_frame("background")["exponent"].round(1).tolist()
        [1.5]
        """
        import pandas as pd

        check_option("level", level, LEVELS)
        if not self._conditions and self.condition is None:
            return pd.DataFrame(self._columns(level))
        frames = [
            pd.DataFrame({"condition": each.condition} | each._columns(level))
            for each in self._each_condition()
        ]
        return pd.concat(frames, ignore_index=True)

    def to_dict(self) -> dict[str, tuple[float, float]]:
        """Return the bands in the form that MNE's ``plot_topomap(bands=...)`` takes.

        Returns
        -------
        bands : dict
            Titles such as ``"alpha (8.50-11.40 Hz)"``, with limits in Hz. A rhythm
            that is absent from this condition is left out.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background, Rhythm
        >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
        >>> raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
        >>> bands = fb.fit_rhythms(raw, rng=0, verbose=False).to_dict()
        >>> [title.split()[0] for title in bands]
        ['alpha']
        """
        return {
            f"{label} ({hertz_range(low, high)})": (low, high)
            for label, (low, high) in zip(self.labels, self.bands.tolist(), strict=True)
            if np.isfinite(low)
        }

    def _each_condition(self) -> list["Rhythms"]:
        """Return the conditions as fits, or this one if there are none."""
        return [self.get_condition(name) for name in self.conditions] or [self]

    @property
    def _axis(self) -> Axis:
        return Axis.of(self.freqs, self._spectrum.mask > 0, is_neural(self.info))

    @property
    def _kinds(self) -> list[str]:
        return self.info.get_channel_types()

    def _look_up(self, band: BandName) -> int | None:
        lesser = 2 * (self._posterior.harmonics >= 0) + (self._posterior.wholes >= 0)
        names = self.labels + [n for n in self._declared if n not in self.labels]
        neural, band = is_neural(self.info), as_seen(band, names, self.info)
        return find_peak(band, names, self.peaks, self.heights, lesser, neural)

    def _find_fundamental(self, band: BandName) -> int | None:
        """Find a rhythm, but never a harmonic under a classical name."""
        k = self._look_up(band)
        by_name = isinstance(band, str) and band.lower() in CENTRES
        if k is not None and by_name and not self._declared:
            return None if self._posterior.harmonics[k] >= 0 else k
        return k

    def _find(self, band: BandName) -> int | None:
        k = self._look_up(band)
        if k is not None and self._find_fundamental(band) is None:
            warn(
                f"The only peak in the {band} range, at {hertz(self.peaks[k])} Hz, "
                f"seems to be a harmonic of {self.harmonic_of[k]}, not a rhythm of its "
                f"own. If you want it, ask for {self.labels[k]!r}."
            )
        return k

    def _alpha_band(self) -> tuple[float, float] | None:
        """Return the alpha band, unless it would be another rhythm's harmonic."""
        sources = zip(self.peaks, self.harmonic_of, strict=True)
        genuine = any(
            name_of(peak) == "alpha" and not source for peak, source in sources
        )
        return self.get_band("alpha") if genuine else None

    def _columns(self, level: str = "rhythm") -> Columns:
        if level == "background":
            return background_columns(self._background, self._spectrum.span)
        if level == "channel":
            return channel_columns(self._posterior, self._spectrum, self.ch_names)
        return rhythm_columns(self._posterior)

    def _limits(self) -> tuple[Array, list[str]]:
        """Return every limit in order, and what each bounds."""
        present = self._posterior.keeping(self._posterior.present)
        labels = [f"{x}, {y} edge" for x in present.labels for y in ("lower", "upper")]
        order = np.argsort(
            limits := present.estimates[:, LIMITS].ravel(), kind="stable"
        )
        return limits[order], [labels[k] for k in order]

    def _facts(self) -> dict[str, str]:
        named = zip(self._posterior.names, self._estimates, strict=True)
        rhythms = [
            f"{name} at {hertz(float(frequency_of(x)))} Hz "
            f"({hertz_range(*x[LIMITS])}, {x[HEIGHT]:.1f} dB)"
            for name, x in named
            if np.isfinite(x[PEAK])
        ]
        return {
            "Rhythms": ", ".join(rhythms) or "none",
            "Background exponent": f"{self.exponent:.2f}, over "
            + hertz_range(*self.background_range),
            **({"Knee": f"{hertz(self.knee)} Hz"} if self.knee else {}),
            **({"Floor": f"{self.floor:.1f} dB"} if self.floor else {}),
            **({"Exponent beside it": f"{x:.2f}"} if (x := self.bent_exponent) else {}),
            "Range": hertz_range(self.settings.fmin, self.settings.fmax),
            **({"Conditions": ", ".join(self.conditions)} if self._conditions else {}),
            **({"Condition": self.condition} if self.condition else {}),
            "Data": f"{self.info['nchan']} channel(s), {self._coverage.amount}",
        }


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
