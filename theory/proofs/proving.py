"""This module proves a step of algebra with z3, for all values of its symbols.

A step is written as a generator function. It makes symbols, states its hypotheses with `given`, and yields its
conclusions. Its one argument is a factor on one of its constants, which is 1 in the proof. The step's *twin* is the
same statement with another factor, and must be false. That shows that the proof depends on the constant.
"""

import functools
import inspect
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import z3

from ..checking.evidence import Answer, Attempt
from .symbols import CURRENT_BRANCH, Branch, Prover, formula_of, implies, real

Conclusions = Iterator[bool]
Statement = Callable[[float], Conclusions]  # its argument is the factor on one of its constants


@dataclass(frozen=True)
class Step:
    """A step is one named statement of a proof. `twin` is the factor with which the statement must be false."""

    name: str
    statement: Statement
    twin: float

    @property
    def text(self) -> str:
        """Return the statement's docstring on one line."""
        return " ".join((inspect.getdoc(self.statement) or "").split())

    def prove(self) -> Attempt:
        """Try to prove the statement. It counts as proved only if its twin then has a counter-model."""
        try:
            prover = Prover()
            attempt = _decide(prover, self.statement, factor=1)
        except Exception as error:  # the shipped code has been edited, and the other steps should still be tried
            return Attempt(Answer.UNDECIDED, f", because its code cannot take symbols: {error!r}")
        if attempt.answer is not Answer.PROVED:
            return attempt
        twin_answer = _decide(prover, self.statement, factor=self.twin).answer
        if twin_answer is Answer.FALSE:
            return Attempt(Answer.PROVED)
        if twin_answer is Answer.PROVED:
            return Attempt(Answer.EMPTY)
        return Attempt(Answer.UNDECIDED)


def step(name: str, twin: float = 0.99) -> Callable[[Statement], Step]:
    """Make a generator of conclusions into a step. Each must follow from all that was `given` before it."""
    return lambda statement: Step(name, statement, twin)


def is_greatest(bound: float, quantity: Callable[..., float], *radii: float) -> Conclusions:
    """Conclude that `bound` is the exact maximum of the norm of a linear `quantity`, over vectors with norms ≤ `radii`.

    The symbols are the vectors' components along the quantity, so this holds in any dimension.
    """
    components = [real("component") for _ in radii]
    within = [(-radius <= each) & (each <= radius) for each, radius in zip(components, radii, strict=True)]
    # The bound is never exceeded, and some corner attains it.
    yield implies(functools.reduce(operator.and_, within), quantity(*components) <= bound)
    corners = itertools.product(*((radius, -radius) for radius in radii))
    yield functools.reduce(operator.or_, (quantity(*corner) == bound for corner in corners))


def all_equal(found: Iterable[float], expected: Iterable[float]) -> bool:
    """Return the one condition that two lists of terms are equal, entry by entry."""
    return functools.reduce(operator.and_, (one == other for one, other in zip(found, expected, strict=True)))


def _decide(prover: Prover, statement: Statement, factor: float) -> Attempt:
    """Run the statement once for each of its branches, and look for a counter-model to each conclusion."""
    all_decided = True
    hypotheses_can_hold = False  # on some branch that reaches a conclusion
    pending: list[list[bool]] = [[]]  # the choices that lead to each branch that is still to be run
    while pending:
        branch = Branch(prover, pending.pop())
        has_conclusion = False
        token = CURRENT_BRANCH.set(branch)
        try:
            for conclusion in _false_on_zero_division(statement(factor)):
                answer, solver = branch.check(z3.Not(formula_of(conclusion)))
                if answer == z3.sat:
                    return Attempt(Answer.FALSE, _describe(solver.model()))
                if answer != z3.unsat:
                    all_decided = False
                has_conclusion = True
            if has_conclusion and not hypotheses_can_hold:
                hypotheses_can_hold = branch.check()[0] == z3.sat
        finally:
            CURRENT_BRANCH.reset(token)
        pending += branch.alternatives
    if not all_decided:
        return Attempt(Answer.UNDECIDED)
    return Attempt(Answer.PROVED if hypotheses_can_hold else Answer.EMPTY)


def _false_on_zero_division(conclusions: Conclusions) -> Conclusions:
    """Yield the conclusions, and then False if the code divides by zero: such a branch must be impossible."""
    try:
        yield from conclusions
    except ZeroDivisionError:
        yield False


def _describe(model: z3.ModelRef) -> str:
    """Return the values of a counter-model as text, in the order in which the symbols were made."""
    # `real` calls each symbol "name#number". The model's other entries are z3's own.
    values = {tuple(each.name().split("#")): model[each] for each in model.decls() if "#" in each.name()}
    ordered = sorted(values, key=lambda symbol: int(symbol[1]))
    return ", ".join(f"{symbol[0]} = {values[symbol].as_decimal(4).rstrip('?')}" for symbol in ordered)
