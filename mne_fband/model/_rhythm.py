"""A peak on the background, which can be both sampled and fitted."""

from dataclasses import KW_ONLY, dataclass

import mne
import numpy as np
from scipy import fft

from .._base.types import Array, PerChannel
from .._spectra.spectrogram import NEPERS
from .._stats.bands.labels import CENTRES
from .._stats.priors.model import Priors, RhythmPrior
from .._stats.priors.prior import Prior, PriorLike
from .._stats.priors.shape import limits, shapes
from ._courses import Course, evaluate
from ._model import Model, Part
from ._parts import Background, Band, Unstated, noise, per_channel
from ._samples import Truth

_TOP_OF_GAMMA = 45.0  # Hz, as in the default range of a fit


@dataclass(frozen=True, eq=False)
class Rhythm(Part):
    """A peak that stands on the background, to be sampled or fitted.

    ``peak``, ``width``, ``asymmetry`` and ``height`` each take a number, which is
    fixed, a ``(low, high)`` pair, which is a uniform prior, or a frozen SciPy
    distribution. :meth:`Model.sample` draws them from these priors, and
    :func:`mne_fband.fit_rhythms` conditions them on a recording.

    Parameters
    ----------
    name : str
        The rhythm's label in a fit.
    peak : float | tuple | distribution | None
        The frequency of the peak in Hz. By default, the range of a classical name:
        0.5-4 Hz for delta, 4-7 for theta, 7-14 for alpha, 14-30 for beta, and 30-45
        for gamma.
    width : float | tuple | distribution | None
        The distance in Hz between the limits, at which the rhythm has half its
        height in dB. By default it is log-normal around 0.3 times the peak.
    asymmetry : float | tuple | distribution | None
        The share of the width that lies above the peak; by default near 0.5.
    height : float | tuple | distribution | None
        How far the peak rises above the background, in dB. By default it is
        log-normal around 8 dB.
    pattern : float | array-like, shape (n_channels,) | dict
        In a sample, each channel's factor on the height. A dictionary gives it by
        name, and zero for the rest. A fit estimates the pattern instead.
    course : float | callable
        In a sample, a factor on the rhythm's amplitude, as a function of rescaled
        time from 0 to 1. A fit estimates the time course instead.

    Examples
    --------
    >>> from scipy import stats
    >>> from mne_fband.simulation import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=stats.norm(10, 1), height=12)
    >>> raw = model.sample(60, sfreq=100, n_channels=4, rng=0)
    >>> sorted(raw.true_rhythms["alpha"])
    ['height', 'high', 'low', 'peak']
    """

    name: str
    peak: PriorLike | None = None
    width: PriorLike | None = None
    _: KW_ONLY
    asymmetry: PriorLike | None = None
    height: PriorLike | None = None
    pattern: PerChannel = 1.0
    course: float | Course = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise TypeError(f'name must be text such as "alpha", got {self.name!r}.')
        self._prior()

    def _prior(self) -> RhythmPrior:
        def prior(name: str, high: float = np.inf) -> Prior | None:
            given = getattr(self, name)
            return None if given is None else Prior.of(name, given, 0, high)

        peak = prior("peak")
        if peak is None:
            if self.name.lower() not in CENTRES:
                raise ValueError(
                    f"{self.name!r} is not a classical band, so say where it lies, as "
                    "in peak=(11, 16)."
                )
            low, high = CENTRES[self.name.lower()]
            peak = Prior.of("peak", (low, min(high, _TOP_OF_GAMMA)))
        return RhythmPrior(
            self.name, peak, prior("width"), prior("asymmetry", 1), prior("height")
        )

    def _settle(self, settled: list[Part], rng: np.random.Generator) -> Part:
        values = self._prior().at(rng.standard_normal(5))
        grounds = [part for part in settled if isinstance(part, Background)]
        if not grounds:
            raise ValueError(
                "A rhythm's height is measured from the background, so the model needs "
                "one: sample Background() + Rhythm(...)."
            )
        return _Drawn(self, values[:4], float(values[4]), grounds)

    def _stands_on_others(self) -> bool:
        return True

    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        return self._settle([], rng)._draw(u, info, rng)


@dataclass(frozen=True, eq=False)
class _Drawn(Part):
    """A rhythm whose numbers have been drawn."""

    rhythm: Rhythm
    parameters: Array
    height: float
    grounds: list[Background]

    def _limits(self) -> tuple[float, float]:
        low, _, high = limits(self.parameters)
        return float(low), float(high)

    def _truth(self) -> Truth:
        low, peak, high = map(float, limits(self.parameters))
        return {
            self.rhythm.name: dict(peak=peak, low=low, high=high, height=self.height)
        }

    def _pattern(self, info: mne.Info) -> Array:
        pattern = per_channel("pattern", self.rhythm.pattern, info)
        if pattern.min() < 0:
            raise ValueError("A rhythm's pattern scales its height; use 0 or more.")
        return pattern

    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        sfreq, peak = info["sfreq"], limits(self.parameters)[1]
        if peak >= sfreq / 2:
            raise ValueError(
                f"{self.rhythm.name!r} peaks at {peak:.4g} Hz, above the Nyquist "
                f"frequency; use a sampling rate above {2 * peak:.4g} Hz."
            )
        freqs = fft.rfftfreq(len(u), 1 / sfreq)
        ground = sum(part._density(freqs) ** 2 for part in self.grounds)
        decibels = np.outer(
            self.height * self._pattern(info), shapes(self.parameters, freqs)
        )
        density = np.sqrt(ground * np.expm1(NEPERS * decibels))
        data = noise(density, (info["nchan"], len(u)), sfreq, rng)
        return data * evaluate("course", self.rhythm.course, u)

    def _swing(self, u: Array, info: mne.Info) -> Array:
        peak = np.exp(self.parameters[:1])
        ground = sum(float(part._density(peak)[0]) for part in self.grounds)
        power = np.expm1(NEPERS * self.height * self._pattern(info))
        like = Band(
            0, 1, ground, course=self.rhythm.course, pattern=np.sqrt(power), coherence=0
        )
        return like._swing(u, info)


def declare(model: Model | Part | None) -> Priors:
    """Return the priors that a model puts on a fit."""
    if model is None:
        return Priors()
    if not isinstance(model, Model | Part):
        raise TypeError(
            "model must be a sum such as Background() + Rhythm('alpha'), or None; got "
            f"{type(model).__name__}. Pass the range as fmin= and fmax=."
        )
    parts = model.parts if isinstance(model, Model) else (model,)
    rhythms = [part for part in parts if isinstance(part, Rhythm)]
    grounds = [part for part in parts if isinstance(part, Background)]
    if len(rhythms) + len(grounds) < len(parts) or len(grounds) > 1:
        raise ValueError(
            "Only Rhythm parts and one Background can be fitted. Declare a Rhythm in "
            "place of each Band, or fit without a model."
        )
    _check_names([rhythm.name.lower() for rhythm in rhythms])
    ground = grounds[0] if grounds else Background()
    return Priors(
        tuple(rhythm._prior() for rhythm in rhythms),
        None
        if isinstance(ground.exponent, Unstated)
        else Prior.of("exponent", ground.exponent),
        None
        if isinstance(ground.amplitude, Unstated)
        else Prior.of("amplitude", ground.amplitude, 0),
        ground._bends().get("knee"),
        ground._bends().get("floor"),
    )


def _check_names(names: list[str]) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Two rhythms are called {repeated[0]!r}; rename one.")
