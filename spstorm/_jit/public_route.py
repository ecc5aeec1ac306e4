"""This module compiles kernels through Numba's public interface, for when linking.py fails.

That takes longer, since helpers have no cache of their own, and each call has its arguments' types worked out again.
"""

import contextlib
import functools
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import extending

from .fingerprint import KernelSource, digest_of, fingerprint, records, renamed, sources, text_of

# Inlined, and without reference counts, a helper costs nothing, and threads share no counter.
UNDOCUMENTED_OPTIONS = {"forceinline": True, "_nrt": False}


def dispatcher(source: KernelSource, args: tuple[object, ...], classes: list[type]) -> Callable[..., object]:
    """Return the kernel for arguments of these types, whose records have these classes."""
    _offer_all()
    signature = tuple(map(numba.typeof, args))
    made_from = fingerprint(source, classes)
    options: Any = {**source.options, **_accepted_options(), "nogil": True}
    machinery = text_of(dispatcher, _offer_function.__wrapped__, _offer_method.__wrapped__, renamed)
    # Numba's cache would miss an edit to a helper in another file, but it keeps functions of different names apart.
    kinds = [(type(each), str(each)) for each in signature]
    digest = digest_of(made_from, classes, kinds, machinery, _accepted_options(), np.__version__)
    function = renamed(source.function, digest)
    if made_from:
        with contextlib.suppress(Exception):  # the cache may be damaged, or have no folder to write in
            return numba.njit([signature], cache=True, **options)(function)
    return numba.njit([signature], **options)(function)


@functools.cache
def _accepted_options() -> dict[str, bool]:
    """Return those of the undocumented options that this Numba takes. Without them a kernel is many times slower."""
    accepted = {}
    for name, value in UNDOCUMENTED_OPTIONS.items():
        trial: Any = {name: value}
        with contextlib.suppress(Exception):
            numba.njit(lambda: 0, **trial)()
            accepted[name] = value
    return accepted


def _offer_all() -> None:
    """Let compiled code call every `@compiled` function and method that has been defined so far."""
    for call in list(sources):
        if isinstance(call, types.FunctionType):  # Numba knows the intrinsics already
            _offer_function(call)
    for cls in list(records):
        for name, member in vars(cls).items():
            if isinstance(member, types.FunctionType) and member in sources:
                _offer_method(name)


@functools.cache
def _offer_function(call: Callable[..., object]) -> None:
    source = sources[call]
    options: Any = {**source.options, **_accepted_options()}
    extending.overload(call, jit_options=options, strict=False)(lambda *args: source.function)


@functools.cache
def _offer_method(name: str) -> None:
    """Let compiled code call the method of this name, of whichever record it is given."""

    def implementation(record: Any, *args: object) -> Callable[..., object] | None:
        if record.instance_class not in records:
            return None
        method = getattr(record.instance_class, name)
        return lambda record, *args: method(record, *args)

    for_overload: Any = {"jit_options": _accepted_options(), "strict": False}
    extending.overload_method(numba.types.BaseNamedTuple, name, **for_overload)(implementation)
