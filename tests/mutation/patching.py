"""This module puts an edit into a process that has already loaded the project, which is far quicker than a new one."""

import importlib
import inspect
import sys
from functools import cached_property

import numpy as np

from theory.suite.cases import planted_cases


def bounds_modules():
    return [
        module
        for name, module in sys.modules.items()
        if name.startswith(("theory.bounds.", "theory.checking.", "tests.theory."))
    ]


def interpret_the_bounds():
    """Replace the compiled functions of the bounds by their Python, since machine code would not see an edit."""
    for module in bounds_modules():
        for name, value in list(vars(module).items()):
            if inspect.isfunction(value) and value.__module__.startswith("theory.bounds."):
                setattr(module, name, inspect.unwrap(value))


def apply(edit, path):
    """Give the loaded module the functions and the constants that its edited source defines."""
    module = importlib.import_module(edit.file.removesuffix(".py").replace("/", "."))
    edited = {"__name__": module.__name__, "__package__": module.__package__}
    exec(compile(edit.source, path, "exec"), edited)
    for name, new in edited.items():
        old = vars(module).get(name)
        if isinstance(new, int | float | tuple | dict | np.ndarray) and repr(new) != repr(old) and name[:2] != "__":
            for each in [module, *bounds_modules()]:
                if vars(each).get(name) is old:
                    setattr(each, name, new)
        elif inspect.isclass(new) and new is not old:
            for member, value in vars(new).items():
                update(vars(old).get(member), value)
        else:
            update(old, new)


def forget_results():
    """Drop the bounds that tests have cached, which would act as stored numbers to compare an edit with."""
    for module in bounds_modules():
        for name, value in vars(module).items():
            if hasattr(value, "cache_clear") and name not in ("example_problem", "planted_cases"):
                value.cache_clear()
    for case in planted_cases().values():
        for name in "bounds", "paper", "sharp":
            vars(case).pop(name, None)


def update(old, new):
    """Give a function, or the function behind a property or a cache, the code and the defaults of another."""
    if hasattr(old, "cache_clear"):
        old.cache_clear()
    old, new = function_behind(old), function_behind(new)
    if inspect.isfunction(old) and inspect.isfunction(new):
        old.__code__ = new.__code__
        old.__defaults__ = new.__defaults__
        old.__kwdefaults__ = new.__kwdefaults__


def function_behind(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return inspect.unwrap(member) if hasattr(type(member), "__get__") and hasattr(member, "__wrapped__") else member
