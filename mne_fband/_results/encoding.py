"""Convert results to and from plain data, guided by their type annotations.

Field names are therefore part of the file format.
"""

import dataclasses
import json
import types
import typing
from typing import Any

import mne
import numpy as np

from .._recording.source import Selection
from .._stats.settings import Settings


def _field_names(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def encode(value: Any) -> Any:
    """Return dictionaries, lists, strings, numbers and arrays only."""
    if isinstance(value, mne.Info):
        return json.dumps(value.to_json_dict(), sort_keys=True)
    if names := _field_names(type(value)):
        if isinstance(value, Settings | Selection):  # JSON holds a seed of any size
            fields = {name: getattr(value, name) for name in names}
            return json.dumps(fields, default=lambda number: number.item())
        return {name.lstrip("_"): encode(getattr(value, name)) for name in names}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, str):  # as JSON, since HDF5 refuses some characters
        return json.dumps(value)
    return value


def decode(content: Any, kind: Any) -> Any:
    """Undo ``encode``, for a value whose annotation is ``kind``."""
    if content is None:
        return None
    if isinstance(kind, types.UnionType):
        return decode(content, typing.get_args(kind)[0])
    if typing.get_origin(kind) is list:
        return [decode(item, typing.get_args(kind)[0]) for item in content]
    if kind is mne.Info:
        with mne.use_log_level("error"):
            return mne.Info.from_json_dict(json.loads(content))
    if kind is Settings:
        fields = json.loads(content)
        return Settings(**fields | {"widths": tuple(fields["widths"])})
    if kind is Selection:
        return Selection(**json.loads(content))
    if names := _field_names(kind):
        hints = typing.get_type_hints(kind)
        return kind(*(decode(content[name.lstrip("_")], hints[name]) for name in names))
    if kind is str:
        return json.loads(content)
    return kind(content) if kind in (int, float) else np.asarray(content)


def equal(first: Any, second: Any) -> bool:
    """Compare encoded values; NaN equals NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(equal(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(equal, first, second))
    if any(isinstance(x, str | dict | list | None) for x in (first, second)):
        return type(first) is type(second) and first == second
    return bool(np.array_equal(first, second, equal_nan=True))
