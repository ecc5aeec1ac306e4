"""`conjecture` turns a user's few lines about one run into a claim, with the check that suits its kind."""

import inspect
import pkgutil
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import SupportsIndex

from spstorm import InputError

from .._solver import choice, number
from .check import every_case
from .claim import Claim, failure_rate, statement_of
from .conditional import Conditional
from .criteria import Statement
from .in_expectation import InExpectation
from .with_probability import ConjectureCriterion, WithProbability

ConjectureCheck = WithProbability | InExpectation | Conditional

SECTION = "Your conjectures"
_USUAL_PROBABILITY = 0.99
_HIGHEST_PROBABILITY = 0.9999  # short of one; it takes 47,000 runs
_FUNCTION = ".check.statement"  # the way from a conjecture to its function
_DOTTED_NAMES = 4  # the first protocol of pickle that follows such a way


@dataclass(frozen=True, eq=False)
class Conjecture(Claim):
    """A user's claim. It can be pickled whenever its plain function could."""

    check: ConjectureCheck

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """Pickle the function under the name that leads to it, since its own name now stands for the conjecture.

        Each pickler then treats it as any other function: pickle stores that name, and cloudpickle may store the code.
        """
        function = self.check.statement
        name = function.__qualname__.removesuffix(_FUNCTION)
        named = getattr(sys.modules.get(function.__module__), name, None)
        if isinstance(named, Conjecture) and named.check.statement is function:
            if int(protocol) < _DOTTED_NAMES:
                return pkgutil.resolve_name, (f"{function.__module__}:{name}",)
            function.__qualname__ = name + _FUNCTION
        return Conjecture, tuple(getattr(self, field.name) for field in fields(self))


def conjecture(
    id: str, *, probability: float = _USUAL_PROBABILITY, expectation: str | None = None
) -> Callable[[Statement], Claim]:
    """Make a function of one run into a claim for `check` and `verify --conjecture`.

    The function's docstring is the statement. It returns `at_most(measure, bound)`, a tuple of those, or truth values:
    one for each k, or one for the whole run. Its argument `run` has:

    - `k`: the iterations;
    - `error`, `distance`, `gap` and `stationarity`: ‖d_k − ∇f(x_k)‖, ‖x_k − x*‖, F(y_k) − F(x*) and χ(x_k; α);
    - `identified`: whether y_k has the solution's support;
    - `x`, `d` and `y`: the iterates, of shape (len(k), n);
    - `gradients`: the sample gradients used so far;
    - `state[name]`: what a generator yielded under that name;
    - `problem`, `schedule` and `bounds`.

    A quantity is computed only if a claim reads it. On large data the error, the gap and the stationarity are read on
    a logarithmic grid, and interpolated in between.

    Parameters
    ----------
    id : str
        A short name, for the report and the command line.
    probability : float, default 0.99
        The least probability with which a run must meet the statement at all iterations at once. At 1, a single
        failing run refutes it.
    expectation : {"total", "conditional"}, optional
        In place of a probability, the statement is about means, and its measure must not be negative. With "total",
        E[measure] ≤ E[bound] at every k. With "conditional", the last entry holds as a mean over one step, given the
        past. A bound that is attained is too close to tell, which is inconclusive and does not fail the check.

    Returns
    -------
    callable
        The decorator, which returns the claim.

    Examples
    --------
    >>> import theory
    >>> @theory.conjecture("gap-falls", probability=0.9)
    ... def gap_falls(run):
    ...     "The objective gap is at most 20/k."
    ...     return theory.at_most(run.gap, 20 / run.k)
    >>> theory.check(theory.planted(), batch_size=16, iterations=100, claims=[gap_falls]).verdicts
    {'gap-falls': 'supported'}
    >>> @theory.conjecture("halves", expectation="conditional")
    ... def halves(run):
    ...     "Each step halves the mean squared distance."
    ...     return theory.at_most(run.distance[1:] ** 2, run.distance[:-1] ** 2 / 2)
    >>> theory.check(theory.planted(rows=5), batch_size=1, iterations=3, claims=[halves]).verdicts
    {'halves': 'refuted'}
    """
    if not isinstance(id, str) or not re.fullmatch(r"\w[\w.-]{0,63}", id):
        raise InputError(f"id must be a short name, as in @theory.conjecture('root-k'), not {id!r}.")
    if not (number("probability", probability, above=0) <= _HIGHEST_PROBABILITY or probability == 1):
        raise InputError(f"probability must be at most {_HIGHEST_PROBABILITY}, or exactly 1, not {probability}.")

    if expectation is not None:
        choice("expectation", expectation, ("total", "conditional"))
        if probability != _USUAL_PROBABILITY:
            raise InputError(
                "Give either a probability or an expectation. A statement about a mean has no probability."
            )

    def check_of(statement: Statement) -> ConjectureCheck:
        if expectation == "total":
            return InExpectation(id, statement)
        if expectation == "conditional":
            return Conditional(id, statement)
        eta = failure_rate(probability)
        return WithProbability(id, statement, ConjectureCriterion(id), eta=eta, is_about=every_case, is_pointwise=False)

    def make(statement: Statement) -> Claim:
        if not inspect.isfunction(statement):
            raise InputError(f"@theory.conjecture({id!r}) must stand above a function of run, not {statement!r}.")
        return Conjecture(
            id=id,
            title=statement.__name__.replace("_", " ").capitalize(),
            check=check_of(statement),
            statement=statement_of(statement),
            section=SECTION,
            is_conjecture=True,
        )

    return make
