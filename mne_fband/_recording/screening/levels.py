"""Short spectra of a recording, in which dropouts and ringing show.

Both survive filtering, which leaves no sample exactly flat and no step sharp.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ..._base.types import Array
from ..io.source import Source, Span

_SECONDS, _SAMPLES = 0.25, 32  # a block lasts at least both
_TOP = 45.0  # Hz: above it, a brain signal may have been filtered away
_EMPTY, _FADING = 30.0, 15.0  # dB under a channel's usual level
_NOTHING = 70.0  # dB under its loud blocks, where no background can lie
_RINGING = 6.0  # dB above nearly every block of the interior
_LONGEST = 20  # blocks for which a filter may ring


class Piece(NamedTuple):
    """The spectra in dB of some consecutive blocks."""

    places: list[tuple[int, int]]  # each block's segment and start
    levels: Array  # (n_channels, n_blocks), the mean over bins
    spectra: Array  # (n_blocks, n_bins), the mean over channels
    typical: Array  # (n_channels, n_bins), the median over blocks


class Levels:
    """Takes a source's samples piece by piece, in blocks of ``size``."""

    def __init__(self, source: Source) -> None:
        self.size = max(round(_SECONDS * source.sfreq), _SAMPLES)
        top = min(source.passband[1], _TOP if source.neural else np.inf)
        # The two lowest bins hold the trend.
        self._bins = slice(2, max(int(top * self.size / source.sfreq), 7) + 1)
        self._taper = signal.get_window("hann", self.size - 1).astype(np.float32)
        self.pieces: list[Piece] = []

    def measure(self, segment: int, first: int, data: Array) -> list[Piece]:
        """Measure the whole blocks of some samples, which begin at ``first``."""
        n = data.shape[1] // self.size
        if not n:
            return []
        blocks = data[:, : n * self.size].reshape(len(data), n, self.size)
        # Differences flatten the spectrum, so that a short taper leaks little.
        steps = np.diff(blocks).astype(np.float32)
        steps *= self._taper
        decibels = np.abs(fft.rfft(steps, self.size))
        decibels += np.finfo(np.float32).tiny
        decibels = 20 * np.log10(decibels, out=decibels)
        places = [(segment, first + k * self.size) for k in range(n)]
        levels = decibels[..., self._bins].mean(axis=2)
        some = decibels[:, :: max(n // 200, 1), : self._bins.stop]
        return [Piece(places, levels, decibels.mean(axis=0), np.median(some, axis=1))]

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @property
    def _places(self) -> Array:
        return np.vstack([x.places for x in self.pieces])

    def typical(self) -> Array:
        """Return each channel's usual spectrum in dB."""
        weights = [len(x.places) for x in self.pieces]
        spectra = [x.typical for x in self.pieces]
        return np.quantile(spectra, 0.5, 0, weights=weights, method="inverted_cdf")

    def dropouts(self, known: list[tuple[int, Span]]) -> list[tuple[int, Span]]:
        """List each channel's stretches with almost no signal, unless ``known``."""
        places, levels = self._places, np.hstack([x.levels for x in self.pieces])
        new = np.ones(levels.shape, bool)
        index = _Index(places)
        for channel, span in known:
            new[channel, index.starting(span, self.size - 1, 0)] = False
        joined = (np.diff(places, axis=0) == (0, self.size)).all(axis=1)
        found = []
        for channel in np.flatnonzero(np.ptp(levels, axis=1) > _EMPTY).tolist():
            level = levels[channel]
            usual = np.median(level[level > np.quantile(level, 0.9) - _NOTHING])
            low = np.flatnonzero(level < usual - _FADING)
            apart = (np.diff(low) > 1) | ~joined[low[:-1]]
            for run in np.split(low, np.flatnonzero(apart) + 1) if len(low) else ():
                if level[run].min() < usual - _EMPTY and new[channel, run].any():
                    (segment, start), last = places[run[0]].tolist(), places[run[-1], 1]
                    # The stretch begins and ends somewhere in the blocks beside it.
                    ends = max(start - self.size, 0), int(last) + 2 * self.size
                    found.append((channel, Span(segment, *ends)))
        return found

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
