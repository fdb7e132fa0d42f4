"""Sixteen float32 or 64 bytes at a time, for loops that the compiler cannot vectorise itself.

LLVM maps them onto whatever vector registers the processor has. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _Lanes(types.Type):
    pass


_lanes = _Lanes("lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _FLOATS.as_pointer())


@intrinsic
def read(typing_context: Any, array: Any, at: Any) -> Any:
    """From a contiguous array of float32, taken as flat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments), align=4)

    is_readable = array.layout == "C" and array.dtype == types.float32
    return (_lanes(array, types.int64), generate) if is_readable else None


@intrinsic
def read_twice(typing_context: Any, array: Any, at: Any) -> Any:
    """The next 32 numbers, of float32 or of bfloat16 held as uint16.

    bfloat16 splits fastest into the even and the odd ones, so it must be stored interleaved.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, array, *arguments)
        first = builder.load(pointer, align=2)
        if array.dtype == types.float32:
            halves = [first, builder.load(builder.gep(pointer, [ir.IntType(32)(1)]), align=4)]
        else:
            words = builder.bitcast(first, _WORDS)
            split = builder.shl(words, _WORDS(16)), builder.and_(words, _WORDS(-(2**16)))
            halves = [builder.bitcast(half, _FLOATS) for half in split]
        return context.make_tuple(builder, signature.return_type, halves)

    is_readable = array.layout == "C" and array.dtype in (types.float32, types.uint16)
    return (types.UniTuple(_lanes, 2)(array, types.int64), generate) if is_readable else None


@intrinsic
def write(typing_context: Any, array: Any, at: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, array, *arguments[:2]), align=4)

    return types.void(types.float32[::1], types.int64, _lanes), generate


@intrinsic
def repeated(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _WORDS(0))

    return _lanes(types.float32), generate


@intrinsic
def add_product(typing_context: Any, total: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[1:], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def summed(typing_context: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float32(_lanes), generate


@intrinsic
def nonzero_bytes(typing_context: Any, array: Any, at: Any) -> Any:
    """A bit for each of the next 64 bytes, the first being the lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), 64)
        pointer = builder.bitcast(_pointer(context, builder, array, *arguments), kind.as_pointer())
        marked = builder.icmp_unsigned("!=", builder.load(pointer, align=1), kind(0))
        return builder.bitcast(marked, ir.IntType(64))

    return types.uint64(types.uint8[::1], types.int64), generate
