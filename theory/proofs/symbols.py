"""This module makes symbols for real numbers, on which ordinary Python code can run.

Arithmetic on symbols builds a `Term`, and comparing terms builds a `Condition`. When an `if`, a `min` or a `max` asks
whether a condition is true, the proof splits: the statement is run once for each possible answer, as a `Branch`.

Rounding is left out. A square root is exact. A logarithm or a real power is a new symbol, of which only the sign is
known.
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
_TIMEOUT = 120_000  # milliseconds, for the few operations that z3 does not count: far more than a loaded machine needs
_VARIABLE_ORDERS = 4  # to try in turn, since z3's effort depends heavily on the order


class Prover:
    """A prover puts one step's questions to z3.

    It has a z3 context of its own, so that the effort for a step does not depend on what was proved before.
    """

    def __init__(self) -> None:
        context = z3.Context()
        self.context = context
        self._tactic = functools.cache(
            lambda order: z3.With("qfnra-nlsat", shuffle_vars=bool(order), seed=order, ctx=context)
        )
        self._answers: dict[tuple[int, ...], tuple[z3.CheckSatResult, z3.Solver, list[z3.BoolRef]]] = {}
        self._expansions: dict[int, tuple[z3.ArithRef, z3.ArithRef]] = {}
        self.number = functools.cache(functools.partial(_exact_number, context))

    def check(self, facts: list[z3.BoolRef]) -> tuple[z3.CheckSatResult, z3.Solver]:
        """Return whether the facts can all hold, and the solver, which has a model if they can.

        Answers are cached, because the branches of a step and of its twin ask much the same.
        """
        key = tuple(fact.get_id() for fact in facts)
        if key not in self._answers:
            for order in range(_VARIABLE_ORDERS):
                solver = self._tactic(order).solver()
                solver.set(rlimit=_EFFORT, timeout=_TIMEOUT)
                solver.add(self._as_vector(facts))
                answer = solver.check()
                if answer != z3.unknown:
                    break
            self._answers[key] = answer, solver, facts  # the facts are kept, or z3 would reuse their ids
        return self._answers[key][:2]

    def _as_vector(self, facts: list[z3.BoolRef]) -> z3.AstVector:
        """Return the facts as a vector. Given a list, a solver spends more on checking sorts than on solving."""
        vector = z3.AstVector(ctx=self.context)
        for fact in facts:
            vector.push(fact)
        return vector

    def expanded(self, polynomial: z3.ArithRef) -> z3.ArithRef:
        """Return the polynomial as a sum of monomials."""
        key = polynomial.get_id()
        if key not in self._expansions:
            expansion = z3.simplify(polynomial, som=True, som_blowup=10**6)
            self._expansions[key] = expansion, polynomial  # it is kept, or z3 would reuse its id
        return self._expansions[key][0]


def _exact_number(context: z3.Context, number: float) -> z3.ArithRef:
    """Return a float as a rational: the simple fraction that rounds to it, if there is one, so 5/3 is five thirds."""
    simple = Fraction(number).limit_denominator(10**6)
    return z3.RealVal(str(simple if float(simple) == number else Fraction(number)), context)


class Branch:
    """A branch is one way through a statement, with the facts that are known along it.

    `choices` are the answers to give at its first splits. At each later split it takes the true side if that is
    possible. If the false side is possible too, it adds the choices that lead there to `alternatives`.
    """

    def __init__(self, prover: Prover, choices: list[bool]) -> None:
        self.prover = prover
        self.context = prover.context
        self.choices = choices
        self.splits = 0  # the number passed so far
        self.facts: list[z3.BoolRef] = []
        self.alternatives: list[list[bool]] = []
        # For each function, such as log: the arguments that it has had, and the symbol for its value at each.
        self.function_values: dict[str, list[tuple[list[Term], float]]] = defaultdict(list)
        self.symbol_count = 0
        self._truth_values: dict[int, bool] = {}  # of the conditions among the facts, by z3's id

    def check(self, *more: z3.BoolRef) -> tuple[z3.CheckSatResult, z3.Solver]:
        """Return whether the branch's facts can hold together with `more`, and the solver."""
        return self.prover.check([*self.facts, *more])

    def choose(self, condition: z3.BoolRef) -> bool:
        """Return the truth of a condition on this branch. A side is left out only if it is shown to be impossible."""
        if condition.get_id() in self._truth_values:
            return self._truth_values[condition.get_id()]
        if self.splits == len(self.choices):
            can_be_true = self.check(condition)[0] != z3.unsat
            if can_be_true and self.check(z3.Not(condition))[0] != z3.unsat:
                self.alternatives.append([*self.choices, False])
            self.choices.append(can_be_true)
        choice = self.choices[self.splits]
        self.splits += 1
        self.assume(condition, choice)
        return choice

    def assume(self, condition: z3.BoolRef, holds: bool) -> None:
        """Add a condition, or its negation, to the facts."""
        self.facts.append(condition if holds else z3.Not(condition))
        self._truth_values[condition.get_id()] = holds


CURRENT_BRANCH: ContextVar[Branch] = ContextVar("branch")


class Condition:
    """A condition is a formula about symbols. Asking for its truth splits the proof, and `&` and `|` do not."""

    def __init__(self, formula: z3.BoolRef) -> None:
        self.formula = formula

    def __bool__(self) -> bool:
        return CURRENT_BRANCH.get().choose(self.formula)

    def __and__(self, other: "Condition | bool") -> "Condition":
        return Condition(z3.And(self.formula, formula_of(other)))

    def __or__(self, other: "Condition | bool") -> "Condition":
        return Condition(z3.Or(self.formula, formula_of(other)))

    __rand__ = __and__
    __ror__ = __or__


def formula_of(condition: Condition | bool) -> z3.BoolRef:
    """Return a condition, or a plain truth value, as a formula of z3."""
    if isinstance(condition, Condition):
        return condition.formula
    return z3.BoolVal(condition, CURRENT_BRANCH.get().context)


def _comparison(holds: Callable[..., z3.BoolRef]) -> Callable[..., Condition | bool]:
    """Return a comparison method for terms. It reads the sign of a numerator, since denominators are positive."""

    def compare(a: "Term", b: "Term | float") -> Condition | bool:
        if isinstance(b, float) and math.isinf(b):
            return holds(0, b)  # every real number compares with infinity as 0 does
        is_zero = not isinstance(b, Term) and b == 0
        difference = a if is_zero else a - b
        return Condition(holds(difference.numerator, CURRENT_BRANCH.get().prover.number(0)))

    return compare


class Term:
    """A term is a polynomial in the symbols, divided by a product of positive polynomials.

    The two are kept apart because z3 is far quicker when it sees no division. `denominator` counts each factor.
    """

    def __init__(self, numerator: z3.ArithRef, denominator: Counter[z3.ArithRef] | None = None) -> None:
        self.numerator = CURRENT_BRANCH.get().prover.expanded(numerator)
        self.denominator = denominator or Counter()

    @classmethod
    def of(cls, number: "Term | float") -> "Term":
        """Return a number as a term, or a term as it is."""
        return number if isinstance(number, Term) else cls(CURRENT_BRANCH.get().prover.number(number))

    def _numerator_over(self, denominator: Counter[z3.ArithRef]) -> z3.ArithRef:
        """Return the numerator that this term has over a multiple of its denominator."""
        return functools.reduce(operator.mul, (denominator - self.denominator).elements(), self.numerator)

    def __add__(self, other: "Term | float") -> "Term":
        other = Term.of(other)
        denominator = self.denominator | other.denominator  # their least common multiple
        return Term(self._numerator_over(denominator) + other._numerator_over(denominator), denominator)

    def __mul__(self, other: "Term | float") -> "Term":
        other = Term.of(other)
        return Term(self.numerator * other.numerator, self.denominator + other.denominator)

    def __truediv__(self, other: "Term | float") -> "Term":
        if isinstance(other, int | float) and other:
            return Term(self.numerator / Term.of(other).numerator, self.denominator)
        other = Term.of(other)
        if other > 0:  # the proof splits on the divisor's sign, so that denominators stay positive
            shared = self.denominator & other.denominator
            numerator = functools.reduce(operator.mul, (other.denominator - shared).elements(), self.numerator)
            return Term(numerator, self.denominator - shared + Counter([other.numerator]))
        if other < 0:
            return -self / -other
        raise ZeroDivisionError

    def __neg__(self) -> "Term":
        return Term(-self.numerator, self.denominator)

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
        return _function_value("power", (self, exponent), lambda value: implies(cast(bool, self > 0), value > 0))

    __radd__ = __add__
    __rmul__ = __mul__
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)  # type: ignore[assignment]
    __ne__ = _comparison(operator.ne)  # type: ignore[assignment]


# To mypy a symbol is a float, as it is to the shipped code that it passes through.
def real(name: str) -> float:
    """Return a new symbol for a real number. The name serves only to describe a counter-model."""
    branch = CURRENT_BRANCH.get()
    branch.symbol_count += 1
    return Term(z3.Real(f"{name}#{branch.symbol_count}", branch.context))  # type: ignore[return-value]


def reals(names: str) -> list[float]:
    """Return a new symbol for each of the names, which are separated by spaces."""
    return [real(name) for name in names.split()]


def positive(names: str) -> list[float]:
    """Return a new symbol for each of the names, and assume that all are positive."""
    symbols = reals(names)
    given(*(symbol > 0 for symbol in symbols))
    return symbols


def non_negative(names: str) -> list[float]:
    """Return a new symbol for each of the names, and assume that none is negative."""
    symbols = reals(names)
    given(*(symbol >= 0 for symbol in symbols))
    return symbols


def given(*conditions: bool) -> None:
    """Assume the conditions as hypotheses, from here to the end of the statement."""
    for formula in map(formula_of, conditions):
        CURRENT_BRANCH.get().assume(formula, True)


def implies(premise: bool, conclusion: bool) -> bool:
    """Return the condition that the premise implies the conclusion, without splitting the proof."""
    return Condition(z3.Implies(formula_of(premise), formula_of(conclusion)))  # type: ignore[return-value]


def sqrt(x: float) -> float:
    """Return a symbol for √x. Nothing is known of it if x is negative."""
    return _function_value("sqrt", (x,), lambda root: implies(x >= 0, (root >= 0) & (root * root == x)))


def log(x: float) -> float:
    """Return a symbol for log x, which is known only to be positive if x > 1."""
    return _function_value("log", (x,), lambda value: implies(x > 1, value > 0))


def exp(x: float) -> float:
    """Return a symbol for exp x, which is known only to be positive."""
    return _function_value("exp", (x,), lambda value: value > 0)


def ceil(x: float) -> float:
    """Return a symbol for ⌈x⌉, which is known only to lie in [x, x + 1)."""
    return _function_value("ceil", (x,), lambda value: (value >= x) & (value < x + 1))


def _function_value(function: str, arguments: tuple["Term | float", ...], known: Callable[[float], bool]) -> float:
    """Return a symbol for the value of a function, and assume what is `known` of that value.

    Equal arguments give equal values, however the arguments are written.
    """
    branch = CURRENT_BRANCH.get()
    terms = [Term.of(argument) for argument in arguments]
    value = real(function)
    equal_if_arguments_are = []
    for earlier_terms, earlier_value in branch.function_values[function]:
        differ = z3.Or([formula_of(new != old) for new, old in zip(terms, earlier_terms, strict=True)])
        if branch.check(differ)[0] == z3.unsat:
            return earlier_value
        equal_if_arguments_are.append(z3.Or(differ, formula_of(value == earlier_value)))
    if function != "sqrt":  # a root is already determined by its square
        branch.facts += equal_if_arguments_are
    branch.function_values[function].append((terms, value))
    given(known(value))
    return value
