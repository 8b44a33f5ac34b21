"""One recording, from which every analysis takes its clean samples.

Its faults, its pass band and its lines are found once. Samples are read in pieces and
decimated on the way, so that the full rate is never held.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .._spectra.lines import PHASE_LAG, Lines, Tally, find_lines, is_noiseless
from .._spectra.settings import Grid, Outline, Settings, usual_size
from .._spectra.spectrogram import (
    Series,
    count_samples_used,
    count_windows,
    power_of,
    transform,
    windows_of,
)
from .._spectra.subtraction import SUPPRESSION, subtract_lines
from .._utils import Array
from .._utils.mne_api import Instance, logger
from .._utils.text import Notice, notices
from .._utils.threads import on_threads
from .conditions import within
from .overlap import chain_length, chain_spans, find_origins, part_of
from .passband import Passband, find_passband
from .screen import Screening, screen
from .source import Selection, Source, Span, open_instance

_PIECE = 2**19  # values that are passed on at once
_LARGE = 2**24  # values, beyond which they are held in single precision
_HALF_TAPS = 13  # output samples on each side: 80 dB from 0.4 to 0.6 of the new rate
_AT_ONCE = 32  # output samples
_PART = 16  # windows that are read in a row
_MOST_PARTS = 20  # spread over the recording
_SIZES = 32, 2**15  # the fewest and the most samples in a window
_N_PROBES, _N_SUMS = 128, 4


@dataclass
class HeldSamples:
    """What was last read whole, so that the next analysis need not read it again."""

    key: tuple[int, list[int], list[float]] | None = None  # factor, channels and lines
    spans: dict[tuple[Span, ...], Array] | None = None  # of each chain
    whole: tuple[Series, Array] | None = None  # as ``Clean.read`` returns it


class Clean(NamedTuple):
    """The usable channels and samples of a source, before they are read."""

    source: Source
    chains: list[list[Span]]  # each is one unbroken stretch
    channels: Array
    held: HeldSamples
    factor: int = 1  # by which the samples are decimated as they are read

    @property
    def lengths(self) -> Array:
        """The samples in each stretch, after decimation."""
        return -(-self.outline.lengths // self.factor)

    @property
    def info(self) -> mne.Info:
        """The usable channels."""
        return mne.pick_info(self.source.info, self.channels, verbose=False)

    @property
    def outline(self) -> Outline:
        """What a method's defaults need to know."""
        if not self.chains:
            raise ValueError(
                "The recording is too short: BAD annotations or flat stretches cover "
                "all of it. Check them, or pass reject_by_annotation=False."
            )
        source = self.source
        return Outline(
            sfreq=source.sfreq,
            n_channels=len(self.channels),
            lengths=np.array([chain_length(chain) for chain in self.chains]),
            passband=source.passband,
            neural=source.neural,
            epoched=source.kind != "raw",
        )

    def onset(self, chain: list[Span]) -> float:
        """Return when a stretch starts, in seconds, with epochs laid end to end."""
        (segment, first, _), (_, start, stop) = chain[0], self.source.whole[0]
        if self.source.kind != "raw":
            first += segment * (stop - start) - start
        return first / self.source.sfreq

    def seconds_used(self, settings: Settings) -> float:
        """Return how much lies in some window."""
        grid = Grid.of(settings)
        used = count_samples_used(self.lengths, grid.size, grid.hop)
        return min(used / settings.sfreq, self.source.duration)

    def holding(self, size: int) -> "Clean":
        """Keep the stretches that hold ``size`` samples after decimation."""
        chains = [x for x in self.chains if self._length(x) >= size]
        return self._replace(chains=chains)

    def stream(self, chain: list[Span]) -> Iterator[Array]:
        """Yield consecutive pieces of one stretch, each (n_channels, n_times)."""
        span = self._held(Lines()).get(tuple(chain))
        if span is None:
            return decimate(self._chunks(chain), self.factor)
        n = max(_PIECE // len(span), 256)
        return (span[:, k : k + n].astype(float) for k in range(0, span.shape[1], n))

    def without(
        self, lines: Lines, chain: list[Span], pieces: Iterator[Array] | None = None
    ) -> Iterator[Array]:
        """Yield the same, or these ``pieces`` of it, without some lines."""
        length, sfreq = self._length(chain), self.source.sfreq / self.factor
        pieces = self.stream(chain) if pieces is None else pieces
        for kind in (lines[lines.mains], lines[~lines.mains]):
            pieces = subtract_lines(pieces, length, kind, sfreq)
        return pieces

    def read(self, lines: Lines) -> tuple[Series, Array]:
        """Return every stretch without some ``lines``, and the data's fingerprint."""
        chains = [*map(tuple, self.chains)]
        if self.held.whole and list(self._held(lines)) == chains:
            return self.held.whole
        shape, filled = (len(self.channels), self.lengths.sum()), 0
        large, probes = np.prod(shape) > _LARGE, Probes(*shape)
        out = np.empty(shape, np.float32 if large else float)
        for chain in self.chains:
            pieces = probes.watch(self.stream(chain), filled)
            for data in self.without(lines, chain, pieces):
                if not filled:  # single precision has no room for a large offset
                    offset = data[:, :1] if large else 0.0
                out[:, filled : filled + data.shape[1]] = data - offset
                filled += data.shape[1]
        if large:
            out -= out.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        series = Series(out, self.lengths)
        self.held.key = self.factor, self.channels.tolist(), lines.freqs.tolist()
        self.held.spans = dict(zip(chains, series.spans, strict=True))
        self.held.whole = series, probes.fingerprint
        return self.held.whole

    def _length(self, chain: list[Span]) -> int:
        return -(-chain_length(chain) // self.factor)

    def _held(self, lines: Lines) -> dict[tuple[Span, ...], Array]:
        key = self.factor, self.channels.tolist(), lines.freqs.tolist()
        return self.held.spans if self.held.key == key and self.held.spans else {}

    def _chunks(self, chain: list[Span]) -> Iterator[Array]:
        last = None
        for span in chain:
            for first, data in self.source.chunks(span):
                data = data[self.channels]
                # Epochs have their own baselines, so links meet at a shared sample.
                if first == span.start:
                    offset = 0.0 if last is None else data[:, :1] - last
                    data = data if last is None else data[:, 1:]
                data = data - offset
                last = data[:, -1:]
                yield data


def unscreened(source: Source) -> Clean:
    """Take a source as it is, without reading a sample."""
    chains = [[span] for span in source.spans]
    return Clean(source, chains, np.arange(source.info["nchan"]), HeldSamples())


def decimate(chunks: Iterator[Array], factor: int) -> Iterator[Array]:
    """Low-pass and thin consecutive chunks of one span, without delay."""
    if factor == 1:
        return chunks
    half = _HALF_TAPS * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", 8))

    # A product with this banded matrix is several times as fast as a convolution.
    column = np.r_[taps, np.zeros((_AT_ONCE - 1) * factor)]
    matrix = np.column_stack([np.roll(column, k * factor) for k in range(_AT_ONCE)])

    def extend(data: Array, before: int, after: int) -> Array:
        return np.pad(data, [(0, 0), (before, after)], "reflect", reflect_type="odd")

    def count(data: Array) -> int:
        return max((data.shape[1] - len(taps)) // factor + 1, 0)

    def thin(data: Array) -> Array:
        n, data = count(data), np.pad(data, [(0, 0), (0, len(matrix))])
        frames = sliding_window_view(data, len(matrix), axis=1)[:, :: _AT_ONCE * factor]
        frames = frames[:, : -(-n // _AT_ONCE)].reshape(-1, len(matrix))
        return (np.ascontiguousarray(frames) @ matrix).reshape(len(data), -1)[:, :n]

    def overlapping() -> Iterator[Array]:
        held = extend(next(chunks), half, 0)
        for following in chunks:
            yield held
            held = np.hstack([held[:, count(held) * factor :], following])
        yield extend(held, 0, half)

    return on_threads(thin, overlapping())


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
        yield [np.hstack([*clean.stream(chain)]) for chain in chains]


@dataclass(frozen=True, eq=False)
class Recording:
    """A source, and what is found in it: each thing once, when it is first needed."""

    source: Source
    samples: HeldSamples = field(default_factory=HeldSamples)

    @cached_property
    def screening(self) -> Screening:
        """The spans and the channels that hold a signal."""
        return screen(self.source)

    @cached_property
    def clean(self) -> Clean:
        """The same, with epochs that share samples joined."""
        clean = self.within(self.screening.spans)
        if len(clean.chains) < len(self.screening.spans):
            logger.info("Overlapping epochs were joined, so each sample counts once")
        return clean

    @property
    def warnings(self) -> list[Notice]:
        """What the reader said, and what the screening left out."""
        return notices("screening", self.source.warnings + self.screening.warnings)

    def within(self, regions: list[Span]) -> Clean:
        """Return the clean data that lie in some regions, such as a condition's."""
        spans, channels, _ = self.screening
        inside = spans if regions is spans else within(spans, regions)
        chains = chain_spans(inside, self._origins)
        return Clean(self.source, chains, channels, self.samples)

    @property
    def apart(self) -> Clean:
        """The clean data with every epoch by itself, even if they overlap."""
        return self.clean._replace(chains=[[span] for span in self.screening.spans])

    @property
    def passband(self) -> Passband:
        """The frequencies that all of the recording's filters have passed."""
        return self._findings.passband

    @property
    def lines(self) -> Lines:
        """The narrow lines, steady or not."""
        return self._findings.lines

    @property
    def noiseless(self) -> Array:
        """The clean channels that hold nothing but tones, as from a generator."""
        return self._findings.noiseless

    @cached_property
    def _origins(self) -> dict[int, int]:
        return find_origins(self.source, self.screening.channels)

    @cached_property
    def _findings(self) -> Findings:
        return examine(self.clean)


def open_recording(
    inst: Instance | Recording, selection: Selection, messages: list[str] | None = None
) -> Recording:
    """Open a Raw or Epochs, of which its reader has given some ``messages``.

    The command opens a file once, and passes the recording to all of its analyses.
    """
    if isinstance(inst, Recording):
        return inst
    source = open_instance(inst, selection)
    return Recording(replace(source, warnings=(messages or []) + source.warnings))


class Probes:
    """Keep a few evenly spaced samples of a recording that passes by in pieces."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self._places = np.linspace(0, n_times - 1, _N_PROBES).astype(int)
        self._values = np.zeros((n_channels, len(self._places)))

    def watch(self, pieces: Iterable[Array], first: int) -> Iterator[Array]:
        """Pass on consecutive pieces, which start at the sample ``first``."""
        for piece in pieces:
            self._take(piece, first)
            first += piece.shape[1]
            yield piece

    def _take(self, piece: Array, first: int) -> None:
        places = self._places - first
        inside = (places >= 0) & (places < piece.shape[1])
        self._values[:, inside] = piece[:, places[inside]]

    @property
    def fingerprint(self) -> Array:
        """A few weighted sums of each channel's standardised samples."""
        values = self._values - self._values.mean(axis=1, keepdims=True)
        scales = values.std(axis=1, keepdims=True)
        return summarise(values / np.where(scales > 0, scales, 1))


def summarise(values: Array) -> Array:
    """Reduce (n_channels, 128) samples to sums, from which none can be recovered."""
    weights = np.sin(
        np.outer(np.arange(1, _N_PROBES + 1) ** 2, np.arange(1, _N_SUMS + 1))
    )
    return values @ weights / 4
