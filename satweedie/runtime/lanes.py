"""SIMD vectors of 16 float32 or 64 bytes, for loops that the compiler cannot vectorise itself.

LLVM maps them onto whatever vector registers the processor has. Lanes can be added, subtracted,
multiplied and divided, and a plain number beside them stands in every lane. Arrays are taken as
flat, and nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
FLOATS, WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
Lanes = Any
ROUNDER = 1.5 * 2**23
"""The number whose addition rounds a float32 to a whole number, and leaves that in its low bits."""
IN_ORDER = ["contract"]
"""Flags that keep sums in order. An instruction with none gets its function's, which may not."""

_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}
_HALVES = ir.VectorType(ir.IntType(16), LANES)
_LARGEST_EXPONENT = 100
# Minimax for 2^x - 1 between -1/2 and 1/2, highest power first.
_EXP2_SERIES = 0.00133335362, 0.00966624554, 0.0555050022, 0.240223513, 0.693147143, 1.0


class _Lanes(types.Type):
    pass


lanes = _Lanes("lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS)


def address(context: Any, builder: Any, kind: Any, array: Any, at: Any, *, of: Any = FLOATS) -> Any:
    """Emit a pointer to an array's entry `at`, as a value `of` some type. For intrinsics."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), of.as_pointer())


def in_every_lane(builder: Any, value: Any) -> Any:
    """Emit a vector with `value` in every lane. For intrinsics."""
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, WORDS(0))


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        value
        if kind == lanes
        else in_every_lane(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return lanes if lanes in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=IN_ORDER)

    type_callable(function)(lambda context: result_type)
    for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(function, *kinds)(generate)


for _instruction, _functions in _INSTRUCTIONS.items():
    for _function in _functions:
        _define_operator(_function, _instruction)


@intrinsic
def read(typing_context: Any, array: Any, at: Any) -> Any:
    """Load 16 floats from a contiguous array, starting at entry `at`. int16 stands for bfloat16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if array.dtype == types.float32:
            return builder.load(address(context, builder, array, *arguments), align=4)
        halves = builder.load(address(context, builder, array, *arguments, of=_HALVES), align=2)
        return builder.bitcast(builder.shl(builder.zext(halves, WORDS), WORDS(16)), FLOATS)

    return (lanes(array, types.int64), generate) if _holds_floats(array) else None


@intrinsic
def write(typing_context: Any, array: Any, at: Any, values: Any) -> Any:
    """Store 16 floats in an array such as `read` takes, starting at entry `at`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *place, stored = arguments
        if array.dtype == types.int16:
            rounded = builder.add(builder.bitcast(stored, WORDS), WORDS(2**15))
            stored = builder.trunc(builder.lshr(rounded, WORDS(16)), _HALVES)
        pointer = address(context, builder, array, *place, of=stored.type)
        builder.store(stored, pointer, align=array.dtype.bitwidth // 8)

    return (types.void(array, types.int64, lanes), generate) if _holds_floats(array) else None


def _holds_floats(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype in (types.float32, types.int16))


@intrinsic
def repeated(typing_context: Any, value: Any) -> Any:
    """Return lanes that all hold `value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return in_every_lane(builder, arguments[0])

    return lanes(types.float32), generate


@intrinsic
def larger(typing_context: Any, left: Any, right: Any) -> Any:
    """Return the larger of the two in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _choose(builder, ">", *_operands(context, builder, signature, arguments))

    return lanes(left, right), generate


def _choose(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


@intrinsic
def magnitude(typing_context: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        unsigned = builder.and_(builder.bitcast(arguments[0], WORDS), WORDS(2**31 - 1))
        return builder.bitcast(unsigned, FLOATS)

    return lanes(lanes), generate


@intrinsic
def exp2(typing_context: Any, exponents: Any) -> Any:
    """Return 2^x in each lane, to a relative 3e-7 for |x| <= 100. It is constant beyond."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = _choose(builder, ">", arguments[0], FLOATS(-float(_LARGEST_EXPONENT)))
        x = _choose(builder, "<", x, FLOATS(float(_LARGEST_EXPONENT)))
        rounded = builder.fadd(x, FLOATS(ROUNDER), flags=IN_ORDER)
        whole = builder.fsub(rounded, FLOATS(ROUNDER), flags=IN_ORDER)
        rest = builder.fsub(x, whole, flags=IN_ORDER)
        series = FLOATS(_EXP2_SERIES[0])
        for coefficient in _EXP2_SERIES[1:]:
            product = builder.fmul(series, rest, flags=IN_ORDER)
            series = builder.fadd(product, FLOATS(coefficient), flags=IN_ORDER)
        twos = builder.shl(builder.bitcast(rounded, WORDS), WORDS(23))
        return builder.bitcast(builder.add(builder.bitcast(series, WORDS), twos), FLOATS)

    return lanes(lanes), generate


@intrinsic
def summed(typing_context: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float32(lanes), generate


@intrinsic
def nonzero_bytes(typing_context: Any, array: Any, at: Any) -> Any:
    """Return a bit for each of the 64 bytes from `at`, lowest first, set if it is nonzero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), 64)
        held = builder.load(address(context, builder, array, *arguments, of=kind), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", held, kind(0)), ir.IntType(64))

    return types.uint64(types.uint8[::1], types.int64), generate


@intrinsic
def eight_bytes(typing_context: Any, array: Any, at: Any) -> Any:
    """Read the eight bytes from `at` as one little-endian number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            address(context, builder, array, *arguments, of=ir.IntType(64)), align=1
        )

    holds_bytes = array.layout == "C" and array.dtype == types.uint8
    return (types.uint64(array, types.int64), generate) if holds_bytes else None
