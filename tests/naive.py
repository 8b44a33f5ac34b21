"""Slow, obvious twins of the kernels. The published method's follow its equations."""

import numpy as np
from scipy import signal


def local_periodograms(spans, size):
    """Return I(t, bin, a, b), with a window for every sample."""
    out = []
    fourier = np.exp(-2j * np.pi * np.outer(range(size), range(size // 2 + 1)) / size)
    for x in spans:
        for t in range(x.shape[1]):
            start = min(max(t - size // 2 + 1, 0), x.shape[1] - size)
            dft = signal.detrend(x[:, start : start + size]) @ fourier
            dft /= np.sqrt(2 * np.pi * size)
            out.append(np.einsum("af,bf->fab", dft, dft.conj()))
    return np.array(out)


def meba_components(periodograms, centre, width):
    demeaned = periodograms - periodograms.mean(axis=0)
    terms = [
        np.abs(demeaned[:, centre - k] - demeaned[:, centre + k]) ** 2
        for k in range(1, width + 1)
    ]
    return np.mean(terms, axis=(0, 1))


def meba_replicate(x, draws):
    x = x - x.mean(axis=1, keepdims=True)
    u = np.linspace(0, 1, x.shape[1])
    out = np.empty_like(draws)
    for t in range(len(u)):
        weights = np.maximum(1 - np.abs(u - u[t]) / len(u) ** -0.3, 0)
        values, vectors = np.linalg.eigh((x * weights) @ x.T / weights.sum())
        out[:, t] = vectors @ np.diag(np.sqrt(values.clip(0))) @ vectors.T @ draws[:, t]
    return out


def tapered_spectra(x, starts, size, low, high):
    """Return z(t, bin, a) of (n_times, p) data."""
    padded = np.pad(x.astype(float), [(size, size), (0, 0)])
    taper = signal.get_window("hann", size)[:, None]
    frames = [padded[size + start : 2 * size + start] * taper for start in starts]
    return np.fft.rfft(frames, axis=1)[:, low : high + 1]


def slow_moments(u, v):
    """Sum uu, vv and uv over the cosines of (n_frames, ...) courses, one at a time."""
    n, moments = len(u), 0
    for k in range(1, n):
        cosine = np.sqrt(2 / n) * np.cos(np.pi * k * (np.arange(n) + 0.5) / n)
        a, b = np.tensordot(cosine, u, 1), np.tensordot(cosine, v, 1)
        products = np.array([a * a.conj(), b * b.conj(), a * b.conj()]).real
        moments = moments + products / np.sqrt(k)
    return moments


def lagged_score(coherency, course, signs):
    """Flip blocks of one pair's residuals, regress again, and studentise by block."""
    blocks = np.array_split(np.arange(len(course)), len(signs))
    flipped = np.repeat(signs, len(blocks[0])) * (coherency - coherency.mean())
    shares = [course[rows] @ (flipped - flipped.mean())[rows] for rows in blocks]
    return np.sum(shares) / np.linalg.norm(shares)


def block_spectra(data, sizes, size, sfreq):
    """Return (n_blocks, n_channels, n_freqs) in dB, one Welch estimate at a time."""
    hop, first, blocks = size // 4, 0, []
    for n in sizes:
        piece = data[:, first : first + (n - 1) * hop + size]
        blocks.append(
            signal.welch(piece, sfreq, "hann", size, size - hop, detrend="linear")[1]
        )
        first += n * hop
    return 10 * np.log10(blocks)


def coupling(data, size, low, high, multiple):
    """Sum the unit vectors of the phase differences over windows, for each bin."""
    sums = np.zeros((len(data), high // multiple + 1 - low), complex)
    for first in range(0, data.shape[1] - size + 1, size // 4):
        frame = data[:, first : first + size]
        frame = signal.detrend(frame) * signal.get_window("hann", size)
        phases = np.angle(np.fft.rfft(frame))
        for k in range(low, high // multiple + 1):
            sums[:, k - low] += np.exp(
                1j * (multiple * phases[:, k] - phases[:, multiple * k])
            )
    return sums


def centre_of(curve, freqs):
    """Let a window follow the centre of gravity of a lone bump, from 10 Hz."""
    place = 10
    for _ in range(3):
        half, weights = 0.68 * 0.23 * (place + 4), []
        for freq, rise in zip(freqs, curve, strict=True):
            window = np.exp(-((place * np.log(freq / place) / half) ** 4) / 2)
            weights.append((window * rise) ** 2)
        place = np.average(freqs, weights=weights)
    return np.exp(np.average(np.log(freqs), weights=weights))


def grid_posterior(density, estimate, deviation, values):
    """Return the mean and deviation of a prior times a Gaussian, by quadrature."""
    weights = density(values) * np.exp(-0.5 * ((values - estimate) / deviation) ** 2)
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))
