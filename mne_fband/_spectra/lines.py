"""Find the narrow lines that machines, stimuli and the heart leave in a spectrum.

A line is a peak that no brain rhythm could make, by any of three signs:

* It is narrower than the sharpest rhythm would look through the same windows.
* Its phase advances alike over every four seconds, by Rayleigh's test (Mardia and Jupp
  2000, Directional Statistics, section 6.3). A rhythm has lost its phase by then.
* Its power is the same in every window, where a rhythm's varies by its own mean.

The first sign also shows a line that wanders, or that comes and goes. The second shows
a faint one, even on the flank of a rhythm, and the third one in short epochs. In the
alpha range, the first sign must be very clear, or have some support from the second or
from a line at twice the frequency.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import ndtri

from .._utils import Array
from .._utils.text import hertz
from .settings import CENTRES
from .spectrogram import MAIN_LOBE, NEPERS

PHASE_LAG = 4.0  # s
_MAINS = (50.0, 60.0)  # Hz
_LEVEL = 1e-3  # the chance of a line in noise, which is small as each gets a warning
_SHARPEST = 0.2, 0.02  # a rhythm's least deviation: in Hz, and of its frequency
_SHARPEST_TOP = 12.0  # dB, which is more than such a top falls within a main lobe
_TOWER = 15.0, 500.0  # times the power 0.5 and 1 Hz away, which a rhythm seldom reaches
_FAINTEST = 1.0  # dB
_LOCKED = 0.15  # the mean resultant length of the phase advances, at the least
_CONSTANT = 0.1  # the variance of a steady line's power over its squared mean, at most
_ENOUGH = 30  # windows, over which a rhythm is never that steady


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines of a recording, in order of frequency."""

    freqs: Array = field(default_factory=lambda: np.empty(0))  # Hz
    widths: Array = field(default_factory=lambda: np.empty(0))  # Hz on each side
    mains: Array = field(default_factory=lambda: np.empty(0, bool))
    steady: Array = field(default_factory=lambda: np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.freqs)

    def __getitem__(self, which: Array) -> "Lines":
        return Lines(*(values[which] for values in vars(self).values()))

    def within(self, low: float, high: float) -> "Lines":
        """Keep those that reach into a range."""
        return self[
            (self.freqs + self.widths > low) & (self.freqs - self.widths < high)
        ]

    def disturbing(self, high: float, sfreq: float) -> "Lines":
        """Keep those that matter below ``high`` Hz; one that switches spreads far."""
        near = self.freqs - 2 * self.widths < high
        return self[(near | ~self.steady) & (self.freqs <= sfreq / 2)]

    def mask(self, freqs: Array, margin: float = 0.0) -> Array:
        """Mark the frequencies that lines cover, or miss by a ``margin`` in Hz."""
        return np.any(
            np.abs(freqs[:, None] - self.freqs) < self.widths + margin, axis=1
        )

    def describe(self) -> list[str]:
        """Name the lines other than mains hum, if there are any."""
        if self.mains.all():
            return []
        return [
            f"Narrow lines at {', '.join(map(hertz, self.freqs[~self.mains]))} Hz were "
            "set aside. A machine, a stimulus or the heart leaves such lines, so they "
            "are not reported as rhythms, bands or tracks."
        ]


class Evidence(NamedTuple):
    """What windows show of each bin. Row 0 pools the channels, which then follow."""

    # (k, 1 + n_channels, n_bins): the logarithms of mean spectra, and their errors. The
    # arithmetic mean comes first. The geometric one is less disturbed by artefacts.
    logs: Array
    errors: Array
    locking: Array | float = 0.0  # (1 + n_channels, n_bins): mean resultant lengths
    surprise: Array | float = 0.0  # the same shape: minus the log of Rayleigh's p
    scatter: Array | float = 1.0  # the same shape: the variance over the squared mean
    n_windows: int = 1
    towers: Array | int = 0  # the same shape: windows in which the bin stands alone


def find_lines(
    freqs: Array,
    evidence: Evidence,
    sfreq: float,
    line_freq: float | None,
    neural: bool,
    subtracted: float = 0.0,
) -> Lines:
    """Search each channel and their mean. Other signals lose only their mains hum.

    Where the lines can be ``subtracted`` by some dB, they cover fewer frequencies.
    """
    logs, step = evidence.logs[0], freqs[1] - freqs[0]
    n_tests = len(freqs) * np.r_[1, np.full(len(logs) - 1, len(logs) - 1)][:, None]
    rises = logs - _beside(logs, MAIN_LOBE).mean(axis=0)
    threshold = -ndtri(_LEVEL / n_tests)
    pairs = zip(evidence.logs, evidence.errors, strict=True)
    narrow = np.any([_is_narrow(freqs, *pair, threshold) for pair in pairs], axis=0)
    surprise = np.broadcast_to(evidence.surprise, logs.shape)
    # The very top of an alpha rhythm can be as narrow as a line.
    low, high = CENTRES["alpha"]
    ambiguous = (freqs >= low) & (freqs <= high) & (rises < _SHARPEST_TOP * NEPERS)
    supported = np.maximum(surprise, surprise[0]) > -np.log(_LEVEL)
    # A rhythm's harmonic is broader than the rhythm, and so is never that narrow.
    widened = maximum_filter1d(narrow.any(axis=0), 3)
    supported |= np.interp(2 * freqs, freqs, widened, right=0) > 1 / 2
    narrow &= ~ambiguous | supported
    # A strong line that is seldom on spoils its own flanks each time that it switches.
    alone = np.greater(evidence.towers, 2) & (step * PHASE_LAG < 1.1)
    narrow |= alone & _is_peak(logs)
    # What repeats in every epoch, such as an evoked response, is locked but no peak.
    coherent = evidence.locking * np.exp(evidence.logs[-1] - logs.max())
    locked = (surprise > np.log(n_tests / _LEVEL)) & _is_peak(coherent)
    locked &= coherent > 2 * _beside(coherent, MAIN_LOBE).min(axis=0)
    locked &= (evidence.locking > _LOCKED) & (rises > _FAINTEST * NEPERS)
    # The window sees the abrupt end of a band from one side only, which locks it too.
    # But it lies below its neighbour, or is less locked than a tone of its height.
    locked &= evidence.locking > -np.expm1(-rises.clip(0)) / 2
    locked &= logs > _beside(logs, MAIN_LOBE).max(axis=0) - np.log(2)
    steady = np.less(evidence.scatter, _CONSTANT) & (evidence.n_windows >= _ENOUGH)
    constant = steady & _is_peak(logs) & (rises > np.log(1 / _CONSTANT))
    heights = np.where(narrow | locked | constant, rises.clip(1e-9), 0)
    # Next to 0 Hz, a peak has no lower side to be judged by.
    heights[:, : 2 * MAIN_LOBE + 1] = 0
    bins = np.flatnonzero(_is_peak(heights.max(axis=0)) & heights.any(axis=0))
    rows = heights[:, bins].argmax(axis=0)
    below, above = _beside(logs, 1)[:, rows, bins]
    bend = (2 * logs[rows, bins] - below - above).clip(1e-9)
    places = freqs[bins] + step * ((above - below) / (2 * bend)).clip(-0.5, 0.5)
    tall = (logs - _beside(logs, 2 * MAIN_LOBE).min(axis=0))[rows, bins] / NEPERS
    mains = np.abs(places[:, None] - _mains(sfreq, line_freq)).min(1, initial=np.inf)
    lines = Lines(
        places,
        step * _widths(tall - subtracted, places / step),
        mains < max(step, _SHARPEST[0]),
        np.broadcast_to(steady, logs.shape)[rows, bins],
    )
    return lines if neural else lines[lines.mains]


def _is_narrow(freqs: Array, logs: Array, errors: Array, threshold: Array) -> Array:
    """Compare each bin with the top of the sharpest rhythm that has the same flanks."""
    step = freqs[1] - freqs[0]
    near, far = _beside(logs, MAIN_LOBE), _beside(logs, 2 * MAIN_LOBE)
    # A Hann window adds a third of a squared bin to a peak's variance.
    deviation = np.minimum(_SHARPEST[1] * freqs, step).clip(_SHARPEST[0])
    variance = deviation**2 + step**2 / 3
    fall = np.exp((MAIN_LOBE * step) ** 2 / (2 * variance))
    flank = -np.expm1(np.minimum(np.mean(far - near, axis=0) - errors, 0))
    top = near.mean(axis=0) + np.log1p(flank * (fall - 1))
    margin = np.maximum(threshold * np.sqrt(1.5) * errors, _FAINTEST * NEPERS)
    # The corner of a flat band falls on one side only.
    return (logs > np.maximum(top, near.max(axis=0)) + margin) & _is_peak(logs)


def _widths(heights: Array, bins: Array) -> Array:
    """Return how many bins lines of some ``heights`` in dB cover on each side."""
    # A tone's side lobes fall with the sixth power of the distance.
    widths = np.maximum(10 ** (heights / 60), 0.75 * MAIN_LOBE)
    # Between the teeth of a dense comb, some of the spectrum must be left to fit.
    gaps = np.diff(bins, prepend=-np.inf, append=np.inf)
    return np.minimum(widths, (np.minimum(gaps[:-1], gaps[1:]).clip(2.2) - 1) / 2)


def _mains(sfreq: float, line_freq: float | None) -> Array:
    """List where mains hum can lie: at its multiples, or folded by decimation."""
    bases = [*_MAINS, line_freq or _MAINS[0]]
    multiples = [np.arange(base, sfreq / 2 + 1, base) for base in bases]
    if line_freq is None:
        return np.concatenate(multiples)
    # Only a stated frequency is folded, or every other stimulus would pass for hum.
    folded = np.abs((line_freq * np.arange(1, 3) + sfreq / 2) % sfreq - sfreq / 2)
    return np.concatenate([*multiples, folded])


def _is_peak(values: Array) -> Array:
    return values == maximum_filter1d(values, 3, mode="mirror")


def _beside(values: Array, distance: int) -> Array:
    """Return the values below and above each bin, mirrored at the ends."""
    padded = np.pad(values, [(0, 0), (distance, distance)], "reflect")
    return np.array([padded[:, : -2 * distance], padded[:, 2 * distance :]])


class Tally:
    """Gathers the evidence for lines from groups of consecutive windows."""

    def __init__(self, lag: int) -> None:
        self._lag, self._n, self._n_pairs = lag, 0, 0
        self._sums: list[Array] = [np.zeros(())] * 8

    def add(self, coefficients: Array, power: Array) -> None:
        """Take in (n_windows, n_channels, n_bins) coefficients and their densities."""
        units = coefficients / (np.sqrt(power) + np.finfo(power.dtype).tiny)
        advances = units[self._lag :] * units[: -self._lag].conj()
        pooled = advances.mean(axis=1)
        rows = power.reshape(-1, power.shape[-1])
        around = np.mean([*_beside(rows, 3), *_beside(rows, 4)], axis=0)
        near = _beside(rows, MAIN_LOBE).max(axis=0).reshape(power.shape)
        around = around.reshape(power.shape)
        new = (
            power.sum(axis=0, dtype=float),
            np.log(power + np.finfo(power.dtype).tiny).sum(axis=0),
            np.einsum("tck,tck->ck", power, power, dtype=float),
            around.sum(axis=0, dtype=float),
            np.einsum("tck,tck->ck", around, around, dtype=float),
            np.vstack([pooled.sum(axis=0), advances.sum(axis=0)]),
            np.sum(np.abs(pooled) ** 2, axis=0),
            np.sum((power > _TOWER[0] * near) & (power > _TOWER[1] * around), axis=0),
        )
        self._sums = [a + b for a, b in zip(self._sums, new, strict=True)]
        self._n, self._n_pairs = self._n + len(power), self._n_pairs + len(advances)

    def evidence(self) -> Evidence:
        """Sum it all up."""
        power, logs, squares, around, around_squares = self._sums[:5]
        advances, shared, towers = self._sums[5:]
        n, n_pairs, tiny = self._n, max(self._n_pairs, 1), np.finfo(float).tiny
        logs = np.array([np.log(power / n + tiny), logs / n])
        # A few loud windows leave an arithmetic mean no better than those few.
        variances = around_squares / (around**2 + tiny)
        variances = np.array([variances, np.full(power.shape, np.pi**2 / 6 / n)])
        # This is one over the number of channels that are independent.
        shared = shared / n_pairs if self._n_pairs else np.ones(len(shared))
        variances = with_mean(variances)
        variances[:, 0] *= maximum_filter1d(median_filter(shared, 5), 2 * MAIN_LOBE + 1)
        locking = np.abs(advances) / n_pairs
        shares = np.vstack([locking[0] ** 2 / (shared + 1e-12), locking[1:] ** 2])
        scatter = (n * squares / (power**2 + tiny) - 1) * n / max(n - 1, 1)
        return Evidence(
            with_mean(logs),
            np.sqrt(variances),
            locking,
            n_pairs * shares,
            with_mean(scatter),
            n,
            with_mean(towers),
        )


def with_mean(values: Array) -> Array:
    """Put the channels' mean before (..., n_channels, n_bins) values."""
    return np.concatenate([values.mean(axis=-2, keepdims=True), values], axis=-2)


def is_noiseless(power: Array) -> Array:
    """Mark the (n_channels, n_bins) spectra that hold tones and nothing else."""
    # A running median holds a tone's skirts only, but all of a narrow pass band.
    medians = ([median_filter(x, n, mode="mirror") for x in power] for n in (11, 81))
    near, far = (np.sum(x, axis=1) / power.sum(axis=1) for x in medians)
    return (near < 1e-2) & (far < 2e-7)
