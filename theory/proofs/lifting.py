"""Runs shipped code on symbols. Its bytecode is untouched: only `math`, `np` and the checks of input are replaced."""

import inspect
import math
import types
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from . import symbols

Shipped = TypeVar("Shipped", bound=Callable[..., object])


def _where(test: bool, a: float, b: float) -> object:
    return np.where(test, a, b) if isinstance(test, np.ndarray) else a if test else b


_FUNCTIONS = {"sqrt": symbols.sqrt, "log": symbols.log, "exp": symbols.exp, "log1p": lambda x: symbols.log(1 + x)}
_STAND_INS = {
    "math": types.SimpleNamespace(
        **_FUNCTIONS, ceil=symbols.ceil, inf=math.inf, pi=math.pi, isinf=lambda x: x == math.inf
    ),
    "np": types.SimpleNamespace(**_FUNCTIONS, minimum=min, maximum=max, where=_where),
    "float": lambda x: x,
    "number": lambda name, x, **limits: x,
    "finite": lambda name, x: x,
}


def lifted(shipped: Shipped, **stand_ins: object) -> Shipped:
    """A function or a class that takes symbols, as do the functions that it calls.

    `stand_ins` replace names that it uses, or members of the class, by what another statement has proved of them.
    """
    if not isinstance(shipped, type):
        return cast(Shipped, _function(shipped, stand_ins))
    members: dict[str, object] = {}
    for name, member in vars(shipped).items():
        if isinstance(member, property) and member.fget:
            members[name] = property(_function(member.fget, stand_ins))
        elif isinstance(member, classmethod):
            members[name] = classmethod(_function(member.__func__, stand_ins))
        elif inspect.isfunction(member) and not name.startswith("__"):
            members[name] = _function(member, stand_ins)
    return cast(Shipped, type(shipped.__name__, (shipped,), members | stand_ins))


def _function(shipped: Callable[..., object], stand_ins: dict[str, object]) -> Callable[..., object]:
    source = inspect.unwrap(shipped)  # the Python behind a compiled function
    names = source.__globals__ | _STAND_INS | stand_ins
    for name in set(source.__code__.co_names) - _STAND_INS.keys() - stand_ins.keys():
        if inspect.isfunction(names.get(name)):
            names[name] = _function(names[name], stand_ins)
    return types.FunctionType(source.__code__, names, source.__name__, source.__defaults__, source.__closure__)
