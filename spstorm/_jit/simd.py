"""This module adds what LLVM does not offer through Numba: a prefetch, and an exp and a log1p that vectorise."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .compile import compiled, intrinsic

_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_TERMS = tuple(2 / power for power in range(31, 0, -2))
_LOG2_HIGH = 0.693145751953125  # few enough bits that multiples of it are exact
_LOG2_LOW = 1.42860682030941723212e-6
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@intrinsic(lambda array, index: index)
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array`'s element `index`, and return that. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        try:
            data = context.make_array(array)(context, builder, args[0]).data
        except Exception as error:  # make_array is private to Numba, and a prefetch is only a hint
            from .fallback import note_fallback  # as a global, it would leave the kernel without a fingerprint

            note_fallback("does not prefetch", error)
            return args[1]
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [args[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [address, integer(0), integer(3), integer(1)])
        return args[1]

    return types.intp(array, types.intp), generate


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
        total, *rest = (builder.extract_value(args[0], place) for place in range(len(terms)))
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
