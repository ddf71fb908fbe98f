"""Explicit SIMD vectors for Numba kernels.

The samplers run one shot in each lane of a vector, so every gate vectorises whatever its stride.
LLVM does not find that by itself in loops this short; it splits these vectors to fit any CPU.
"""

import operator
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder as Builder
from llvmlite.ir import Value
from numba import types
from numba.core import cgutils, datamodel
from numba.core.base import BaseContext as Context
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_jitable, register_model

Values = tuple[Value, ...]
# What an intrinsic gives for its arguments' types: its signature, and what builds its code.
Typed = tuple[Signature, Callable] | None


class Lanes(types.Type):
    def __init__(self, dtype: types.Type, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: datamodel.DataModelManager, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _address(
    context: Context, builder: Builder, signature: Signature, args: Values, lanes: Lanes
) -> Value:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(index, index.type(lanes.width))])
    return builder.bitcast(start, context.get_value_type(lanes).as_pointer())


def _loader(width: int) -> Callable:
    @intrinsic
    def load(_: object, array: types.Array, index: types.Type) -> Typed:
        """Vector number `index` of a contiguous array, counted through all its axes."""
        lanes = Lanes(array.dtype, width)

        def build(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
            return builder.load(_address(context, builder, signature, args, lanes), align=4)

        return lanes(array, index), build

    return load


load4, load8, load16 = _loader(4), _loader(8), _loader(16)


@intrinsic
def store(_: object, array: types.Array, index: types.Type, value: Lanes) -> Typed:
    def build(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        address = _address(context, builder, signature, args, value)
        builder.store(args[2], address, align=4)

    return (types.void(array, index, value), build) if array.dtype == value.dtype else None


def _as_lanes(
    context: Context, builder: Builder, value: Value, given: types.Type, lanes: Lanes
) -> Value:
    if isinstance(given, Lanes):
        return value
    empty = context.get_value_type(lanes)(ir.Undefined)
    scalar = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), lanes.width)(None))


def _lanewise(emit: Callable[..., ir.Value]) -> Callable:
    """A function of two vectors, either of which may be a scalar."""

    @intrinsic
    def apply(_: object, left: types.Type, right: types.Type) -> Typed:
        lanes = left if isinstance(left, Lanes) else right

        def build(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
            first, second = (
                _as_lanes(context, builder, value, given, lanes)
                for value, given in zip(args, signature.args)
            )
            return emit(builder, lanes, first, second)

        return lanes(left, right), build

    return apply


def _call(name: str, builder: Builder, lanes: Lanes, *values: Value) -> Value:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    full_name = f"llvm.{name}.v{lanes.width}f{lanes.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)


copysign = _lanewise(lambda builder, lanes, a, b: _call("copysign", builder, lanes, a, b))
filled_like = _lanewise(lambda builder, lanes, like, value: value)


@intrinsic
def sqrt(_: object, value: Lanes) -> Typed:
    return value(value), lambda _, builder, __, values: _call("sqrt", builder, value, *values)


def _define(operations: tuple[Callable, ...], instruction: str) -> None:
    apply = _lanewise(
        lambda builder, _, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )

    def choose(left: types.Type, right: types.Type) -> Callable | None:
        if isinstance(left, Lanes) or isinstance(right, Lanes):

            def run(left: types.Type, right: types.Type) -> Lanes:
                return apply(left, right)

            return run
        return None

    for operation in operations:
        overload(operation)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@intrinsic
def popcount(_: object, word: types.Type) -> Typed:
    def build(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return context.cast(builder, builder.ctpop(args[0]), word, types.int64)

    return types.int64(word), build


@intrinsic
def lane_sum(_: object, value: Lanes) -> Typed:
    def build(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        vector, width = args[0], value.width
        while width > 1:
            width //= 2
            halves = (
                ir.VectorType(ir.IntType(32), width)(list(range(start, start + width)))
                for start in (0, width)
            )
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, h) for h in halves))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return value.dtype(value), build


@register_jitable
def aligned_zeros(vectors: int, width: int, dtype: type) -> np.ndarray:
    """Room for vectors that each lie within one cache line, which doubles their speed."""
    room: np.ndarray = np.zeros((vectors + 16) * width, dtype)
    skip = (-np.int64(room.ctypes.data) % 64) // room.itemsize
    return room[skip : skip + vectors * width].reshape(vectors, width)


@intrinsic
def xor_lanes(_: object, value: Lanes, flip: types.Type) -> Typed:
    """Lane k of the result is lane k ^ flip of the vector."""

    def build(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        # One fixed shuffle for each flip: LLVM would take a variable one through memory.
        vector, order = args[0], ir.VectorType(ir.IntType(32), value.width)
        done, results = builder.append_basic_block(), [(vector, builder.block)]
        choice = builder.switch(args[1], done)
        for case in range(1, value.width):
            builder.position_at_end(builder.append_basic_block())
            choice.add_case(args[1].type(case), builder.block)
            sources = order([lane ^ case for lane in range(value.width)])
            results.append((builder.shuffle_vector(vector, vector, sources), builder.block))
            builder.branch(done)
        builder.position_at_end(done)
        result = builder.phi(vector.type)
        for shuffled, block in results:
            result.add_incoming(shuffled, block)
        return result

    return value(value, flip), build
