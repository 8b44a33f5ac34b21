"""HDF5 files of plain dictionaries, lists, strings and arrays."""

import os
import uuid
from pathlib import Path
from typing import Any

import h5io
import h5py

FORMAT = "mne-fband"
FORMAT_VERSION = 1
_TITLE = "result"
PathLike = str | os.PathLike[str]


def as_path(fname: Any) -> Path:
    """Check the type of a file name, and expand a leading tilde."""
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got {type(fname).__name__}.")
    return Path(fname).expanduser()


def write(fname: PathLike, kind: str, content: Any, overwrite: bool) -> None:
    """Write beside the target, then rename, so that a failure harms nothing."""
    path = as_path(fname).resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist; create it.")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with h5py.File(draft, "x") as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, kind=kind)
            h5io.write_hdf5(file, content, title=_TITLE, overwrite="update")
        with open(draft, "rb+") as stream:
            os.fsync(stream.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def read(fname: PathLike, kind: str, decode: Any) -> Any:
    """Read a file that holds ``kind``, and pass its content through ``decode``."""
    path = as_path(fname)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:
            problem = _check_header(dict(file.attrs), kind)
            if problem is None:
                return decode(h5io.read_hdf5(file, title=_TITLE))
    except PermissionError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is truncated, damaged or not an HDF5 file ({error}). Restore it, "
            "or compute the result again."
        ) from None
    raise ValueError(f"{path} {problem}")


def _check_header(header: dict[str, Any], kind: str) -> str | None:
    if header.get("format") != FORMAT:
        return "was not written by mne-fband; open it with the program that wrote it."
    if header["format_version"] > FORMAT_VERSION:
        return (
            f"has format version {header['format_version']}, newer than this release "
            f"reads ({FORMAT_VERSION}); upgrade mne-fband."
        )
    if header["kind"] != kind:
        return f"holds {header['kind']}, not {kind}; use read_{header['kind']}."
    return None
