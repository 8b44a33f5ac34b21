"""Join the runs of one recording, and lose none of their marks."""

import mne
import numpy as np

from ..._base.mne_api import Instance
from .edf import own_passband, read_signals
from .marks import read_marks


def join(parts: list[Instance], names: list[str]) -> Instance:
    """Join Raw or Epochs, which may be changed; ``names`` are for the error."""
    if len(parts) == 1:
        return parts[0]
    try:
        _match(parts)
        _share_passband(parts)
        if isinstance(parts[0], mne.BaseEpochs):
            return _join_epochs(parts)
        return _join_raws(parts)
    except (ValueError, RuntimeError) as error:
        raise ValueError(
            f"Cannot concatenate {', '.join(names)}: {error}. They need the same "
            "channels, sampling rate and pass band."
        ) from None


def _match(parts: list[Instance]) -> None:
    first = parts[0]
    if len({isinstance(part, mne.BaseEpochs) for part in parts}) > 1:
        raise ValueError("some hold Raw data and some Epochs")
    # A channel that is bad in one run is bad in the whole.
    bads = sorted({name for part in parts for name in part.info["bads"]})
    for part in parts:
        if odd := set(part.ch_names) ^ set(first.ch_names):
            raise ValueError(f"only some have {', '.join(sorted(odd)[:5])}")
        rates = part.info["sfreq"], first.info["sfreq"]
        if not np.isclose(*rates, rtol=1e-6):
            raise ValueError(f"their rates are {rates[1]:g} and {rates[0]:g} Hz")
        if _pending(part) != _pending(first):
            raise ValueError("their pending projectors differ; apply them first")
        part.info["bads"] = list(bads)


def _share_passband(parts: list[Instance]) -> None:
    """State the band that all have passed, where MNE would keep the first one's."""
    lows, highs = np.transpose([own_passband(x.info, read_signals(x)) for x in parts])
    if lows.max() >= highs.min():
        raise ValueError("their filters pass no frequencies in common")
    if np.ptp(lows) or np.ptp(highs):
        band = dict(highpass=float(lows.max()), lowpass=float(highs.min()))
        parts[0].info = mne.Info.from_json_dict(parts[0].info.to_json_dict() | band)


def _pending(inst: Instance) -> list[list[float]]:
    pending = (each for each in inst.info["projs"] if not each["active"])
    return [each["data"]["data"].round(5).ravel().tolist() for each in pending]


def _samples(part: Instance, info: mne.Info) -> np.ndarray:
    rows = [part.ch_names.index(name) for name in info.ch_names]
    return part.get_data(verbose=False)[..., rows, :]


def _join_raws(parts: list[mne.io.BaseRaw]) -> mne.io.BaseRaw:
    def layout(raw: mne.io.BaseRaw) -> tuple:
        scales = [each["cal"] * each["range"] for each in raw.info["chs"]]
        projectors = [each["data"]["data"].tobytes() for each in raw.info["projs"]]
        return type(raw), raw.orig_format, raw.ch_names, scales, projectors

    if any(layout(part) != layout(parts[0]) for part in parts):
        # Unloaded runs would all be read with the first one's order and calibration.
        info, loaded = parts[0].info, []
        for part in parts:
            loaded.append(
                mne.io.RawArray(_samples(part, info), info.copy(), verbose=False)
            )
            loaded[-1].set_annotations(_annotations(read_marks(part)[0]), False)
        parts = loaded
    return mne.concatenate_raws(parts, on_mismatch="warn", verbose=False)


def _join_epochs(parts: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """MNE's own function drops the annotations."""
    first, info = parts[0], parts[0].info.copy()
    if any(p.times.shape != first.times.shape or p.tmin != first.tmin for p in parts):
        raise ValueError("their epochs differ in length or start")
    data = np.concatenate([_samples(part, info) for part in parts])
    stride, event_id = 2 * len(first.times), dict[str, int]()
    events, marks = list[tuple[int, int, int]](), list[tuple]()
    for part in parts:
        names = {code: name for name, code in part.event_id.items()}
        ranks = len(events) + np.argsort(np.argsort(part.events[:, 0], kind="stable"))
        for rank, code, own in zip(
            ranks, part.events[:, 2], read_marks(part), strict=True
        ):
            sample = int(rank * stride + round(abs(first.tmin) * info["sfreq"]))
            events.append(
                (sample, 0, event_id.setdefault(names[code], len(event_id) + 1))
            )
            for onset, duration, *rest in own:
                ends = first.tmin, first.tmax + 1 / info["sfreq"]
                start, stop = np.clip([onset, onset + duration], *ends)
                marks.append((sample / info["sfreq"] + start, stop - start, *rest))
    tables = [part.metadata for part in parts]
    table = None
    if all(each is not None for each in tables):
        import pandas as pd

        table = pd.concat(tables, ignore_index=True)
    order = np.argsort([sample for sample, _, _ in events])
    joined = mne.EpochsArray(
        data[order],
        info,
        np.array(events)[order],
        first.tmin,
        event_id,
        proj=False,
        metadata=None if table is None else table.iloc[order],
        verbose=False,
    )
    return joined.set_annotations(_annotations(marks), verbose=False)


def _annotations(marks: list) -> mne.Annotations | None:
    if not marks:
        return None
    onsets, durations, descriptions, names = zip(*marks, strict=True)
    return mne.Annotations(onsets, durations, descriptions, ch_names=names)
