"""This module runs the code that ships on symbols, so that a proof is about that code and not about a copy of it.

To lift a function is to give its bytecode other globals: only `math`, `np` and the checks of input are replaced.
"""

import inspect
import math
import types
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from . import symbols

CallableT = TypeVar("CallableT", bound=Callable[..., object])


def _where(test: bool, a: float, b: float) -> object:
    """Do as `np.where` does, but split the proof if the test is on symbols."""
    if isinstance(test, np.ndarray):
        return np.where(test, a, b)
    return a if test else b


_FUNCTIONS = {"sqrt": symbols.sqrt, "log": symbols.log, "exp": symbols.exp, "log1p": lambda x: symbols.log(1 + x)}
_SYMBOLIC_GLOBALS = {
    "math": types.SimpleNamespace(
        **_FUNCTIONS, ceil=symbols.ceil, inf=math.inf, pi=math.pi, isinf=lambda x: x == math.inf
    ),
    "np": types.SimpleNamespace(**_FUNCTIONS, minimum=min, maximum=max, where=_where),
    # The conversion to float and the checks of input let a symbol through as it is.
    "float": lambda x: x,
    "number": lambda name, x, **limits: x,
    "finite": lambda name, x: x,
}


def lifted(shipped: CallableT, **stand_ins: object) -> CallableT:
    """Return a version of a function or a class that takes symbols, as do the functions that it calls.

    `stand_ins` replace names that it uses, or members of the class, by what another statement has proved of them.
    """
    if not isinstance(shipped, type):
        return cast(CallableT, _lift_function(shipped, stand_ins))
    members: dict[str, object] = {}
    for name, member in vars(shipped).items():
        if isinstance(member, property) and member.fget:
            members[name] = property(_lift_function(member.fget, stand_ins))
        elif isinstance(member, classmethod):
            members[name] = classmethod(_lift_function(member.__func__, stand_ins))
        elif inspect.isfunction(member) and not name.startswith("__"):
            members[name] = _lift_function(member, stand_ins)
    return cast(CallableT, type(shipped.__name__, (shipped,), members | stand_ins))


def _lift_function(shipped: Callable[..., object], stand_ins: dict[str, object]) -> Callable[..., object]:
    """Return a function with the same bytecode, whose globals are the symbolic ones and lifted functions."""
    source = inspect.unwrap(shipped)  # the Python behind a compiled function
    new_globals = source.__globals__ | _SYMBOLIC_GLOBALS | stand_ins
    for name in set(source.__code__.co_names) - _SYMBOLIC_GLOBALS.keys() - stand_ins.keys():
        if inspect.isfunction(new_globals.get(name)):
            new_globals[name] = _lift_function(new_globals[name], stand_ins)
    return types.FunctionType(source.__code__, new_globals, source.__name__, source.__defaults__, source.__closure__)
