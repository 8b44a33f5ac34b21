"""Reduce a recording to the sums that a fit needs, without ever holding it whole."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import Spectra
from .._base.notices import Notice, notices
from .._base.text import hertz_range
from .._base.types import Array
from .._planning.resolve import NEURAL_WINDOWS, make_settings, usual_range
from .._planning.settings import Grid, Outline, Plan, Request, Settings
from .._recording.clean import Clean
from .._recording.conditions import ConditionRule
from .._recording.coverage import Coverage, cover
from .._recording.fingerprint import Probes
from .._recording.given import GivenSpectra, open_spectra
from .._recording.io.source import Selection, Span
from .._recording.prepare import describe_range, keep_to, prepare, to_subtract
from .._recording.recording import Recording
from .._spectra.blocks import Blocks, Chunk, log_spectra
from .._spectra.density import Density, MeanDensity
from .._spectra.given import as_stretches, regrid
from .._spectra.segments import SegmentSpectra, accumulate, pool
from .method import defaults
from .method.bootstrap import is_enough

_HELD = 2**25  # values of the log spectra that are kept, to spare a second reading
_COARSEST = 1.0  # Hz between the frequencies of a brain signal's given spectrum
_ROUGHNESS = (
    "The spectrum has too few epochs or segments to show its own error. The intervals "
    "rest on how rough it is from one frequency to the next. They leave out how the "
    "signal varies over time, and are too narrow if it was smoothed. A few large "
    "artefacts can also swamp a mean spectrum. For honest results, pass the recording, "
    "an EpochsSpectrum, or Welch's segments (average=False)."
)


class Share(NamedTuple):
    """The data of one condition, or of the whole recording."""

    coverage: Coverage
    times: Array  # of the blocks, in s
    density: Density | None  # only the conditions have one, if there are any


class Survey(NamedTuple):
    """A recording, ready to be fitted. Conditions lie end to end, in their order."""

    info: mne.Info
    settings: Settings
    stretches: SegmentSpectra
    whole: Share
    conditions: dict[str, Share]
    spectra: Callable[[], Iterator[Chunk]]  # yields the blocks' log spectra again
    warnings: list[Notice]

    @property
    def freqs(self) -> Array:
        """The frequencies of the spectra, in Hz."""
        grid = Grid.of(self.settings)
        return np.arange(grid.low, grid.high + 1) / self.settings.window


class _Part:
    """Some clean stretches, whose log spectra can be read more than once."""

    def __init__(self, recording: Recording, clean: Clean, plan: Plan) -> None:
        self.recording, self.clean, self.plan = recording, clean, plan
        self.grid = Grid.of(plan.settings)
        self.lengths = clean.outline.decimated(plan.factor).lengths
        self.firsts = np.cumsum(self.lengths) - self.lengths
        self.blocks = Blocks.of(self.lengths, self.grid)
        self.probes = Probes(len(clean.channels), self.lengths.sum())
        self.density: MeanDensity | None = None
        self.held: list[Chunk] | None = None

    def read(self, whole: "_Part") -> SegmentSpectra:
        """Go through the samples for the first time, as a part of the ``whole``."""
        sfreq, shape = (
            self.plan.settings.sfreq,
            (len(self.clean.channels), self.grid.n_bins),
        )
        density = self.density = MeanDensity(self.grid, sfreq, whole.lengths.max())
        places = dict(zip(map(id, whole.clean.chains), whole.firsts, strict=True))
        lines = to_subtract(self.recording.lines, self.plan.settings)
        factor = self.plan.factor

        def stream(chain: list[Span], first: int, length: int) -> Iterator[Array]:
            pieces = self.probes.watch(self.clean.stream(chain, factor), first)
            if whole is not self:
                pieces = whole.probes.watch(pieces, places[id(chain)])
            # Band power goes without hum, but holds a response to a flickering light.
            pieces = self.clean.without(lines[lines.mains], chain, factor, pieces)
            pieces = density.watch(pieces, length)
            return self.clean.without(lines[~lines.mains], chain, factor, pieces)

        spans = map(stream, self.clean.chains, self.firsts, self.lengths.tolist())
        chunks = log_spectra(spans, self.blocks, self.grid, sfreq, shape[0], True)
        if len(whole.blocks.sizes) * np.prod(shape) <= _HELD:
            chunks = self._keeping(chunks)
        return accumulate(chunks, self.blocks, shape)

    def again(self) -> Iterator[Chunk]:
        """Give the spectra in single precision, whether or not they were held."""
        if self.held is not None:
            return iter(self.held)
        return map(
            _rounded, block_spectra(self.recording, self.clean, self.plan, self.blocks)
        )

    def _keeping(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        held = []
        for chunk in chunks:
            held.append(_rounded(chunk))
            yield chunk
        self.held = held

    def share(self) -> Share:
        """Say which data these are, once they have been read."""
        onsets = np.array([*map(self.clean.onset, self.clean.chains)])
        return Share(
            cover(self.recording, self.clean, self.probes.fingerprint, self.plan),
            onsets[self.blocks.spans] + self.blocks.centres / self.plan.settings.sfreq,
            None if self.density is None else self.density.result(),
        )


def _rounded(chunk: Chunk) -> Chunk:
    return Chunk(chunk.blocks, chunk.decibels.astype(np.float32))


def block_spectra(
    recording: Recording, clean: Clean, plan: Plan, blocks: Blocks
) -> Iterator[Chunk]:
    """Yield the log spectra of some clean data, without the recording's lines."""
    settings, lines = plan.settings, to_subtract(recording.lines, plan.settings)
    spans = (clean.without(lines, chain, plan.factor) for chain in clean.chains)
    grid = Grid.of(settings)
    return log_spectra(spans, blocks, grid, settings.sfreq, len(clean.channels))


def survey(
    recording: Recording,
    request: Request,
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
    tones: bool = False,
) -> Survey:
    """Sum a recording's spectra, in all or in each of the ``regions``.

    With ``lenient``, a condition that is too short is left out with a warning. With
    ``tones``, noiseless channels are kept.
    """
    clean, conditions, plan, warnings = prepare(
        recording, request, defaults.plan, regions, lenient, tones=tones
    )
    whole = _Part(recording, clean, plan)
    parts = {name: _Part(recording, x, plan) for name, x in conditions.items()}
    read = list(parts.values()) or [whole]
    stretches = [part.read(whole) for part in read]
    shares = {name: part.share() for name, part in parts.items()}
    times = np.concatenate([part.share().times for part in read])
    return Survey(
        clean.info,
        plan.settings,
        pool(stretches) if regions else stretches[0],
        whole.share()._replace(times=times),
        shares,
        lambda: (chunk for part in read for chunk in part.again()),
        warnings,
    )


def survey_spectra(
    spectra: Spectra,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    lenient: bool,
) -> Survey:
    """Bring spectra onto a fit's frequencies, and pool their epochs or segments."""
    if request.window is not None:
        raise ValueError("A spectrum has no times, so give window to compute_psd.")
    given = open_spectra(spectra, selection, request.fmin, request.fmax)
    passband = given.coverage.passband
    grid, step = _grid(given, keep_to(passband, request))
    settings = replace(make_settings(request, grid.size * step, grid), n_bootstraps=0)
    freqs = np.arange(grid.low, grid.high + 1) * step
    parts, said = given.parts(design, lenient)
    ranged = describe_range(passband, given.stated, request, Plan(settings, 1, step))
    lines = given.coverage.lines.within(*settings._range)
    warnings = notices("screening", said) + notices("pass band", ranged)
    warnings += notices("lines", lines.describe())
    stretches, blocks = zip(
        *(as_stretches(regrid(x, given.freqs, freqs)) for x in parts.values()),
        strict=True,
    )
    times = np.arange(sum(map(len, blocks)), dtype=float)
    own = np.split(times, np.cumsum([len(x) for x in blocks])[:-1])
    shares = {
        name: Share(given.coverage, x, Density.of(given.freqs, power, step, freqs[-1]))
        for (name, power), x in zip(parts.items(), own, strict=True)
    }
    return Survey(
        given.info,
        settings,
        pool(stretches) if design else stretches[0],
        Share(given.coverage, times, None) if design else shares[""],
        shares if design else {},
        lambda: (Chunk(slice(0), x) for x in blocks),
        warnings
        if all(map(is_enough, stretches))
        else [*warnings, Notice("length", _ROUGHNESS)],
    )


def _grid(given: GivenSpectra, request: Request) -> tuple[Grid, float]:
    """Take the spectrum's own steps, unless they are finer than a usual fit's."""
    freqs, neural, sfreq = given.freqs, given.neural, given.info["sfreq"]
    held = np.clip(given.coverage.passband.limits, freqs[0], freqs[-1])
    outline = Outline(sfreq, 1, np.ones(1, int), tuple(held), neural, False)
    usual = usual_range(request, outline)
    low = max(usual[0] if request.fmin is None else request.fmin, freqs[0])
    high = min(usual[1] if request.fmax is None else request.fmax, freqs[-1])
    own = np.diff(freqs)[(freqs[1:] > low) & (freqs[:-1] < high)].max(initial=1e-9)
    step = max(own, neural / NEURAL_WINDOWS[0], (high - low) / defaults.USUAL_BINS)
    if step < 1.2 * own:
        # A table may have been rounded to a few decimals.
        even = np.ptp(np.diff(freqs)) < own / 10
        step = float(np.diff(freqs).mean() if even else own)
    size, skipped = round(sfreq / step), defaults.SKIPPED
    first = max(int(np.ceil(low / step - 0.05)), skipped)
    last = min(int(high / step + 0.05), max(size // 2, int(freqs[-1] / step)) - skipped)
    if last - first < defaults.LEAST_BINS or (neural and step > 1.05 * _COARSEST):
        raise ValueError(
            f"The spectrum is too coarse: it has steps of {step:.3g} Hz in "
            f"{hertz_range(low, high)}. A fit needs {defaults.LEAST_BINS} steps, and "
            f"for brain signals at most {_COARSEST:g} Hz each. Use longer windows "
            "(n_fft), or a wider range."
        )
    return Grid(size, round(size / 4), first, last, np.empty(0)), step
