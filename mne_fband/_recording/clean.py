"""Read what is left of a source once it has been screened."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np

from .._base.types import Array
from .._planning.settings import Grid, Outline, Plan
from .._spectra.lines import Lines
from .._spectra.series import Series, count_samples_used
from .._spectra.subtraction import subtract_lines
from .decimate import decimate
from .fingerprint import Probes
from .io.source import Source, Span
from .screening.overlap import chain_length

_PIECE = 2**19  # values that are passed on at once
_LARGE = 2**24  # values, beyond which they are held in single precision


@dataclass
class Samples:
    """What was last read whole, so that the next analysis need not read it again."""

    key: tuple[int, list[int], list[float]] | None = None  # factor, channels and lines
    spans: dict[tuple[Span, ...], Array] | None = None  # of each chain
    whole: tuple[Series, Array] | None = None  # as ``Clean.read`` returns it


class Clean(NamedTuple):
    """The usable channels and samples of a source, before they are read."""

    source: Source
    chains: list[list[Span]]  # each is one unbroken stretch
    channels: Array
    held: Samples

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

    def seconds_used(self, plan: Plan) -> float:
        """Return how much lies in some window."""
        grid, outline = Grid.of(plan.settings), self.outline.decimated(plan.factor)
        used = count_samples_used(outline.lengths, grid.size, grid.hop)
        return min(used / plan.settings.sfreq, self.source.duration)

    def holding(self, size: int, factor: int) -> "Clean":
        """Keep the stretches that hold ``size`` samples after decimation."""
        chains = [c for c in self.chains if -(-chain_length(c) // factor) >= size]
        return self._replace(chains=chains)

    def stream(self, chain: list[Span], factor: int) -> Iterator[Array]:
        """Yield consecutive pieces of one stretch, each (n_channels, n_times)."""
        span = self._held(factor, Lines()).get(tuple(chain))
        if span is None:
            return decimate(self._chunks(chain), factor)
        n = max(_PIECE // len(span), 256)
        return (span[:, k : k + n].astype(float) for k in range(0, span.shape[1], n))

    def without(
        self,
        lines: Lines,
        chain: list[Span],
        factor: int,
        pieces: Iterator[Array] | None = None,
    ) -> Iterator[Array]:
        """Yield the same, or these ``pieces`` of it, without some lines."""
        length, sfreq = -(-chain_length(chain) // factor), self.source.sfreq / factor
        pieces = self.stream(chain, factor) if pieces is None else pieces
        for own in (lines[lines.mains], lines[~lines.mains]):
            pieces = subtract_lines(pieces, length, own, sfreq)
        return pieces

    def read(self, factor: int, lines: Lines) -> tuple[Series, Array]:
        """Return every stretch without some ``lines``, and the data's fingerprint."""
        chains = [*map(tuple, self.chains)]
        if self.held.whole and list(self._held(factor, lines)) == chains:
            return self.held.whole
        lengths = self.outline.decimated(factor).lengths
        shape, filled = (len(self.channels), lengths.sum()), 0
        large, probes = np.prod(shape) > _LARGE, Probes(*shape)
        out = np.empty(shape, np.float32 if large else float)
        for chain in self.chains:
            pieces = probes.watch(self.stream(chain, factor), filled)
            for data in self.without(lines, chain, factor, pieces):
                if not filled:  # single precision has no room for a large offset
                    offset = large * data[:, :1]
                out[:, filled : filled + data.shape[1]] = data - offset
                filled += data.shape[1]
        if large:
            out -= out.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        series = Series(out, lengths)
        self.held.key = factor, self.channels.tolist(), lines.freqs.tolist()
        self.held.spans = dict(zip(chains, series.spans, strict=True))
        self.held.whole = series, probes.fingerprint
        return self.held.whole

    def _held(self, factor: int, lines: Lines) -> dict[tuple[Span, ...], Array]:
        same = self.held.key == (factor, self.channels.tolist(), lines.freqs.tolist())
        return self.held.spans if same and self.held.spans else {}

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
    return Clean(source, chains, np.arange(source.info["nchan"]), Samples())
