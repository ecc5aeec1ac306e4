"""This module sets Numba up so that a kernel is written once, reads like Python and is never stale.

A `@compiled` function can be called from Python and from other compiled functions. A `@record` is a NamedTuple
whose `@compiled` methods can be too. Compiled code allocates nothing: its caller owns every array.
"""

import functools
import hashlib
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, Signature, infer_global

from . import cache
from .fingerprint import KernelSource, fingerprint, records, sources, text_of

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Inlined, and without reference counts, a helper costs nothing, and threads share no counter.
_OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "forceinline": True}
_OPTIONS["no_cfunc_wrapper"] = True  # nothing calls it, and it takes time to compile
_INTERPRET = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_NUMBERS = float, int, np.number, np.bool_
_templates: dict[object, type[AbstractTemplate]] = {}


def compiled(function: Function, **options: object) -> Function:
    """Compile `function` on first use. Given an object that only Python can run, such as a Stream, interpret it."""
    source = KernelSource(function, _OPTIONS | options)
    kernels: dict[tuple[object, ...], cache.Kernel] = {}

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
            with global_compiler_lock:
                kernel = kernels[kinds] = kernels.get(kinds) or _kernel(source, tuple(map(numba.typeof, args)))
        return kernel.entry_point(*args)  # the kinds fix the types, so Numba need not work them out again

    sources[call] = source
    _offer_to_kernels(call, source)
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


class RecordType(numba.types.NamedTuple):
    """Records have this Numba type of our own, so that our methods attach to nobody else's tuples."""


extending.register_model(RecordType)(extending.models.TupleModel)


@extending.infer_getattr
class _Members(AttributeTemplate):
    """This tells Numba the types of a record's fields and compiled methods."""

    key = RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:  # type: ignore[override]
        if name in record.fields:
            return record[record.fields.index(name)]
        template = _templates.get(getattr(record.instance_class, name, None))
        return template and numba.types.BoundFunction(template, record)


def record(cls: Class) -> Class:
    """Let compiled code take this NamedTuple and call its `@compiled` methods."""
    records[cls] = cls._fields  # type: ignore[attr-defined]
    extending.typeof_impl.register(cls)(lambda value, _: RecordType([numba.typeof(field) for field in value], cls))
    return cls


def _offer_to_kernels(call: Callable[..., object], source: KernelSource) -> None:
    """Let compiled code call this function.

    It is cached like a kernel, so an edit to its caller does not compile it again.
    """
    code_for = functools.cache(functools.partial(_kernel, source, helper=True))

    class Template(AbstractTemplate):
        key = staticmethod(call)
        this = None  # Numba puts a method's record in `this`

        def generic(self, args: Any, keywords: Any) -> Any:
            if keywords:
                return None
            args = tuple(map(numba.types.unliteral, args))
            result = code_for(args if self.this is None else (self.this, *args)).signature.return_type
            return Signature(result, args, recvr=self.this)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = code_for(tuple(signature.args))
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, code.signature, args)

    _templates[call] = Template
    infer_global(call, numba.types.Function(Template))
    extending.lower_builtin(call, numba.types.VarArg(numba.types.Any))(lower)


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


def _classes(signature: Iterable[object]) -> Iterator[type]:
    """Yield the class of each record in a signature, and of each record within those."""
    for each in signature:
        if isinstance(each, RecordType):
            yield each.instance_class
        if isinstance(each, numba.types.BaseTuple):
            yield from _classes(cast(Any, each))


def _kernel(source: KernelSource, signature: tuple[numba.types.Type, ...], helper: bool = False) -> cache.Kernel:
    """Return the machine code for one signature, from our cache or freshly compiled.

    Numba's own cache misses an edit to a helper in another file, so `verify` would check yesterday's algorithm.
    """
    function = source.function
    classes = list(_classes(signature))
    made_from = fingerprint(source, classes)
    machinery = text_of(compiled, record, _offer_to_kernels, _Members.generic_resolve, _kernel)
    parts = made_from, classes, [*map(str, signature)], helper, machinery, cache.toolchain()
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
    name = f"{function.__name__}-{digest}.nbc"
    file = function.__code__.co_filename
    kernel = cache.load(name, file) if made_from else None
    if kernel:
        return kernel
    # Kernels from many processes meet in one, so each needs a symbol of its own.
    renamed = types.FunctionType(function.__code__, function.__globals__, function.__name__, None, function.__closure__)
    renamed.__qualname__ = f"{function.__qualname__}_{digest}"
    options: Any = {**source.options, "nogil": True, "no_cpython_wrapper": helper}
    dispatcher = numba.njit(renamed, **options)
    dispatcher.compile(signature)
    kernel = dispatcher.overloads[signature]
    if made_from:
        cache.save(name, file, kernel)
    return kernel
