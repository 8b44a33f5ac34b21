"""Screen a source, and read what is left."""

from collections.abc import Iterator
from typing import NamedTuple

import mne
import numpy as np

from ..._base.mne_api import logger
from ..._base.types import Array
from ..._planning.settings import Outline
from ..._stats.signals.series import Series
from ..io.source import Source, Span
from .conditions import within
from .decimate import decimate
from .overlap import chain_length, chain_spans, find_origins
from .screen import screen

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


def clean_source(source: Source) -> Clean:
    """Leave out what holds no signal, and join epochs that share samples."""
    spans, channels, warnings = screen(source)
    chains = chain_spans(spans, find_origins(source, channels))
    if len(chains) < len(spans):
        logger.info("Overlapping epochs were joined, so that each sample counts once")
    return Clean(source, chains, channels, source.warnings + warnings)


def clean_conditions(
    source: Source, regions: dict[str, list[Span]]
) -> dict[str, Clean]:
    """Screen a source once, and share out what is left among the conditions."""
    spans, channels, warnings = screen(source)
    origins = find_origins(source, channels)
    own = {name: within(spans, region) for name, region in regions.items()}
    chains = {name: chain_spans(each, origins) for name, each in own.items()}
    counted = sum(chain_length(x) for each in chains.values() for x in each)
    every = [span for each in own.values() for span in each]
    distinct = sum(map(chain_length, chain_spans(every, origins)))
    if counted > 1.01 * distinct:
        warnings.append(
            f"The conditions overlap: {1 - distinct / counted:.0%} of their samples "
            "also count in another, which blurs any difference between them. Shorten "
            "the annotations, or the epochs with tmin and tmax."
        )
    warnings = source.warnings + warnings
    return {name: Clean(source, x, channels, warnings) for name, x in chains.items()}
