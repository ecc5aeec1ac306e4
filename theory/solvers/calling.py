"""This module calls a user's solver, and records what it returned, raised or changed."""

import dis
import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._blame import UserError, code_of, last_of_users, lines_passed
from .._solver import Array
from ..report.numbers import printable
from ..runs.user_code import CodeReference
from .instance import Arguments, Group

Solver = Callable[[Array, Array, list[Group], Array], ArrayLike]

_SIGNATURE = "solver(X, y, groups, lambdas)"
_LONGEST_MESSAGE = 300  # characters of an exception


@dataclass(frozen=True)
class Outcome:
    """This is what one call did. Without an x, `error` says why there is none."""

    x: Array | None
    changed: list[str]  # the names of the arguments that the call changed
    error: str = ""
    is_malformed: bool = False  # whether the solver returned something that is no x


def call(solver: Solver, arguments: Arguments) -> Outcome:
    """Call the solver on a copy of the arguments. What it prints goes to stderr, so that it cannot spoil --json."""
    given = arguments.copy()
    try:
        with redirect_stdout(sys.stderr):
            returned = solver(*given)
    except (Exception, SystemExit) as error:
        return Outcome(None, _changed(arguments, given), _account_of(error))
    changed = _changed(arguments, given)
    features = arguments.X.shape[1]
    if wrong := _wrong_form(returned, features):
        error_text = (
            f"The function {name_of(solver)} returned {wrong}{_place_of_return(solver)}. "
            f"Return x alone, as one real number for each feature: an array of shape ({features},)"
        )
        return Outcome(None, changed, error_text, is_malformed=True)
    return Outcome(np.array(returned, dtype=np.float64), changed)  # a copy, since the solver may reuse its buffer


def require_solver(solver: object) -> None:
    """Raise UserError unless the object can be called as a solver."""
    if inspect.isclass(solver) or not callable(solver):
        found = f"the class {solver.__name__}" if inspect.isclass(solver) else f"of type {type(solver).__name__}"
        raise UserError(
            f"solver must be a function {_SIGNATURE}, but it is {found}. "
            "To check an estimator, write a function that fits it and returns its coefficients."
        )
    try:
        signature = inspect.signature(solver, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # compiled functions may have no signature to read
    try:
        signature.bind(*Arguments._fields)
    except TypeError as error:
        raise UserError(f"The function {name_of(solver)} cannot be called as {_SIGNATURE}: {error}.") from None


def name_of(solver: object) -> str:
    """Return the solver's name, with the file and the line of its definition if they are known."""
    code = code_of(solver)
    if code is None:
        return getattr(solver, "__name__", type(solver).__name__)
    return (
        f"{code.co_qualname.rpartition('<locals>.')[2]} (line {code.co_firstlineno} of {Path(code.co_filename).name})"
    )


def reference_to(solver: object) -> str | None:
    """Return FILE.py:NAME if running that file would define this very solver, and otherwise None."""
    if not inspect.isfunction(solver):
        return None
    path = Path(solver.__code__.co_filename)
    name = solver.__name__
    if not path.is_file() or solver.__globals__.get(name) is not solver:
        return None
    return str(CodeReference(path.resolve(), name))


def _place_of_return(solver: Solver) -> str:
    """Return words for the line of the solver's `return`, or nothing if it has several."""
    code = code_of(solver)
    if code is None:
        return ""
    returns = [each for each in dis.get_instructions(code) if each.opname.startswith("RETURN_")]
    lines = {each.positions.lineno for each in returns if each.positions} - {code.co_firstlineno}
    return f" at line {lines.pop()}" if len(lines) == 1 else ""


def _wrong_form(returned: object, features: int) -> str | None:
    """Return words for what was returned, or None if it is a vector of the right length."""
    if returned is None:
        return "None"
    other_type = f"an object of type {type(returned).__name__}"
    try:
        array = np.asarray(returned)
    except Exception:  # a ragged tuple such as (x, history), or another library's array that refuses
        return other_type
    if array.dtype.kind == "c":
        return "complex numbers"
    if array.dtype.kind not in "fiu":
        return f"an array of dtype {array.dtype}" if array.ndim else other_type
    if array.shape != (features,):
        return f"an array of shape {array.shape}" if array.ndim else "a single number"
    return None


def _account_of(error: BaseException) -> str:
    """Return a sentence on an exception, with the last line of the user's own code that it passed through."""
    lines = lines_passed(error)[1:]  # the first is in `call`
    place = f" {last_of_users(lines) or lines[-1]}" if lines else ""
    message = printable(str(error)).rstrip(".")
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[:_LONGEST_MESSAGE]} […]"
    return f"The solver raised {type(error).__name__}{place}" + (f": {message}" if message else "")


def _changed(before: Arguments, after: Arguments) -> list[str]:
    """Return the names of the arguments that differ."""
    has_same_groups = len(before.groups) == len(after.groups) and all(map(np.array_equal, before.groups, after.groups))
    is_same = {
        "X": np.array_equal(before.X, after.X),
        "y": np.array_equal(before.y, after.y),
        "groups": has_same_groups,
        "lambdas": np.array_equal(before.lambdas, after.lambdas),
    }
    return [name for name, same in is_same.items() if not same]
