"""Reduce a recording to the sums that a fit needs, without ever holding it whole."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import mne
import numpy as np

from .._base.types import Array
from .._methods.rhythms import defaults
from .._methods.rhythms.spectra.blocks import Blocks, Chunk, log_spectra
from .._methods.rhythms.spectra.stretches import Stretches, accumulate, pool
from .._planning.settings import Grid, Plan, Request, Settings
from .._recording.coverage import Coverage, Probes, cover
from .._recording.io.source import Source, Span
from .._recording.prepare import Needs, prepare
from .._recording.screening.clean import Clean
from .._stats.signals.lines import switching_lines
from .._stats.signals.series import Series

_EXCERPT = 60  # windows' lengths from which an unstated filter is judged
_HELD = 2**25  # values of the log spectra that are kept, to spare a second reading


def _excerpt(clean: Clean, plan: Plan) -> Series:
    return clean.excerpt(plan.factor, _EXCERPT * Grid.of(plan.settings).size)


SPECTRA = Needs(defaults.plan, _excerpt, "a rhythm")


class Share(NamedTuple):
    """The data of one condition, or of the whole recording."""

    coverage: Coverage
    times: Array  # of the blocks, in s
    spans: Array  # the unbroken span that holds each block


class Survey(NamedTuple):
    """A recording, ready to be fitted. Conditions lie end to end, in their order."""

    info: mne.Info
    settings: Settings
    stretches: Stretches
    whole: Share
    conditions: dict[str, Share]
    spectra: Callable[[], Iterator[Chunk]]  # yields the blocks' log spectra again
    lines: Array  # Hz: narrow lines that come and go
    warnings: list[str]

    @property
    def freqs(self) -> Array:
        """The frequencies of the spectra, in Hz."""
        grid = Grid.of(self.settings)
        return np.arange(grid.low, grid.high + 1) / self.settings.window


class _Part:
    """Stretches whose log spectra can be read more than once."""

    def __init__(self, clean: Clean, plan: Plan) -> None:
        self.clean, self.plan, self.grid = clean, plan, Grid.of(plan.settings)
        self.lengths = clean.outline.decimated(plan.factor).lengths
        self.blocks = Blocks.of(self.lengths, self.grid)
        self.probes = Probes(len(clean.channels), self.lengths.sum())
        self.held: list[Chunk] | None = None

    def again(self) -> Iterator[Chunk]:
        """Give the spectra in single precision, whether or not they were held."""
        return map(_rounded, self.spectra()) if self.held is None else iter(self.held)

    def spectra(
        self, watchers: list[tuple[Probes, Array]] | None = None
    ) -> Iterator[Chunk]:
        """Each watcher comes with the first sample of each stretch, as it counts."""

        def stream(k: int) -> Iterator[Array]:
            pieces = self.clean.stream(self.clean.chains[k], self.plan.factor)
            for probes, firsts in watchers or ():
                pieces = probes.watch(pieces, firsts[k])
            return pieces

        spans = map(stream, range(len(self.lengths)))
        sfreq = self.plan.settings.sfreq
        return log_spectra(spans, self.blocks, self.grid, sfreq, phases=bool(watchers))

    def keeping(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Pass the spectra on, and hold them for the next reading."""
        held = []
        for chunk in chunks:
            held.append(_rounded(chunk))
            yield chunk
        self.held = held

    def share(self) -> Share:
        """Say which data these are, once they have been read."""
        onsets = np.array([*map(self.clean.onset, self.clean.chains)])
        times = (
            onsets[self.blocks.spans] + self.blocks.centres / self.plan.settings.sfreq
        )
        return Share(
            cover(self.clean, self.probes.fingerprint, self.plan),
            times,
            self.blocks.spans,
        )


def _rounded(chunk: Chunk) -> Chunk:
    return Chunk(chunk.blocks, chunk.decibels.astype(np.float32), chunk.below)


def survey(
    source: Source,
    request: Request,
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
) -> Survey:
    """Screen a source and sum its spectra, in all or in each of the ``regions``.

    With ``lenient``, a condition that is too short is left out with a warning.
    """
    clean, conditions, plan, excerpt, warnings = prepare(
        source, request, SPECTRA, regions, lenient
    )
    parts = {name: _Part(x, plan) for name, x in (conditions or {"": clean}).items()}
    whole = _Part(clean, plan)
    stretches = _read(list(parts.values()), whole)
    shares = {name: part.share() for name, part in parts.items()}
    times = np.concatenate([share.times for share in shares.values()])
    lines = switching_lines(excerpt, whole.grid) / plan.settings.window
    return Survey(
        clean.info,
        plan.settings,
        pool(stretches) if regions else stretches[0],
        whole.share()._replace(times=times),
        shares if regions else {},
        lambda: (chunk for part in parts.values() for chunk in part.again()),
        lines[lines < source.passband[1]],
        warnings,
    )


def _read(parts: list[_Part], whole: _Part) -> list[Stretches]:
    shape = len(whole.clean.channels), whole.grid.n_bins
    starts = np.cumsum(whole.lengths) - whole.lengths
    places = {id(chain): x for chain, x in zip(whole.clean.chains, starts, strict=True)}
    stretches = []
    for part in parts:
        spectra = part.spectra(
            [
                (part.probes, np.cumsum(part.lengths) - part.lengths),
                (whole.probes, np.array([places[id(x)] for x in part.clean.chains])),
            ]
        )
        if len(whole.blocks.sizes) * np.prod(shape) <= _HELD:
            spectra = part.keeping(spectra)
        stretches.append(accumulate(spectra, part.blocks, shape))
    return stretches
