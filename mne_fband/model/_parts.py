"""The parts that a model adds together: bands, a background and rhythms."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import mne
import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from .._spectra.settings import CENTRES, NEURAL_RANGE
from .._spectra.spectrogram import NEPERS
from .._utils import Array, PerChannel
from .._utils.checks import check_number
from ._model import Course, Model, Part, Truth, evaluate
from ._priors import Prior, PriorLike, Priors, RhythmPrior, limits, shapes


class Unstated(float):
    """A default that is a number in a sample, and free in a fit."""


UNSTATED = Unstated(1.0)


@dataclass(frozen=True, eq=False)
class Band(Part):
    """Noise with a flat spectrum between two frequencies, whose strength may vary.

    Parameters
    ----------
    low, high : float
        The limits in Hz.
    amplitude : float
        The root of the one-sided spectral density, in the data's units per root Hz.
    course : float | callable
        A factor on the amplitude, as a function of rescaled time u from 0 to 1; see
        :func:`blocks`, :func:`ramp` and :func:`wave`.
    pattern : float | array-like, shape (n_channels,) | dict
        Each channel's weight. A dictionary gives it by name, and zero for the rest.
    coherence : float | callable
        The share of the power that comes from one common source, from 0 to 1. The
        rest is independent in each channel.
    lags : float | array-like, shape (n_channels,) | dict
        Each channel's delay in seconds.
    """

    low: float
    high: float
    amplitude: float = 1.0
    _: KW_ONLY
    course: float | Course = 1.0
    pattern: PerChannel = 1.0
    coherence: float | Course = 1.0
    lags: PerChannel = 0.0

    def __post_init__(self) -> None:
        if not 0 <= check_number("low", self.low) < check_number("high", self.high):
            raise ValueError(f"A band needs 0 <= low < high, got {self._limits()}.")
        check_number("amplitude", self.amplitude)

    def _limits(self) -> tuple[float, float]:
        return self.low, self.high

    def _lags(self, info: mne.Info) -> Array:
        return per_channel("lags", self.lags, info)

    def _shared(self, u: Array) -> Array:
        shared = evaluate("coherence", self.coherence, u)
        if shared.min() < 0 or shared.max() > 1:
            raise ValueError("coherence must stay between 0 and 1.")
        return shared

    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        sfreq, n = info["sfreq"], len(u)
        if self.high > sfreq / 2:
            raise ValueError(
                f"A band reaches {self.high:g} Hz, above the Nyquist frequency; use a "
                f"sampling rate of at least {2 * self.high:g} Hz."
            )
        freqs, shared = fft.rfftfreq(n, 1 / sfreq), self._shared(u)
        density = self.amplitude * ((freqs > self.low) & (freqs <= self.high))
        data = np.sqrt(shared) * noise(density, (1, n), sfreq, rng)
        if shared.min() < 1:
            data = data + np.sqrt(1 - shared) * noise(
                density, (info["nchan"], n), sfreq, rng
            )
        data = data * evaluate("course", self.course, u)
        if (lags := self._lags(info)).any():
            data = fft.irfft(
                fft.rfft(data) * np.exp(-2j * np.pi * np.outer(lags, freqs)), n
            )
        return data * per_channel("pattern", self.pattern, info)[:, None]

    def _swing(self, u: Array, info: mne.Info) -> Array:
        weights = self.amplitude * per_channel("pattern", self.pattern, info)
        power = evaluate("course", self.course, u) ** 2
        probe = np.exp(1j * np.arange(len(weights)))  # lets no two patterns cancel
        others = np.real(weights @ probe - weights * probe)
        pairs = np.outer(weights * others, power * self._shared(u))
        swing = np.stack([np.outer(weights**2, power), pairs])
        return swing - swing[..., :1]


@dataclass(frozen=True, eq=False)
class Background(Part):
    """Stationary noise whose power falls as a power of frequency.

    ``exponent`` and ``amplitude`` each take a number, a ``(low, high)`` range or a
    frozen SciPy distribution, as the arguments of :class:`Rhythm` do. One that is left
    out is 1 in a sample, and is estimated freely by :func:`mne_fband.fit_rhythms`.
    ``knee`` and ``floor`` take the same forms, and are absent unless you give them. The
    density is ``amplitude ** 2 / (knee ** exponent + f ** exponent) + floor ** 2``.

    Parameters
    ----------
    exponent : float | tuple | distribution
        The spectral density goes as ``1 / f ** exponent``; 0 is white noise.
    amplitude : float | tuple | distribution
        The root of the one-sided density at 1 Hz, in the data's units per root Hz.
    knee : float | tuple | distribution | None
        The frequency in Hz below which the spectrum levels off.
    floor : float | tuple | distribution | None
        The root of the density of added white noise, in the unit of ``amplitude``.
    spread : float
        The distance in metres over which channels are correlated, as by volume
        conduction. It needs a montage; with 0 the channels are independent.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background
    >>> raw = Background(3, knee=10).sample(120, sfreq=200, n_channels=8, rng=0)
    >>> fit = fb.fit_rhythms(raw, Background(knee=(1, 40)), rng=0, verbose=False)
    >>> round(fit.knee), round(fit.exponent)
    (10, 3)
    """

    exponent: PriorLike = UNSTATED
    amplitude: PriorLike = UNSTATED
    _: KW_ONLY
    knee: PriorLike | None = None
    floor: PriorLike | None = None
    spread: float = 0.0

    def __post_init__(self) -> None:
        self._priors()
        self._bends()
        if check_number("spread", self.spread) < 0:
            raise ValueError(f"spread must be 0 m or more, got {self.spread}.")

    def _priors(self) -> tuple[Prior, Prior]:
        # In a sample, a fixed amplitude may be zero or negative.
        least = -np.inf if isinstance(self.amplitude, Real) else 0
        exponent = Prior.of("exponent", self.exponent)
        return exponent, Prior.of("amplitude", self.amplitude, least)

    def _bends(self) -> dict[str, Prior]:
        """Return any knee and floor; a zero is the same as none."""
        given = dict(knee=self.knee, floor=self.floor)
        return {
            name: Prior.of(name, x, 0)
            for name, x in given.items()
            if x is not None and not (isinstance(x, Real) and x == 0)
        }

    def _draw_parameters(
        self, drawn_parts: list[Part], rng: np.random.Generator
    ) -> Part:
        priors = dict(zip(("exponent", "amplitude"), self._priors(), strict=True))
        drawn: dict = {
            name: float(prior.at(0.0 if prior.fixed else rng.standard_normal()))
            for name, prior in (priors | self._bends()).items()
        }
        return replace(self, **drawn)

    def _density(self, freqs: Array) -> Array:
        """Return the root of the density; 0 Hz gets that of the next frequency."""
        exponent, amplitude = (prior.at(0.0) for prior in self._priors())
        freqs, bends = np.maximum(freqs, freqs[freqs > 0][0]), self._bends()
        root = amplitude * freqs ** (-exponent / 2)
        if "knee" in bends:
            root /= np.sqrt(1 + (bends["knee"].at(0.0) / freqs) ** exponent)
        return np.hypot(root, bends["floor"].at(0.0)) if "floor" in bends else root

    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        density = self._density(fft.rfftfreq(len(u), 1 / info["sfreq"]))
        data = noise(density, (info["nchan"], len(u)), info["sfreq"], rng)
        if not self.spread:
            return data
        places = np.array([channel["loc"][:3] for channel in info["chs"]])
        if not np.isfinite(places).all():
            raise ValueError("spread needs channel positions; set a montage on info.")
        covariance = np.exp(-cdist(places, places) / self.spread)
        return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(places))) @ data


def noise(
    density: Array, shape: tuple[int, int], sfreq: float, rng: np.random.Generator
) -> Array:
    """Return Gaussian noise with a given root of the one-sided density."""
    white = fft.rfft(rng.standard_normal(shape))
    return fft.irfft(white * (density * np.sqrt(sfreq / 2)), shape[1])


def per_channel(name: str, values: PerChannel, info: mne.Info) -> Array:
    """Return one value for each channel."""
    if isinstance(values, Mapping):
        if unknown := sorted(set(values) - set(info.ch_names)):
            raise ValueError(f"{name} names channels that info lacks: {unknown}.")
        values = [values.get(channel, 0.0) for channel in info.ch_names]
    values = np.asarray(values, float)
    if values.shape not in ((), (info["nchan"],)) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be one finite number, or one for each of the "
            f"{info['nchan']} channels."
        )
    return np.broadcast_to(values, info["nchan"])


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
    >>> from mne_fband.model import Background, Rhythm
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
            peak = Prior.of("peak", (low, min(high, NEURAL_RANGE[1])))
        return RhythmPrior(
            self.name, peak, prior("width"), prior("asymmetry", 1), prior("height")
        )

    def _draw_parameters(
        self, drawn_parts: list[Part], rng: np.random.Generator
    ) -> Part:
        values = self._prior().at(rng.standard_normal(5))
        backgrounds = [part for part in drawn_parts if isinstance(part, Background)]
        if not backgrounds:
            raise ValueError(
                "A rhythm's height is measured from the background, so the model needs "
                "one: sample Background() + Rhythm(...)."
            )
        return _Drawn(self, values[:4], float(values[4]), backgrounds)

    def _stands_on_others(self) -> bool:
        return True

    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        return self._draw_parameters([], rng)._draw(u, info, rng)


@dataclass(frozen=True, eq=False)
class _Drawn(Part):
    """A rhythm whose numbers have been drawn."""

    rhythm: Rhythm
    parameters: Array
    height: float
    backgrounds: list[Background]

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
        background = sum(part._density(freqs) ** 2 for part in self.backgrounds)
        decibels = np.outer(
            self.height * self._pattern(info), shapes(self.parameters, freqs)
        )
        density = np.sqrt(background * np.expm1(NEPERS * decibels))
        data = noise(density, (info["nchan"], len(u)), sfreq, rng)
        return data * evaluate("course", self.rhythm.course, u)

    def _swing(self, u: Array, info: mne.Info) -> Array:
        peak = np.exp(self.parameters[:1])
        background = sum(float(part._density(peak)[0]) for part in self.backgrounds)
        power = np.expm1(NEPERS * self.height * self._pattern(info))
        like = Band(
            0,
            1,
            background,
            course=self.rhythm.course,
            pattern=np.sqrt(power),
            coherence=0,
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
    backgrounds = [part for part in parts if isinstance(part, Background)]
    if len(rhythms) + len(backgrounds) < len(parts) or len(backgrounds) > 1:
        raise ValueError(
            "Only Rhythm parts and one Background can be fitted. Declare a Rhythm in "
            "place of each Band, or fit without a model."
        )
    _check_names([rhythm.name.lower() for rhythm in rhythms])
    background, stated = (
        backgrounds[0] if backgrounds else Background(),
        dict[str, Prior](),
    )
    for name, least in dict(exponent=-np.inf, amplitude=0).items():
        if not isinstance(given := getattr(background, name), Unstated):
            stated[name] = Prior.of(name, given, least)
    priors: dict = stated | background._bends()
    return Priors(tuple(rhythm._prior() for rhythm in rhythms), **priors)


def _check_names(names: list[str]) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Two rhythms are called {repeated[0]!r}; rename one.")
