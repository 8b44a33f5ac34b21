"""Read EDF and BDF files as they were recorded.

MNE merges or discards what the header says of each signal. It also resamples the slower
channels piece by piece, and gets a piece wrong unless it starts and ends with a record.
"""

import re
import tempfile
import weakref
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from .._utils import Array
from .._utils.mne_api import Instance, collect_warnings, warn
from .channels import Signal, bare

# The widths of a signal's fields, in the order of the specification.
_FIELDS = dict(label=16, sensor=80, unit=8, ranges=32, filters=80, count=8)
_FIXED = 256  # bytes of the file's own header, and of each signal's
_RESAMPLED = "mixed sampling frequencies"  # in MNE's warning
_WHOLE = 2**24  # values of whole channels that are read at once


class _Header(NamedTuple):
    signals: list[Signal]
    sizes: list[int]  # bytes of each signal in a record
    duration: float  # s, of a record
    broken: bool  # whether records may have gaps between them


def _read(inst: Instance) -> tuple[Path, _Header] | None:
    name = next(iter(getattr(inst, "filenames", ())), None)
    if name is None or Path(name).suffix.lower() not in (".edf", ".bdf"):
        return None
    try:
        return Path(name), _parse(Path(name))
    except (OSError, ValueError):  # a loaded recording outlives its file
        return None


def _parse(path: Path) -> _Header:
    with path.open("rb") as stream:
        fixed = stream.read(_FIXED).decode("latin-1").replace("\0", " ")
        n, duration = int(fixed[252:]), float(fixed[244:252]) or 1.0
        fields = {
            key: [stream.read(size).decode("latin-1").strip("\0 ") for _ in range(n)]
            for key, size in _FIELDS.items()
        }
    counts = [int(count) for count in fields["count"]]
    rows = zip(fields["label"], fields["unit"], counts, fields["filters"], strict=True)
    signals = [
        Signal(label, unit, count / duration, _cutoff(text, "HP"), _cutoff(text, "LP"))
        for label, unit, count, text in rows
    ]
    width = 3 if path.suffix.lower() == ".bdf" else 2
    return _Header(
        signals, [width * k for k in counts], duration, fixed[195:197] == "+D"
    )


def _cutoff(text: str, kind: str) -> float:
    found = re.search(rf"{kind}:\s*(\d*[.,]?\d+|DC)", text)
    return float(found[1].replace(",", ".").replace("DC", "0")) if found else np.nan


def read_signals(inst: Instance) -> list[Signal]:
    """List the signals of the file behind a Raw; there are none for other formats."""
    found = _read(inst)
    return [] if found is None else [s for s in found[1].signals if not _is_notes(s)]


def _is_notes(signal: Signal) -> bool:
    return signal.label.endswith("DF Annotations")


def match_signals(signals: list[Signal], names: list[str]) -> dict[str, Signal]:
    """Find the signal of each channel, also if its name has been tidied."""
    known = {bare(s.label): s for s in signals} | {s.label: s for s in signals}
    found = {name: known.get(name, known.get(bare(name))) for name in names}
    return {name: signal for name, signal in found.items() if signal is not None}


def stated_passband(info: mne.Info, signals: list[Signal]) -> tuple[float, float]:
    """Return the pass band of most of the channels in ``info``.

    MNE gives the whole file the narrowest filters of any one signal.
    """
    low, high = info["highpass"], min(info["lowpass"] or np.inf, info["sfreq"] / 2)
    picked = list(match_signals(signals, info.ch_names).values())
    if not picked:
        return low, high
    # Any other value comes from a filter that was applied later.
    if low == np.fmax.reduce([s.highpass for s in signals]):
        low = np.sort(np.nan_to_num([s.highpass for s in picked]))[
            (len(picked) - 1) // 2
        ]
    if high == np.fmin.reduce([s.lowpass or np.nan for s in signals]):
        tops = np.fmin([s.lowpass or np.nan for s in picked], info["sfreq"] / 2)
        high = np.sort(tops)[len(picked) // 2]
    return float(low), float(min(high, np.median([s.rate for s in picked]) / 2))


def record_onsets(inst: Instance) -> tuple[Array, float] | None:
    """Return when each record of a discontinuous file began, and their duration."""
    found = _read(inst)
    if found is None or not found[1].broken:
        return None
    path, (signals, sizes, duration, _) = found
    k = next((k for k, signal in enumerate(signals) if _is_notes(signal)), None)
    if k is None:
        return None
    first, onsets = _FIXED * (len(signals) + 1), []
    with path.open("rb") as stream:
        for index in range((path.stat().st_size - first) // sum(sizes)):
            stream.seek(first + index * sum(sizes) + sum(sizes[:k]))
            stamp = re.match(rb"[+-]\d+\.?\d*", stream.read(sizes[k]))
            if stamp is None:
                return None
            onsets.append(float(stamp[0]))
    return np.array(onsets) - onsets[0], duration


def _is_resampled(read: Callable[[], object]) -> bool:
    with collect_warnings() as messages, mne.use_log_level("warning"):
        read()
    for message in messages:
        if _RESAMPLED not in message:
            warn(message)
    return any(_RESAMPLED in message for message in messages)


def drop_rejected(epochs: mne.BaseEpochs, picks: Array) -> mne.BaseEpochs:
    """Apply any pending rejection to a copy of unloaded epochs."""
    epochs = epochs.copy()
    if _is_resampled(
        lambda: len(epochs.drop_bad()) and epochs.get_data(picks, item=[0])
    ):
        raise ValueError(
            "These Epochs come from an unloaded file whose channels have different "
            "sampling rates, and MNE would read them at the wrong rate. Read the file "
            "with preload=True, and make the Epochs again."
        )
    return epochs


def raw_reader(raw: mne.io.BaseRaw, picks: Array) -> Callable[[int, int], Array]:
    """Return a function that reads the picked channels between two samples."""
    suffixes = {name.suffix.lower() for name in raw.filenames if name is not None}
    if raw.preload or suffixes.isdisjoint((".edf", ".bdf", ".gdf")):
        resampled = False
    else:
        rates = match_signals(
            read_signals(raw), [raw.ch_names[k] for k in picks]
        ).values()
        resampled = any(signal.rate < 0.999 * raw.info["sfreq"] for signal in rates)
        if len(rates) < len(picks):
            stop = min(round(raw.info["sfreq"]), raw.n_times - 1)
            resampled |= _is_resampled(lambda: raw.get_data(picks, 0, stop))
    if not resampled:
        return lambda start, stop: raw.get_data(picks, start, stop, verbose=False)
    spool = cache(lambda: _Spool(raw, picks))
    return lambda start, stop: spool().read(start, stop)


class _Spool:
    """Channels that were read whole, and wait in a temporary file."""

    def __init__(self, raw: mne.io.BaseRaw, picks: Array) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._shape = len(picks), int(raw.n_times)
        whole, picks, first = _uncropped(raw, picks)
        n = max(_WHOLE // whole.n_times, 1)
        for some in np.split(picks, range(n, len(picks), n)):
            with collect_warnings():
                data = whole.get_data(some)
            data[:, first : first + raw.n_times].tofile(self._file)

    def read(self, start: int, stop: int) -> Array:
        out = np.empty((self._shape[0], stop - start))
        for k, row in enumerate(out):
            self._file.seek(out.itemsize * (k * self._shape[1] + start))
            self._file.readinto(row.data)
        return out


def _uncropped(raw: mne.io.BaseRaw, picks: Array) -> tuple[mne.io.BaseRaw, Array, int]:
    """Open the file again, since a cropped Raw need not start with a record."""
    names = [raw.ch_names[k] for k in picks]
    labels = [
        signal.label for signal in match_signals(read_signals(raw), names).values()
    ]
    if len(raw.filenames) == 1 and len(labels) == len(picks):
        with collect_warnings():
            whole = mne.io.read_raw(raw.filenames[0], encoding="latin1", verbose=False)
        known = set(labels) <= set(whole.ch_names)
        if known and whole.info["sfreq"] == raw.info["sfreq"]:
            rows = [whole.ch_names.index(label) for label in labels]
            return whole, np.array(rows), raw.first_samp
    return raw, picks, 0
