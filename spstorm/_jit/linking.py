"""This module compiles each function once, caches it, and links it into the kernels that call it.

It needs private names of Numba, so compile.py guards every use of it.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

import numba
from numba import extending
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, Signature, infer_global

from . import cache
from .fallback import linking_errors
from .fingerprint import KernelSource, digest_of, fingerprint, renamed, text_of
from .public_route import UNDOCUMENTED_OPTIONS

_templates: dict[object, type[AbstractTemplate]] = {}


class RecordType(numba.types.NamedTuple):
    """Records have this Numba type of our own, so that our methods attach to nobody else's tuples."""


extending.register_model(RecordType)(extending.models.TupleModel)


@extending.infer_getattr
class _Members(AttributeTemplate):
    """This tells Numba the types of a record's fields and compiled methods."""

    key = RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:  # type: ignore[override]
        if linking_errors:
            return None  # public_route.py answers
        if name in record.fields:
            return record[record.fields.index(name)]
        template = _templates.get(getattr(record.instance_class, name, None))
        return template and numba.types.BoundFunction(template, record)


def give_own_type(cls: type) -> None:
    """Make Numba see this NamedTuple as a `RecordType`."""
    extending.typeof_impl.register(cls)(lambda value, _: RecordType([numba.typeof(field) for field in value], cls))


def offer_to_kernels(call: Callable[..., object], source: KernelSource) -> None:
    """Let compiled code call this function.

    It is cached like a kernel, so an edit to its caller does not compile it again.
    """
    code_for = functools.cache(functools.partial(_kernel, source, helper=True))

    class Template(AbstractTemplate):
        key = staticmethod(call)
        this = None  # Numba puts a method's record in `this`

        def generic(self, args: Any, keywords: Any) -> Any:
            if keywords or linking_errors:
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


def entry_point(source: KernelSource, args: tuple[object, ...]) -> Callable[..., object]:
    """Return the kernel for arguments of these types. It does not check them, which makes a call cheap."""
    with global_compiler_lock:
        return _kernel(source, tuple(map(numba.typeof, args))).entry_point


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
    machinery = text_of(give_own_type, offer_to_kernels, _Members.generic_resolve, renamed, _kernel)
    settings = helper, UNDOCUMENTED_OPTIONS, cache.toolchain()
    digest = digest_of(made_from, classes, [*map(str, signature)], machinery, settings)
    name = f"{function.__name__}-{digest}.nbc"
    file = function.__code__.co_filename
    kernel = cache.load(name, file) if made_from else None
    if kernel:
        return kernel
    options: Any = {**source.options, **UNDOCUMENTED_OPTIONS, "nogil": True}
    # A wrapper that nothing calls would only take time to compile.
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": helper}
    dispatcher = numba.njit(renamed(function, digest), **options)
    dispatcher.compile(signature)
    kernel = dispatcher.overloads[signature]
    if made_from:
        cache.save(name, file, kernel)
    return kernel
