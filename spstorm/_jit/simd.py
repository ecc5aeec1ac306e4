"""This module adds what LLVM does not offer through Numba: a prefetch, and an exp and a log1p that vectorise."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compile import compiled, intrinsic

_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_TERMS = tuple(2 / power for power in range(31, 0, -2))
_LOG2_HIGH = 0.693145751953125  # few enough bits that multiples of it are exact
_LOG2_LOW = 1.42860682030941723212e-6
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@intrinsic(lambda array, index: None)
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array`'s element `index`. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        offset = context.cast(builder, args[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, cgutils.int32_t(0), cgutils.int32_t(3), cgutils.int32_t(1)])
        return context.get_dummy_value()

    return types.none(array, index), generate


@intrinsic(lambda rounded: np.exp2(rounded - _ROUNDER))
def _power_of_two(_: Any, rounded: Any) -> Any:
    """Return 2**n, given n + _ROUNDER, by moving the bits of n into the exponent."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integer = ir.IntType(64)
        exponent = builder.add(builder.bitcast(args[0], integer), integer(1023))
        return builder.bitcast(builder.shl(exponent, integer(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@intrinsic(np.polyval)
def _polynomial(_: Any, terms: Any, t: Any) -> Any:
    """Evaluate a polynomial by Horner's rule, written out: an inner loop would stop the outer one from vectorising."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *rest = cgutils.unpack_tuple(builder, args[0])
        for term in rest:
            total = builder.fadd(builder.fmul(total, args[1], flags=["contract"]), term, flags=["contract"])
        return total

    return types.float64(terms, types.float64), generate


@compiled
def exp_of_minus_abs(t: float) -> float:
    """Return exp(−|t|) to rounding, but no less than exp(−700), which keeps it clear of subnormal numbers."""
    t = -700.0 if abs(t) > 700.0 else -abs(t)
    rounded = t * (1 / np.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    rest = (t - whole * _LOG2_HIGH) - whole * _LOG2_LOW
    return _polynomial(_EXP_TERMS, rest) * _power_of_two(rounded)


@compiled
def log1p_of_fraction(t: float) -> float:
    """Return log(1 + t) to rounding, for t in [0, 1]."""
    ratio = t / (2.0 + t)
    return _polynomial(_ATANH_TERMS, ratio * ratio) * ratio
