"""Turn results into plain dictionaries and back, by the annotations of their fields.

A field's key is its name without any leading underscore. So to add, rename or remove a
field changes the format, and needs a step in ``migrations``.
"""

import dataclasses
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import TypeAlias, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils import Array
from .._utils.text import Notice

Plain: TypeAlias = "dict[str, Plain] | list[Plain] | str | int | float | Array | None"
T = TypeVar("T")
# What figures and tables need. Every other entry is emptied, also any that MNE adds.
_ALLOWED = (
    "chs", "ch_names", "nchan", "bads", "sfreq", "highpass", "lowpass", "line_freq",
    "dev_head_t", "custom_ref_applied", "projs", "comps", "dig", "meas_date",
)  # fmt: skip
_POINTS = FIFF.FIFFV_POINT_CARDINAL, FIFF.FIFFV_POINT_EEG  # which place a topomap


class Damage(ValueError):
    """A file does not hold what its format says."""


@cache
def fields_of(kind: type) -> dict[str, object]:
    """Return the type of each field of a record, or nothing for any other class."""
    names: tuple[str, ...] = getattr(kind, "_fields", ())
    if dataclasses.is_dataclass(kind):
        names = tuple(field.name for field in dataclasses.fields(kind))
    elif kind is Notice:
        names = tuple(Notice.__annotations__)
    return {name: get_type_hints(kind)[name] for name in names}


def dump(value: object) -> Plain:
    """Reduce a value to dictionaries, lists, arrays, numbers and strings."""
    if isinstance(value, mne.Info):
        return dump_info(value)
    if names := fields_of(cast("type", type(value))):
        return {name.lstrip("_"): dump(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: dump(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [dump(item) for item in value]
    return value.item() if isinstance(value, np.generic) else cast("Plain", value)


def load(kind: type[T], content: Plain) -> T:
    """Build a record; raise ``Damage`` if a field is missing or of another type."""
    return cast("T", _load(kind, content, "result"))


def _load(hint: object, content: Plain, path: str) -> object:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        options = [x for x in arguments if x is not NoneType]
        optional = content is None and NoneType in arguments
        # Only arguments such as picks have several types, and those are plain already.
        plain = optional or len(options) > 1
        return content if plain else _load(options[0], content, path)
    if hint == Array:
        return _expect(content, np.ndarray, path)
    if origin is mne.Info:
        return load_info(_expect(content, dict, path))
    kind = cast("type", origin)
    if fields := fields_of(kind):
        entries, values = _expect(content, dict, path), {}
        for name, annotation in fields.items():
            if (key := name.lstrip("_")) not in entries:
                raise Damage(f"{path}/{key} is missing")
            values[name] = _load(annotation, entries[key], f"{path}/{key}")
        return kind(**values)
    if kind is dict:
        items = _expect(content, dict, path).items()
        return {k: _load(arguments[1], x, f"{path}/{k}") for k, x in items}
    if kind in (list, tuple):
        listed = enumerate(_expect(content, list, path))
        return kind(_load(arguments[0], x, f"{path}/{k}") for k, x in listed)
    whole = kind is float and isinstance(content, int)
    return _expect(float(cast("int", content)) if whole else content, kind, path)


def _expect(content: object, kind: type[T], path: str) -> T:
    if not isinstance(content, kind):
        raise Damage(f"{path} is no {kind.__name__}")
    return content


def equal(first: Plain, second: Plain) -> bool:
    """Compare what two results would store; NaN equals NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        same = first.keys() == second.keys()
        return same and all(equal(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(equal, first, second))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return False
    return first == second or (first != first and second != second)


@cache
def _empty() -> dict:
    return mne.create_info(1, 1.0).to_json_dict()


def dump_info(info: mne.Info) -> dict:
    """Return the allowed entries, in MNE's own form for JSON."""
    every = info.to_json_dict()
    entries = _empty() | {key: every[key] for key in _ALLOWED if key in every}
    points = zip(info["dig"] or (), entries.get("dig") or (), strict=True)
    entries["dig"] = [x for point, x in points if point["kind"] in _POINTS] or None
    # MNE puts file names into the description of a projector.
    entries["projs"] = [x | dict(desc="projector") for x in entries["projs"]]
    return entries


def load_info(entries: dict) -> mne.Info:
    """Let MNE check the entries."""
    with mne.use_log_level("error"):
        return mne.Info.from_json_dict(entries)
