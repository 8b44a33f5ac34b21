"""Keep a cohort's finished subjects, so that a run can resume."""

import json
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from importlib.metadata import version
from typing import NamedTuple, Protocol, TypeVar

import joblib
import mne
import numpy as np

from .._base.checks import as_path, make_seed
from .._base.mne_api import logger
from .._base.notices import Notice
from .._base.types import PathLike
from .._io import files
from .._io.result import Result


class _Read(Protocol):
    info: mne.Info
    warnings: list[Notice]


T = TypeVar("T", bound=NamedTuple)
R = TypeVar("R", bound=_Read)


class _Seed(NamedTuple):
    value: int


class Cache:
    """Finished subjects, in files named by a hash of their data and settings."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder).resolve()

    def seed(self) -> int:
        """Return the folder's own seed, without which an unseeded run cannot resume."""
        return self._fetch("seed", _Seed, lambda: _Seed(make_seed(None))).value

    def fetch(self, inputs: list[object], kind: type[T], compute: Callable[[], T]) -> T:
        """Return what is stored for these very inputs, or compute and store it."""
        return self._fetch(_hash(*inputs), kind, compute)

    def _fetch(self, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        path = self.folder / f"{key}.h5"
        with suppress(OSError, ValueError):  # a damaged entry is replaced
            return files.read(path, "cache", kind)
        value = compute()
        parts = (x._shared() if isinstance(x, Result) else x for x in value)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.write(path, "cache", kind._make(parts), overwrite=True)
        except OSError as error:
            logger.warning(f"The cache cannot be written, which costs time: {error}")
        return value


def _hash(*inputs: object) -> str:
    # Hashed as text and bytes, since a pickle depends on which equal strings are one.
    def as_text(value: object) -> str:
        return joblib.hash(np.ascontiguousarray(value), "sha1")

    text = json.dumps([version("mne-fband"), *inputs], default=as_text, sort_keys=True)
    return joblib.hash(text, "sha1")


def restored(result: R, info: mne.Info, warnings: list[Notice]) -> R:
    """Give back to a stored result what only its recording may hold."""
    result = copy(result)
    result.info, result.warnings = info, warnings + result.warnings[len(warnings) :]
    return result
