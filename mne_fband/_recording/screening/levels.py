"""Short blocks of a recording, in which dropouts, huge artefacts and ringing show.

All of these survive filtering, which leaves no sample exactly flat and no step sharp.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.types import Array
from ..._spectra.spectrogram import to_decibels, transform
from ..io.source import Source, Span
from .amplitudes import EMPTY, find_huge, find_nothing, usual_level
from .faults import Finding

_SECONDS, _SAMPLES = 0.25, 32  # a block lasts at least both
_SLOW = 5  # blocks over which a size is measured, in which a brain's spike is lost
_TOP = 45.0  # Hz: above it, a brain signal may have been filtered away
_RINGING = 6.0  # dB above nearly every block of the interior
_LONGEST = 20  # blocks for which a filter may ring


class Piece(NamedTuple):
    """The spectra in dB of some consecutive blocks."""

    places: list[tuple[int, int]]  # each block's segment and start
    levels: Array  # (n_channels, n_blocks), the mean over bins
    spectra: Array  # (n_blocks, n_bins), the mean over channels
    typical: Array  # (n_channels, n_bins), the median over blocks
    sizes: Array  # (2, n_channels, n_blocks): of the steps, and of the samples


class Levels:
    """Takes a source's samples piece by piece, in blocks of ``size``."""

    def __init__(self, source: Source) -> None:
        self.size = max(round(_SECONDS * source.sfreq), _SAMPLES)
        top = min(source.passband[1], _TOP if source.neural else np.inf)
        # The two lowest bins hold the trend.
        self._bins = slice(2, max(int(top * self.size / source.sfreq), 7) + 1)
        self._info, self.pieces = source.info, list[Piece]()

    def measure(self, segment: int, first: int, data: Array) -> list[Piece]:
        """Measure the whole blocks of some samples, which begin at ``first``."""
        n = data.shape[1] // self.size
        if not n:
            return []
        blocks = data[:, : n * self.size].reshape(len(data), n, self.size)
        # Differences flatten the spectrum, so that a short taper leaks little.
        steps = np.diff(blocks).astype(np.float32)
        decibels = 2 * to_decibels(np.abs(transform(steps, 1, n_fft=self.size)))
        places = [(segment, first + k * self.size) for k in range(n)]
        levels = decibels[..., self._bins].mean(axis=2)
        some = decibels[:, :: max(n // 200, 1), : self._bins.stop]
        spectra = decibels.mean(axis=0), np.median(some, axis=1)
        return [Piece(places, levels, *spectra, self._measure_sizes(data, n))]

    def _measure_sizes(self, data: Array, n: int) -> Array:
        """Return variances in dB; the last of the ``n`` blocks takes what is left."""
        firsts = np.arange(n) * self.size
        counts = np.diff(firsts, append=data.shape[1])
        means = np.add.reduceat(data, firsts, axis=1) / counts
        fast, within = (
            np.add.reduceat(np.square(x, out=x), firsts, axis=1) / counts
            for x in (np.diff(data), data - np.repeat(means, counts, axis=1))
        )
        padded = np.pad(
            [fast, within, means], [(0, 0), (0, 0), (_SLOW // 2,) * 2], "edge"
        )
        fast, within, means = sliding_window_view(padded, _SLOW, axis=-1)
        sizes = fast.mean(axis=-1), within.mean(axis=-1) + means.var(axis=-1)
        return to_decibels(np.array(sizes)).astype(np.float32)

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @cached_property
    def _places(self) -> Array:
        return np.vstack([x.places for x in self.pieces])

    @cached_property
    def _sizes(self) -> Array:
        return np.concatenate([x.sizes for x in self.pieces], axis=-1)

    @cached_property
    def _nothing(self) -> Array:
        return find_nothing(self._sizes[0], self._info)

    def dead(self) -> Array:
        """Mark the channels that hardly ever hold more than rounding error."""
        return self._nothing.mean(axis=1) > 0.95

    def typical(self) -> Array:
        """Return each channel's usual spectrum in dB."""
        weights = [len(x.places) for x in self.pieces]
        spectra = [x.typical for x in self.pieces]
        return np.quantile(spectra, 0.5, 0, weights=weights, method="inverted_cdf")

    def dropouts(self, known: list[Finding]) -> list[Finding]:
        """List each channel's stretches with almost no signal, unless ``known``."""
        levels = np.hstack([x.levels for x in self.pieces])
        for row, nothing in zip(levels, self._nothing, strict=True):
            row -= 0 if nothing.all() else usual_level(row, nothing)
        levels[self._nothing] = -np.inf
        empty, fading = levels < -EMPTY, levels < -EMPTY / 3
        return list(self._runs(empty & self._unexplained(known, 0), fading))

    def artefacts(self, known: list[Finding]) -> list[Finding]:
        """List each channel's huge stretches, unless ``known`` faults explain them."""
        huge, loud = find_huge(self._sizes, self._nothing)
        return list(self._runs(huge & self._unexplained(known, _SLOW // 2 + 1), loud))

    def _unexplained(self, known: list[Finding], reach: int) -> Array:
        """Mark the blocks that lie over ``reach`` blocks from any ``known`` fault."""
        new, index = np.ones(self._nothing.shape, bool), _Index(self._places)
        for channel, span in known:
            before, short = (reach + 1) * self.size - 1, -reach * self.size
            new[channel, index.starting(span, before, short)] = False
        return new

    def _runs(self, cores: Array, flanks: Array) -> Iterator[Finding]:
        """Yield the runs of ``flanks`` that hold one of the ``cores``."""
        places = self._places
        joined = (np.diff(places, axis=0) == (0, self.size)).all(axis=1)
        for channel in np.flatnonzero(cores.any(axis=1)).tolist():
            blocks = np.flatnonzero(flanks[channel])
            apart = (np.diff(blocks) > 1) | ~joined[blocks[:-1]]
            for run in np.split(blocks, np.flatnonzero(apart) + 1):
                if cores[channel, run].any():
                    (segment, start), last = places[run[0]].tolist(), places[run[-1], 1]
                    # The stretch begins and ends somewhere in the blocks beside it.
                    ends = max(start - self.size, 0), int(last) + 2 * self.size
                    yield channel, Span(segment, *ends)

    def ringing(self, spans: list[Span]) -> list[Span]:
        """List the ends of long spans that hold a transient, as filters leave."""
        places, spectra = self._places, np.vstack([x.spectra for x in self.pieces])
        index = _Index(places)
        inside = {span: index.starting(span, 0, self.size - 1) for span in spans}
        inside = {span: k for span, k in inside.items() if len(k) > 3 * _LONGEST}
        if not inside:
            return []
        interior = np.vstack([spectra[k[_LONGEST:-_LONGEST]] for k in inside.values()])
        # A transient in a stop band matters only if it could be seen beside the signal.
        usual = np.median(interior[:, self._bins])
        limit = np.maximum(np.quantile(interior, 0.99, axis=0), usual) + _RINGING
        found = []
        for span, k in inside.items():
            head, tail = (
                int((spectra[end[:_LONGEST]] > limit).any(axis=1).argmin())
                for end in (k, k[::-1])
            )
            # It rings on under the noise for about as long again.
            if head:
                found.append(
                    span._replace(stop=span.start + 2 * (head + 1) * self.size)
                )
            if tail:
                found.append(
                    span._replace(start=span.stop - 2 * (tail + 1) * self.size)
                )
        return found


class _Index:
    """Finds blocks by their (n_blocks, 2) segments and first samples."""

    def __init__(self, places: Array) -> None:
        keys = (places[:, 0].astype(np.int64) << 40) + places[:, 1]
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def starting(self, span: Span, before: int, short: int) -> Array:
        """Return those that start from ``before`` a span to ``short`` of its end."""
        ends = np.array([span.start - before, span.stop - short]) + (span.segment << 40)
        return self._order[slice(*np.searchsorted(self._keys, ends))]
