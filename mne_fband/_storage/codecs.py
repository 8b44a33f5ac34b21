"""The kinds of field that a file holds. Each checks what it reads."""

import json
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import NamedTuple, Protocol, TypeAlias, TypeVar, cast

import mne
import numpy as np
from scipy import sparse

from .._base.types import Array

Plain: TypeAlias = "dict[str, Plain] | list[Plain] | str | int | float | Array | None"
T = TypeVar("T")
_SPARSE = ("data", "indices", "indptr")


class Damage(ValueError):
    """A field is missing, or does not hold what the format says."""


class Place(NamedTuple):
    """Where a reader is in a file."""

    path: str
    sizes: dict[str, int]  # of the named dimensions met so far
    classes: Mapping[str, Callable[..., object]]  # what to build for each kind

    def enter(self, key: object) -> "Place":
        """Go into a field."""
        return self._replace(path=f"{self.path}/{key}")

    def demand(self, condition: bool | np.bool_, problem: str) -> None:
        """Raise unless the current field meets a condition."""
        if not condition:
            raise Damage(f"{self.path} {problem}")

    def expect(self, content: object, kind: type[T], noun: str) -> T:
        """Return ``content``, if it has the right type."""
        self.demand(isinstance(content, kind), f"is not {noun}")
        return cast("T", content)

    def measure(self, dimension: str | int, size: int) -> None:
        """Hold a size to a number, or to all other uses of its dimension."""
        known = dimension
        if isinstance(dimension, str):
            known = self.sizes.setdefault(dimension, size)
        self.demand(size == known, f"has {size} entries where {known} belong")


class Codec(Protocol):
    """Convert one field between a result and what h5io stores."""

    @property
    def dump(self) -> Callable[..., Plain]:
        """The function that returns what to store for a value."""

    def load(self, content: Plain, at: Place) -> object:
        """Check what was stored, and return the value."""


class Number(NamedTuple):
    """One integer or float."""

    kind: type[int] | type[float]

    def dump(self, value: float) -> float:
        """Store a plain Python number."""
        return self.kind(value)

    def load(self, content: Plain, at: Place) -> object:
        """Accept NumPy's scalars too."""
        kinds = (float, np.floating) if self.kind is float else (int, np.integer)
        at.demand(isinstance(content, kinds), f"is not of type {self.kind.__name__}")
        return self.kind(cast("float", content))


class Numbers:
    """An array of floats, integers or flags ("f", "i", "b"), with named dimensions."""

    def __init__(self, kind: str, *dimensions: str | int) -> None:
        self.kind, self.dimensions = kind, dimensions

    def dump(self, value: Array) -> Array:
        """Store the array itself."""
        return value

    def load(self, content: Plain, at: Place) -> Array:
        """Check the type and shape."""
        array = at.expect(content, np.ndarray, "an array")
        at.demand(array.dtype.kind == self.kind, f"has the wrong type, {array.dtype}")
        shaped = array.ndim == len(self.dimensions)
        at.demand(shaped, f"has the wrong shape, {array.shape}")
        for dimension, size in zip(self.dimensions, array.shape, strict=True):
            at.measure(dimension, size)
        return array


def _parse(content: Plain, at: Place) -> object:
    try:
        return json.loads(at.expect(content, str, "text"))
    except json.JSONDecodeError:
        raise Damage(f"{at.path} is not JSON") from None


class Text(NamedTuple):
    """A string, stored as JSON because HDF5 refuses some characters."""

    options: tuple[str, ...] = ()

    def dump(self, value: str) -> str:
        """Quote the text."""
        return json.dumps(value)

    def load(self, content: Plain, at: Place) -> str:
        """Check that it is one of the options, if there are any."""
        text = at.expect(_parse(content, at), str, "text")
        at.demand(text in (self.options or [text]), f"has the unknown value {text!r}")
        return text


class Labels(NamedTuple):
    """A dictionary of strings in one JSON string, which must have one key."""

    needed: str

    def dump(self, value: dict[str, str]) -> str:
        """Keep the order of the keys."""
        return json.dumps(value)

    def load(self, content: Plain, at: Place) -> dict[str, str]:
        """Check that every value is text."""
        entries = at.expect(_parse(content, at), dict, "a dictionary")
        at.demand(all(isinstance(x, str) for x in entries.values()), "is not all text")
        at.enter(self.needed).demand(self.needed in entries, "is missing")
        return entries


def _cross_talk(info: Mapping) -> list[dict]:
    steps = info.get("proc_history") or []
    return [step.get("max_info", {}).get("sss_ctc") or {} for step in steps]


class InfoCodec:
    """An ``mne.Info`` in MNE's own JSON. It sets the dimension ``channel``."""

    def dump(self, value: mne.Info) -> str:
        """Sort the keys, so that equal objects give equal text."""
        entries = value.to_json_dict()
        for own, stored in zip(*map(_cross_talk, (value, entries)), strict=True):
            # MNE would write MaxFilter's sparse matrix as its repr.
            if sparse.issparse(matrix := own.get("decoupler")):
                matrix = sparse.csc_array(matrix)
                parts = {key: getattr(matrix, key).tolist() for key in _SPARSE}
                stored["decoupler"] = parts | {"shape": [*map(int, matrix.shape)]}
        return json.dumps(entries, sort_keys=True)

    def load(self, content: Plain, at: Place) -> mne.Info:
        """Let MNE check the entries."""
        entries = at.expect(_parse(content, at), dict, "a measurement info")
        with mne.use_log_level("error"):
            info = mne.Info.from_json_dict(entries)
        for own in _cross_talk(info):
            if isinstance(parts := own.get("decoupler"), dict):
                arrays = tuple(np.asarray(parts[key]) for key in _SPARSE)
                own["decoupler"] = sparse.csc_array(arrays, tuple(parts["shape"]))
                own["decoupler"].check_format()
        at.demand(info["sfreq"] > 0, "has no sampling rate")
        at.measure("channel", len(info["chs"]))
        return info


class Options:
    """A few named values in one JSON string, which holds an integer of any size."""

    def __init__(
        self, build: Callable[..., object], **tests: Callable[[object], bool]
    ) -> None:
        self.build, self.tests = build, tests

    def dump(self, value: object) -> str:
        """Write NumPy's scalars as plain numbers."""
        entries = {name: getattr(value, name) for name in self.tests}
        return json.dumps(entries, default=lambda number: number.item())

    def load(self, content: Plain, at: Place) -> object:
        """Put each value to its test."""
        entries = at.expect(_parse(content, at), dict, "a set of options")
        for name, test in self.tests.items():
            at.enter(name).demand(name in entries, "is missing")
            at.enter(name).demand(test(entries[name]), "has an impossible value")
        return self.build(**{name: entries[name] for name in self.tests})


class Items(NamedTuple):
    """A list, whose length may be a named dimension."""

    item: Codec
    dimension: str | None = None
    shared: tuple[str, ...] = ()  # the dimensions that an item takes from outside

    def dump(self, value: Iterable[object]) -> Plain:
        """Store each item."""
        return [self.item.dump(each) for each in value]

    def load(self, content: Plain, at: Place) -> list[object]:
        """Give each item dimensions of its own."""
        items = at.expect(content, list, "a list")
        if self.dimension:
            at.measure(self.dimension, len(items))
        sizes = {key: at.sizes[key] for key in self.shared if key in at.sizes}
        return [
            self.item.load(each, at.enter(k)._replace(sizes=dict(sizes)))
            for k, each in enumerate(items)
        ]


class Maybe(NamedTuple):
    """A value, or None."""

    present: Codec

    def dump(self, value: object) -> Plain:
        """Store None as itself."""
        return None if value is None else self.present.dump(value)

    def load(self, content: Plain, at: Place) -> object:
        """Check a value that is present."""
        return None if content is None else self.present.load(content, at)


class Field(NamedTuple):
    """One key of a record, with the attribute that holds it if the names differ."""

    key: str
    codec: Codec
    attribute: str = ""


class Record:
    """A dictionary of fields.

    ``kind`` is a class from a lower layer, or the name under which a reader is given
    a result's class. ``check`` compares the fields, by key, with each other.
    """

    def __init__(
        self,
        kind: str | type,
        *fields: Field,
        check: Callable[[SimpleNamespace, Place], None] | None = None,
    ) -> None:
        self.kind, self.fields, self.check = kind, fields, check

    def dump(self, value: object) -> dict[str, Plain]:
        """Store each field under its key."""
        return {
            key: codec.dump(getattr(value, attribute or key))
            for key, codec, attribute in self.fields
        }

    def load(self, content: Plain, at: Place) -> object:
        """Check every field, and build the object."""
        entries, values = at.expect(content, dict, "a dictionary"), {}
        for key, codec, _ in self.fields:
            at.enter(key).demand(key in entries, "is missing")
            values[key] = codec.load(entries[key], at.enter(key))
        if self.check is not None:
            self.check(SimpleNamespace(**values), at)
        build = at.classes[self.kind] if isinstance(self.kind, str) else self.kind
        return build(**{f.attribute or f.key: values[f.key] for f in self.fields})


def equal(first: Plain, second: Plain) -> bool:
    """Compare what two results would store; NaN equals NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(equal(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(equal, first, second))
    if any(isinstance(x, str | dict | list | None) for x in (first, second)):
        return type(first) is type(second) and first == second
    return bool(
        np.array_equal(cast("Array", first), cast("Array", second), equal_nan=True)
    )
