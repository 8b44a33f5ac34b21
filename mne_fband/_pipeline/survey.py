"""Reduce a recording to the sums that a fit needs, without ever holding it whole."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import mne
import numpy as np

from .._base.types import Array
from .._methods.rhythms import defaults
from .._methods.rhythms.spectra.blocks import Blocks, Chunk, log_spectra
from .._methods.rhythms.spectra.stretches import Stretches, accumulate, pool
from .._planning.settings import Grid, Plan, Request, Settings
from .._recording.io.source import Source, Span
from .._recording.screening.clean import Clean, clean_conditions, clean_source
from .._recording.screening.coverage import Coverage, Probes, cover, log_use
from .._stats.signals.lines import switching_lines
from .._stats.signals.series import Series
from .checks import citing, keep_to_passband

_EXCERPT = 60  # windows' lengths from which an unstated filter is judged
_HELD = 2**25  # values of the log spectra that are kept, to spare a second reading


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

    def spectra(
        self, watchers: list[tuple[Probes, Array]] | None = None
    ) -> Iterator[Chunk]:
        """Each watcher comes with the first sample of each stretch, as it counts."""
        if self.held is not None:
            return iter(self.held)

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
            held.append(Chunk(chunk.blocks, chunk.decibels.astype("f4"), chunk.below))
            yield chunk
        self.held = held

    def share(self) -> Share:
        """Say which data these are, once they have been read."""
        onsets = np.array([_onset(self.clean.source, x) for x in self.clean.chains])
        times = (
            onsets[self.blocks.spans] + self.blocks.centres / self.plan.settings.sfreq
        )
        return Share(
            cover(self.clean, self.probes.fingerprint, self.plan),
            times,
            self.blocks.spans,
        )


def plan_spectra(
    source: Source,
    request: Request,
    regions: dict[str, list[Span]] | None,
    lenient: bool,
) -> tuple[Clean, Plan, dict[str, _Part], Series, list[str]]:
    """Screen a source and plan its spectra; add its parts, an excerpt and warnings."""
    cleans = (
        clean_conditions(source, regions) if regions else {"": clean_source(source)}
    )
    clean = _unite(list(cleans.values()))
    with citing(clean.warnings):
        outline = clean.outline
        trials = [x.outline.typical_length for x in cleans.values() if x.chains]
        trial = min(trials) if regions else None
        planner = partial(defaults.plan, request, outline, trial=trial)
        plan = planner()
    size = Grid.of(plan.settings).size
    cleans = {name: x.holding(size, plan.factor) for name, x in cleans.items()}
    excerpt = _unite(list(cleans.values())).excerpt(plan.factor, _EXCERPT * size)
    plan, notes = keep_to_passband(plan, outline, excerpt, planner, "a rhythm")
    parts = {name: _Part(x, plan) for name, x in cleans.items() if x.chains}
    if regions:
        parts = {name: x for name, x in parts.items() if len(x.blocks.sizes) > 1}
        notes += _too_short([*cleans], [*parts], plan.settings.window, lenient)
    clean = _unite([part.clean for part in parts.values()])
    log_use(clean, plan, request)
    return clean, plan, parts, excerpt, clean.warnings + notes


def survey(
    source: Source,
    request: Request,
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
) -> Survey:
    """Screen a source and sum its spectra, in all or in each of the ``regions``.

    With ``lenient``, a condition that is too short is left out with a warning.
    """
    clean, plan, parts, excerpt, warnings = plan_spectra(
        source, request, regions, lenient
    )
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
        lambda: (chunk for part in parts.values() for chunk in part.spectra()),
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


def _unite(cleans: list[Clean]) -> Clean:
    if len(cleans) == 1:
        return cleans[0]
    chains = [chain for clean in cleans for chain in clean.chains]
    chains.sort(key=partial(_onset, cleans[0].source))
    return cleans[0]._replace(chains=chains)


def _too_short(
    wanted: list[str], kept: list[str], window: float, lenient: bool
) -> list[str]:
    if kept == wanted:
        return []
    names = ", ".join(repr(name) for name in wanted if name not in kept)
    problem = (
        f"There are too few clean data in {names}: a condition needs two stretches of "
        f"{window:g} s, or one of {2.25 * window:g} s."
    )
    if lenient and kept:
        return [f"{problem} The fit goes without."]
    raise ValueError(f"{problem} Leave it out of conditions, or shorten the window.")


def _onset(source: Source, chain: list[Span]) -> float:
    """Return when a stretch starts, in seconds, with epochs laid end to end."""
    (segment, first, _), (_, start, stop) = chain[0], source.whole[0]
    if source.kind != "raw":
        first += segment * (stop - start) - start
    return first / source.sfreq
