"""Power in the recording's own units, window by window."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Array
from .._spectra.spectrogram import band_widths, spectrogram
from .recording import Recording


def window_size(recording: Recording, window: float) -> int:
    """Return the samples in a window, shortened to fit the longest clean span."""
    longest = max((x.stop - x.start for x in recording.screening.spans), default=0)
    if longest < 4:
        raise ValueError("No clean data are left; check the BAD annotations.")
    return min(round(window * recording.source.sfreq), longest)


def densities(
    recording: Recording, rows: Array, size: int, hop: int, fmax: float
) -> Iterator[tuple[int, Array, Array]]:
    """Yield a segment, its windows' middles in s, and (n_windows, p, n_freqs) PSDs.

    They are those of some ``rows`` of the source, without mains hum below ``fmax``.
    """
    source, lines = recording.source, recording.lines
    clean = recording.apart._replace(channels=rows)
    mains = lines[lines.mains].disturbing(fmax, source.sfreq)
    for chain in clean.holding(size, 1).chains:
        ((segment, start, stop),) = chain
        shape, done = (len(rows), stop - start), 0
        pieces = clean.without(mains, chain, 1)
        for power in spectrogram(pieces, shape, size, hop, source.sfreq):
            middles = start + size / 2 + hop * np.arange(done, done + len(power))
            yield segment, source.first_time + middles / source.sfreq, power
            done += len(power)


def band_power(
    recording: Recording, rows: Array, bands: Array, window: float, step: float
) -> tuple[Array, Array, Array]:
    """Return each window's segment, middle in s, and power (n_channels, n_bands)."""
    sfreq = recording.source.sfreq
    if bands.max() > sfreq / 2 * (1 + 1e-6):
        raise ValueError(
            f"The bands reach {bands.max():g} Hz, above these data's Nyquist frequency "
            f"({sfreq / 2:g} Hz); pass data with a higher sampling rate."
        )
    size, hop = window_size(recording, window), max(round(step * sfreq), 1)
    widths = band_widths(np.fft.rfftfreq(size, 1 / sfreq), bands)
    parts = [
        (np.full(len(times), segment), times, power @ widths)
        for segment, times, power in densities(recording, rows, size, hop, bands.max())
    ]
    segments, times, power = map(np.concatenate, zip(*parts, strict=True))
    return segments, times, power
