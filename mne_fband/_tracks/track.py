"""Rhythms through time: read a recording in blocks, and follow those."""

from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._recording.conditions import ConditionRule, Conditions, locate, within
from .._recording.prepare import prepare
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection, Span
from .._rhythms.fit import sensors_of
from .._rhythms.method.background import Axis, SmoothBackground
from .._rhythms.reading import LEAST_BINS, block_spectra, check_width, plan_fit
from .._spectra.segments import POOL, Blocks, noise_of
from .._spectra.settings import (
    NEURAL_WINDOWS,
    Grid,
    Request,
    Settings,
    usual_range,
    usual_size,
)
from .._utils import Array, Exclude, Picks, Verbose
from .._utils.checks import check_number
from .._utils.docs import fill_doc
from .._utils.mne_api import Instance, logger, make_runner, progress, warn
from .._utils.text import Notice, notices
from ..model._model import Model, Part
from ..model._parts import declare
from ..model._priors import Priors
from .finding import Timeline
from .measure import TrackSet, track
from .result import Tracks

_LEAST_BLOCKS, _LEAST_WINDOWS = 10, 4  # in a recording, and in an epoch


@fill_doc
def track_rhythms(
    inst: Instance,
    model: Model | Part | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    time_scale: float | None = None,
    conditions: Conditions = None,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Tracks:
    """Follow each rhythm, and the background, through time.

    Neighbouring times share strength, and the data choose how much. So a steady
    quantity gets a flat track with a narrow interval, and one that changes fast is
    followed fast.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It need not be loaded, and is not changed. Epochs are averaged at
        each time from their event.
    model : model.Model | None
        As in :func:`fit_rhythms`. Only the declared rhythms are reported, each within
        the range of its peak. A knee or a floor is the same at all times. Other priors
        are not used, with a warning.
    %(fmin_fmax)s
    %(tmin_tmax)s
    %(picks)s
    time_scale : float | None
        The seconds over which to smooth. By default the data choose, for each quantity.
    conditions : list of str | dict | str | None
        As in :func:`fit_rhythms`. Other data are left out, and
        :meth:`Tracks.get_condition` gives each condition's own tracks.
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
    window : float | None
        The length of a window in seconds; by default 1 s for brain signals. A Raw gets
        a point about that often, and Epochs four times as often.
    %(threads)s
    %(verbose)s

    Returns
    -------
    tracks : Tracks
        Each rhythm's centre, peak, height and probability at each time, and the
        background's exponent and offset, with 95% intervals.

    See Also
    --------
    fit_rhythms, read_tracks

    References
    ----------
    Wilson, L. E., da Silva Castanheira, J. and Baillet, S. (2022). Time-resolved
    parameterization of aperiodic and periodic brain activity. *eLife* 11, e77348.

    Examples
    --------
    Here alpha is on in the second half only.

    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> alpha = Rhythm("alpha", 10, 3, height=12, course=lambda u: 1.0 * (u > 0.5))
    >>> raw = (Background() + alpha).sample(60, sfreq=100, n_channels=4, rng=0)
    >>> tracks = fb.track_rhythms(raw, verbose=False)
    >>> round(float(tracks.to_annotations().onset[0]), -1)
    30.0
    """
    priors, design = declare(model), ConditionRule.of(conditions)
    request = Request("rhythms", fmin, fmax, window)
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    if time_scale is not None:
        time_scale = check_number("time_scale", time_scale, 0)
    with mne.use_log_level(verbose), make_runner(n_jobs).working():
        tracks = track_recording(
            open_recording(inst, selection), request, design, priors, time_scale
        )
        warn(*tracks.warnings)
        logger.info(f"Tracks: {tracks._facts()['Rhythms']}")
    return tracks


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


def track_recording(
    recording: Recording,
    request: Request,
    design: ConditionRule | None,
    priors: Priors,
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
    freqs, flat = data.settings._freqs, recording.passband.flat
    check_width(data.settings, flat, source.neural)
    axis = Axis.of(freqs, recording.lines.mask(freqs), source.neural, flat)
    scale = time_scale and time_scale / spacing
    axis = SmoothBackground.on(replace(axis, mask=axis.mask | ~axis.is_flat))
    timeline = Timeline(
        data.decibels, data.chance, elapsed, data.counts, noise_of(data.pool), axis
    )
    found = track(timeline, sensors_of(info), priors, scale)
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
        info=info,
        settings=data.settings,
        warnings=data.warnings
        + notices("conditions", notes)
        + notices("fit", found.warnings),
        time_scale=time_scale,
        pvalue=found.pvalue,
        labels=found.labels,
        topographies=found.topographies,
        _series=parts,
        _first_time=float(inst.first_time) if source.kind == "raw" else None,
        _declared=[str(prior.name) for prior in priors.rhythms],
    )


def _read(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    """Take windows a quarter as long as a fit's, unless the user chose them."""
    source = recording.source
    if request.window is None:
        outline = replace(recording.apart.outline, passband=recording.passband.limits)
        window = usual_size(outline) / 2 / source.sfreq
        if source.neural:
            window = NEURAL_WINDOWS[0] / 4
            low, high = usual_range(request, outline)
            width = (request.fmax or high) - (request.fmin or low)
            # A narrow range needs finer steps.
            window *= np.ceil(LEAST_BINS / max(width, 2.5) / window)
        if source.kind != "raw":
            window = min(
                window, max(outline.typical_length / source.sfreq / 2, window / 2)
            )
        request = replace(request, window=window)
    read = _read_raw if source.kind == "raw" else _read_epochs
    return read(recording, request, regions)


def _read_raw(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    source = recording.source
    wanted = [x for spans in (regions or {}).values() for x in spans]
    whole = recording.within(wanted) if regions else None
    clean, _, settings, warnings = prepare(recording, request, plan_fit, whole=whole)
    grid, lengths = Grid.of(settings), clean.lengths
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
    chunks = block_spectra(recording, clean, settings, blocks)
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
    for name, spans in (regions or {}).items():
        starts, stops = np.transpose([span[1:] for span in spans]) / source.sfreq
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
        info=clean.info,
        settings=settings,
        decibels=decibels,
        chance=chance,
        pool=POOL,
        counts=counts,
        limits=ends,
        times=times,
        spans=blocks.spans,
        parts=parts,
        warnings=warnings,
    )


def _read_epochs(
    recording: Recording, request: Request, regions: dict[str, list[Span]] | None
) -> Windowed:
    """Average the epochs' single windows at each time."""
    source, (spans, channels, _) = recording.source, recording.screening
    whole = recording.apart
    clean, _, settings, warnings = prepare(recording, request, plan_fit, whole=whole)
    grid, (_, first, last) = Grid.of(settings), source.whole[0]
    size, hop = grid.size * clean.factor, grid.hop * clean.factor
    if (n := (last - first - size) // hop + 1) < _LEAST_WINDOWS:
        raise ValueError(
            f"The epochs are too short to track: with windows of {settings.window:.3g} "
            f"s, they must last {1.75 * settings.window:.3g} s. Cut longer ones, or "
            "use fit_rhythms."
        )
    groups = [spans, *(within(spans, region) for region in (regions or {}).values())]
    sums = np.zeros((len(groups), 2, n, len(channels), grid.n_bins), np.float32)
    counts = np.zeros((len(groups), 2, n))
    for trials, added, numbers in zip(groups, sums, counts, strict=True):
        for k, (segment, start, stop) in enumerate(trials):
            at = -(-(start - first) // hop)
            if (m := min((stop - first - size) // hop + 1, n) - at) > 0:
                one = clean._replace(chains=[[Span(segment, first + at * hop, stop)]])
                blocks = Blocks(np.ones(m, int), np.zeros(m, int), np.zeros(m))
                chunks = block_spectra(recording, one, settings, blocks)
                added[k % 2, at : at + m] += np.vstack([x.decibels for x in chunks])
                numbers[k % 2, at : at + m] += 1
    kept = counts.min(axis=1) > 0
    if (few := kept.sum(axis=1) < _LEAST_WINDOWS).any():
        where = ["", *(f" in {name!r}" for name in regions or ())][few.argmax()]
        raise ValueError(
            f"There are too few clean epochs to track{where}: "
            "that needs at least two. To follow one long trial, pass it as a Raw."
        )
    sums, counts = sums.swapaxes(1, 2)[kept], counts.swapaxes(1, 2)[kept]
    halves, total = sums / counts[..., None, None], counts.sum(axis=1)
    owners, steps = np.nonzero(kept)
    times = source.first_time + (first + size / 2 + steps * hop) / source.sfreq
    return Windowed(
        info=clean.info,
        settings=settings,
        decibels=sums.sum(axis=1) / total[:, None, None].astype(np.float32),
        chance=(halves[:, 0] - halves[:, 1])
        * (np.sqrt(counts.prod(axis=1) / total))[:, None, None],
        pool=1,
        counts=total,
        limits=times[:, None] + np.array([-0.5, 0.5]) * settings.step,
        times=times,
        spans=np.cumsum(np.diff(steps + (n + 1) * owners, prepend=0) > 1),
        parts={
            name: np.flatnonzero(owners == k)
            for k, name in enumerate([None, *(regions or ())])
        },
        warnings=warnings,
    )
