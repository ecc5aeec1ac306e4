"""This module sets Numba up so that a kernel is written once, reads like Python and is never stale.

A `@compiled` function can be called from Python and from other compiled functions. A `@record` is a NamedTuple
whose `@compiled` methods can be too. Compiled code allocates nothing: its caller owns every array.

Machine code comes from linking.py, which needs private names of Numba. If that fails on a kernel that public_route.py
can compile, the rest of the process takes that slower route.
"""

import functools
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from . import public_route
from .fallback import linking_errors, note_fallback
from .fingerprint import KernelSource, records, sources

try:
    from . import linking
except Exception as error:
    linking_errors.append(error)

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_INTERPRET = isinstance(numba.njit(lambda: None), types.FunctionType)  # as under NUMBA_DISABLE_JIT=1
_NUMBERS = float, int, np.number, np.bool_
_compiling = threading.RLock()


def compiled(function: Function, **options: object) -> Function:
    """Compile `function` on first use. Given an object that only Python can run, such as a Stream, interpret it."""
    source = KernelSource(function, _OPTIONS | options)
    kernels: dict[tuple[object, ...], Callable[..., object]] = {}

    @functools.wraps(function)
    def call(*args: object) -> object:
        if _INTERPRET:
            with np.errstate(all="ignore"):  # as in machine code, where random bits overflow by design
                return function(*args)
        kinds = tuple(_kinds(args))
        kernel = kernels.get(kinds)
        if kernel is None:
            if object in kinds:
                return function(*args)
            kernel = kernels[kinds] = _machine_code(source, args)
        return kernel(*args)

    sources[call] = source
    _by_linking(lambda: linking.offer_to_kernels(call, source))
    return cast(Function, call)


def compiled_sum(function: Function) -> Function:
    """Compile as `compiled` does, but let sums be reordered, so that they can use vector instructions."""
    return compiled(function, fastmath={"contract", "reassoc", "nsz"})


def intrinsic(in_python: Callable[..., object]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Define an operation in LLVM, which only compiled code can call. `in_python` stands in when nothing compiles."""

    def define(definition: Callable[..., Any]) -> Callable[..., Any]:
        operation = in_python if _INTERPRET else extending.intrinsic(definition)
        sources[operation] = KernelSource(definition, {})
        return operation

    return define


def record(cls: Class) -> Class:
    """Let compiled code take this NamedTuple and call its `@compiled` methods."""
    records[cls] = cls._fields  # type: ignore[attr-defined]
    _by_linking(lambda: linking.give_own_type(cls))
    return cls


def _by_linking(use: Callable[[], Result]) -> Result | None:
    """Return the result of a use of linking.py, or None if that module has failed, now or before."""
    if not linking_errors:
        try:
            return use()
        except Exception as error:
            linking_errors.append(error)
    return None


def _machine_code(source: KernelSource, args: tuple[object, ...]) -> Callable[..., object]:
    """Return a function that runs the kernel on arguments of these types."""
    with _compiling:  # a thread that waited here then finds the kernel in the cache
        linking_has_worked = not linking_errors
        if kernel := _by_linking(lambda: linking.entry_point(source, args)):
            return kernel
        classes = [kind for kind in _kinds(args) if isinstance(kind, type) and kind in records]
        try:
            kernel = public_route.dispatcher(source, args, classes)
        except BaseException:
            if linking_has_worked:  # both routes fail, so the fault is this kernel's own
                linking_errors.clear()
            raise
        note_fallback("compiles by a slower route", linking_errors[0])
        return kernel


def _kinds(values: tuple[object, ...]) -> Iterator[object]:
    """Yield what decides the Numba types of these values. `object` stands for a value that has none."""
    for value in values:
        if type(value) in records:
            yield type(value)
            yield from _kinds(cast(tuple[object, ...], value))
        elif isinstance(value, np.ndarray):
            flags = value.flags
            yield value.dtype, value.ndim, flags.writeable, flags.c_contiguous or -flags.f_contiguous, flags.aligned
        elif type(value) is int:
            yield int if value < 2**63 else np.uint64
        else:
            yield type(value) if isinstance(value, _NUMBERS) else object
