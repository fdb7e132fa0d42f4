"""Scalar helpers that the compiler can vectorise: exp, optional arrays, and aligned room."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import LANES

f32 = np.float32
FAST = {"reassoc", "contract", "nsz", "arcp"}
# A vectorised loop turns scalar if an array that it writes starts close to another, and its sums
# then round differently. So many spare numbers on each side keep results free of addresses.
MARGIN = 256


def aligned(shape: tuple[int, ...], kind: Any) -> np.ndarray:
    """Return 32-bit zeros that start on a cache line, so that no lanes straddle two."""
    size = math.prod(shape)
    held = np.zeros(size + LANES, kind)
    return held[-held.ctypes.data // 4 % LANES :][:size].reshape(shape)


def _bitcast(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), generate


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    return _bitcast(types.uint32, types.float32)


@intrinsic
def _to_bits(typing_context: Any, value: Any) -> Any:
    return _bitcast(types.float32, types.uint32)


@compiled(fastmath={"contract", "nnan", "ninf", "nsz"})
def exp(x: np.float32) -> np.float32:
    """Return e^x to a relative error of 4e-6 for |x| <= 80. It is constant beyond."""
    x = min(max(x, f32(-80)), f32(80))
    twos = np.rint(x * f32(1.442695041))
    x -= twos * f32(0.693147181)
    series = f32(1 / 6) + x * (f32(1 / 24) + x * f32(1 / 120))
    series = f32(1) + x * (f32(1) + x * (f32(0.5) + x * series))
    # Adding 2^23 leaves the biased exponent in the low bits.
    return series * _from_bits(np.uint32(_to_bits(twos + f32(2**23 + 127)) << 23))


@compiled()
def scratch(size: int) -> np.ndarray:
    """Return float32 zeros that start on a cache line, with a margin on each side."""
    held = np.zeros(size + 2 * MARGIN + LANES, f32)
    first = MARGIN + -np.int64(held.ctypes.data) // 4 % LANES
    return held[first : first + size]


def entry(values: np.ndarray | None, at: Any, otherwise: Any) -> Any:
    """Return `values[at]`, or `otherwise` without `values`. Compiled code chooses once, by type."""
    return otherwise if values is None else values[at]


@overload(entry)
def _entry(values: Any, at: Any, otherwise: Any) -> Any:
    def absent(values: Any, at: Any, otherwise: Any) -> Any:
        return otherwise

    def present(values: Any, at: Any, otherwise: Any) -> Any:
        return values[at]

    return absent if values == types.none else present
