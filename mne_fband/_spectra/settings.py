"""From what the user asked for to the windows, the range and the other settings."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._utils import Array, BandName, Widths
from .._utils.checks import check_count, check_flag, check_number

MOST_REPLICATES = 1000  # unless the user asks for more
_MIN_SIZE = 16  # samples in a window
_ROUNDING = 1e-6
NEURAL_RANGE = (1.0, 45.0)  # Hz: above drift and below mains
_LEAST_EXTENT = 4.0  # Hz: an fmin closer to the top of that range lifts the top
NEURAL_WINDOWS = (4.0, 2.0)  # s: the second is for recordings under 16 s
# Where a band's centre must lie, in Hz. Alpha comes first and so wins an overlap.
CENTRES = {
    "alpha": (7.0, 14.0),
    "theta": (4.0, 7.0),
    "beta": (14.0, 30.0),
    "delta": (0.5, 4.0),
    "gamma": (30.0, np.inf),
}
# How far a named band may reach. One that goes further holds more than its name says.
REACHES = {
    "alpha": (5.0, 16.0),
    "theta": (2.5, 9.0),
    "beta": (11.0, 35.0),
    "delta": (0.0, 6.0),
    "gamma": (25.0, np.inf),
}
EDGE_DRAWS, FIT_DRAWS = 200, 1000  # by default


@dataclass(frozen=True)
class Request:
    """The arguments of one analysis, checked; ``None`` asks for the default."""

    method: str
    fmin: float | None = None
    fmax: float | None = None
    window: float | None = None
    step: float | None = None
    widths: Widths = None
    standardize: bool = False
    n_bootstraps: int | None = None
    n_draws: int = 0
    alpha: float = 0.05
    seed: int = 0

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

    @property
    def _freqs(self) -> Array:
        low, high = (round(x * self.window) for x in self._range)
        return np.arange(low, high + 1) / self.window


@dataclass(frozen=True, eq=False)
class Grid:
    """Settings in samples and frequency bins."""

    size: int
    hop: int
    low: int
    high: int
    widths: Array = field(default_factory=lambda: np.empty(0))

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


class Range(NamedTuple):
    """The frequencies asked for in Hz, and the bins that they cover."""

    fmin: float
    fmax: float
    low: int
    high: int


def usual_size(outline: Outline) -> int:
    """Use seconds for brain signals, and the paper's rule for the rest."""
    if not outline.neural:
        return outline.paper_window
    long = round(NEURAL_WINDOWS[0] * outline.sfreq)
    usable = outline.lengths[outline.lengths >= long].sum()
    if usable >= 4 * long and outline.typical_length >= long:
        return long
    if outline.epoched:
        return min(outline.typical_length // 2 * 2, long)
    return short_size(outline)


def short_size(outline: Outline) -> int:
    """Return the window for brain signals that come in short stretches."""
    return round(NEURAL_WINDOWS[1] * outline.sfreq)


def usual_range(request: Request, outline: Outline) -> tuple[float, float]:
    """Keep to the pass band, and for brain signals to the classical range."""
    low, high = outline.passband
    if outline.neural and high > 4 * NEURAL_RANGE[0]:
        low = max(low, NEURAL_RANGE[0])
        start = low if request.fmin is None else request.fmin
        if start < NEURAL_RANGE[1] - _LEAST_EXTENT:
            high = min(high, NEURAL_RANGE[1])
    return low, high


def choose_size(request: Request, outline: Outline, default: int) -> int:
    """Return the samples in a window."""
    sfreq, lengths = outline.sfreq, outline.lengths
    if request.window is None:
        size = max(default, _MIN_SIZE)
        n_needed = 4 if outline.neural else 3
    else:
        size, n_needed = round(request.window * sfreq), 2
        if size < _MIN_SIZE:
            raise ValueError(
                f"window ({request.window} s) is too short: it needs {_MIN_SIZE} "
                f"samples, which is {_MIN_SIZE / sfreq:g} s."
            )
    usable = int(lengths[lengths >= size].sum())
    if usable < n_needed * size:
        swapped = outline.n_channels > lengths.sum()
        raise ValueError(
            f"The recording is too short: it needs at least "
            f"{n_needed * size / sfreq:g} s ({n_needed * size} samples) in clean "
            f"stretches of one window ({size / sfreq:g} s) or more, and has "
            f"{usable / sfreq:g} s; the longest lasts {lengths.max() / sfreq:g} s. "
            "Use more data or a shorter window."
            + (" Are the channels on the first axis?" if swapped else "")
        )
    return size


def choose_hop(request: Request, outline: Outline, size: int, default: float) -> int:
    """Return the samples from one window to the next."""
    hop = max(
        round(default if request.step is None else request.step * outline.sfreq), 1
    )
    if np.maximum((outline.lengths - size) // hop + 1, 0).sum() < 2:
        raise ValueError(
            f"step ({request.step} s) leaves one window, in which nothing can vary; "
            f"use a step of {size / outline.sfreq:g} s or less."
        )
    return hop


def choose_range(
    request: Request,
    sfreq: float,
    size: int,
    default: tuple[float, float],
    skipped: int,
) -> Range:
    """Return the range, without the ``skipped`` bins at each end of the spectrum."""
    for name, value in (("fmin", request.fmin), ("fmax", request.fmax)):
        if value is not None and value > sfreq / 2 * (1 + _ROUNDING):
            raise ValueError(
                f"{name} ({value} Hz) is above the Nyquist frequency; "
                f"choose {sfreq / 2:g} Hz or less."
            )
    fmin = default[0] if request.fmin is None else request.fmin
    fmax = default[1] if request.fmax is None else request.fmax
    window = size / sfreq
    # A bin within a quarter step of a limit counts, so that odd rates lose none.
    low = max(math.ceil(fmin * window - 0.25), skipped)
    high = min(math.floor(fmax * window + 0.25), size // 2 - skipped)
    return Range(fmin, fmax, low, high)


def choose_widths(
    request: Request,
    window: float,
    used: Range,
    default: Array,
    bins_needed: Callable[[int], int],
) -> Array:
    """Return the widths in bins; ``bins_needed`` is the room for one candidate."""
    if request.widths is None:
        widths = np.maximum(default, 2)
    else:
        widths = np.round(np.array(request.widths) * window).astype(int)
        if widths.min() < 1:
            raise ValueError(
                f"widths must span at least one frequency bin ({1 / window:g} Hz); "
                "widen them, or lengthen the window."
            )
    needed = bins_needed(widths.min())
    if request.widths is not None:
        needed = max(needed, 2 * widths.max())
    if used.high - used.low < needed:
        raise ValueError(
            f"The range {used.fmin:g}-{used.fmax:g} Hz holds no candidate edge: fmin "
            f"and fmax must be at least {needed / window:g} Hz apart, with a width on "
            "each side of an edge. Widen the range, or use narrower widths and a "
            "longer window."
        )
    return np.unique(widths[2 * widths <= used.high - used.low])


def make_settings(request: Request, sfreq: float, grid: Grid) -> Settings:
    """Convert from samples and bins to seconds and Hz."""
    window = grid.size / sfreq
    n_bootstraps = int(request.n_bootstraps or MOST_REPLICATES)
    return Settings(
        method=request.method,
        sfreq=float(sfreq),
        fmin=grid.low / window,
        fmax=grid.high / window,
        window=window,
        step=grid.hop / sfreq,
        widths=tuple((grid.widths / window).tolist()),
        standardize=bool(request.standardize),
        n_bootstraps=0 if request.method == "rhythms" else n_bootstraps,
        n_draws=int(request.n_draws),
        alpha=float(request.alpha),
        seed=request.seed,
    )


def choose_factor(size: int, high: int) -> int:
    """Return the largest decimation that keeps bin ``high``, preferably exactly."""
    most = max(min(int(0.4 * size / (high + 4)), size // 32), 1)
    exact = max(q for q in range(1, most + 1) if size % q == 0)
    return exact if 2 * exact > most else most


def name_of(frequency: float) -> str | None:
    """Return the classical name of the range in which a frequency lies."""
    names = (name for name, (low, high) in CENTRES.items() if low <= frequency <= high)
    return next(names, None)


def check_centres(
    band: BandName, names: Iterable[str] = CENTRES
) -> tuple[float, float]:
    """Return a range given as two numbers, or raise and list the valid ``names``."""
    if isinstance(band, str) or np.shape(band) != (2,):
        raise ValueError(
            f"band must be one of {', '.join(map(repr, names))}, or the (low, high) "
            f"range of its centre in Hz, got {band!r}."
        )
    low = check_number("band", band[0])
    return low, check_number("band", band[1], low)
