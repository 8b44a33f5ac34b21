"""Join epochs that share samples, so that no sample counts twice.

Overlap is read from the samples. Event numbers cannot tell: arrays have none,
``EpochsArray`` invents them, and resampling leaves them at the old rate.
"""

import numpy as np
from scipy import fft, linalg, signal

from .._base.types import Array
from .source import Source, Span

_ORDER = 8  # of the filter that whitens before correlating
_LEAST = 12  # whitened samples that must match
_MATCH = 0.9  # correlation above which two stretches are the same samples
_FINER = 4  # lags per sample: decimated epochs may be a fraction of one apart


def chain_spans(source: Source, spans: list[Span], channels: Array) -> list[list[Span]]:
    """Group spans into unbroken chains; a later link repeats one sample."""
    origins = _origins(source, channels[:: -(-len(channels) // 8)])
    chains: list[list[Span]] = []
    covered = 0
    for span in spans:
        origin = origins[span.segment]
        if origin + span.start >= covered:
            chains.append([span])
        elif origin + span.stop > covered:
            chains[-1].append(span._replace(start=covered - origin - 1))
        covered = max(covered, origin + span.stop)
    return chains


def chain_length(chain: list[Span]) -> int:
    """Count the distinct samples of a chain."""
    return sum(span.stop - span.start - 1 for span in chain) + 1


def _origins(source: Source, channels: Array) -> dict[int, int]:
    """Place every segment on one time line, overlapping only where the data do."""
    origins, end = {source.whole[0].segment: 0}, 0
    if len(source.whole) == 1:
        return origins
    previous, start = np.empty((0, 0)), 0
    for span in source.whole:
        data = np.nan_to_num(source.read(*span)[channels], posinf=0, neginf=0)
        lag = _find_lag(previous, data)
        start = end if lag is None else start + lag
        origins[span.segment] = start - span.start
        previous, end = data, max(end, start + data.shape[1])
    return origins


def _find_lag(earlier: Array, later: Array) -> int | None:
    """Return how far into ``earlier`` the samples of ``later`` begin, if they do."""
    least = max(min(earlier.shape[1], later.shape[1]) // 8, _LEAST)
    if min(earlier.shape[1], later.shape[1]) <= least + _ORDER:
        return None
    a, b = _whiten(np.diff(earlier), np.diff(later))
    lags = np.arange(a.shape[1] - least + 1)
    size = fft.next_fast_len(a.shape[1] + b.shape[1], True)
    cross = (fft.rfft(a, size) * fft.rfft(b, size).conj()).sum(axis=0)
    fine = np.roll(fft.irfft(cross, _FINER * size) * _FINER, _FINER // 2)
    products = fine.reshape(size, _FINER).max(axis=1)[lags]
    shared = np.minimum(a.shape[1] - lags, b.shape[1])
    first, second = (np.r_[0, np.cumsum((x * x).sum(axis=0))] for x in (a, b))
    energies = (first[lags + shared] - first[lags]), second[shared]
    # The mean, not the product, of the energies: an overlap also matches in size.
    match = 2 * products / (energies[0] + energies[1] + 1e-6 * (first[-1] + 1))
    return int(match.argmax()) if match.max() > _MATCH else None


def _whiten(a: Array, b: Array) -> tuple[Array, Array]:
    """Filter both alike, so that hum or a strong rhythm cannot pass for overlap."""
    both = np.hstack([a, b])
    # Clipped, so that one spike does not decide the match.
    scale = np.median(np.abs(both), axis=1, keepdims=True)
    both = (both / np.where(scale > 0, scale, np.inf)).clip(-20, 20)
    n = both.shape[1]
    moments = np.array(
        [np.sum(both[:, k:] * both[:, : n - k]) for k in range(_ORDER + 1)]
    )
    moments[0] = moments[0] * (1 + 1e-4) + 1e-12
    taps = np.r_[1, -linalg.solve_toeplitz(moments[:-1], moments[1:])]
    white = signal.lfilter(taps, 1, both)
    return white[:, _ORDER : a.shape[1]], white[:, a.shape[1] + _ORDER :]
