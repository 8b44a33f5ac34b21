"""Record which data an analysis used, and find the same data again."""

from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import Data
from .._base.types import Array
from .._planning.settings import Outline, Plan, Settings
from .._spectra.lines import Lines
from .._spectra.series import Series
from .clean import Clean
from .io.source import Selection, Source, Span, is_array, open_array
from .passband import Passband
from .prepare import to_subtract
from .recording import Recording, open_recording
from .screening.overlap import chain_length


class Coverage(NamedTuple):
    """Which data an analysis used, and enough to recognise them again."""

    kind: str
    selection: Selection
    unpicked: list[str]
    spans: Array  # (n_spans, 3): segment, first sample, and one past the last
    lengths: Array  # samples in each unbroken stretch, before decimation
    factor: int  # of decimation
    duration: float  # s, of all that was selected
    used: float  # s, of what lies in a window
    fingerprint: Array  # (n_channels, n_sums), or NaN
    unmarked: Array | None  # the spans that the annotations left, before screening
    passband: Passband
    lines: Lines

    @property
    def amount(self) -> str:
        """How much was used, which a spectrum does not say."""
        return "a spectrum" if self.kind == "spectrum" else f"{self.used:.1f} s"


def cover(
    recording: Recording, clean: Clean, fingerprint: Array, plan: Plan
) -> Coverage:
    """Describe what was read."""
    source = clean.source
    return Coverage(
        kind=source.kind,
        selection=source.selection,
        unpicked=source.unpicked,
        spans=np.array([span for chain in clean.chains for span in chain]),
        lengths=clean.outline.lengths,
        factor=plan.factor,
        duration=source.duration,
        used=clean.seconds_used(plan),
        fingerprint=fingerprint,
        unmarked=np.array(source.spans),
        passband=recording.passband,
        lines=recording.lines,
    )


def reload(
    inst: Data | Recording, info: mne.Info, coverage: Coverage, settings: Settings
) -> tuple[Series, Outline]:
    """Read the data of an earlier analysis again; raise if they have changed."""

    def differs(what: str) -> ValueError:
        return ValueError(
            f"The data do not match those that the bands came from: {what}. Pass the "
            "same recording, or compute the bands again."
        )

    if coverage.kind == "spectrum":
        raise TypeError(
            "This fit is of a spectrum, and this needs the recording; fit that."
        )
    recording = _reopen(inst, info, coverage.selection)
    source = recording.source
    if not np.isclose(source.sfreq, info["sfreq"], rtol=1e-6):
        raise differs(
            f"the sampling rate (sfreq) is {source.sfreq:g} Hz, "
            f"not {info['sfreq']:g} Hz"
        )
    duration = source.duration
    if not np.isclose(duration, coverage.duration, rtol=1e-6):
        raise differs(f"their duration is {duration:g} s, not {coverage.duration:g} s")
    if not _same_marks(source, coverage):
        raise differs("other annotations or epochs leave other spans")
    # Screening again would be slower, and another release may screen differently.
    rows = np.array([source.info.ch_names.index(name) for name in info.ch_names])
    clean = Clean(source, _chains(coverage), rows, recording.samples)
    series, fingerprint = clean.read(
        coverage.factor, to_subtract(coverage.lines, settings)
    )
    if not np.isfinite(series.data.sum(dtype=float)):
        raise differs("some samples are NaN or infinite")
    other = np.abs(fingerprint - coverage.fingerprint).max(axis=1) > 1e-3
    if other.any():
        names = ", ".join(np.array(info.ch_names)[other][:5])
        raise differs(
            f"the samples differ in {other.sum()} channel(s), such as {names}"
        )
    return series, clean.outline


def _reopen(inst: Data | Recording, info: mne.Info, selection: Selection) -> Recording:
    picked = selection.names
    if is_array(inst):
        return Recording(open_array(inst, info["sfreq"], selection, picked))
    names = getattr(inst, "ch_names", picked)
    if missing := [name for name in picked if name not in names]:
        raise ValueError(
            f"The data do not match the bands: they lack the channels {missing}. Pass "
            "the same recording, or compute the bands again."
        )
    return open_recording(inst, selection)


def _same_marks(source: Source, coverage: Coverage) -> bool:
    if coverage.unmarked is not None:
        return np.array_equal(source.spans, coverage.unmarked)
    # An older file shows only that none of its samples may be marked.
    free = np.reshape(source.spans, (-1, 3))
    for segment, start, stop in coverage.spans:
        own = free[free[:, 0] == segment, 1:].clip(start, stop)
        if np.diff(own).sum() < stop - start:
            return False
    return True


def _chains(coverage: Coverage) -> list[list[Span]]:
    spans, chains = (Span(*row) for row in coverage.spans.tolist()), []
    for length in coverage.lengths:
        chains.append([next(spans)])
        left = length - chain_length(chains[-1])
        while left > 0:
            chains[-1].append(next(spans))
            left -= chain_length(chains[-1][-1:]) - 1
    return chains
