"""Find a recording's pass band and its lines, in one reading of up to ten minutes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.threads import on_threads
from .._base.types import Array
from .._planning.resolve import usual_size
from .._spectra.lines import PHASE_LAG, Lines, Tally, find_lines, is_noiseless
from .._spectra.spectrogram import count_windows, power_of, transform, windows_of
from .._spectra.subtraction import SUPPRESSION
from .clean import Clean
from .passband import Passband, find_passband
from .screening.overlap import part_of

_PART = 16  # windows that are read in a row
_MOST_PARTS = 20  # spread over the recording
_SIZES = 32, 2**15  # the fewest and the most samples in a window


class Findings(NamedTuple):
    """What the spectrum shows that is not the signal's own."""

    passband: Passband
    lines: Lines
    noiseless: Array  # rows of the source


def examine(clean: Clean) -> Findings:
    """Look at the spectra of runs of windows, whatever an analysis's own will be."""
    source, outline = clean.source, clean.outline
    size = min(usual_size(outline), int(outline.lengths.max()), _SIZES[1])
    if size < _SIZES[0]:
        return Findings(Passband(*source.passband), Lines(), np.empty(0, int))
    lag = int(np.ceil(PHASE_LAG * source.sfreq / (size // 2) - 0.01))
    tally, spectra = Tally(min(lag, _PART // 2)), []

    def measure(spans: list[Array]) -> Array:
        windows = (windows_of(x, size, size // 2) for x in spans)
        return np.vstack([transform(x, source.sfreq) for x in windows])

    for coefficients in on_threads(measure, _parts(clean, size)):
        tally.add(coefficients, power := power_of(coefficients))
        spectra.append(power[:, :: -(-outline.n_channels // 16)].mean(axis=0))
    evidence, neural = tally.evidence(), source.neural
    noiseless = is_noiseless(np.exp(evidence.logs[0, 1:])) & neural
    if noiseless.all():
        return Findings(Passband(*source.passband), Lines(), clean.channels)
    if noiseless.any():
        others = examine(clean._replace(channels=clean.channels[~noiseless]))
        return others._replace(noiseless=clean.channels[noiseless])
    freqs = np.fft.rfftfreq(size, 1 / source.sfreq)
    passband = find_passband(freqs, spectra, source.passband, freqs[-1], neural)
    lines = find_lines(
        freqs, evidence, source.sfreq, source.info["line_freq"], neural, SUPPRESSION
    )
    return Findings(passband, passband.holding(lines), np.empty(0, int))


def _parts(clean: Clean, size: int) -> Iterator[list[Array]]:
    """Yield the samples of runs of windows, which overlap by half."""
    hop = size // 2
    counts = np.array([count_windows(n, size, hop) for n in clean.outline.lengths])
    firsts, n_parts = np.cumsum(counts) - counts, max(round(counts.sum() / _PART), 1)
    fences = np.linspace(0, counts.sum(), n_parts + 1).round().astype(int)
    chosen = np.linspace(0, n_parts - 1, min(n_parts, _MOST_PARTS)).round()
    for k in chosen.astype(int):
        starts, stops = (np.clip(x - firsts, 0, counts) for x in fences[k : k + 2])
        chains = (
            part_of(clean.chains[j], starts[j] * hop, (stops[j] - 1) * hop + size)
            for j in np.flatnonzero(stops > starts)
        )
        yield [np.hstack([*clean.stream(chain, 1)]) for chain in chains]
