"""Turn spectra that someone else computed into stretches, with an error for them."""

import numpy as np
from scipy import sparse
from scipy.linalg import toeplitz
from scipy.special import digamma, polygamma
from scipy.stats import median_abs_deviation

from .._base.types import Array
from .blocks import POOL, noise_of
from .lines import Evidence, with_mean
from .segments import FEWEST, SegmentSpectra, correlations, count_stretches
from .spectrogram import MAIN_LOBE, NEPERS

_LEAST = 1e-4  # dB squared, for a spectrum without noise
_MOST_BLOCKS = 256


def regrid(power: Array, freqs: Array, wanted: Array) -> Array:
    """Show (..., n_freqs) spectra at the ``wanted`` steps as a Hann window would."""
    step, own = wanted[1] - wanted[0], np.gradient(freqs)
    # Each frequency reaches only the steps within a main lobe, whatever its own width.
    reach = MAIN_LOBE + 1
    rows = np.rint((freqs - wanted[0]) / step).astype(int) + np.c_[-reach : reach + 1]
    inside = (rows >= 0) & (rows < len(wanted))
    rows, columns = rows[inside], np.nonzero(inside)[1]
    apart = np.abs(freqs[columns] - wanted[rows])
    # Such a window spreads a tone with a variance of a third of a squared bin.
    spread = ((step**2 - np.interp(wanted, freqs, own) ** 2) / 3)[rows]
    bell = np.exp(-(apart**2) / (2 * spread.clip(step**2 / 6))) * own[columns]
    line = (1 - apart / own[columns]).clip(1e-300)
    weights = np.where(spread > step**2 / 6, bell, line)
    weights /= np.bincount(rows, weights)[rows]
    matrix = sparse.csr_array((weights, (rows, columns)), (len(wanted), len(freqs)))
    flat = matrix @ power.reshape(-1, len(freqs)).T
    return flat.T.reshape(*power.shape[:-1], len(wanted))


def evidence_of(power: Array) -> Evidence:
    """Say what (n, n_channels, n_bins) spectra show of lines, without their phases."""
    mean = power.mean(axis=0)
    decibels = np.log(mean) / NEPERS
    variances = [roughness(decibels.mean(axis=0))] + [roughness(decibels)] * len(mean)
    errors = NEPERS * np.sqrt(variances)[None, :, None]
    # Each spectrum may itself be a mean of windows, and so vary less everywhere.
    scatter = power.var(axis=0) / mean**2
    scatter = with_mean(scatter / (np.median(scatter) + 1e-12))
    logs = with_mean(np.log(mean))[None]
    return Evidence(logs, errors, scatter=scatter, n_windows=len(power))


def as_stretches(power: Array) -> tuple[SegmentSpectra, Array]:
    """Pool (n, n_channels, n_bins) epochs or segments; return the blocks in dB too."""
    if len(power) < FEWEST:
        mean = power.mean(axis=0)
        one, every = (
            roughness(x) for x in (np.log(mean) / NEPERS, np.log(mean).mean(0) / NEPERS)
        )
        decibels = np.log(mean) / NEPERS - _bias(one)
        n_channels = float(np.clip(one / every, 1, len(mean)))
        return SegmentSpectra.of_mean(decibels, mean, one, n_channels), decibels[None]
    # A block should be as steady as one from a recording, but many are worth more.
    size = (
        _noise(np.log(power[:_MOST_BLOCKS]) / NEPERS)[0, 0]
        / noise_of(POOL).covariance[0]
    )
    size = max(
        min(np.ceil(size**0.5), len(power) // FEWEST),
        len(power) / _MOST_BLOCKS,
        1,
    )
    blocks = np.array(
        [x.mean(axis=0) for x in np.array_split(power, int(len(power) // size))]
    )
    decibels = np.log(blocks) / NEPERS
    noise, together = _noise(decibels), _noise(decibels.mean(axis=1, keepdims=True))
    decibels -= _bias(noise[0, 0])
    parts = count_stretches(len(blocks))
    n_channels = float(np.clip(noise[0, 0] / together[0, 0], 1, power.shape[1]))
    return SegmentSpectra.of_blocks(
        decibels, blocks, parts, noise, n_channels
    ), decibels


def roughness(decibels: Array) -> float:
    """Return the variance of a bin, from how it differs from those two bins away."""
    rough = decibels[..., 4:] - 2 * decibels[..., 2:-2] + decibels[..., :-4]
    return max(
        float(median_abs_deviation(rough, None, scale="normal")) ** 2 / 6, _LEAST
    )


def _noise(decibels: Array) -> Array:
    """Return the covariance of one block's error, for tapers of any bandwidth."""
    n, _, n_bins = decibels.shape
    apart = (decibels - decibels.mean(axis=0)) * np.sqrt(n / (n - 1))
    lags = range(1, min(n_bins // 4, 16) + 1)
    halves = np.array(
        [
            0,
            *(
                np.median(np.mean((apart[..., k:] - apart[..., :-k]) ** 2, (0, 1))) / 2
                for k in lags
            ),
        ]
    )
    # Slow changes of the whole spectrum go on adding a little at every lag.
    reach = int(np.argmax(halves >= 0.85 * halves[-1]))
    variance = halves[min(reach + 1, len(halves) - 1)]
    if variance < _LEAST:
        return _LEAST * correlations(n_bins)
    sizes, vectors = np.linalg.eigh(
        toeplitz(np.r_[variance - halves[: reach + 1], np.zeros(n_bins - reach - 1)])
    )
    return vectors * sizes.clip(variance / 100) @ vectors.T


def _bias(variance: float) -> float:
    """Return the mean in dB of a gamma variable of mean 1, from its variance in dB."""
    shapes = np.geomspace(1e7, 0.5, 200)
    return float(
        np.interp(
            variance * NEPERS**2, polygamma(1, shapes), digamma(shapes) - np.log(shapes)
        )
        / NEPERS
    )
