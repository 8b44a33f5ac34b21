"""Open whatever MNE can read, and pass on what its readers warn of."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import mne
import numpy as np

from ..._base.checks import as_path
from ..._base.mne_api import Instance, heard, warn
from ..._base.notices import notices, reader_said
from ..._base.types import PathLike
from ..channels.names import is_other
from . import edf
from .join import join
from .parts import whole_recordings
from .sidecars import apply_sidecars

# These are read by Python code, which cannot crash the process.
_SAFE = (".fif", ".gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set")
_TRIAL = f"import sys; from {__name__} import _try; _try(sys.argv[1])"
Reader = Callable[[Path], Instance]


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
    inst, said = _attempt(path)
    with heard() as more:
        if path.suffix.lower() == ".mat":
            _type_channels(inst)
        _mark_pauses(inst)
        apply_sidecars(inst, path)
    for message in dict.fromkeys([*said, *notices("file", more)]):
        warn(reader_said(path.name, message))
    return inst


def _attempt(path: Path) -> tuple[Instance, list[str]]:
    errors = []
    for reader in _readers(path):
        try:
            with heard() as said, mne.use_log_level("warning"):
                return reader(path), said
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
        with heard():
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
    if (records := edf.record_onsets(inst)) is None:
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
