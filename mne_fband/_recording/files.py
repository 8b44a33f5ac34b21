"""Open whatever MNE can read."""

from pathlib import Path

import mne

from .._base.checks import as_path
from .._base.mne_api import Instance
from .._base.types import PathLike

_EPOCHS_READERS = {
    ".fif": lambda path: mne.read_epochs(path, preload=False),
    ".gz": lambda path: mne.read_epochs(path, preload=False),
    ".set": mne.read_epochs_eeglab,
    ".mat": lambda path: mne.read_epochs_fieldtrip(path, None),
}


def read_recording(*fnames: PathLike) -> Instance:
    """Read one Raw or Epochs without loading it, or join several."""
    parts = [_read(as_path(fname)) for fname in fnames]
    if len(parts) == 1:
        return parts[0]
    try:
        if all(isinstance(part, mne.BaseEpochs) for part in parts):
            return mne.concatenate_epochs(parts, verbose="error")
        if all(isinstance(part, mne.io.BaseRaw) for part in parts):
            # A channel that is bad in one file is bad in the whole.
            bads = sorted({name for part in parts for name in part.info["bads"]})
            for part in parts:
                part.info["bads"] = [name for name in bads if name in part.ch_names]
            if len({type(part) for part in parts}) > 1:
                parts = [part.load_data(verbose="error") for part in parts]
            return mne.concatenate_raws(parts, verbose="error")
        reason = "some hold Raw data and some Epochs"
    except (ValueError, RuntimeError) as error:
        reason = str(error)
    raise ValueError(
        f"Cannot concatenate {', '.join(map(str, fnames))}: {reason}. They need the "
        "same channels and sampling rate."
    )


def _read(path: Path) -> Instance:
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    readers = [mne.io.read_raw]
    if path.suffix.lower() in _EPOCHS_READERS:
        readers.append(_EPOCHS_READERS[path.suffix.lower()])
    errors = []
    for reader in readers:
        try:
            with mne.use_log_level("error"):
                return reader(path)
        except Exception as error:  # readers raise every kind on a damaged file
            errors.append(" ".join(str(error).split())[:200] or type(error).__name__)
    raise ValueError(f"MNE cannot read {path} as Raw or Epochs: {errors[0]}")
