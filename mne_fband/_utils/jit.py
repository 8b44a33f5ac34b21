"""Compile kernels, with a vector of ``LANES`` floats. Import this late, as it is slow.

LLVM vectorises only innermost loops, and ours are too short for it. An explicit
vector type keeps whole tiles in registers, and LLVM lowers it to whatever the
processor has. Vectors support ``+ - * /``, with each other and with a scalar on
the right.
"""

import operator
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

from . import LANES, Array

F = TypeVar("F", bound=Callable[..., object])
# Without "nnan" and "ninf", so that a NaN stays visible instead of becoming a number.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = dict(
    nogil=True, fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True
)
_VERSION = zlib.crc32(Path(__file__).read_bytes() + bytes([LANES]))
_FLAGS = ("contract", "arcp", "nsz")
# What an intrinsic gives Numba: its types and its code, or None for other arguments.
Lowering: TypeAlias = tuple[Signature, Callable[..., ir.Value]] | None
Arguments: TypeAlias = Sequence[ir.Value]


def kernel(function: F) -> F:
    """Compile on first call, serially and without the GIL."""
    # Numba names its cache after the function, and watches only that one's file.
    function.__qualname__ += f"_{_VERSION:08x}"
    # A helper that stayed a call would round differently once it came from the cache.
    options = _OPTIONS | dict(forceinline=function.__name__.startswith("_"))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(**options)(function)


class Vector(types.Type):
    """The Numba type of ``LANES`` floats of one precision."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _pointer(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    args: Arguments,
    whole: bool = True,
) -> ir.Value:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    given = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    kind = Vector(array_type.dtype) if whole else array_type.dtype
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, lanes: list[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _repeat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


@intrinsic
def load(typing: Context, array: types.Array, index: types.BaseTuple) -> Lowering:
    """Read a vector from a C-ordered array; missing trailing indices are zero."""

    def build(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        args: Arguments,
    ) -> ir.Value:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return (Vector(array.dtype)(array, index), build) if array.layout == "C" else None


@intrinsic
def spread(typing: Context, array: types.Array, index: types.BaseTuple) -> Lowering:
    """Repeat one element in every lane, without Numba's test for negative indices."""

    def build(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        args: Arguments,
    ) -> ir.Value:
        place = _pointer(context, builder, signature, args, whole=False)
        return _repeat(builder, builder.load(place))

    return Vector(array.dtype)(array, index), build


@intrinsic
def store(
    typing: Context, array: types.Array, index: types.BaseTuple, vector: Vector
) -> Lowering:
    """Write a vector where ``load`` would read it."""

    def build(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        args: Arguments,
    ) -> ir.Value:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, vector), build) if array.layout == "C" else None


@intrinsic
def fill(typing: Context, array: types.Array, value: types.Number) -> Lowering:
    """Repeat ``value`` in every lane, in the precision of an array or vector."""

    def build(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        args: Arguments,
    ) -> ir.Value:
        scalar = context.cast(builder, args[1], signature.args[1], array.dtype)
        return _repeat(builder, scalar)

    return Vector(array.dtype)(array, value), build


@intrinsic
def total(typing: Context, vector: Vector) -> Lowering:
    """Sum the lanes."""

    def build(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        args: Arguments,
    ) -> ir.Value:
        value, size = args[0], LANES
        while size > 1:
            low = _shuffle(builder, value, list(range(size // 2)))
            high = _shuffle(builder, value, list(range(size // 2, size)))
            value, size = builder.fadd(low, high), size // 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), build


def _define(instruction: str, *operators: Callable[..., object]) -> None:
    @intrinsic
    def apply(typing: Context, left: Vector, right: Vector) -> Lowering:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Arguments,
        ) -> ir.Value:
            return getattr(builder, instruction)(*args, flags=_FLAGS)

        return left(left, right), build

    def choose(left: types.Type, right: types.Type) -> Callable[..., Vector] | None:
        if not isinstance(left, Vector):
            return None
        if left == right:
            return lambda left, right: apply(left, right)
        return lambda left, right: apply(left, fill(left, right))

    for function in operators:
        overload(function, strict=False)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


class _Value(np.ndarray):
    """An array that ``+=`` replaces and does not change, like a compiled vector."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]


def _lanes(array: Array, index: tuple[int, ...]) -> Array:
    first = sum(k * stride for k, stride in zip(index, array.strides, strict=False))
    return array.reshape(-1)[first // array.itemsize :][:LANES]


# With NUMBA_DISABLE_JIT=1 the kernels run as Python, and a vector is a NumPy array.
if numba.config.DISABLE_JIT and not TYPE_CHECKING:
    total = np.sum

    def load(array: Array, index: tuple[int, ...]) -> Array:
        """Read a vector."""
        return _lanes(array, index).copy().view(_Value)

    def store(array: Array, index: tuple[int, ...], vector: Array) -> None:
        """Write a vector."""
        _lanes(array, index)[:] = vector

    def fill(array: Array, value: float) -> Array:
        """Repeat a value in every lane."""
        return np.full(LANES, value, array.dtype).view(_Value)

    def spread(array: Array, index: tuple[int, ...]) -> Array:
        """Repeat one element in every lane."""
        return fill(array, _lanes(array, index)[0])
