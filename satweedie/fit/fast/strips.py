"""The innermost loop of a matrix product: a strip of the result, held in registers.

Its operands are arrays of 32-bit words. A word is one float32, or two int16 in an int32. An x86
processor multiplies and adds both of those in one instruction, and their sums are exact.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from satweedie.runtime.devices import processor_features
from satweedie.runtime.lanes import (
    FLOATS,
    IN_ORDER,
    LANES,
    ROUNDER,
    WORDS,
    address,
    in_every_lane,
    lanes,
)

STRIP = 12 if "avx512bw" in processor_features() else 6
"""The lines of LANES sums in a strip: as many as leave registers for the operands."""

_HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)
_WIDENED = ir.VectorType(ir.IntType(32), 2 * LANES)


def _add_products(builder: Any, sums: Any, left: Any, right: Any) -> Any:
    if sums.type == FLOATS:
        return builder.fadd(sums, builder.fmul(left, right, flags=IN_ORDER), flags=IN_ORDER)
    # LLVM knows this pattern as pmaddwd, or with the last sum as vpdpwssd.
    factors = (builder.sext(builder.bitcast(side, _HALVES), _WIDENED) for side in (left, right))
    products = builder.mul(*factors, flags=["nsw"])
    even, odd = (
        builder.shuffle_vector(products, products, WORDS(list(range(first, 2 * LANES, 2))))
        for first in (0, 1)
    )
    return builder.add(sums, builder.add(even, odd))


def _strip_product(adds: bool) -> Any:
    def strip(
        typing_context: Any,
        out: Any,
        out_at: Any,
        scale: Any,
        left: Any,
        left_at: Any,
        line_step: Any,
        depth_step: Any,
        right: Any,
        right_at: Any,
        depth: Any,
    ) -> Any:
        """For each line n of a strip, the lanes of `out` at out_at + n * LANES are

        scale * sum over k < depth of
            left[left_at + n * line_step + k * depth_step] * the lanes at right_at + k * LANES
        """
        kind = FLOATS if left.dtype == types.float32 else WORDS

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            into, into_at, factor, words, words_at, across, along, lines, lines_at, count = (
                arguments
            )
            number = count.type
            first_word = address(context, builder, left, words, words_at, of=kind.element)
            first_line = address(context, builder, right, lines, lines_at, of=kind)
            sums = [cgutils.alloca_once_value(builder, kind(None)) for _ in range(STRIP)]
            with cgutils.for_range(builder, count) as loop:
                line = builder.load(builder.gep(first_line, [loop.index]), align=4)
                own = builder.gep(first_word, [builder.mul(loop.index, along)])
                for n, held in enumerate(sums):
                    word = builder.load(builder.gep(own, [builder.mul(number(n), across)]))
                    word = in_every_lane(builder, word)
                    builder.store(_add_products(builder, builder.load(held), word, line), held)
            first_result = address(context, builder, out, into, into_at)
            for n, held in enumerate(sums):
                total, place = builder.load(held), builder.gep(first_result, [number(n)])
                total = total if kind == FLOATS else builder.sitofp(total, FLOATS)
                before = builder.load(place, align=4) if adds else FLOATS(-0.0)
                builder.store(_add_products(builder, before, total, factor), place, align=4)

        at = types.int64
        signature = types.void(out, at, lanes, left, at, at, at, right, at, at)
        return (signature, generate) if left.dtype == right.dtype else None

    return intrinsic(strip)


write_strip, add_strip = _strip_product(adds=False), _strip_product(adds=True)


@intrinsic
def write_pair(typing_context: Any, words: Any, at: Any, first: Any, second: Any) -> Any:
    """Round two sets of float32 lanes to int16, which must hold them, as one line of words."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        low, high = (
            builder.bitcast(builder.fadd(half, FLOATS(ROUNDER), flags=IN_ORDER), WORDS)
            for half in arguments[2:]
        )
        both = builder.or_(builder.and_(low, WORDS(2**16 - 1)), builder.shl(high, WORDS(16)))
        builder.store(both, address(context, builder, words, *arguments[:2], of=WORDS), align=4)

    return types.void(words, types.int64, lanes, lanes), generate
