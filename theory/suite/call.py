"""This module reads the source of a call of `theory.check`, so that its report can print a call that runs."""

import ast
import inspect
import linecache
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType

import msgspec

from ..checking.claim import Claim


class Call(msgspec.Struct, frozen=True):
    """This is a call as the user wrote it. Its expressions have a meaning only at the place where it stands."""

    file: str | None  # None in a notebook
    line: int
    function: str
    arguments: dict[str, str]  # the expression for each parameter that was given
    conjectures: dict[str, str]  # the expression for each conjecture, by its id


def call_of(function: Callable[..., object], claims: Sequence[str | Claim] | None) -> Call | None:
    """Return the call that is running `function`, which calls this with its argument `claims`.

    The result is None if the source cannot be read, as at a prompt, or does not spell out the arguments.
    """
    frame = inspect.stack(context=0)[2].frame
    node = _call_being_made(frame, function)
    if node is None or any(isinstance(each, ast.Starred) for each in node.args):
        return None
    if any(each.arg is None for each in node.keywords):
        return None
    arguments = dict(zip(inspect.signature(function).parameters, node.args, strict=False))
    arguments |= {str(each.arg): each.value for each in node.keywords}
    conjectures = {
        each.id: _item(arguments["claims"], place) for place, each in enumerate(claims or ()) if isinstance(each, Claim)
    }
    file = Path(frame.f_code.co_filename)
    return Call(
        file=str(file.resolve()) if file.is_file() else None,
        line=node.lineno,
        function=ast.unparse(node.func),
        arguments={name: ast.unparse(each) for name, each in arguments.items()},
        conjectures=conjectures,
    )


def _call_being_made(frame: FrameType, function: Callable[..., object]) -> ast.Call | None:
    """Find the frame's current call of `function` in its source."""
    try:
        tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals)))
    except (SyntaxError, ValueError):
        return None
    calls = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and node.lineno <= frame.f_lineno <= (node.end_lineno or node.lineno)
        and _value_of(node.func, frame) is function
    ]
    if len(calls) > 1 and (place := inspect.getframeinfo(frame, context=0).positions):
        calls = [node for node in calls if (node.end_lineno, node.end_col_offset) == (place[1], place[3])]
    return calls[0] if len(calls) == 1 else None


def _value_of(node: ast.expr, frame: FrameType) -> object:
    """Return what a name, or a name in a module, stands for. Anything else gives None, so that no user's code runs."""
    if isinstance(node, ast.Name):
        return frame.f_locals.get(node.id, frame.f_globals.get(node.id))
    if isinstance(node, ast.Attribute) and inspect.ismodule(owner := _value_of(node.value, frame)):
        return getattr(owner, node.attr, None)
    return None


def _item(sequence: ast.expr, place: int) -> str:
    """Return an expression for one item of a sequence."""
    if isinstance(sequence, ast.List | ast.Tuple) and not any(isinstance(each, ast.Starred) for each in sequence.elts):
        return ast.unparse(sequence.elts[place])
    return ast.unparse(ast.Subscript(sequence, ast.Constant(place)))
