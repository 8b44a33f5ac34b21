"""What the user asked for, and the settings that it resolves to."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.checks import check_count, check_flag, check_number
from .._base.types import Array, Widths

MOST_REPLICATES = 1000  # unless the user asks for more


@dataclass(frozen=True)
class Request:
    """The arguments of one analysis, checked; ``None`` asks for the default."""

    method: str
    fmin: float | None
    fmax: float | None
    window: float | None
    step: float | None
    widths: Widths
    standardize: bool
    n_bootstraps: int | None
    n_draws: int
    alpha: float
    seed: int

    def __post_init__(self) -> None:
        if self.fmin is not None and check_number("fmin", self.fmin) < 0:
            raise ValueError(f"fmin must be 0 Hz or more, got {self.fmin}.")
        if self.fmax is not None and self.fmax == math.inf:
            raise ValueError("fmax must be finite; pass sfreq / 2 for all frequencies.")
        for name in ("fmax", "window", "step"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0)
        if self.fmin is not None and self.fmax is not None and self.fmin >= self.fmax:
            raise ValueError(
                f"fmin ({self.fmin} Hz) must be below fmax ({self.fmax} Hz)."
            )
        if self.widths is not None:
            widths = [check_number("widths", w, 0) for w in np.ravel(self.widths)]
            if not widths:
                raise ValueError("widths is empty; give at least one width in Hz.")
            object.__setattr__(self, "widths", tuple(widths))
        check_flag("standardize", self.standardize)
        if self.n_bootstraps is not None:
            check_count("n_bootstraps", self.n_bootstraps, 2)
        check_count("n_draws", self.n_draws, 0)
        check_number("alpha", self.alpha, 0, 1)


@dataclass(frozen=True)
class Outline:
    """What the defaults need to know of a recording."""

    sfreq: float
    n_channels: int
    lengths: Array  # samples in each span
    passband: tuple[float, float]
    neural: bool  # EEG, MEG or intracranial: defaults are set in seconds and Hz
    epoched: bool
    trial: int | None = None  # the typical length in the most broken condition

    @property
    def typical_length(self) -> int:
        """The length that half of the samples' spans reach."""
        lengths = np.sort(self.lengths)
        return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])

    def decimated(self, factor: int) -> "Outline":
        """Describe the recording at a lower sampling rate."""
        lengths = -(-self.lengths // factor)
        return replace(self, sfreq=self.sfreq / factor, lengths=lengths)

    @property
    def paper_window(self) -> int:
        """The paper's window in samples, shortened to fit a typical span."""
        size = int(int(self.lengths.sum()) ** 0.7 + 1e-9)
        return min(size + size % 2, self.typical_length // 2 * 2)


@dataclass(frozen=True)
class Settings:
    """The settings that an analysis used, with every default filled in.

    Attributes
    ----------
    method : str
        ``"relative"`` or ``"meba"``; for a fit, ``"rhythms"``, which has no widths,
        replicates or standardising.
    sfreq : float
        The rate at which the samples were analysed, after any decimation, in Hz.
    fmin, fmax : float
        The lowest and highest frequency bin used, in Hz.
    window, step : float
        The length of a window, and the time between two, in seconds.
    widths : tuple of float
        The width of the two sides that are compared, in Hz.
    standardize : bool
        Whether channels were detrended and scaled to unit variance.
    n_bootstraps, n_draws : int
        The number of null replicates, and of draws of the edges or rhythms.
    alpha : float
        The significance level.
    seed : int
        Pass it as ``rng`` to repeat the analysis.
    """

    method: str
    sfreq: float
    fmin: float
    fmax: float
    window: float
    step: float
    widths: tuple[float, ...]
    standardize: bool
    n_bootstraps: int
    n_draws: int
    alpha: float
    seed: int

    @property
    def _range(self) -> tuple[float, float]:
        return self.fmin, self.fmax


class Plan(NamedTuple):
    """How a method will read and analyse a recording."""

    settings: Settings
    factor: int  # of decimation
    margin: float  # Hz at each end of the range in which no edge can lie

    def leaves(self, passband: tuple[float, float]) -> bool:
        """Tell whether the search reaches outside a pass band."""
        low, high = self.settings.fmin + self.margin, self.settings.fmax - self.margin
        return low <= passband[0] or high >= passband[1]


@dataclass(frozen=True, eq=False)
class Grid:
    """Settings in samples and frequency bins."""

    size: int
    hop: int
    low: int
    high: int
    widths: Array

    @classmethod
    def of(cls, settings: Settings) -> "Grid":
        """Convert from seconds and Hz."""
        return cls(
            size=round(settings.window * settings.sfreq),
            hop=round(settings.step * settings.sfreq),
            low=round(settings.fmin * settings.window),
            high=round(settings.fmax * settings.window),
            widths=np.round(np.array(settings.widths) * settings.window).astype(int),
        )

    @property
    def n_bins(self) -> int:
        """The number of bins used."""
        return self.high - self.low + 1
