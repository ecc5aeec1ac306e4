"""A fingerprint names a kernel's machine code. It changes with all that the code is made from, and with little else.

It is taken from the functions and constants in memory, which are what Numba compiles, and never from their files.
So a file that is edited while a process runs cannot lend its name to older code.
"""

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

_LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy", "typing"}  # known by their versions


class KernelSource(NamedTuple):
    """This is a function that kernels may call, with the options that it is compiled with."""

    function: Callable[..., object]
    options: Mapping[str, object]


sources: dict[Callable[..., object], KernelSource] = {}
records: dict[type, tuple[str, ...]] = {}  # with their fields
_first_seen: dict[Callable[..., object], str | None] = {}


def fingerprint(source: KernelSource, classes: Iterable[type]) -> str | None:
    """Return the fingerprint of a call whose arguments hold records of these classes, or None if none would be safe."""
    walk = _Walk(set(classes))
    walk.visit(source)
    while methods := [method for _, _, method in walk.bindings() if method.function not in walk.texts]:
        for method in methods:
            walk.visit(method)
    if not walk.safe:
        return None
    layouts = [f"{_name(cls)}{records[cls]}" for cls in walk.classes]
    bindings = [f"{_name(cls)}.{name}={walk.texts[method.function]}" for cls, name, method in walk.bindings()]
    parts = [walk.texts[source.function], *sorted([*walk.texts.values(), *layouts, *bindings])]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def renamed(function: Callable[..., object], digest: str) -> Callable[..., object]:
    """Return a copy of a function, with the digest in its name.

    Kernels from many processes meet in one, so each needs a symbol of its own.
    """
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__, None, function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


def digest_of(*parts: object) -> str:
    """Return a short hash of all that a kernel is made from."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class _Walk:
    """A walk follows a kernel to the functions, record methods and constants that it can reach."""

    def __init__(self, classes: set[type]) -> None:
        self.classes = classes
        self.safe = True  # until it meets something whose changes would not show
        self.attributes: set[str] = set()
        self.texts: dict[Callable[..., object], str] = {}

    def bindings(self) -> Iterator[tuple[type, str, KernelSource]]:
        """Yield each compiled method of the records met so far whose name the code has used."""
        for cls in self.classes:
            for name in self.attributes:
                method = getattr(cls, name, None)
                if isinstance(method, types.FunctionType) and method in sources:
                    yield cls, name, sources[method]

    def visit(self, source: KernelSource) -> str:
        """Return a hash of a function's code and of all that it uses."""
        function = source.function
        if function not in self.texts:
            self.texts[function] = _name(function)  # ends a recursion
            text, names, attributes = _read(function.__code__)
            self.attributes |= attributes
            used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
            used += [("cell", cell.cell_contents) for cell in function.__closure__ or ()]
            used += [("defaults", function.__defaults__), *sorted(source.options.items())]
            values = [f"{name}={self.describe(value, attributes)}" for name, value in used]
            self.texts[function] = hashlib.sha256(repr((_name(function), text, values)).encode()).hexdigest()
            # A process keeps a helper as first compiled. Once its constants have changed, nobody knows which it has.
            if _first_seen.setdefault(function, self.texts[function]) != self.texts[function]:
                _first_seen[function] = None
                self.safe = False
        return self.texts[function]

    def describe(self, value: object, attributes: frozenset[str]) -> str:
        """Return a text that changes whenever the value does. If there is none, mark the walk as unsafe."""
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
            return f"{value.dtype}{value.tobytes()!r}" if isinstance(value, np.generic) else repr(value)
        if isinstance(value, np.ndarray):
            return f"{value.dtype}{value.shape}{value.strides}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple | set | frozenset):
            items = [self.describe(item, attributes) for item in value]
            return self.describe(type(value), attributes) + repr(items if isinstance(value, tuple) else sorted(items))
        if isinstance(value, types.ModuleType):
            if value.__name__.partition(".")[0] in _LIBRARIES:
                return value.__name__
            members = sorted(attributes & vars(value).keys())
            return repr([(name, self.describe(vars(value)[name], attributes - {name})) for name in members])
        if isinstance(value, type) and value in records:
            self.classes.add(value)
            return _name(value)
        if callable(value) and value in sources:
            return self.visit(sources[value])
        if callable(value) and str(getattr(value, "__module__", "")).partition(".")[0] in _LIBRARIES:
            return _name(value)
        self.safe = False
        return ""


@functools.cache
def _read(code: types.CodeType) -> tuple[str, tuple[str, ...], frozenset[str]]:
    """Return the code without its line numbers, the globals that it loads, and all the names in it."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    attributes = set(code.co_names)
    constants = []
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            text, inner_names, inner_attributes = _read(constant)
            names = names | set(inner_names)
            attributes = attributes | inner_attributes
        constants.append(text if isinstance(constant, types.CodeType) else repr(constant))
    shape = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_freevars, code.co_exceptiontable
    return repr((code.co_code, code.co_names, constants, shape)), tuple(sorted(names)), frozenset(attributes)


def text_of(*functions: Callable[..., object]) -> str:
    """Return these functions' own code as a text, with the version of Python."""
    return repr((sys.version, [_read(function.__code__)[0] for function in functions]))


def _name(thing: object) -> str:
    return f"{getattr(thing, '__module__', '')}.{getattr(thing, '__qualname__', getattr(thing, '__name__', thing))}"
