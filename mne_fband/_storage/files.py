"""HDF5 files of plain dictionaries, lists, strings and arrays."""

from typing import TypeVar, cast

import h5io
import h5py
import numpy as np

from .._base.checks import as_path
from .._base.disk import replacing
from .._base.types import PathLike
from .codecs import Damage, Place, Record
from .migrations import current_version, migrate

FORMAT = "mne-fband"
_TITLE = "result"
T = TypeVar("T")


def write(fname: PathLike, record: Record, value: object, overwrite: bool) -> None:
    """Write a file; a failure leaves any earlier one intact."""
    path = as_path(fname).resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist; create it.")
    with replacing(path) as draft, h5py.File(draft, "x") as file:
        version = current_version()
        file.attrs.update(format=FORMAT, format_version=version, kind=record.kind)
        h5io.write_hdf5(file, record.dump(value), title=_TITLE, overwrite="update")
        file.visititems(_count_items)


def read(fname: PathLike, record: Record, build: type[T], **nested: type) -> T:
    """Read a file as ``build``; ``nested`` has the classes of the kinds inside it."""
    path, kind = as_path(fname), str(record.kind)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:
            problem = _check_header(file.attrs, kind)
            if problem is None:
                file.visititems(_check_items)
                content = h5io.read_hdf5(file, title=_TITLE)
                content = migrate(kind, content, int(file.attrs["format_version"]))
                at = Place(_TITLE, {}, {**nested, kind: build})
                return cast("T", record.load(content, at))
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # h5py, h5io and MNE raise every kind on damage
        raise ValueError(
            f"{path} is truncated, damaged or not an HDF5 file ({error}). Restore it, "
            "or compute the result again."
        ) from None
    raise ValueError(f"{path} {problem}")


def _count_items(name: str, node: h5py.HLObject) -> None:
    if node.attrs.get("TITLE") == "list":
        node.attrs["length"] = len(node)


def _check_items(name: str, node: h5py.HLObject) -> None:
    """Notice a missing item, at which h5io would silently end a list."""
    if node.attrs.get("TITLE") == "list":
        length = node.attrs.get("length", len(node))
        if set(node) != {f"idx_{k}" for k in range(length)}:
            raise Damage(f"{name} lacks an item")


def _check_header(header: h5py.AttributeManager, kind: str) -> str | None:
    if str(header.get("format")) != FORMAT:
        return "was not written by mne-fband; open it with the program that wrote it."
    version, found = header.get("format_version"), header.get("kind")
    if not (isinstance(version, np.integer) and version > 0 and isinstance(found, str)):
        raise Damage("its header has no valid version and kind")
    if version > current_version():
        return (
            f"has format version {version}, newer than this release reads "
            f"({current_version()}); upgrade mne-fband."
        )
    if found != kind:
        return f"holds {found}, not {kind}; use read_{found}."
    return None
