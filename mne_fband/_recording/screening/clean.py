"""Read what is left of a source once it has been screened."""

from collections.abc import Iterator
from typing import NamedTuple

import mne
import numpy as np

from ..._base.types import Array
from ..._planning.settings import Grid, Outline, Plan
from ..._stats.signals.series import Series, count_samples_used
from ..io.source import Source, Span
from .decimate import decimate
from .overlap import chain_length

_PIECE = 2**19  # values that are passed on at once
_LARGE = 2**24  # values, beyond which they are held in single precision


class Clean(NamedTuple):
    """The usable channels and samples of a source, before they are read."""

    source: Source
    chains: list[list[Span]]  # each is one unbroken stretch
    channels: Array
    warnings: list[str]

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
        spans = self.source.held.get(self._key(factor), (None, {}))[1]
        if (span := spans.get(tuple(chain))) is None:
            return decimate(self._chunks(chain), factor)
        n = max(_PIECE // len(span), 256)
        return (span[:, k : k + n].astype(float) for k in range(0, span.shape[1], n))

    def read(self, factor: int) -> Series:
        """Read every stretch, unless the source holds them already."""
        chains = [*map(tuple, self.chains)]
        lengths = self.outline.decimated(factor).lengths
        series, spans = self.source.held.get(self._key(factor), (None, {}))
        if series is not None and list(spans) == chains:
            return series
        shape, filled = (len(self.channels), lengths.sum()), 0
        large = np.prod(shape) > _LARGE
        out = np.empty(shape, np.float32 if large else float)
        for chain in self.chains:
            for data in self.stream(chain, factor):
                if not filled:  # single precision has no room for a large offset
                    offset = large * data[:, :1]
                out[:, filled : filled + data.shape[1]] = data - offset
                filled += data.shape[1]
        if large:
            out -= out.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        series = Series(out, lengths)
        self.source.held[self._key(factor)] = (
            series,
            dict(zip(chains, series.spans, strict=True)),
        )
        return series

    def _key(self, factor: int) -> tuple:
        names = self.source.info.ch_names
        return (
            "samples",
            self.source.selection.proj,
            factor,
            *(names[k] for k in self.channels),
        )

    def excerpt(self, factor: int, n_times: int) -> Series:
        """Read about ``n_times`` samples, from the start of the longest stretches."""
        spans: list[Array] = []
        for chain in sorted(self.chains, key=chain_length, reverse=True):
            if (wanted := n_times - sum(span.shape[1] for span in spans)) <= 0:
                break
            pieces: list[Array] = []
            for piece in self.stream(chain, factor):
                pieces.append(piece[:, :wanted].copy())
                if (wanted := wanted - piece.shape[1]) <= 0:
                    break
            spans.append(np.hstack(pieces))
        return Series(np.hstack(spans), np.array([span.shape[1] for span in spans]))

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
    return Clean(source, chains, np.arange(source.info["nchan"]), [])
