"""Proves a step of algebra with z3, for all values of its symbols."""

import functools
import inspect
import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import z3

from ..checking.evidence import Answer, Attempt
from .symbols import BRANCH, Branch, Prover, formula_of, implies, real

Conclusions = Iterator[bool]
Statement = Callable[[float], Conclusions]  # of the factor on one of its constants, which is 1 but in its twin


@dataclass(frozen=True)
class Step:
    name: str
    statement: Statement
    twin: float

    @property
    def text(self) -> str:
        return " ".join((inspect.getdoc(self.statement) or "").split())

    def prove(self) -> Attempt:
        try:
            found = _search(prover := Prover(), self.statement, 1)
        except Exception as error:  # the shipped code is edited, and the other steps still have something to say
            return Attempt(Answer.UNDECIDED, f", because its code cannot take symbols: {error!r}")
        if found.answer is not Answer.PROVED:
            return found
        of_twin = {Answer.FALSE: Answer.PROVED, Answer.PROVED: Answer.EMPTY}
        return Attempt(of_twin.get(_search(prover, self.statement, self.twin).answer, Answer.UNDECIDED))


def step(name: str, twin: float = 0.99) -> Callable[[Statement], Step]:
    """Make a generator of conclusions into a step. Each must follow from all that was `given` before it."""
    return lambda statement: Step(name, statement, twin)


def is_greatest(bound: float, quantity: Callable[..., float], *radii: float) -> Conclusions:
    """`bound` is the exact maximum of the norm of a linear `quantity`, over vectors with norms up to `radii`.

    The symbols are the vectors' components along the quantity, so this holds in any dimension.
    """
    components = [real("component") for _ in radii]
    within = [(-radius <= each) & (each <= radius) for each, radius in zip(components, radii, strict=True)]
    yield implies(functools.reduce(operator.and_, within), quantity(*components) <= bound)
    corners = itertools.product(*((radius, -radius) for radius in radii))
    yield functools.reduce(operator.or_, (quantity(*corner) == bound for corner in corners))


def _search(prover: Prover, statement: Statement, factor: float) -> Attempt:
    """Look for a counter-model on every branch."""
    decided, possible = True, False
    waiting: list[list[bool]] = [[]]
    while waiting:
        branch, concluded = Branch(prover, waiting.pop()), False
        token = BRANCH.set(branch)
        try:
            for conclusion in _or_false(statement(factor)):
                answer, solver = branch.check(z3.Not(formula_of(conclusion)))
                if answer == z3.sat:
                    return Attempt(Answer.FALSE, _describe(solver.model()))
                decided, concluded = decided and answer == z3.unsat, True
            possible = possible or (concluded and branch.check()[0] == z3.sat)
        finally:
            BRANCH.reset(token)
        waiting += branch.untaken
    return Attempt(Answer.UNDECIDED if not decided else Answer.PROVED if possible else Answer.EMPTY)


def _or_false(conclusions: Conclusions) -> Conclusions:
    """A branch that divides by zero must be impossible."""
    try:
        yield from conclusions
    except ZeroDivisionError:
        yield False


def _describe(model: z3.ModelRef) -> str:
    values = {tuple(each.name().split("#")): model[each] for each in model.decls() if "#" in each.name()}
    ordered = sorted(values, key=lambda name: int(name[1]))
    return ", ".join(f"{name[0]} = {values[name].as_decimal(4).rstrip('?')}" for name in ordered)
