"""Reduce a recording to the segment spectra of a fit, without ever holding it whole."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import mne
import numpy as np

from .._recording.conditions import ConditionRule, locate
from .._recording.given import GivenSpectra, open_spectra
from .._recording.prepare import (
    Coverage,
    cover,
    describe_range,
    keep_to,
    prepare,
    to_subtract,
)
from .._recording.recording import Clean, Probes, Recording, open_recording
from .._recording.source import Selection, Span
from .._spectra.segments import (
    Blocks,
    Chunk,
    SegmentSpectra,
    accumulate,
    as_segments,
    log_spectra,
    pool,
)
from .._spectra.settings import (
    NEURAL_WINDOWS,
    Grid,
    Outline,
    Request,
    Settings,
    choose_factor,
    choose_range,
    choose_size,
    make_settings,
    short_size,
    usual_range,
    usual_size,
)
from .._spectra.spectrogram import MAIN_LOBE, Density, MeanDensity, regrid
from .._utils import Array
from .._utils.mne_api import Instance, Spectra
from .._utils.text import Notice, hertz_range, notices
from .method import constants
from .method.bootstrap import is_enough

LEAST_BINS, USUAL_BINS, _MOST_BINS = 10, 400, 1200
_ROOM = 2.5 * constants.WIDTH  # a range holds a rhythm, and more than as much again
_HELD = 2**25  # values of the log spectra that are kept, to spare a second reading
_COARSEST = 1.0  # Hz between the frequencies of a brain signal's given spectrum
_ROUGHNESS = (
    "The spectrum has too few epochs or segments to show its own error. The intervals "
    "rest on how rough it is from one frequency to the next. They leave out how the "
    "signal varies over time, and are too narrow if it was smoothed. A few large "
    "artefacts can also swamp a mean spectrum. For honest results, pass the recording, "
    "an EpochsSpectrum, or Welch's segments (average=False)."
)


def is_wide_enough(settings: Settings, flat: tuple[float, float], neural: bool) -> bool:
    """Tell whether the filters have left a brain's background beside a rhythm."""
    low, high = flat
    shared = min(high, settings.fmax) - max(low, settings.fmin)
    roomy = high - low >= _ROOM * (constants.KNEE + (low + high) / 2)
    return not neural or (roomy and shared * settings.window >= LEAST_BINS - 1)


def check_width(settings: Settings, flat: tuple[float, float], neural: bool) -> None:
    """Refuse a pass band that one rhythm could fill."""
    if not is_wide_enough(settings, flat, neural):
        raise ValueError(
            "The pass band is too narrow to tell a rhythm from the background: the "
            "filters leave too little of the range "
            f"({hertz_range(*settings._range)}) clear of their slopes. A fit needs "
            "about an octave, and more below 10 Hz. Use data that were filtered less."
        )


def plan_fit(request: Request, outline: Outline) -> Settings:
    """Take the edges' windows and range, unless that makes too many bins."""

    def bins(outline: Outline, size: int) -> tuple[int, int]:
        default = usual_range(request, outline)
        return choose_range(request, outline.sfreq, size, default, MAIN_LOBE)[2:]

    size, trial = usual_size(outline), outline.trial
    if trial is not None and trial < 2 * size:
        # A lone window would taper most of a trial away.
        short = short_size(outline) if outline.neural else size
        size = min(size, short, trial // 2 * 2)
    low, high = bins(outline, size)
    if high - low > USUAL_BINS:
        size = size * USUAL_BINS // (high - low) // 4 * 4
    size = choose_size(request, outline, size)
    factor = choose_factor(size, bins(outline, size)[1])
    size, outline = size // factor, outline.decimated(factor)
    low, high = bins(outline, size)
    window = size / outline.sfreq
    if not LEAST_BINS <= high - low <= _MOST_BINS:
        few = high - low < LEAST_BINS
        raise ValueError(
            f"With {window:g} s windows, {low / window:g}-{high / window:g} Hz holds "
            f"{max(high - low, 0)} frequency steps, and a fit needs "
            f"{LEAST_BINS} to {_MOST_BINS}. "
            + (
                "Widen the range, or lengthen"
                if few
                else "Narrow the range, or shorten"
            )
            + " the window."
        )
    grid = Grid(size, round(size / 4), low, high)
    return make_settings(request, outline.sfreq, grid)


class Share(NamedTuple):
    """The data of one condition, or of the whole recording."""

    coverage: Coverage
    times: Array  # of the blocks, in s
    density: Density | None  # only the conditions have one, if there are any


class FitData(NamedTuple):
    """A recording, ready to be fitted. Conditions lie end to end, in their order."""

    info: mne.Info
    settings: Settings
    segments: SegmentSpectra
    whole: Share
    conditions: dict[str, Share]
    spectra: Callable[[], Iterator[Chunk]]  # yields the blocks' log spectra again
    warnings: list[Notice]


class _Part:
    """Some clean stretches, whose log spectra can be read more than once."""

    def __init__(self, recording: Recording, clean: Clean, settings: Settings) -> None:
        self.recording, self.clean, self.settings = recording, clean, settings
        self.grid, self.lengths = Grid.of(settings), clean.lengths
        self.firsts = np.cumsum(self.lengths) - self.lengths
        self.blocks = Blocks.of(self.lengths, self.grid)
        self.probes = Probes(len(clean.channels), self.lengths.sum())
        self.density: MeanDensity | None = None
        self.held: list[Chunk] | None = None

    def read(self, whole: "_Part") -> SegmentSpectra:
        """Go through the samples for the first time, as a part of the ``whole``."""
        clean, sfreq = self.clean, self.settings.sfreq
        shape = len(clean.channels), self.grid.n_bins
        density = self.density = MeanDensity(self.grid, sfreq, whole.lengths.max())
        places = dict(zip(map(id, whole.clean.chains), whole.firsts, strict=True))
        lines = to_subtract(self.recording.lines, self.settings)

        def stream(chain: list[Span], first: int, length: int) -> Iterator[Array]:
            pieces = self.probes.watch(clean.stream(chain), first)
            if whole is not self:
                pieces = whole.probes.watch(pieces, places[id(chain)])
            # Band power goes without hum, but holds a response to a flickering light.
            pieces = clean.without(lines[lines.mains], chain, pieces)
            pieces = density.watch(pieces, length)
            return clean.without(lines[~lines.mains], chain, pieces)

        spans = map(stream, clean.chains, self.firsts, self.lengths.tolist())
        chunks = log_spectra(spans, self.blocks, self.grid, sfreq, shape[0], True)
        if len(whole.blocks.sizes) * np.prod(shape) <= _HELD:
            chunks = self._keeping(chunks)
        return accumulate(chunks, self.blocks, shape)

    def again(self) -> Iterator[Chunk]:
        """Give the spectra in single precision, whether or not they were held."""
        if self.held is not None:
            return iter(self.held)
        chunks = block_spectra(self.recording, self.clean, self.settings, self.blocks)
        return map(_rounded, chunks)

    def _keeping(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        self.held = []
        for chunk in chunks:
            self.held.append(_rounded(chunk))
            yield chunk

    def share(self) -> Share:
        """Say which data these are, once they have been read."""
        onsets = np.array([*map(self.clean.onset, self.clean.chains)])
        return Share(
            cover(self.recording, self.clean, self.probes.fingerprint, self.settings),
            onsets[self.blocks.spans] + self.blocks.centres / self.settings.sfreq,
            None if self.density is None else self.density.result(),
        )


def _rounded(chunk: Chunk) -> Chunk:
    return Chunk(chunk.blocks, chunk.decibels.astype(np.float32))


def block_spectra(
    recording: Recording, clean: Clean, settings: Settings, blocks: Blocks
) -> Iterator[Chunk]:
    """Yield the log spectra of some clean data, without the recording's lines."""
    lines, grid = to_subtract(recording.lines, settings), Grid.of(settings)
    spans = (clean.without(lines, chain) for chain in clean.chains)
    return log_spectra(spans, blocks, grid, settings.sfreq, len(clean.channels))


def from_recording(
    recording: Recording,
    request: Request,
    regions: dict[str, list[Span]] | None = None,
    lenient: bool = False,
    tones: bool = False,
) -> FitData:
    """Sum a recording's spectra, in all or in each of the ``regions``.

    With ``lenient``, a condition that is too short is left out with a warning. With
    ``tones``, noiseless channels are kept.
    """
    clean, conditions, settings, warnings = prepare(
        recording, request, plan_fit, regions, lenient, tones=tones
    )
    whole = _Part(recording, clean, settings)
    parts = {name: _Part(recording, x, settings) for name, x in conditions.items()}
    read = list(parts.values()) or [whole]
    segments = [part.read(whole) for part in read]
    shares = {name: part.share() for name, part in parts.items()}
    times = np.concatenate([part.share().times for part in read])
    return FitData(
        info=clean.info,
        settings=settings,
        segments=pool(segments) if regions else segments[0],
        whole=whole.share()._replace(times=times),
        conditions=shares,
        spectra=lambda: (chunk for part in read for chunk in part.again()),
        warnings=warnings,
    )


def from_spectra(
    spectra: Spectra,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    lenient: bool,
) -> FitData:
    """Bring spectra onto a fit's frequencies, and pool their epochs or segments."""
    if request.window is not None:
        raise ValueError("A spectrum has no times, so give window to compute_psd.")
    given = open_spectra(spectra, selection, request.fmin, request.fmax)
    passband = given.coverage.passband
    grid, step = _grid(given, keep_to(passband, request))
    settings = make_settings(request, grid.size * step, grid)
    freqs = np.arange(grid.low, grid.high + 1) * step
    parts, messages = given.parts(design, lenient)
    ranged = describe_range(passband, given.stated, request, settings)
    lines = given.coverage.lines.within(*settings._range)
    warnings = notices("screening", messages) + notices("pass band", ranged)
    warnings += notices("lines", lines.describe())
    segments, blocks = zip(
        *(as_segments(regrid(x, given.freqs, freqs)) for x in parts.values()),
        strict=True,
    )
    times = np.arange(sum(map(len, blocks)), dtype=float)
    part_times = np.split(times, np.cumsum([len(x) for x in blocks])[:-1])
    shares = {
        name: Share(given.coverage, x, Density.of(given.freqs, power, step, freqs[-1]))
        for (name, power), x in zip(parts.items(), part_times, strict=True)
    }
    return FitData(
        info=given.info,
        settings=settings,
        segments=pool(segments) if design else segments[0],
        whole=Share(given.coverage, times, None) if design else shares[""],
        conditions=shares if design else {},
        spectra=lambda: (Chunk(slice(0), x) for x in blocks),
        warnings=warnings
        if all(map(is_enough, segments))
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
    given_step = np.diff(freqs)[(freqs[1:] > low) & (freqs[:-1] < high)].max(
        initial=1e-9
    )
    step = max(given_step, neural / NEURAL_WINDOWS[0], (high - low) / USUAL_BINS)
    if step < 1.2 * given_step:
        # A table may have been rounded to a few decimals.
        even = np.ptp(np.diff(freqs)) < given_step / 10
        step = float(np.diff(freqs).mean() if even else given_step)
    size, skipped = (
        round(sfreq / step),
        MAIN_LOBE,
    )  # bins that a window mixes with the ends
    first = max(int(np.ceil(low / step - 0.05)), skipped)
    last = min(int(high / step + 0.05), max(size // 2, int(freqs[-1] / step)) - skipped)
    if last - first < LEAST_BINS or (neural and step > 1.05 * _COARSEST):
        raise ValueError(
            f"The spectrum is too coarse: it has steps of {step:.3g} Hz in "
            f"{hertz_range(low, high)}. A fit needs {LEAST_BINS} steps, and "
            f"for brain signals at most {_COARSEST:g} Hz each. Use longer windows "
            "(n_fft), or a wider range."
        )
    return Grid(size, round(size / 4), first, last), step


def read_fit_data(
    inst: Instance | Spectra | Recording,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    lenient: bool = False,
    tones: bool = False,
) -> FitData:
    """Read a recording, or a spectrum in its place."""
    if isinstance(inst, Spectra):
        return from_spectra(inst, selection, request, design, lenient)
    recording, regions, notes = open_recording(inst, selection), None, list[str]()
    if design is not None:
        regions, notes = locate(recording.source.origin, design, lenient)
    data = from_recording(recording, request, regions, lenient, tones)
    return data._replace(warnings=notices("conditions", notes) + data.warnings)
