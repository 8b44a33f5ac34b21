"""Power in the recording's own units, window by window."""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.signal.windows import hann

from .._base.threads import on_threads
from .._base.types import Array
from .io.source import Source
from .screening.screen import screen


def window_size(source: Source, window: float) -> int:
    """Return the samples in a window, shortened to fit the longest span."""
    longest = max((span.stop - span.start for span in source.spans), default=0)
    if longest < 4:
        raise ValueError("No clean data are left; check the BAD annotations.")
    return min(round(window * source.sfreq), longest)


def densities(
    source: Source, size: int, hop: int
) -> Iterator[tuple[int, Array, Array]]:
    """Yield a segment, its windows' middles in s, and (n_windows, p, n_freqs) PSDs."""
    line, taper = np.linalg.qr(np.vander(np.arange(size), 2))[0], hann(size, sym=False)
    sides = np.where(2 * np.arange(size // 2 + 1) % size, 2, 1)
    scale = sides / (source.sfreq * (taper @ taper))
    n = max(2**19 // (size * source.info["nchan"]), 1)

    def pieces() -> Iterator[tuple[int, Array, Array]]:
        for segment, start, stop in screen(source).spans:
            starts = np.arange(start, stop - size + 1, hop)
            for some in (starts[k : k + n] for k in range(0, len(starts), n)):
                data = source.read(segment, int(some[0]), int(some[-1]) + size)
                yield segment, some, data

    def transform(piece: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        segment, starts, data = piece
        frames = np.lib.stride_tricks.sliding_window_view(data, size, axis=1)
        rows = frames[:, ::hop].transpose(1, 0, 2).copy().reshape(-1, size)
        rows = rows - rows @ line @ line.T
        dft = fft.rfft(np.multiply(rows, taper, out=rows))
        density = (dft.real**2 + dft.imag**2) * scale
        times = source.first_time + (starts + size / 2) / source.sfreq
        return segment, times, density.reshape(len(starts), len(data), -1)

    return on_threads(transform, pieces())


def band_power(
    source: Source, bands: Array, window: float, step: float
) -> tuple[Array, Array, Array]:
    """Return each window's segment, middle in s, and power (n_channels, n_bands)."""
    if bands.max() > source.sfreq / 2 * (1 + 1e-6):
        raise ValueError(
            f"The bands reach {bands.max():g} Hz, above these data's Nyquist frequency "
            f"({source.sfreq / 2:g} Hz); pass data with a higher sampling rate."
        )
    size = window_size(source, window)
    spacing = source.sfreq / size
    freqs = np.arange(size // 2 + 1)[:, None] * spacing
    # Each bin counts by the part of it that lies in the band.
    lows, highs = (np.clip(freqs + h, *bands.T) for h in (-spacing / 2, spacing / 2))
    parts = [
        (np.full(len(times), segment), times, density @ (highs - lows))
        for segment, times, density in densities(
            source, size, max(round(step * source.sfreq), 1)
        )
    ]
    if not parts:
        raise ValueError(
            f"No clean stretch lasts one window ({size / source.sfreq:g} s)."
        )
    segments, times, power = map(np.concatenate, zip(*parts, strict=True))
    return segments, times, power
