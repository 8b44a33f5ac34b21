"""The way of a recording that is tracked: read it in blocks, and follow those."""

from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import progress
from .._base.notices import Notice, notices
from .._base.types import Array
from .._planning.resolve import NEURAL_WINDOWS, usual_range, usual_size
from .._planning.settings import Grid, Request, Settings
from .._recording.conditions import ConditionRule, locate, within
from .._recording.io.source import Span
from .._recording.prepare import prepare
from .._recording.recording import Recording
from .._rhythms.method import defaults
from .._rhythms.method.axis import Axis
from .._rhythms.method.detection.background import SmoothBackground
from .._rhythms.pipeline import sensors_of
from .._rhythms.survey import block_spectra
from .._spectra.blocks import POOL, Blocks, noise_of
from .._stats.priors.model import Priors
from .method.inference import track
from .method.timeline import Timeline
from .result import Tracks
from .series import TrackSet

_LEAST_BLOCKS, _LEAST_WINDOWS = 10, 4  # in a recording, and in an epoch


class Windowed(NamedTuple):
    """Spectra in the order of time; for Epochs, of all and then of each condition."""

    info: mne.Info
    settings: Settings
    decibels: Array  # (n_times, n_channels, n_bins)
    chance: Array  # (n, n_channels, n_bins): examples of a usual block's noise
    pool: int  # windows in a usual block
    counts: Array  # (n_times,): the usual blocks that each is worth
    limits: Array  # (n_times, 2): the seconds that each stands for
    times: Array
    spans: Array  # (n_times,): numbers the unbroken spans
    parts: dict[str | None, Array]  # the indices of all the data, and of each condition
    warnings: list[Notice]


def follow_recording(
    recording: Recording,
    request: Request,
    design: ConditionRule | None,
    declaration: Priors,
    time_scale: float | None,
    lenient: bool = False,
) -> Tracks:
    """Track a recording. With ``lenient``, it may lack some of the conditions."""
    source, inst = recording.source, recording.source.origin
    regions, notes = locate(inst, design, lenient) if design else (None, [])
    data = _read(recording, request, regions)
    info, spacing = data.info, data.pool * data.settings.step
    elapsed = np.diff(data.times, prepend=np.inf) / spacing
    elapsed[elapsed < 0] = np.inf
    if source.kind != "raw":
        elapsed[[rows[0] for rows in data.parts.values()]] = np.inf
    grid, flat = Grid.of(data.settings), recording.passband.flat
    defaults.check_width(data.settings, flat, source.neural)
    freqs = np.arange(grid.low, grid.high + 1) / data.settings.window
    axis = Axis.of(freqs, recording.lines.mask(freqs), source.neural, flat)
    scale = time_scale and time_scale / spacing
    axis = SmoothBackground.on(replace(axis, mask=axis.mask | ~axis.is_flat))
    timeline = Timeline(
        data.decibels, data.chance, elapsed, data.counts, noise_of(data.pool), axis
    )
    found = track(timeline, sensors_of(info), declaration, scale)
    shown = data.decibels.mean(axis=1, dtype=float)
    whole = TrackSet(None, data.times, data.limits, *found[:3], shown)
    parts = [
        whole.part(name, rows, data.spans, spacing)
        for name, rows in data.parts.items()
        if len(rows)
    ]
    notes += [
        f"The condition {name!r} has too few clean data to track, and is left out."
        for name, rows in data.parts.items()
        if not len(rows)
    ]
    return Tracks(
        info,
        replace(data.settings, n_draws=0),
        data.warnings + notices("conditions", notes) + notices("fit", found.warnings),
        time_scale,
        found.pvalue,
        found.labels,
        found.topographies,
        parts,
        float(inst.first_time) if source.kind == "raw" else None,
        [str(prior.name) for prior in declaration.rhythms],
    )


def _read(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    """Take windows a quarter as long as a fit's, unless the user chose them."""
    source = recording.source
    if request.window is None:
        outline = replace(recording.apart.outline, passband=recording.passband.limits)
        window = (
            NEURAL_WINDOWS[0] / 4
            if source.neural
            else usual_size(outline) / 2 / source.sfreq
        )
        if source.neural:
            low, high = usual_range(request, outline)
            width = (request.fmax or high) - (request.fmin or low)
            # A narrow range needs finer steps.
            window *= np.ceil(defaults.LEAST_BINS / max(width, 2.5) / window)
        if source.kind != "raw":
            window = min(
                window, max(outline.typical_length / source.sfreq / 2, window / 2)
            )
        request = replace(request, window=window)
    return (_read_raw if source.kind == "raw" else _read_epochs)(
        recording, request, regions
    )


def _read_raw(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    source, wanted = (
        recording.source,
        [x for own in (regions or {}).values() for x in own],
    )
    whole = recording.within(wanted) if regions else None
    clean, _, plan, warnings = prepare(recording, request, defaults.plan, whole=whole)
    settings, grid = plan.settings, Grid.of(plan.settings)
    lengths = clean.outline.decimated(plan.factor).lengths
    blocks = Blocks.of(lengths, grid)
    if len(blocks.sizes) < _LEAST_BLOCKS:
        raise ValueError(
            f"The recording is too short to track: that needs about "
            f"{(_LEAST_BLOCKS + 1) * settings.window:.3g} s of clean data, and it has "
            f"{lengths.sum() / settings.sfreq:.3g} s. Use fit_rhythms instead."
        )
    decibels = np.empty(
        (len(blocks.sizes), len(clean.channels), grid.n_bins), np.float32
    )
    chunks = block_spectra(recording, clean, plan, blocks)
    filled = 0
    for done in progress(range(1, 101), 100, "Spectra"):
        while 100 * filled < done * len(decibels):
            chunk = next(chunks)
            decibels[chunk.blocks], filled = chunk.decibels, chunk.blocks.stop
    ends = (
        np.array([(x[0].start, x[-1].stop) for x in clean.chains])[blocks.spans]
        / source.sfreq
    )
    times = ends[:, 0] + blocks.centres / settings.sfreq
    joined, middles = np.diff(blocks.spans) == 0, (times[1:] + times[:-1]) / 2
    ends[1:, 0][joined] = ends[:-1, 1][joined] = middles[joined]
    parts: dict[str | None, Array] = {None: np.arange(len(times))}
    for name, own in (regions or {}).items():
        starts, stops = np.transpose([span[1:] for span in own]) / source.sfreq
        parts[name] = np.flatnonzero(
            ((times[:, None] >= starts) & (times[:, None] < stops)).any(axis=1)
        )
    counts = noise_of(POOL).covariance[0] / np.array(
        [noise_of(x).covariance[0] for x in blocks.sizes.tolist()]
    )
    # Blocks that lie two apart share no sample.
    step = len(decibels) // 2000 + 1
    chance = (decibels[2::step] - decibels[:-2:step]) / np.float32(np.sqrt(2))
    return Windowed(
        clean.info,
        settings,
        decibels,
        chance,
        POOL,
        counts,
        ends,
        times,
        blocks.spans,
        parts,
        warnings,
    )


def _read_epochs(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    """Average the epochs' single windows at each time."""
    source, (spans, channels, _) = recording.source, recording.screening
    clean, _, plan, warnings = prepare(
        recording, request, defaults.plan, whole=recording.apart
    )
    settings = plan.settings
    grid = Grid.of(plan.settings)
    _, first, last = source.whole[0]
    size, hop = grid.size * plan.factor, grid.hop * plan.factor
    if (n := (last - first - size) // hop + 1) < _LEAST_WINDOWS:
        raise ValueError(
            f"The epochs are too short to track: with windows of {settings.window:.3g} "
            f"s, they must last {1.75 * settings.window:.3g} s. Cut longer ones, or "
            "use fit_rhythms."
        )
    groups = [spans, *(within(spans, own) for own in (regions or {}).values())]
    sums = np.zeros((len(groups), 2, n, len(channels), grid.n_bins), np.float32)
    counts = np.zeros((len(groups), 2, n))
    for own, added, numbers in zip(groups, sums, counts, strict=True):
        for k, (segment, start, stop) in enumerate(own):
            at = -(-(start - first) // hop)
            if (m := min((stop - first - size) // hop + 1, n) - at) > 0:
                one = clean._replace(chains=[[Span(segment, first + at * hop, stop)]])
                blocks = Blocks(np.ones(m, int), np.zeros(m, int), np.zeros(m))
                chunks = block_spectra(recording, one, plan, blocks)
                added[k % 2, at : at + m] += np.vstack([x.decibels for x in chunks])
                numbers[k % 2, at : at + m] += 1
    kept = counts.min(axis=1) > 0
    if (few := kept.sum(axis=1) < _LEAST_WINDOWS).any():
        name = [None, *(regions or ())][few.argmax()]
        raise ValueError(
            f"There are too few clean epochs to track{f' in {name!r}' * bool(name)}: "
            "that needs at least two. To follow one long trial, pass it as a Raw."
        )
    sums, counts = sums.swapaxes(1, 2)[kept], counts.swapaxes(1, 2)[kept]
    halves, total = sums / counts[..., None, None], counts.sum(axis=1)
    owners, steps = np.nonzero(kept)
    times = source.first_time + (first + size / 2 + steps * hop) / source.sfreq
    return Windowed(
        clean.info,
        settings,
        sums.sum(axis=1) / total[:, None, None].astype(np.float32),
        (halves[:, 0] - halves[:, 1])
        * (np.sqrt(counts.prod(axis=1) / total))[:, None, None],
        1,
        total,
        times[:, None] + np.array([-0.5, 0.5]) * settings.step,
        times,
        np.cumsum(np.diff(steps + (n + 1) * owners, prepend=0) > 1),
        {
            name: np.flatnonzero(owners == k)
            for k, name in enumerate([None, *(regions or ())])
        },
        warnings,
    )
