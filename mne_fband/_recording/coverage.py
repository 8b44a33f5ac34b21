"""Record which data an analysis used, and find the same data again."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import Data, logger
from .._base.types import Array
from .._planning.settings import Grid, Outline, Plan, Settings
from .._stats.series import Series, count_samples_used
from .clean import Clean, clean_source
from .source import Selection, Source, is_array, open_array, open_instance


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
    fingerprint: Array  # (n_channels, n_probes): some standardised samples


class Probes:
    """Keep a few evenly spaced samples of a recording that passes by in pieces."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self._places = np.linspace(0, n_times - 1, 128).astype(int)
        self._values = np.zeros((n_channels, len(self._places)))

    @classmethod
    def of(cls, series: Series) -> "Probes":
        """Probe samples that are all in memory."""
        probes = cls(*series.data.shape)
        probes._take(series.data)
        return probes

    def watch(self, pieces: Iterable[Array]) -> Iterator[Array]:
        """Pass on the next consecutive pieces."""
        for piece in pieces:
            self._take(piece)
            yield piece

    def _take(self, piece: Array) -> None:
        inside = (self._places >= 0) & (self._places < piece.shape[1])
        self._values[:, inside] = piece[:, self._places[inside]]
        self._places -= piece.shape[1]

    @property
    def fingerprint(self) -> Array:
        """The samples, standardised in each channel."""
        values = self._values - self._values.mean(axis=1, keepdims=True)
        scales = values.std(axis=1, keepdims=True)
        return (values / np.where(scales > 0, scales, 1)).astype(np.float32)


def cover(clean: Clean, fingerprint: Array, plan: Plan) -> Coverage:
    """Describe and log what was read."""
    source, settings, grid = clean.source, plan.settings, Grid.of(plan.settings)
    lengths = clean.outline.decimated(plan.factor).lengths
    used = count_samples_used(lengths, grid.size, grid.hop) / settings.sfreq
    used = min(used, source.duration)
    logger.info(
        f"Using {used:.1f} of {source.duration:.1f} s ({used / source.duration:.0%}) "
        f"in {len(clean.chains)} clean span(s), {len(clean.channels)} channel(s), "
        f"{settings.fmin:.4g}-{settings.fmax:.4g} Hz, {settings.window:.4g} s windows"
    )
    return Coverage(
        kind=source.kind,
        selection=source.selection,
        unpicked=source.unpicked,
        spans=_spans(clean),
        lengths=clean.outline.lengths,
        factor=plan.factor,
        duration=source.duration,
        used=used,
        fingerprint=fingerprint,
    )


def reload(
    inst: Data, settings: Settings, info: mne.Info, coverage: Coverage
) -> tuple[Series, Outline]:
    """Read the data of an earlier analysis again; raise if they have changed."""

    def differs(what: str) -> ValueError:
        return ValueError(
            f"The data do not match those that the bands came from: {what}. Pass the "
            "same recording, or compute the bands again."
        )

    source = _reopen(inst, info, coverage.selection)
    if not np.isclose(source.sfreq, info["sfreq"], rtol=1e-6):
        raise differs(
            f"the sampling rate (sfreq) is {source.sfreq:g} Hz, "
            f"not {info['sfreq']:g} Hz"
        )
    duration = source.duration
    if not np.isclose(duration, coverage.duration, rtol=1e-6):
        raise differs(f"their duration is {duration:g} s, not {coverage.duration:g} s")
    clean = clean_source(source).holding(Grid.of(settings).size, coverage.factor)
    changed = {source.info.ch_names[k] for k in clean.channels} ^ set(info.ch_names)
    if changed:
        raise differs(f"channels {sorted(changed)} are flat in only one of the two")
    if not np.array_equal(_spans(clean), coverage.spans):
        raise differs("other annotations, flat stretches or epochs leave other spans")
    series = clean.read(coverage.factor)
    other = (
        np.abs(Probes.of(series).fingerprint - coverage.fingerprint).max(axis=1) > 1e-3
    )
    if other.any():
        names = ", ".join(np.array(info.ch_names)[other][:5])
        raise differs(
            f"the samples differ in {other.sum()} channel(s), such as {names}"
        )
    return series, clean.outline


def _reopen(inst: Data, info: mne.Info, selection: Selection) -> Source:
    picked = selection.names
    if is_array(inst):
        return open_array(inst, info["sfreq"], selection, picked)
    names = getattr(inst, "ch_names", picked)
    if missing := [name for name in picked if name not in names]:
        raise ValueError(
            f"The data do not match the bands: they lack the channels {missing}. Pass "
            "the same recording, or compute the bands again."
        )
    return open_instance(inst, selection)


def _spans(clean: Clean) -> Array:
    return np.array([span for chain in clean.chains for span in chain])
