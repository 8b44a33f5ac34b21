"""A model is a sum of parts, whose strength may follow a course over time.

A course is a function of u, which runs from 0 to 1 over the recording.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Literal, TypedDict, Unpack, cast, overload

import mne
import numpy as np

from .._utils import Array, Seed
from .._utils.checks import check_count, check_number, check_option, make_seed
from .._utils.mne_api import Data

Course = Callable[[Array], Array]
Truth = dict[str, dict[str, float]]  # each rhythm's peak, limits and height


def blocks(n: int, first: float = 0.0, second: float = 1.0) -> Course:
    """Alternate between two levels, as eyes that open and close do.

    Parameters
    ----------
    n : int
        The number of blocks in the recording.
    first, second : float
        The level of the first block, and of the second.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    levels = check_number("first", first), check_number("second", second)
    return partial(_blocks, check_count("n", n, 1), *levels)


def ramp(start: float, stop: float) -> Course:
    """Go in a straight line.

    Parameters
    ----------
    start, stop : float
        The level at the start of the recording, and at its end.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    return partial(_ramp, check_number("start", start), check_number("stop", stop))


def wave(
    cycles: float, low: float = 0.0, high: float = 1.0, phase: float = 0.0
) -> Course:
    """Follow a sine.

    Parameters
    ----------
    cycles : float
        The number of cycles in the recording.
    low, high : float
        The lowest and highest level.
    phase : float
        The phase at the start, in radians.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    for name, value in dict(cycles=cycles, low=low, high=high, phase=phase).items():
        check_number(name, value)
    return partial(_wave, cycles, low, high, phase)


def _blocks(n: int, first: float, second: float, u: Array) -> Array:
    return np.where(np.minimum(u * n, n - 1).astype(int) % 2, second, first)


def _ramp(start: float, stop: float, u: Array) -> Array:
    return start + (stop - start) * u


def _wave(cycles: float, low: float, high: float, phase: float, u: Array) -> Array:
    return low + (high - low) * (1 + np.sin(2 * np.pi * cycles * u + phase)) / 2


def evaluate(name: str, course: float | Course, u: Array) -> Array:
    """Return the values of a constant or a course at ``u``."""
    values = np.asarray(course(u) if callable(course) else course, float)
    if values.shape not in ((), u.shape) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be a finite number, or a function that returns one for each "
            "element of its argument u."
        )
    return np.broadcast_to(values, u.shape)


class SimulatedArray(np.ndarray):
    """An array whose views and copies keep ``true_edges`` and ``true_rhythms``."""

    true_edges: Array | None
    true_rhythms: Truth | None

    def __array_finalize__(self, original: object) -> None:
        self.true_edges = getattr(original, "true_edges", None)
        self.true_rhythms = getattr(original, "true_rhythms", None)

    def __array_wrap__(  # type: ignore[override]
        self, out: Array, context: tuple | None = None, scalar: bool = False
    ) -> Array:
        return out[()] if scalar else super().__array_wrap__(out, context, scalar)


def as_array(
    data: Array, true_edges: Array, true_rhythms: Truth | None = None
) -> SimulatedArray:
    """Wrap samples of any shape."""
    array = np.asarray(data, float).view(SimulatedArray)
    array.true_edges, array.true_rhythms = true_edges, true_rhythms or {}
    return array


def as_raw(
    data: Array, info: mne.Info, true_edges: Array, true_rhythms: Truth | None = None
) -> mne.io.RawArray:
    """Wrap samples of shape (n_channels, n_times)."""
    raw = mne.io.RawArray(data, info.copy(), verbose=False)
    raw.true_edges, raw.true_rhythms = true_edges, true_rhythms or {}
    return raw


def as_epochs(
    data: Array, info: mne.Info, true_edges: Array, true_rhythms: Truth | None = None
) -> mne.EpochsArray:
    """Wrap consecutive epochs of shape (n_epochs, n_channels, n_times)."""
    events = np.zeros((len(data), 3), int)
    events[:, 0], events[:, 2] = np.arange(len(data)) * data.shape[2], 1
    epochs = mne.EpochsArray(data, info.copy(), events, proj=False, verbose=False)
    epochs.true_edges, epochs.true_rhythms = true_edges, true_rhythms or {}
    return epochs


class SampleOptions(TypedDict, total=False):
    """The keyword arguments of ``sample``, besides ``kind``."""

    sfreq: float | None
    n_channels: int | None
    epoch_duration: float
    rng: Seed


class _Process:
    """What a recording can be drawn from: a model, or one part by itself."""

    @overload
    def sample(
        self,
        duration: float,
        info: mne.Info | None = None,
        *,
        kind: Literal["raw"] = "raw",
        **kwargs: Unpack[SampleOptions],
    ) -> mne.io.RawArray: ...

    @overload
    def sample(
        self,
        duration: float,
        info: mne.Info | None = None,
        *,
        kind: str,
        **kwargs: Unpack[SampleOptions],
    ) -> Data: ...

    def sample(
        self,
        duration: float,
        info: mne.Info | None = None,
        *,
        sfreq: float | None = None,
        n_channels: int | None = None,
        kind: str = "raw",
        epoch_duration: float = 2.0,
        rng: Seed = None,
    ) -> Data:
        """Draw a recording.

        Parameters
        ----------
        duration : float
            Its length in seconds.
        info : mne.Info | None
            The channels and sampling rate; by default the model's own.
        sfreq : float | None
            In place of ``info``, the sampling rate in Hz.
        n_channels : int | None
            In place of ``info``, the number of EEG channels.
        kind : "raw" | "epochs" | "array"
            What to return.
        epoch_duration : float
            For ``"epochs"``, the length in seconds of the consecutive epochs.
        rng : int | numpy.random.Generator | None
            The source of randomness.

        Returns
        -------
        inst : mne.io.Raw | mne.Epochs | ndarray, shape (n_channels, n_times)
            The recording. Its attribute ``true_edges`` holds the sorted frequencies,
            in Hz, at which the model's time-varying behaviour changes.
            ``true_rhythms`` maps each :class:`Rhythm`'s name to the ``peak``, ``low``,
            ``high`` and ``height`` that were drawn for it.
        """
        check_option("kind", kind, ("raw", "epochs", "array"))
        model = self if isinstance(self, Model) else Model((cast("Part", self),))
        info = model._resolve_info(info, sfreq, n_channels)
        sfreq = info["sfreq"]
        n_times = round(check_number("duration", duration, 1 / sfreq) * sfreq)
        # Lags wrap around, so the samples that they would spoil are cut off too.
        longest = max(np.abs(part._lags(info)).max() for part in model.parts)
        margin = round(model.margin * sfreq)
        extra = max(margin, int(np.ceil(longest * sfreq)))
        u = (np.arange(n_times + 2 * extra) - extra + margin) / (
            n_times + 2 * margin - 1
        )
        u = u.clip(0, 1)
        generator = np.random.default_rng(make_seed(rng))
        parts: list[Part] = []
        for part in sorted(model.parts, key=lambda part: part._stands_on_others()):
            parts.append(part._draw_parameters(parts, generator))
        data = sum(part._draw(u, info, generator) for part in parts)
        data = (data * evaluate("gain", model.gain, u))[:, extra : extra + n_times]
        edges = replace(model, parts=tuple(parts))._true_edges(info)
        rhythms = {name: x for part in parts for name, x in part._truth().items()}
        if kind == "array":
            return as_array(data, edges, rhythms)
        if kind == "raw":
            return as_raw(data, info, edges, rhythms)
        size = round(check_number("epoch_duration", epoch_duration, 1 / sfreq) * sfreq)
        if size > n_times:
            raise ValueError("epoch_duration must not exceed duration.")
        epochs = data[:, : n_times // size * size].reshape(len(data), -1, size)
        return as_epochs(epochs.transpose(1, 0, 2), info, edges, rhythms)


class Part(_Process, ABC):
    """One independent Gaussian process."""

    def __add__(self, other: "Part | Model") -> "Model":
        return other + self if isinstance(other, Model) else Model((self, other))

    @abstractmethod
    def _draw(self, u: Array, info: mne.Info, rng: np.random.Generator) -> Array:
        """Return samples, (n_channels, len(u))."""

    def _draw_parameters(
        self, drawn_parts: list["Part"], rng: np.random.Generator
    ) -> "Part":
        """Draw the part's numbers from their priors, after the ``drawn_parts``."""
        return self

    def _stands_on_others(self) -> bool:
        return False

    def _truth(self) -> Truth:
        return {}

    def _limits(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _lags(self, info: mne.Info) -> Array:
        return np.zeros(info["nchan"])

    def _swing(self, u: Array, info: mne.Info) -> Array:
        """Return how each channel's power, and its share of pairs', varies in time."""
        return np.zeros((2, info["nchan"], len(u)))


@dataclass(frozen=True, eq=False)
class Model(_Process):
    """Independent parts, added together.

    Adding :class:`Background`, :class:`Band` and :class:`Rhythm` objects makes one; so
    does adding them to a model, which keeps its other attributes.

    Parameters
    ----------
    parts : sequence of Background | Band | Rhythm
        The parts.
    info : mne.Info | None
        The channels and sampling rate that :meth:`sample` uses by default.
    gain : float | callable
        A factor on the whole signal, as a function of rescaled time. It makes no edge.
    margin : float
        Seconds drawn and discarded at each end. Time courses stretch over them too.
    """

    parts: tuple[Part, ...]
    _: KW_ONLY
    info: mne.Info | None = None
    gain: float | Course = 1.0
    margin: float = 0.0

    def __post_init__(self) -> None:
        parts = self.parts.parts if isinstance(self.parts, Model) else self.parts
        listed = isinstance(parts, list | tuple)
        if not listed or not all(isinstance(part, Part) for part in parts):
            raise TypeError(
                "parts must be a list of Rhythm, Band and Background objects."
            )
        if not parts or check_number("margin", self.margin) < 0:
            raise ValueError("A model needs a part, and a margin of 0 s or more.")
        object.__setattr__(self, "parts", tuple(parts))

    def __add__(self, other: "Model | Part") -> "Model":
        if not isinstance(other, Model):
            return replace(self, parts=(*self.parts, other))
        if (other.gain, other.margin) != (self.gain, self.margin):
            raise ValueError("Only models with the same gain and margin can be added.")
        info = other.info if self.info is None else self.info
        return replace(self, parts=self.parts + other.parts, info=info)

    def _resolve_info(
        self, info: mne.Info | None, sfreq: float | None, n_channels: int | None
    ) -> mne.Info:
        if info is None and sfreq is not None and n_channels is not None:
            n_channels = check_count("n_channels", n_channels, 1)
            return mne.create_info(n_channels, check_number("sfreq", sfreq, 0), "eeg")
        info = self.info if info is None else info
        if not isinstance(info, mne.Info) or (sfreq, n_channels) != (None, None):
            raise ValueError("Give either an mne.Info, or both sfreq and n_channels.")
        return info

    def _true_edges(self, info: mne.Info) -> Array:
        """Keep the band limits at which the varying part of the spectrum jumps."""
        u = np.linspace(0, 1, 1009)
        swings = np.array([part._swing(u, info) for part in self.parts])
        lows, highs = np.array([part._limits() for part in self.parts]).T
        edges = []
        for limit in np.unique(np.r_[lows, highs]):
            signs = (lows == limit).astype(int) - (highs == limit)
            jump = np.abs(np.tensordot(signs, swings, 1)).max()
            if 0 < limit < info["sfreq"] / 2 and jump > 1e-9 * np.abs(swings).max():
                edges.append(limit)
        return np.array(edges, float)
