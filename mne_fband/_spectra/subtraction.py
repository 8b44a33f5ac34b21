"""Take lines out of the samples, so that no analysis has to know of them.

This is sliding-window regression on sinusoids (Mitra and Pesaran 1999, Biophysical
Journal 76, 691). In each window, a line's frequency is the top of the spectrum near it,
and its amplitude in each channel comes from least squares. The windows are then added
with overlap. Two things are added to the textbook:

* A line that switches on or off would spread over several Hz. So a window is cut where
  the cumulative sum of the demodulated signal shows a change (binary segmentation).
* To subtract all of the fit would leave a notch. As much is left as the neighbouring
  frequencies hold.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from .._utils import Array
from .._utils.threads import on_threads
from .lines import Lines
from .spectrogram import MAIN_LOBE, cut, hann, power_of, transform

SUPPRESSION = 25.0  # dB by which even a line that switches is lowered
_WINDOW = 8.0  # s
_SHORTEST = 0.25  # s between two switches
_CYCLES = 8  # of the slowest line between two switches
_SWITCH = 10.0, 0.05  # what a cut must gain: times the noise, and of the line's energy


def subtract_lines(
    pieces: Iterable[Array], length: int, lines: Lines, sfreq: float
) -> Iterator[Array]:
    """Pass on one unbroken span of ``length`` samples, without its ``lines``."""
    if not len(lines):
        yield from pieces
        return
    size = min(round(_WINDOW * sfreq), length)
    n_windows = -(-2 * (length - size) // size) + 1
    starts = np.linspace(0, length - size, n_windows).round().astype(int)
    taper = hann(size + 1)[1:]
    total, weights = np.zeros((1, 0)), np.zeros(0)
    cleaned = on_threads(
        lambda part: part[1] - _fit(part[1], lines, sfreq),
        cut(pieces, starts, starts + size),
    )
    for window, n_done in zip(cleaned, np.diff(starts, append=length), strict=True):
        missing = size - len(weights)
        total = np.pad(total, [(0, 0), (0, missing)]) + taper * window
        weights = np.pad(weights, (0, missing)) + taper
        yield total[:, :n_done] / weights[:n_done]
        total, weights = total[:, n_done:], weights[n_done:]


def _fit(data: Array, lines: Lines, sfreq: float) -> Array:
    """Return the lines in (n_channels, n_times) samples."""
    n = data.shape[1]
    n_fft = fft.next_fast_len(max(2 * n, round(_WINDOW * sfreq / 2)), True)
    power = power_of(transform(data, sfreq, n_fft=n_fft))
    freqs, rows, noise = _locate(power, lines, sfreq / n_fft)
    waves = np.exp(2j * np.pi / sfreq * np.outer(freqs, np.arange(n)))
    # Each part must be long enough to tell the lines apart, and from a slow drift.
    nearest = np.diff(lines.freqs).min(initial=np.inf)
    shortest = max(_SHORTEST, MAIN_LOBE / nearest, _CYCLES / lines.freqs[0])
    if k := _find_switch(data[rows], waves, noise * sfreq / 2, shortest * sfreq):
        return np.hstack([_fit(x, lines, sfreq) for x in np.hsplit(data, [k])])
    design = np.vstack([waves.real, waves.imag, np.ones(n), np.linspace(-1, 1, n)])
    weighted = design * hann(n)
    reader = np.linalg.pinv(weighted @ design.T, 1e-6, True) @ weighted
    amplitudes = data @ reader[:-2].T
    left = power_of(transform(data - amplitudes @ design[:-2], sfreq))
    beside = np.outer([-1, 1], MAIN_LOBE + np.arange(4))
    bins = np.abs(np.rint(freqs * n / sfreq).astype(int)[:, None, None] + beside)
    # A rhythm on one side must not lend the line its power.
    background = left[:, bins.clip(MAIN_LOBE, n // 2)].mean(axis=-1).min(axis=-1)
    # A Hann window spreads a sinusoid's power over one and a half bins.
    densities = np.add(*np.hsplit(amplitudes**2, 2)) / 2 / (1.5 * sfreq / n)
    kept = background / (densities + np.finfo(float).tiny)
    gains = 1 - np.sqrt(kept.clip(max=1))
    return amplitudes * np.tile(gains, 2) @ design[:-2]


def _locate(power: Array, lines: Lines, step: float) -> tuple[Array, Array, Array]:
    """Return each line's frequency, its clearest channel, and the density there."""
    top, tiny = power.shape[1] - 1, np.finfo(float).tiny
    found = []
    for freq, width in zip(lines.freqs / step, lines.widths / step, strict=True):
        near, around = (
            np.arange(round(freq - x), round(freq + x) + 1).clip(1, top - 1)
            for x in (width / 2, 10 * width)
        )
        # The lower quartile of noise, which the line's skirts leave alone.
        noise = np.quantile(power[:, around], 0.25, axis=1) / np.log(4 / 3) + tiny
        row = np.argmax(power[:, near].max(axis=1) / noise)
        k = near[power[row, near].argmax()]
        below, peak, above = np.log(power[row, k - 1 : k + 2] + tiny)
        shift = (above - below) / (2 * max(2 * peak - below - above, tiny))
        found.append((step * (k + np.clip(shift, -1, 1)), row, noise[row]))
    freqs, rows, noises = np.transpose(found)
    return freqs, rows.astype(int), noises


def _find_switch(data: Array, waves: Array, noise: Array, shortest: float) -> int:
    """Return the sample at which a line changes most, or 0 if none clearly does.

    Each line has a row of ``data``, and ``noise`` is that of one sample.
    """
    n = data.shape[1]
    cuts = np.arange(max(int(shortest), 8), n - max(int(shortest), 8))
    if not len(cuts):
        return 0
    sums = np.cumsum((data - data.mean(axis=1, keepdims=True)) * waves, axis=1)
    before, after = sums[:, cuts - 1], sums[:, -1:] - sums[:, cuts - 1]
    energies = power_of(before) / cuts + power_of(after) / (n - cuts)
    gains = energies - power_of(sums[:, -1:]) / n
    clear = (gains > _SWITCH[0] * noise[:, None]) & (gains > _SWITCH[1] * energies)
    scores = np.sum(gains * clear / noise[:, None], axis=0)
    return int(cuts[scores.argmax()]) if scores.any() else 0
