"""The entries of a cohort: name them, open them, and give each its seed."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeAlias

import numpy as np

from .._base.checks import as_path, make_seed
from .._base.mne_api import Instance, Spectra, heard
from .._base.notices import Notice, reader_said
from .._base.threads import SUBJECTS, spawn
from .._base.types import PathLike
from .._recording.io.files import read_recording
from .._recording.io.parts import owner_of

Entry: TypeAlias = (
    Instance
    | Spectra
    | PathLike
    | Sequence[PathLike]
    | Callable[[], Instance | Spectra]
)
Recordings: TypeAlias = Iterable[Entry] | Mapping[str, Entry]


def list_recordings(insts: Recordings) -> list[tuple[str, Entry]]:
    """Check a cohort, and pair each entry with its name."""
    if isinstance(
        insts, str | os.PathLike | Instance | Spectra | np.ndarray
    ) or not np.iterable(insts):
        raise TypeError(
            f"insts must be a list of recordings, got {type(insts).__name__}. Use "
            "compute_bands for a single one."
        )
    entries = list(insts.values() if isinstance(insts, Mapping) else insts)
    if not entries:
        raise ValueError("insts is empty; give at least one recording.")
    names = []
    for k, entry in enumerate(entries):
        if paths := _paths(entry):
            names.append(" + ".join(map(str, paths)))
            # A worker may run in another folder.
            entries[k] = tuple(as_path(path).absolute() for path in paths)
        elif isinstance(entry, Instance | Spectra) or callable(entry):
            names.append(f"subject {k + 1}")
        else:
            raise TypeError(
                f"Entry {k} of insts must be a Raw, an Epochs, a Spectrum, a path, a "
                f"tuple of paths or a function, got {type(entry).__name__}."
            )
    listed = {path.resolve() for entry in entries for path in _paths(entry)}
    for k, entry in enumerate(entries):
        if len(paths := _paths(entry)) == 1 and (owner := owner_of(paths[0], listed)):
            entries[k] = partial(_refuse_part, owner)
    if isinstance(insts, Mapping):
        names = [str(key) for key in insts]
    return list(zip(names, entries, strict=True))


def _paths(entry: Entry) -> tuple:
    parts = tuple(entry) if isinstance(entry, tuple | list) else (entry,)
    return parts if all(isinstance(part, str | os.PathLike) for part in parts) else ()


def _refuse_part(owner: Path) -> NoReturn:
    raise ValueError(f"It is a part of {owner.name}, and was read with that file.")


def open_entry(entry: Entry) -> tuple[Instance, list[str]]:
    """Open what ``list_recordings`` returned, and collect the reader's warnings."""
    with heard() as said:
        if isinstance(entry, tuple):
            inst = read_recording(*entry)
        else:
            inst = entry() if callable(entry) else entry
    return inst, [
        text if isinstance(text, Notice) else reader_said("the data", text)
        for text in said
    ]


def subject_seed(seed: int, position: int) -> int:
    """Return the seed of the subject at one place in a cohort."""
    return make_seed(spawn(seed, SUBJECTS, position))
