"""What an EDF or BDF header says of each signal, which MNE merges or discards."""

import re
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._base.mne_api import Instance
from ..._base.types import Array
from ..channels.names import bare

# The widths of a signal's fields, in the order of the specification.
_FIELDS = dict(label=16, sensor=80, unit=8, ranges=32, filters=80, count=8)
_FIXED = 256  # bytes of the file's own header, and of each signal's


class Signal(NamedTuple):
    """One signal's entries."""

    label: str
    unit: str
    rate: float
    highpass: float  # NaN where the header is silent
    lowpass: float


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
        own = stream.read(_FIXED).decode("latin-1").replace("\0", " ")
        n, duration = int(own[252:]), float(own[244:252]) or 1.0
        fields = {
            key: [stream.read(size).decode("latin-1").strip("\0 ") for _ in range(n)]
            for key, size in _FIELDS.items()
        }
    counts = [int(count) for count in fields["count"]]
    signals = [
        Signal(label, unit, count / duration, _cutoff(text, "HP"), _cutoff(text, "LP"))
        for label, unit, count, text in zip(
            fields["label"], fields["unit"], counts, fields["filters"], strict=True
        )
    ]
    width = 3 if path.suffix.lower() == ".bdf" else 2
    return _Header(signals, [width * k for k in counts], duration, own[195:197] == "+D")


def _cutoff(text: str, kind: str) -> float:
    found = re.search(rf"{kind}:\s*(\d*[.,]?\d+|DC)", text)
    return float(found[1].replace(",", ".").replace("DC", "0")) if found else np.nan


def read_signals(inst: Instance) -> list[Signal]:
    """List the signals of the file behind a Raw; there are none for other formats."""
    found = _read(inst)
    return [] if found is None else [s for s in found[1].signals if not _is_notes(s)]


def _is_notes(signal: Signal) -> bool:
    return signal.label.endswith("DF Annotations")


def match(signals: list[Signal], names: list[str]) -> dict[str, Signal]:
    """Find the signal of each channel, also if its name has been tidied."""
    known = {bare(s.label): s for s in signals} | {s.label: s for s in signals}
    found = {name: known.get(name, known.get(bare(name))) for name in names}
    return {name: signal for name, signal in found.items() if signal is not None}


def own_passband(info: mne.Info, signals: list[Signal]) -> tuple[float, float]:
    """Return the pass band of most of the channels in ``info``.

    MNE gives the whole file the narrowest filters of any one signal.
    """
    low, high = info["highpass"], min(info["lowpass"] or np.inf, info["sfreq"] / 2)
    own = list(match(signals, info.ch_names).values())
    if not own:
        return low, high
    # Any other value comes from a filter that was applied later.
    if low == np.fmax.reduce([s.highpass for s in signals]):
        low = np.sort(np.nan_to_num([s.highpass for s in own]))[(len(own) - 1) // 2]
    if high == np.fmin.reduce([s.lowpass or np.nan for s in signals]):
        tops = np.fmin([s.lowpass or np.nan for s in own], info["sfreq"] / 2)
        high = np.sort(tops)[len(own) // 2]
    return float(low), float(min(high, np.median([s.rate for s in own]) / 2))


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
