"""Find flat runs, spikes and jumps in samples, and dropouts and artefacts in blocks.

The faults of blocks survive filtering, which leaves no sample exactly flat and no step
sharp. Sizes are in dB, with a row for each channel and a column for each block of time.
They come from a recording, or from the epochs of a given spectrum.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.lib.stride_tricks import sliding_window_view

from .._spectra.settings import NEURAL_RANGE
from .._spectra.spectrogram import to_decibels, transform
from .._utils import Array
from .channels import is_neural
from .source import Source, Span

FLAT_SECONDS, FLAT_SAMPLES = 0.1, 16  # a flat stretch lasts at least both
_SPIKE = 100  # times a channel's median step between samples
_ISOLATED = 20  # times the median step of the surrounding samples
_AROUND = 32  # samples on each side that are its surroundings
_JUMP, _SUDDEN = 8, 3  # times the median step, and times the largest one around it
Finding = tuple[int, Span]  # a channel, and where
_NOTHING = 80.0  # dB under what else there is; single precision rounds at about 100
_ROUNDING = 250.0  # dB: the same for other signals, whose units may be mixed
# Sizes in dB that no sensor resolves, even if its unit was converted once too often.
_LEAST = {
    FIFF.FIFF_UNIT_V: -300.0,
    FIFF.FIFF_UNIT_T: -440.0,
    FIFF.FIFF_UNIT_T_M: -420.0,
}
_HUGE = 28.0, 45.0  # dB above nine tenths of a channel's blocks, or above half of them
EMPTY = 45.0  # dB under a channel's usual level; a suppressed brain has more
_COSTLY = 0.2  # beyond this share, it costs less to lose a channel than its faults
_FLANK_DB = 14.0  # dB under that, down to which an artefact's flanks are followed
_SECONDS, _SAMPLES = 0.25, 32  # a block lasts at least both
_SLOW = 5  # blocks over which a size is measured, in which a brain's spike is lost
_RINGING = 6.0  # dB above nearly every block of the interior
_LONGEST = 20  # blocks for which a filter may ring


class Faults(NamedTuple):
    """What has been found."""

    flats: list[Finding]
    spikes: list[Finding]
    jumps: list[Finding]  # of most channels at once; their spans are empty

    @classmethod
    def of(cls, segment: int, first: int, data: Array, least: int) -> "Faults":
        """Search some samples; a flat run needs ``least`` of them."""
        if data.shape[1] < FLAT_SAMPLES:
            return cls([], [], [])
        steps = np.diff(data, axis=1)
        # A straight line, such as a column of times, is as empty as a flat one.
        straight = np.ptp(steps, axis=1) <= 1e-7 * np.abs(steps[:, 0])
        steps = np.abs(steps, out=steps)
        still = (steps <= 1e-12 * np.abs(data[:, 1:])) | straight[:, None]
        typical = np.median(steps[:, :: max(steps.shape[1] // 1000, 1)], axis=1)
        steps /= np.where(typical > 0, typical, np.inf)[:, None]
        flats = _flat_runs(still, min(least, data.shape[1]), segment, first)
        spikes = _spikes(data, steps, segment, first)
        return cls(flats, spikes, _jumps(steps, segment, first))


def _flat_runs(still: Array, least: int, segment: int, first: int) -> list[Finding]:
    found = []
    for channel in np.flatnonzero(still.sum(axis=1) >= least - 1):
        turns = np.flatnonzero(np.diff(still[channel], prepend=False, append=False))
        runs = turns.reshape(-1, 2) + np.array([first, first + 1])
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= least].tolist():
            found.append((int(channel), Span(segment, start, stop)))
    return found


def _spikes(data: Array, steps: Array, segment: int, first: int) -> list[Finding]:
    """List the huge steps whose surroundings are quiet."""
    found = []
    for channel in np.flatnonzero(steps.max(axis=1) > _SPIKE):
        row = steps[channel]
        huge = np.flatnonzero(row > _SPIKE)
        for run in np.split(huge, np.flatnonzero(np.diff(huge) > _AROUND) + 1):
            start, stop = int(run[0]), int(run[-1]) + 1
            sides = row[max(start - _AROUND, 0) : start], row[stop : stop + _AROUND]
            around = max((np.median(x) for x in sides if len(x)), default=np.inf)
            near = data[channel, max(start - _AROUND, 0) : stop + _AROUND]
            # An epileptic spike takes several samples to rise.
            sudden = np.abs(np.diff(near)).max() > np.ptp(near) * 0.45
            isolated = row[run].max() > _ISOLATED * around
            if sudden and isolated and stop - start < _AROUND:
                span = Span(segment, first + start + 1, first + max(stop, start + 1))
                found.append((int(channel), span))
    return found


def _jumps(steps: Array, segment: int, first: int) -> list[Finding]:
    """List the single steps that most channels take together, as after a pause."""
    large, found = steps > _JUMP, []
    shared = np.flatnonzero(2 * large.sum(axis=0) > len(steps))
    shared = shared[(shared >= _AROUND // 2) & (shared < steps.shape[1] - 2)]
    here, before = (np.median(steps[:, x], axis=0) for x in (shared, shared - 1))
    for k in shared[here > _SUDDEN * before].tolist():
        start = max(k - _AROUND, 0)
        sizes = np.median(steps[:, start : k + _AROUND], axis=0)
        if sizes[k - start] > _SUDDEN * np.delete(sizes, k - start).max():
            span = Span(segment, first + k + 1, first + k + 1)
            found += [(int(channel), span) for channel in np.flatnonzero(large[:, k])]
    return found


def find_nothing(sizes: Array, info: mne.Info) -> Array:
    """Mark the blocks that hold only rounding error, or nothing at all."""
    loud, kinds = np.quantile(sizes, 0.95, axis=1), np.array(info.get_channel_types())
    floors, neural = loud - _NOTHING, is_neural(info)
    for kind in set(kinds):
        levels = loud[kinds == kind]
        if neural:
            # A channel that is far louder than most is itself the faulty one.
            usual = np.median(levels[levels >= levels.max() - _ROUNDING / 2])
            floors[kinds == kind] = usual - _NOTHING
        else:
            floors[(kinds == kind) & (loud < levels.max() - _ROUNDING)] = np.inf
    least = [_LEAST.get(channel["unit"], -3000.0) for channel in info["chs"]]
    return sizes < np.maximum(floors, least)[:, None]


def find_huge(sizes: Array, nothing: Array) -> tuple[Array, Array]:
    """Mark the blocks that are huge, and those that are loud, in (k, p, n) sizes.

    Sleep's slow waves, spikes, and the bursts of deep anaesthesia are far smaller, or
    far more common.
    """
    limits = np.full(sizes.shape[:2], np.inf)
    for channel in np.flatnonzero(~nothing.all(axis=1)):
        usual = np.quantile(sizes[:, channel, ~nothing[channel]], [0.9, 0.5], axis=1)
        limits[:, channel] = np.min(usual.T + _HUGE, axis=1)
    excess = np.max(sizes - limits[..., None], axis=0)
    return excess > 0, excess > -_FLANK_DB


def usual_level(levels: Array, nothing: Array) -> float:
    """Return the median of one channel's blocks that hold something."""
    held = levels[~nothing]
    return float(np.median(held[held > np.quantile(held, 0.9) - _NOTHING]))


def too_costly(shares: Array, whole: float = 0.99) -> Array:
    """Mark the channels that cost less to lose than their ``shares`` of the time."""
    # What most channels share is a gap in the recording, and no channel's fault.
    alive = np.sort(shares[shares < whole])
    common = alive[(len(alive) - 1) // 2] if len(alive) else 0
    return (shares >= whole) | (shares - common > _COSTLY)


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
        top = min(source.passband[1], NEURAL_RANGE[1] if source.neural else np.inf)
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
