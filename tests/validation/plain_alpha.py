"""The plainest calculation of alpha and the exponent, to stand beside ours.

It knows no other rhythm, no filter and no artefact, and answers even without an alpha.
"""

import numpy as np
from scipy import ndimage, signal, special

N_DRAWS = 40


def block_spectra(raw, fmax):
    """Return frequencies from 2 Hz, and (n_blocks, n_channels, n_freqs) in dB."""
    sfreq = raw.info["sfreq"]
    size, overlap = int(4 * sfreq), int(3 * sfreq)
    freqs, _, power = signal.spectrogram(
        raw.get_data(), sfreq, "hann", size, overlap, detrend="linear"
    )
    kept, firsts = (freqs >= 2) & (freqs <= fmax), range(0, power.shape[2] - 3, 4)
    blocks = [power[:, kept, k : k + 4].mean(axis=2) for k in firsts]
    return freqs[kept], 10 * np.log10(np.array(blocks) + 1e-30)


def quartile_lines(freqs, spectra):
    """Return the slope and the curve of a line along each row's lower quartile."""
    logs, left = 10 * np.log10(freqs), None
    for _ in range(12):
        weights = np.ones_like(spectra) / freqs
        if left is not None:
            weights *= np.where(left > 0, 1, 3) / np.abs(left).clip(0.5)
        weights /= weights.sum(axis=1, keepdims=True)
        apart = logs - weights @ logs[:, None]
        slopes = np.sum(weights * apart * spectra, 1) / np.sum(weights * apart**2, 1)
        lines = np.sum(weights * spectra, 1, keepdims=True) + slopes[:, None] * apart
        left = spectra - lines
    return slopes, lines


def alpha(freqs, spectra):
    """Return the lower limit, the upper limit, the peak and the centre."""
    spectra = ndimage.median_filter(spectra, (1, 3), mode="nearest")
    rises = ndimage.gaussian_filter1d(spectra - quartile_lines(freqs, spectra)[1], 1.5)
    sizes = np.sum(rises[:, (freqs >= 7) & (freqs <= 13.5)].clip(0) ** 2, axis=1)
    rise, centre = np.average(rises, 0, sizes), 10
    for _ in range(3):
        seen = rise.clip(1e-3) * np.exp(-((np.log(freqs / centre) / 0.22) ** 4) / 2)
        centre = np.average(freqs, weights=seen**2)
    inside = special.expit((rise / seen.max() - 0.5) / 0.12)
    below = inside[(freqs < centre) & (freqs > 0.55 * centre)][::-1]
    above = inside[(freqs >= centre) & (freqs < 1.6 * centre)]
    step = freqs[1] - freqs[0]
    fence = freqs[freqs >= centre][0] - step / 2
    low, high = (step * np.minimum.accumulate(x).sum() for x in (below, above))
    peak = np.average(freqs, weights=(seen / seen.max()) ** 16)
    return fence - low, fence + high, peak, centre


def measure(raw):
    """Return alpha's four numbers, their deviations, and the exponent."""
    freqs, blocks = block_spectra(raw, 30)
    n = max(len(blocks) // 3, 4)
    weights = np.random.default_rng(0).dirichlet(np.ones(n), N_DRAWS)
    owners = np.arange(len(blocks)) * n // len(blocks)
    draws = [alpha(freqs, np.average(blocks, 0, x[owners])) for x in weights]
    wide, every = block_spectra(raw, 45)
    slope = quartile_lines(wide, every.mean(axis=(0, 1))[None])[0][0]
    return alpha(freqs, blocks.mean(axis=0)), np.std(draws, axis=0), -slope
