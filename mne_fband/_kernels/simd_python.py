"""The vectors of ``simd`` as NumPy arrays, for when Numba's compiler is turned off."""

import numpy as np

from .._base.types import Array
from . import LANES

total = np.sum


def _lanes(array: Array, index: tuple[int, ...]) -> Array:
    first = sum(k * stride for k, stride in zip(index, array.strides, strict=False))
    return array.reshape(-1)[first // array.itemsize :][:LANES]


def load(array: Array, index: tuple[int, ...]) -> Array:
    """Read a vector from a C-ordered array; missing trailing indices are zero."""
    return _lanes(array, index).copy().view(_Value)


def store(array: Array, index: tuple[int, ...], vector: Array) -> None:
    """Write a vector where ``load`` would read it."""
    _lanes(array, index)[:] = vector


def fill(array: Array, value: float) -> Array:
    """Repeat ``value`` in every lane, in the precision of an array or vector."""
    return np.full(LANES, value, array.dtype).view(_Value)


def spread(array: Array, index: tuple[int, ...]) -> Array:
    """Repeat one element in every lane."""
    return fill(array, _lanes(array, index)[0])


class _Value(np.ndarray):
    """An array that ``+=`` replaces and does not change, like a compiled vector."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
