"""HDF5 files of plain dictionaries, lists, JSON strings and arrays, with a checksum."""

import hashlib
import io
import json
from pathlib import Path
from typing import TypeVar, cast

import h5io
import h5py
import numpy as np

from .._base.checks import as_path
from .._base.types import PathLike
from .disk import replacing
from .fields import Damage, Plain, dump, load
from .migrations import FIRST_WITH_CHECKSUM, check_lists, current_version, migrate

FORMAT = "mne-fband"
_TITLE = "result"
T = TypeVar("T")


def write(fname: PathLike, kind: str, value: object, overwrite: bool) -> None:
    """Write a file; a failure leaves any earlier one intact."""
    path = as_path(fname).resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist; create it.")
    content = {key: _pack(x) for key, x in cast("dict", dump(value)).items()}
    # HDF5 can crash the process if a write fails, so it only ever writes to memory.
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.attrs.update(format=FORMAT, format_version=current_version(), kind=kind)
        h5io.write_hdf5(file, content, title=_TITLE, overwrite="update")
    with replacing(path) as draft, draft.open("xb") as stream:
        stream.write(buffer.getbuffer())
        stream.write(hashlib.sha256(buffer.getbuffer()).digest())


def read(fname: PathLike, kind: str, build: type[T]) -> T:
    """Read a file of one ``kind`` as the class ``build``."""
    path = as_path(fname)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:
            problem = _check_header(file.attrs, kind)
            if problem is None:
                version = int(file.attrs["format_version"])
                if version >= FIRST_WITH_CHECKSUM:
                    _check_sum(path)
                else:
                    file.visititems(check_lists)
                content = _unpack(h5io.read_hdf5(file, title=_TITLE))
                return load(build, migrate(kind, cast("dict", content), version))
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # h5py, h5io and MNE raise every kind on damage
        raise ValueError(
            f"{path} is truncated, damaged or not an HDF5 file ({error}). Restore it, "
            "or compute the result again."
        ) from None
    raise ValueError(f"{path} {problem}")


def _pack(content: Plain) -> Plain:
    """Write whatever holds no array as one JSON string, which is far faster to save."""
    if isinstance(content, np.ndarray):
        return content
    if not _holds_array(content):
        return json.dumps(content)
    if isinstance(content, dict):
        return {key: _pack(item) for key, item in content.items()}
    return [_pack(item) for item in cast("list", content)]


def _holds_array(content: Plain) -> bool:
    if isinstance(content, dict | list):
        items = content.values() if isinstance(content, dict) else content
        return any(map(_holds_array, items))
    return isinstance(content, np.ndarray)


def _unpack(content: Plain) -> Plain:
    if isinstance(content, dict):
        return {key: _unpack(item) for key, item in content.items()}
    if isinstance(content, list):
        return [_unpack(item) for item in content]
    if isinstance(content, np.generic):
        return content.item()
    return json.loads(content) if isinstance(content, str) else content


def _check_sum(path: Path) -> None:
    """Compare the last bytes with the SHA-256 of all the others, which HDF5 ignores."""
    content, size = memoryview(path.read_bytes()), hashlib.sha256().digest_size
    if hashlib.sha256(content[:-size]).digest() != content[-size:]:
        raise Damage("its checksum is wrong")


def _check_header(header: h5py.AttributeManager, kind: str) -> str | None:
    if str(header.get("format")) != FORMAT:
        return (
            "was not written by mne-fband, or is damaged. Open it with the program "
            "that wrote it, or restore it."
        )
    version, found = header.get("format_version"), header.get("kind")
    if not (isinstance(version, np.integer) and version > 0 and isinstance(found, str)):
        raise Damage("its header has no valid version and kind")
    if version > current_version():
        return (
            f"has format version {version}, newer than this release reads "
            f"({current_version()}); upgrade mne-fband."
        )
    if not found.isidentifier():
        raise Damage("its header has no valid kind")
    if found != kind:
        return f"holds {found}, not {kind}; use read_{found}."
    return None
