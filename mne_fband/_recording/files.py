"""Open whatever MNE can read, with its sidecars, and join the runs of a recording."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import mne
import numpy as np

from .._utils import PathLike
from .._utils.checks import as_path
from .._utils.mne_api import Instance, collect_warnings, logger, warn
from .._utils.tables import read_table
from .._utils.text import notices, reader_warning
from .channels import is_other
from .edf import read_signals, record_onsets, stated_passband
from .source import read_marks, rules_out

# These are read by Python code, which cannot crash the process.
_SAFE = (".fif", ".gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set")
_TRIAL = f"import sys; from {__name__} import _try; _try(sys.argv[1])"
Reader = Callable[[Path], Instance]
# The file to open, for each kind of file that goes with it.
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_LATER_SPLIT = (
    (re.compile(r"_split-(?!01)\d\d+(?=_)"), "_split-01"),
    (re.compile(r"-\d+(?=\.fif(\.gz)?$)"), ""),
)
_TYPES = {
    **{kind: kind for kind in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    **dict(heog="eog", veog="eog", trig="stim", resp="resp"),
}
_LEVELS = 4  # folders from a BIDS root down to a recording


def read_recording(*fnames: PathLike) -> Instance:
    """Read one Raw or Epochs without loading it, or join several."""
    paths = whole_recordings([as_path(fname) for fname in fnames])
    return join([_read(path) for path in paths], [str(path) for path in paths])


def check_exists(path: Path) -> None:
    """Raise unless a file is there, and say so if only a link to it is."""
    if path.is_symlink() and not path.exists():
        raise FileNotFoundError(
            f"{path} is a link whose target is gone. If the data set uses DataLad or "
            "git-annex, fetch the file's content."
        )
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")


def _read(path: Path) -> Instance:
    check_exists(path)
    if path.suffix.lower() not in _SAFE and _crashes(path, path.stat().st_mtime_ns):
        raise ValueError(
            f"MNE's reader crashes on {path}. The file may be damaged; export it "
            "again, or convert it to EDF or FIF."
        )
    inst, messages = _attempt(path)
    with collect_warnings() as more:
        if path.suffix.lower() == ".mat":
            _type_channels(inst)
        _mark_pauses(inst)
        apply_sidecars(inst, path)
    for message in dict.fromkeys([*messages, *notices("file", more)]):
        warn(reader_warning(path.name, message))
    return inst


def _attempt(path: Path) -> tuple[Instance, list[str]]:
    errors = []
    for reader in _readers(path):
        try:
            with collect_warnings() as messages, mne.use_log_level("warning"):
                return reader(path), messages
        except Exception as error:  # readers raise every kind on a damaged file
            errors.append(" ".join(str(error).split())[:200] or type(error).__name__)
    reasons = " / ".join(dict.fromkeys(errors)) or "it holds no FieldTrip data"
    raise ValueError(f"MNE cannot read {path} as Raw or Epochs: {reasons}")


def _readers(path: Path) -> Iterator[Reader]:
    suffix = path.suffix.lower()
    if suffix == ".mat":
        for name in _fieldtrip_variables(path):
            yield partial(mne.io.read_raw_fieldtrip, info=None, data_name=name)
            yield partial(mne.read_epochs_fieldtrip, info=None, data_name=name)
    elif suffix == ".cnt":
        # Two makers use this suffix, and one's reader can crash on the other's files.
        with path.open("rb") as stream:
            is_ant = stream.read(4) in (b"RIFF", b"RF64")
        yield mne.io.read_raw_ant if is_ant else mne.io.read_raw_cnt
    else:
        yield mne.io.read_raw
    if suffix in (".fif", ".gz"):
        yield partial(mne.read_epochs, preload=False)
    elif suffix == ".set":
        yield mne.read_epochs_eeglab
    elif suffix in (".edf", ".bdf"):  # older devices do not write their notes in UTF-8
        yield partial(mne.io.read_raw, encoding="latin1")


def _fieldtrip_variables(path: Path) -> list[str]:
    from pymatreader import read_mat

    try:
        with collect_warnings():
            content = read_mat(path, ignore_fields=["previous"])
    except Exception:  # MNE's own attempt then gives the reason
        return ["data"]
    names = [k for k, v in content.items() if isinstance(v, dict) and "trial" in v]
    if len(names) > 1 and "data" not in names:
        raise ValueError(
            f"{path} holds several recordings ({', '.join(names)}); save one of them."
        )
    return ["data"] if "data" in names else names


def _try(fname: str) -> None:
    """Read a file's header and its first samples, for ``_crashes``."""
    with suppress(Exception):  # the caller meets it too, and reports it
        inst = _attempt(Path(fname))[0]
        if isinstance(inst, mne.io.BaseRaw):
            inst.get_data(stop=min(inst.n_times, 1000))


@lru_cache(1024)
def _crashes(path: Path, modified: int) -> bool:
    """Let another process meet any crash of a compiled reader."""
    environment = os.environ | dict(PYTHONPATH=os.pathsep.join(sys.path))
    command = [sys.executable, "-c", _TRIAL, str(path)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode == 1:  # Python's own error, since the reader's are suppressed
        raise RuntimeError(f"Cannot try out the reader of {path}: {done.stderr[-300:]}")
    return done.returncode != 0


def _type_channels(inst: Instance) -> None:
    """FieldTrip gives no type to a channel that has no position."""
    if set(inst.get_channel_types()) <= {"misc", "stim", "eog", "ecg", "emg"}:
        kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        eeg = {x: "eeg" for x, kind in kinds if kind == "misc" and not is_other(x)}
        inst.set_channel_types(eeg, on_unit_change="ignore", verbose=False)
        warn(
            f"The file gives no channel types, so {len(eeg)} channels were taken to be "
            "EEG. If they are not, read it in MNE with its info."
        )


def _mark_pauses(inst: Instance) -> None:
    """Mark the gaps of a discontinuous EDF, whose records MNE lays end to end."""
    if (records := record_onsets(inst)) is None:
        return
    onsets, duration = records
    pauses = np.diff(onsets) - duration
    after = 1 + np.flatnonzero(pauses > 0.5 / inst.info["sfreq"])
    if not len(after):
        return
    # The notes keep the clock's time, so MNE has misplaced or dropped the later ones.
    notes = mne.read_annotations(inst.filenames[0], encoding="latin1")
    clock = np.c_[onsets, onsets + duration].ravel()
    laid = duration * (np.arange(1, len(clock) + 1) // 2)
    starts, stops = np.interp([notes.onset, notes.onset + notes.duration], clock, laid)
    marks = mne.Annotations(
        starts, stops - starts, notes.description, None, notes.ch_names
    )
    marks.append(after * duration, np.zeros(len(after)), ["EDGE boundary"] * len(after))
    inst.set_annotations(marks, emit_warning=False, on_missing="ignore")
    warn(f"The recording was paused {len(after)} time(s); no window crosses a pause.")


def owner_of(path: Path, listed: set[Path]) -> Path | None:
    """Return the file among the resolved ``listed`` through which ``path`` is read."""
    if suffix := _COMPANIONS.get(path.suffix.lower()):
        owner = path.with_suffix(suffix)
        return owner if owner.resolve() in listed else None
    for pattern, first in _LATER_SPLIT:
        owner = path.with_name(pattern.sub(first, path.name) or path.name)
        if owner != path and owner.resolve() in listed and _continues(owner, path):
            return owner
    return None


def whole_recordings(paths: list[Path]) -> list[Path]:
    """Leave out the files that are read through another one in the list."""
    listed = {path.resolve() for path in paths}
    return [path for path in paths if owner_of(path, listed) is None]


def _continues(first: Path, later: Path) -> bool:
    """Check the content, since rest.fif and rest-1.fif may be two recordings."""
    with collect_warnings(), mne.use_log_level("warning"):
        try:
            names = mne.io.read_raw_fif(first).filenames
            return later.resolve() in [name.resolve() for name in names]
        except Exception:  # it may hold epochs
            pass
        try:
            whole, part = (mne.read_epochs(x, preload=False) for x in (first, later))
            return len(part) < len(whole) and bool(
                (whole.get_data(item=[-1]) == part.get_data(item=[-1])).all()
            )
        except Exception:  # whoever opens it reports the damage
            return False


def apply_sidecars(inst: Instance, path: Path) -> None:
    """Set the channel types, bad channels and bad stretches of a file just read."""
    if table := _find(path, "channels"):
        _apply_channels(inst, table)
    if isinstance(inst, mne.io.BaseRaw) and (table := _find(path, "events")):
        _apply_events(inst, table)


def _find(path: Path, kind: str) -> Path | None:
    """Return the nearest table whose entities are all among the file's."""
    entities = set(path.name.split(".")[0].split("_")[:-1])
    folders = list(path.absolute().parents)[:_LEVELS]
    roots = [
        k for k, x in enumerate(folders) if (x / "dataset_description.json").exists()
    ]
    for folder in folders[: roots[0] + 1 if roots else 1] if entities else ():
        tables = {x: set(x.name.split("_")[:-1]) for x in folder.glob(f"*_{kind}.tsv")}
        if fitting := [x for x, named in tables.items() if named <= entities]:
            return max(fitting, key=lambda x: len(tables[x]))
    return None


def _apply_channels(inst: Instance, table: Path) -> None:
    rows = {row["name"]: row for row in read_table(table, ["name"]).to_dict("records")}
    if unknown := [name for name in rows if name not in inst.ch_names]:
        listed = ", ".join(unknown[:5])
        warn(f"{table.name} lists channels that the file lacks, such as {listed}.")
    types = {}
    for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True):
        stated = rows.get(name, {}).get("type", "").lower().replace("n/a", "")
        # Readers call a channel EEG or misc when they do not know better.
        if stated and kind in ("eeg", "misc") and _TYPES.get(stated, "misc") != kind:
            types[name] = _TYPES.get(stated, "misc")
    inst.set_channel_types(types, on_unit_change="ignore", verbose=False)
    bads = [
        x for x in inst.ch_names if rows.get(x, {}).get("status", "").lower() == "bad"
    ]
    inst.info["bads"] = list(dict.fromkeys(inst.info["bads"] + bads))
    if bads:
        logger.info(f"{table.name} marks as bad: {', '.join(bads)}")


def _apply_events(raw: mne.io.BaseRaw, table: Path) -> None:
    events = read_table(table, ["onset"]).replace("n/a", "")
    # These name the events, in the order in which mne-bids tries them.
    columns = (x for x in ("trial_type", "stim_type", "value") if x in events)
    column = next((x for x in columns if events[x].ne("").any()), "")
    for row in events.to_dict("records"):
        if rules_out(name := row.get(column, "")):
            try:
                onset, duration = float(row["onset"]), float(row.get("duration") or 0)
            except ValueError:
                raise ValueError(
                    f"{table} gives {name} an onset or duration that is not a number."
                ) from None
            raw.annotations.append(raw.first_time + onset, duration, name)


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
    lows, highs = np.transpose(
        [stated_passband(x.info, read_signals(x)) for x in parts]
    )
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
        trials = zip(ranks, part.events[:, 2], read_marks(part), strict=True)
        for rank, code, annotations in trials:
            sample = int(rank * stride + round(abs(first.tmin) * info["sfreq"]))
            events.append(
                (sample, 0, event_id.setdefault(names[code], len(event_id) + 1))
            )
            for onset, duration, *rest in annotations:
                ends = first.tmin, first.tmax + 1 / info["sfreq"]
                start, stop = np.clip([onset, onset + duration], *ends)
                marks.append((sample / info["sfreq"] + start, stop - start, *rest))
    tables = [part.metadata for part in parts]
    table = None
    if all(each is not None for each in tables):
        import pandas as pd

        table = pd.concat(tables, ignore_index=True)
    order = np.argsort([sample for sample, _, _ in events])
    metadata = None if table is None else table.iloc[order]
    options = dict(proj=False, metadata=metadata, verbose=False)
    timing = np.array(events)[order], first.tmin, event_id
    joined = mne.EpochsArray(data[order], info, *timing, **options)
    return joined.set_annotations(_annotations(marks), verbose=False)


def _annotations(marks: list) -> mne.Annotations | None:
    if not marks:
        return None
    onsets, durations, descriptions, names = zip(*marks, strict=True)
    return mne.Annotations(onsets, durations, descriptions, ch_names=names)
