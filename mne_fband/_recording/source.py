"""One way to read Raw, Epochs and arrays, less what annotations rule out.

The caller's object is never changed.
"""

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeGuard, cast

import mne
import numpy as np

from .._utils import Array, ArrayData, Exclude, Picks
from .._utils.checks import check_flag, check_number
from .._utils.mne_api import Instance
from .channels import by_header, describe_foreign, is_by_type, is_neural, pick_info
from .edf import drop_rejected, match_signals, raw_reader, read_signals, stated_passband

# A break without a length: EEGLAB's duration is that of the data which were removed.
_BREAK = re.compile(
    r"boundary|(new segment|dc correction)(/.*)?|segment: rec start.*"
    r"|recording (paused|resumed)"
)
_SKIP = re.compile(r"edge.*|bad_acq_skip.*|bad boundary")
_EXPORTED = re.compile(r"^comment/")  # what BrainVision files make of MNE's own marks
_CHUNK = 2**20  # values read at once


class Span(NamedTuple):
    """Samples ``start`` to ``stop`` of one segment: a Raw, an epoch or an array."""

    segment: int
    start: int
    stop: int


class Mark(NamedTuple):
    """An annotation, timed like the ``times`` of its Raw or epoch."""

    onset: float
    duration: float
    description: str
    ch_names: tuple[str, ...]  # empty if it concerns all channels


def read_marks(inst: Instance) -> list[list[Mark]]:
    """List the annotations of a Raw, or of each epoch."""
    found = inst.annotations
    if found is None or not len(found):
        return [[] for _ in range(1 if isinstance(inst, mne.io.BaseRaw) else len(inst))]
    columns = found.duration.tolist(), map(str, found.description), found.ch_names
    details = list(zip(*columns, strict=True))
    if isinstance(inst, mne.io.BaseRaw):
        onsets = (found.onset - inst.first_time).tolist()
        return [[Mark(x, *rest) for x, rest in zip(onsets, details, strict=True)]]
    # MNE's list for each epoch lacks the channels, so we have it list numbers.
    numbers = [str(k) for k in range(len(found))]
    numbered = mne.Annotations(found.onset, found.duration, numbers, found.orig_time)
    each = copy.copy(inst).set_annotations(numbered, verbose=False)
    return [
        [Mark(onset, *details[int(k)]) for onset, _, k in marks]
        for marks in each.get_annotations_per_epoch()
    ]


def rules_out(description: str) -> bool:
    """Tell whether an annotation marks a break or bad data."""
    name = _plain(description)
    return bool(_BREAK.fullmatch(name) or _SKIP.fullmatch(name)) or name[:3] == "bad"


def _plain(description: str) -> str:
    return _EXPORTED.sub("", description.strip().lower())


def find_gaps(
    marks: list[Mark], first_time: float, info: mne.Info, reject: bool
) -> list[tuple[int, int]]:
    """Return the samples to leave out of the channels in ``info``; some are empty."""
    gaps, names = [], set(info.ch_names)
    for onset, duration, description, ch_names in marks:
        if ch_names and names.isdisjoint(ch_names):
            continue
        name, position = _plain(description), (onset - first_time) * info["sfreq"]
        bad = _SKIP.fullmatch(name) or (reject and name.startswith("bad"))
        if _BREAK.fullmatch(name) or (bad and not duration > 0):
            gaps.append((int(np.floor(position + 0.6)),) * 2)
        elif bad:
            stop = np.ceil(position + duration * info["sfreq"] - 0.01)
            gaps.append((int(np.floor(position + 0.01)), int(stop)))
    return gaps


class Selection(NamedTuple):
    """The arguments that choose what to read."""

    picks: Picks = None
    exclude: Exclude = "bads"
    tmin: float | None = None
    tmax: float | None = None
    proj: bool = False
    reject_by_annotation: bool = True

    @property
    def names(self) -> list[str]:
        """The picked channels, once a source has resolved them."""
        return cast("list[str]", self.picks)


@dataclass(frozen=True, eq=False)
class Source:
    """Picked channels, and the spans that no annotation rules out."""

    kind: str  # "raw", "epochs" or "array"
    info: mne.Info
    read: Callable[[int, int, int], Array]  # takes the fields of a Span
    whole: list[Span]  # each segment, cropped, in order of time
    spans: list[Span]
    first_time: float  # of each segment's first sample
    selection: Selection
    unpicked: list[str]
    passband: tuple[float, float]  # Hz, as the header states it
    by_type: bool = False  # whether the channels were picked by type, not one by one
    warnings: list[str] = field(default_factory=list)
    origin: Instance = None  # the Raw, or the Epochs that the segments number

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return float(self.info["sfreq"])

    @property
    def duration(self) -> float:
        """The length of all that was selected, in seconds."""
        return sum(span.stop - span.start for span in self.whole) / self.sfreq

    @cached_property
    def neural(self) -> bool:
        """Whether the data are brain signals."""
        return is_neural(self.info)

    def chunks(
        self, span: Span, overlap: int = 0, unit: int = 1
    ) -> Iterator[tuple[int, Array]]:
        """Yield the first sample and the data of pieces, each some ``unit`` apart."""
        size = max(_CHUNK // self.info["nchan"], 8 * overlap, 256)
        size += -size % unit
        for first in range(span.start, max(span.stop - overlap, span.start + 1), size):
            yield (
                first,
                self.read(span.segment, first, min(first + size + overlap, span.stop)),
            )

    def describe(self, segment: int, sample: int) -> str:
        """Say where a sample is."""
        time = f"{self.first_time + sample / self.sfreq:.3f} s"
        if len(self.whole) == 1 and self.kind != "epochs":
            return time
        return f"{time} of {'epoch' if self.kind == 'epochs' else 'segment'} {segment}"


def is_array(inst: object) -> TypeGuard[ArrayData]:
    """Tell arrays, and lists of them, from everything else."""
    return isinstance(inst, np.ndarray | list | tuple)


def check_instance(inst: object) -> None:
    """Raise unless ``inst`` is a Raw or Epochs."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"inst must be an mne.io.Raw or mne.Epochs, got {type(inst).__name__}. Use "
            "mne.io.read_raw for a file, and mne.io.RawArray or compute_bands_array "
            "for an array. Several recordings go to compute_group_bands or "
            "fit_group_rhythms, and a spectrum to fit_rhythms."
        )


def open_instance(inst: Instance, selection: Selection) -> Source:
    """Open a Raw or Epochs."""
    check_instance(inst)
    check_flag("proj", selection.proj)
    check_flag("reject_by_annotation", selection.reject_by_annotation)
    info = pick_info(inst.info, selection.picks, selection.exclude)
    by_type, signals = is_by_type(inst.info, selection.picks), read_signals(inst)
    others = by_header(info, match_signals(signals, info.ch_names)) if by_type else {}
    if others:
        info = pick_info(info, [x for x in info.ch_names if x not in others], ())
    picks = np.array([inst.ch_names.index(name) for name in info.ch_names])
    mixing = None
    if selection.proj and not all(p["active"] for p in inst.info["projs"]):
        identity = np.eye(len(inst.ch_names))
        probe = mne.io.RawArray(identity, inst.info.copy(), verbose=False)
        mixing = probe.apply_proj(verbose=False).get_data()[picks]
        picks = np.flatnonzero(mixing.any(axis=0))
        mixing, info = mixing[:, picks], pick_info(probe.info, info.ch_names, ())

    if isinstance(inst, mne.io.BaseRaw):
        kind, order, first_time, n_times = "raw", [0], 0.0, int(inst.n_times)
        read_raw = raw_reader(inst, picks)
    else:
        inst = inst if inst.preload else drop_rejected(inst, picks)
        if not len(inst):
            raise ValueError("There are no epochs left; loosen the rejection criteria.")
        kind, first_time, n_times = "epochs", float(inst.tmin), len(inst.times)
        order = np.argsort(inst.events[:, 0], kind="stable").tolist()

    def read(segment: int, start: int, stop: int) -> Array:
        if kind == "raw":
            data = read_raw(start, stop)
        else:
            data = inst.get_data(picks, item=[segment], verbose=False)[0, :, start:stop]
        _check_real(data)
        return data if mixing is None else mixing @ data

    start, stop = _crop(selection, first_time, n_times, info["sfreq"])
    whole = [Span(segment, start, stop) for segment in order]
    marks, spans = read_marks(inst), []
    # A projector carries one channel's bad data into the others.
    concerned = info if mixing is None else pick_info(inst.info, picks, ())
    for span in whole:
        reject = selection.reject_by_annotation
        spans += cut(
            span, find_gaps(marks[span.segment], first_time, concerned, reject)
        )
    return Source(
        kind=kind,
        info=info,
        read=read,
        whole=whole,
        spans=spans,
        first_time=first_time,
        selection=selection._replace(picks=info.ch_names, exclude=[]),
        unpicked=[name for name in inst.ch_names if name not in info.ch_names],
        passband=stated_passband(info, signals),
        by_type=by_type,
        warnings=describe_foreign(others),
        origin=inst,
    )


def open_array(
    data: ArrayData,
    sfreq: float,
    selection: Selection,
    ch_names: list[str] | None = None,
) -> Source:
    """Open an array, or a list of segments."""
    check_number("sfreq", sfreq, 0)
    segments = _as_segments(data)
    n_channels = len(segments[0])
    if ch_names is not None and len(ch_names) != n_channels:
        raise ValueError(
            f"The data have {n_channels} channels, but there are {len(ch_names)} "
            "channel names; give one row for each."
        )
    n_times = max(segment.shape[1] for segment in segments)
    if n_channels > max(8 * n_times, 1024):
        raise ValueError(
            f"The data are too short: {n_channels} channels of {n_times} samples. "
            "Channels come before times; transpose the array."
        )
    info = mne.create_info(n_channels if ch_names is None else list(ch_names), sfreq)
    start, stop = _crop(selection, 0.0, n_times, sfreq)
    whole = [Span(k, start, min(stop, x.shape[1])) for k, x in enumerate(segments)]
    whole = [span for span in whole if span.stop > span.start]

    def read(segment: int, start: int, stop: int) -> Array:
        return np.ma.filled(segments[segment][:, start:stop].astype(float), np.nan)

    selection = selection._replace(picks=info.ch_names, exclude=[])
    return Source("array", info, read, whole, whole, 0.0, selection, [], (0, sfreq / 2))


def cut(span: Span, gaps: list[tuple[int, int]]) -> list[Span]:
    """Remove gaps from a span; an empty gap still splits it."""
    pieces, start = [], span.start
    for first, stop in [*sorted(gaps), (span.stop, span.stop)]:
        if min(first, span.stop) > start:
            pieces.append(Span(span.segment, start, min(first, span.stop)))
        start = max(start, stop)
    return pieces


def _crop(
    selection: Selection, first_time: float, n_times: int, sfreq: float
) -> tuple[int, int]:
    def position(name: str, time: float | None, default: int) -> int:
        if time is None:
            return default
        return round((check_number(name, time) - first_time) * sfreq)

    first = position("tmin", selection.tmin, 0)
    last = position("tmax", selection.tmax, n_times)
    if not -1 <= first < last <= n_times:
        raise ValueError(
            f"tmin ({selection.tmin}) must come before tmax ({selection.tmax}), and "
            f"both must lie within the data, from {first_time:g} to "
            f"{first_time + (n_times - 1) / sfreq:g} s."
        )
    return max(first, 0), min(last + 1, n_times)


def _check_real(data: Array) -> None:
    if data.dtype.kind not in "iuf":
        raise TypeError(f"The data must be real numbers, got dtype {data.dtype}.")


def _as_segments(data: ArrayData) -> list[Array]:
    if not is_array(data) or any(
        isinstance(x, mne.io.BaseRaw | mne.BaseEpochs)
        for x in (data if isinstance(data, list | tuple) else ())
    ):
        raise TypeError(
            f"data must be an array or a list of arrays, got {type(data).__name__}. "
            "Use compute_bands for a Raw or Epochs."
        )
    if isinstance(data, np.ndarray) or len({np.shape(x) for x in data}) < 2:
        array = np.asanyarray(data)
        segments = list(array) if array.ndim >= 3 else [array]
    else:
        segments = [np.asanyarray(x) for x in data]
    for segment in segments:
        _check_real(segment)
    shapes = [x.shape for x in segments]
    segments = [np.atleast_2d(x) for x in segments]
    alike = all(x.ndim == 2 and len(x) == len(segments[0]) for x in segments)
    if not (alike and any(x.size > 0 for x in segments)):
        raise ValueError(
            "data must have shape ([n_epochs,] n_channels, n_times), or be a list of "
            f"segments with the same channels, and not be empty; got {shapes[:4]}."
        )
    return segments


def from_label_time_courses(
    data: ArrayData,
    labels: Sequence[mne.Label | str],
    sfreq: float,
    *,
    tmin: float = 0.0,
    events: ArrayData | None = None,
    event_id: dict[str, int] | None = None,
) -> Instance:
    """Make a Raw or Epochs of label time courses, which gets the defaults of EEG.

    Parameters
    ----------
    data : ndarray, shape ([n_epochs,] n_labels, n_times) | list of ndarray
        What :func:`mne.extract_label_time_course` returns. Use a signed mode, such as
        ``"mean_flip"``: the magnitude of a source doubles its frequencies.
    labels : list of mne.Label | list of str
        The labels, or their names.
    sfreq : float
        The sampling rate in Hz, such as ``stc.sfreq``.
    tmin : float
        For epochs, the time of the first sample in seconds.
    events : ndarray, shape (n_epochs, 3) | None
        For epochs, their events, such as ``epochs.events``.
    event_id : dict | None
        For epochs, the events' names, which can then be used as conditions.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        A copy of the data, with a channel of type ``"dipole"`` for each label.

    See Also
    --------
    compute_bands, fit_rhythms

    References
    ----------
    Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. *Frontiers in
    Neuroscience* 7, 267.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> data = model.sample(60, sfreq=100, n_channels=2, kind="array", rng=0)
    >>> raw = fb.from_label_time_courses(data, ["cuneus-lh", "cuneus-rh"], 100)
    >>> fb.fit_rhythms(raw, rng=0, verbose=False).labels
    ['alpha']
    """
    names = [str(getattr(label, "name", label)) for label in labels]
    array = np.array(data if isinstance(data, np.ndarray) else list(data), float)
    if array.ndim not in (2, 3) or array.shape[-2] != len(names):
        raise ValueError(
            f"data must have shape ([n_epochs,] n_labels, n_times) for these "
            f"{len(names)} labels, got {array.shape}. Give one name for each row."
        )
    info = mne.create_info(names, check_number("sfreq", sfreq, 0), "dipole")
    if array.ndim == 2:
        return mne.io.RawArray(array, info, verbose=False)
    return mne.EpochsArray(array, info, events, tmin, event_id, verbose=False)
