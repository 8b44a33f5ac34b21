"""What every result can do, and the HDF5 file in which it is saved."""

import copy
import hashlib
import html
import inspect
import io
import json
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import ClassVar, Generic, Protocol, Self, TypeVar, cast

import h5io
import h5py
import mne
import numpy as np

from .._spectra.settings import Settings
from .._utils import PathLike
from .._utils.checks import as_path, check_flag
from .._utils.docs import fill_doc
from .._utils.people import Details, Failure, places
from .._utils.text import Notice, html_table
from .fields import Damage, Plain, dump, equal, load
from .migrations import FIRST_WITH_CHECKSUM, check_lists, current_version, migrate
from .sharing import Aliases

FORMAT = "mne-fband"
_TITLE = "result"
T = TypeVar("T")


class Result(ABC):
    """A dataclass that can be shown, copied, compared and saved."""

    _kind: ClassVar[str]  # in a file, and after "read_"
    settings: Settings
    warnings: list[Notice]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for method in filter(inspect.isfunction, vars(cls).values()):
            fill_doc(method)

    @property
    def method(self) -> str:
        """The method, ``"relative"``, ``"meba"``, ``"rhythms"`` or ``"spectra"``."""
        return self.settings.method

    @property
    def seed(self) -> int:
        """The seed; pass it as ``rng`` to repeat the analysis."""
        return self.settings.seed

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """Return the lines of the summary."""

    def __repr__(self) -> str:
        facts = "; ".join(f"{key}: {text}" for key, text in self._facts().items())
        return f"<{type(self).__name__} | {facts}>"

    def _repr_html_(self) -> str:
        rows = [*self._facts().items(), *(("Warning", text) for text in self.warnings)]
        return f"<strong>{html.escape(type(self).__name__)}</strong>{html_table(rows)}"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and equal(
            dump(self._shared()), dump(cast("Self", other)._shared())
        )

    def copy(self) -> Self:
        """Return a deep copy.

        Returns
        -------
        result : same type as self
            The copy.
        """
        return copy.deepcopy(self)

    def save(
        self, fname: PathLike, *, overwrite: bool = False, anonymize: bool = False
    ) -> None:
        """Save the result in HDF5.

        The file holds every estimate, but no samples, no personal details from the
        recording's header, no head shape, no folder names, and none of a study's
        columns that were not used.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. A failed write leaves it intact.
        anonymize : bool
            Whether to leave out the names of subjects and files, and all dates, too.
        """
        shown = self._shared(check_flag("anonymize", anonymize))
        write_file(fname, self._kind, shown, check_flag("overwrite", overwrite))

    def _aliases(self, hidden: bool) -> Aliases:
        return Aliases(hidden)

    def _shared(self, anonymize: bool = False) -> Self:
        """Return a shallow copy with only what may leave memory."""
        return self._aliases(anonymize).result(self)

    @classmethod
    def _read(cls, fname: PathLike) -> Self:
        return read_file(fname, cls._kind, cls)


class ChannelResult(Result):
    """A result that has one set of channels."""

    info: mne.Info

    @property
    def ch_names(self) -> list[str]:
        """The channels, in the order of the arrays."""
        return list(self.info.ch_names)


class _Warned(Protocol):
    warnings: list[Notice]


S = TypeVar("S", bound=_Warned)


class Members(Generic[S]):
    """Subjects that can be looked up by name."""

    subjects: list[S]
    names: list[str]
    failures: list[Failure]
    warnings: list[Notice]
    _details: list[Details]
    _columns: list[str]  # those of the details that were used, and so are saved

    def get_subject(self, name: str | int) -> S:
        """Return one subject's result; ``group[name]`` does the same.

        Parameters
        ----------
        name : str | int
            One of ``names``, or an index into them.

        Returns
        -------
        result : FrequencyBands | Rhythms
            The subject's own result.
        """
        if isinstance(name, int | np.integer):
            return self.subjects[name]
        if self.names.count(name) > 1:
            raise KeyError(f"Several subjects are called {name!r}; use an index.")
        if name in self.names:
            return self.subjects[self.names.index(name)]
        for failure in self.failures:
            if failure.name == name:
                raise KeyError(f"{name} could not be analysed: {failure.cause}")
        known = ", ".join(map(repr, self.names[:10]))
        raise KeyError(f"There is no subject {name!r}; the first names are {known}.")

    def __getitem__(self, name: str | int) -> S:
        return self.get_subject(name)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    @property
    def _people(self) -> list[str]:
        return [details["subject"] for details in self._details]

    @property
    def _persons(self) -> list[str]:
        return list(dict.fromkeys(self._people))

    def _aliases(self, hidden: bool) -> Aliases:
        by_place = dict(
            zip(places(len(self.names), self.failures), self._details, strict=True)
        )
        return Aliases(
            hidden, [by_place.get(k) for k in range(max(by_place, default=-1) + 1)]
        )

    def _all_warnings(self) -> list[str]:
        """Return the group's warnings, and then each subject's under its name."""
        pairs = zip(self.names, self.subjects, strict=True)
        return [*self.warnings, *(f"{n}: {y}" for n, x in pairs for y in x.warnings)]


def write_file(fname: PathLike, kind: str, value: object, overwrite: bool) -> None:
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


def read_file(fname: PathLike, kind: str, build: type[T]) -> T:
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


def flush(draft: Path, path: Path) -> None:
    """Bring a draft to the disk, with the permissions of the file it replaces."""
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    if path.exists():
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(draft, -1, path.stat().st_gid)
        with suppress(OSError):  # some network drives have no permissions
            shutil.copymode(path, draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to; the file then takes the place of ``path``.

    The draft lies beside its target, since on Windows a file keeps the access rules of
    the folder in which it was made.
    """
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        flush(draft, path)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
