"""Real numbers as symbols, for which ordinary Python runs: an `if`, a `min` or a `max` on them splits the proof.

Rounding is left out. A root is exact, and a logarithm or a real power is a name with no property but its sign.
"""

import functools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from fractions import Fraction
from typing import cast

import z3

_EFFORT = 3_000_000  # in z3's own steps, so that the answer does not depend on the machine or its load
_PATIENCE = 120_000  # milliseconds, for the few operations that z3 does not count: far more than a loaded machine needs
_ORDERS = 4  # of the variables, on which the effort hangs


class Prover:
    """A context of its own for each step, so that its effort does not depend on what was proved before."""

    def __init__(self) -> None:
        self.context = context = z3.Context()
        self._tactic = functools.cache(
            lambda order: z3.With("qfnra-nlsat", shuffle_vars=bool(order), seed=order, ctx=context)
        )
        self._limits = z3.args2params((), {"rlimit": _EFFORT, "timeout": _PATIENCE}, context)
        self._expanding = z3.args2params((), {"som": True, "som_blowup": 10**6}, context)
        self._answers: dict[tuple[int, ...], tuple[z3.CheckSatResult, z3.Solver, list[z3.BoolRef]]] = {}
        self.number = functools.cache(functools.partial(_exactly, context))

    def check(self, facts: list[z3.BoolRef]) -> tuple[z3.CheckSatResult, z3.Solver]:
        """Branches and twins ask much the same. The facts are kept, or their ids would be reused."""
        key = tuple(fact.get_id() for fact in facts)
        if key not in self._answers:
            for order in range(_ORDERS):
                solver = self._tactic(order).solver()
                z3.Z3_solver_set_params(self.context.ref(), solver.solver, self._limits.params)
                for fact in facts:  # Solver.add would spend more on checking sorts than z3 does on solving
                    z3.Z3_solver_assert(self.context.ref(), solver.solver, fact.as_ast())
                if (answer := solver.check()) != z3.unknown:
                    break
            self._answers[key] = answer, solver, facts
        return self._answers[key][:2]

    def expanded(self, polynomial: z3.ArithRef) -> z3.ArithRef:
        expanded = z3.Z3_simplify_ex(self.context.ref(), polynomial.as_ast(), self._expanding.params)
        return z3.ArithRef(expanded, self.context)


def _exactly(context: z3.Context, number: float) -> z3.ArithRef:
    """A float stands for the simple fraction that rounds to it, if there is one: 5/3 is five thirds."""
    simple = Fraction(number).limit_denominator(10**6)
    return z3.RealVal(str(simple if float(simple) == number else Fraction(number)), context)


class Branch:
    """One way through a statement: the `choices` to make at its first splits, and what is known along the way."""

    def __init__(self, prover: Prover, choices: list[bool]) -> None:
        self.prover, self.context, self.choices, self.splits = prover, prover.context, choices, 0
        self.facts: list[z3.BoolRef] = []
        self.untaken: list[list[bool]] = []
        self.names: dict[str, list[tuple[list[Term], float]]] = defaultdict(list)
        self.symbols = 0
        self._chosen: dict[int, bool] = {}

    def check(self, *more: z3.BoolRef) -> tuple[z3.CheckSatResult, z3.Solver]:
        return self.prover.check([*self.facts, *more])

    def choose(self, condition: z3.BoolRef) -> bool:
        """A side is left out only if it is shown to be impossible."""
        if condition.get_id() in self._chosen:  # it is among the facts
            return self._chosen[condition.get_id()]
        if self.splits == len(self.choices):
            possible = self.check(condition)[0] != z3.unsat
            if possible and self.check(z3.Not(condition))[0] != z3.unsat:
                self.untaken.append([*self.choices, False])
            self.choices.append(possible)
        choice, self.splits = self.choices[self.splits], self.splits + 1
        self.assume(condition, choice)
        return choice

    def assume(self, condition: z3.BoolRef, holds: bool) -> None:
        self.facts.append(condition if holds else z3.Not(condition))
        self._chosen[condition.get_id()] = holds


BRANCH: ContextVar[Branch] = ContextVar("branch")


class Condition:
    def __init__(self, formula: z3.BoolRef) -> None:
        self.formula = formula

    def __bool__(self) -> bool:
        return BRANCH.get().choose(self.formula)

    def __and__(self, other: "Condition | bool") -> "Condition":
        return Condition(z3.And(self.formula, formula_of(other)))

    def __or__(self, other: "Condition | bool") -> "Condition":
        return Condition(z3.Or(self.formula, formula_of(other)))

    __rand__, __ror__ = __and__, __or__


def formula_of(condition: Condition | bool) -> z3.BoolRef:
    return condition.formula if isinstance(condition, Condition) else z3.BoolVal(condition, BRANCH.get().context)


def _comparison(holds: Callable[..., z3.BoolRef]) -> Callable[..., Condition | bool]:
    def compare(a: "Term", b: "Term | float") -> Condition | bool:
        if isinstance(b, float) and math.isinf(b):
            return holds(0, b)
        difference = a - b if isinstance(b, Term) or b else a
        return Condition(holds(difference.top, BRANCH.get().prover.number(0)))

    return compare


class Term:
    """A polynomial over a product of positive ones. z3 is far quicker when it sees no division."""

    def __init__(self, top: z3.ArithRef, bottom: Counter[z3.ArithRef] | None = None) -> None:
        self.top, self.bottom = BRANCH.get().prover.expanded(top), bottom or Counter()

    @classmethod
    def of(cls, number: "Term | float") -> "Term":
        return number if isinstance(number, Term) else cls(BRANCH.get().prover.number(number))

    def _over(self, bottom: Counter[z3.ArithRef]) -> z3.ArithRef:
        return functools.reduce(operator.mul, (bottom - self.bottom).elements(), self.top)

    def __add__(self, other: "Term | float") -> "Term":
        bottom = self.bottom | (other := Term.of(other)).bottom
        return Term(self._over(bottom) + other._over(bottom), bottom)

    def __mul__(self, other: "Term | float") -> "Term":
        return Term(self.top * (other := Term.of(other)).top, self.bottom + other.bottom)

    def __truediv__(self, other: "Term | float") -> "Term":
        if isinstance(other, int | float) and other:
            return Term(self.top / Term.of(other).top, self.bottom)
        if (other := Term.of(other)) > 0:
            shared = self.bottom & other.bottom
            top = functools.reduce(operator.mul, (other.bottom - shared).elements(), self.top)
            return Term(top, self.bottom - shared + Counter([other.top]))
        if other < 0:
            return -self / -other
        raise ZeroDivisionError

    def __neg__(self) -> "Term":
        return Term(-self.top, self.bottom)

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -other

    def __rsub__(self, other: float) -> "Term":
        return -self + other

    def __rtruediv__(self, other: float) -> "Term":
        return Term.of(other) / self

    def __abs__(self) -> "Term":
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __pow__(self, exponent: float) -> "Term | float":
        if isinstance(exponent, int) and exponent > 0:
            return functools.reduce(operator.mul, [self] * exponent)
        return _named("power", (self, exponent), lambda name: implies(cast(bool, self > 0), name > 0))

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (operator.lt, operator.le, operator.gt, operator.ge))
    __eq__, __ne__ = map(_comparison, (operator.eq, operator.ne))  # type: ignore[assignment]


# To mypy a symbol is a float, as it is to the shipped code that it passes through.
def real(name: str) -> float:
    branch = BRANCH.get()
    branch.symbols += 1
    return Term(z3.Real(f"{name}#{branch.symbols}", branch.context))  # type: ignore[return-value]


def reals(names: str) -> list[float]:
    return [real(name) for name in names.split()]


def positive(names: str) -> list[float]:
    symbols = reals(names)
    given(*(symbol > 0 for symbol in symbols))
    return symbols


def non_negative(names: str) -> list[float]:
    symbols = reals(names)
    given(*(symbol >= 0 for symbol in symbols))
    return symbols


def given(*conditions: bool) -> None:
    for formula in map(formula_of, conditions):
        BRANCH.get().assume(formula, True)


def implies(premise: bool, conclusion: bool) -> bool:
    return Condition(z3.Implies(formula_of(premise), formula_of(conclusion)))  # type: ignore[return-value]


def sqrt(x: float) -> float:
    return _named("sqrt", (x,), lambda root: implies(x >= 0, (root >= 0) & (root * root == x)))


def log(x: float) -> float:
    return _named("log", (x,), lambda name: implies(x > 1, name > 0))


def exp(x: float) -> float:
    return _named("exp", (x,), lambda name: name > 0)


def ceil(x: float) -> float:
    return _named("ceil", (x,), lambda name: (name >= x) & (name < x + 1))


def _named(function: str, arguments: tuple["Term | float", ...], known: Callable[[float], bool]) -> float:
    """One name for one value, however its arguments are written."""
    branch, terms, name = BRANCH.get(), list(map(Term.of, arguments)), real(function)
    alike = []
    for theirs, earlier in branch.names[function]:
        differ = z3.Or([formula_of(ours != other) for ours, other in zip(terms, theirs, strict=True)])
        if branch.check(differ)[0] == z3.unsat:
            return earlier
        alike.append(z3.Or(differ, formula_of(name == earlier)))
    branch.facts += [] if function == "sqrt" else alike  # a root is pinned down by its square
    branch.names[function].append((terms, name))
    given(known(name))
    return name
