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


def tapered_spectra(x, starts, size, low, high, scaled=True):
    """Return z(t, bin, a) of (n_times, p) data, with unit mean power in each bin."""
    padded = np.pad(x.astype(float), [(size, size), (0, 0)])
    taper = signal.windows.tukey(size, 0.5, sym=False)[:, None]
    frames = [padded[size + start : 2 * size + start] * taper for start in starts]
    z = np.fft.rfft(frames, axis=1)[:, low : high + 1]
    return z / np.sqrt((np.abs(z) ** 2).mean(axis=0)) if scaled else z


def relative_differences(z, centre, width, floor=0.0):
    """Return Delta(t, a, b), less each window's share of its mean if floored."""
    products = np.einsum("tfa,tfb->tfab", z, z.conj())
    below = products[:, max(centre - width, 0) : centre].mean(axis=1)
    above = products[:, centre + 1 : centre + 1 + width].mean(axis=1)
    power = np.einsum("taa->ta", below + above).real
    difference = below - above
    if floor:
        size = np.sqrt(power[:, :, None] * power[:, None])
        difference = difference - difference.mean(axis=0) * size / 2
    power = power + floor
    return difference / np.sqrt(power[:, :, None] * power[:, None])


def lagged_differences(z, centre, width):
    """Return the sides' difference in imaginary parts, over its own root square."""
    products = np.einsum("tfa,tfb->tfab", z, z.conj()).imag
    below = products[:, max(centre - width, 0) : centre]
    above = products[:, centre + 1 : centre + 1 + width]
    terms = np.concatenate([below / below.shape[1], -above / above.shape[1]], axis=1)
    return terms.sum(axis=1) / np.sqrt((terms**2).sum(axis=1) + 1e-30)


def flank_variances(z, bounds):
    """Return the (n_scales, 4, n_channels) variances that test a rhythm's limits."""
    power = np.abs(z) ** 2
    below, lower, whole, upper, above = (
        np.log(power[:, first:last].mean(axis=1) + 0.1) for first, last in bounds
    )
    contrasts = lower - below, upper - above, whole - (below + above) / 2, lower - upper
    return variance_by_scale(np.stack(contrasts, axis=1))


def variance_by_scale(delta):
    """Return the variance over windows, then in the slowest 1, 3 and 9 cosines."""
    n = len(delta)
    n_parts = min(n, 16)
    middles = (np.arange(n) * n_parts // n + 0.5) / n_parts
    flat, out = delta.reshape(n, -1), [delta.var(axis=0)]
    for order in (1, 3, 9):
        cosines = np.cos(np.pi * np.outer(middles, range(min(order + 1, n_parts))))
        fitted = cosines @ np.linalg.lstsq(cosines, flat)[0]
        out.append(fitted.var(axis=0).reshape(delta.shape[1:]))
    return np.array(out)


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
