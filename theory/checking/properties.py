"""This module checks claims of the form "for all inputs": Hypothesis looks for a counterexample and shrinks it."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest import mock

import hypothesis
import numpy as np
from hypothesis import strategies as st

from ..runs.case import seed_for
from .check import SHIPPED, Budget, Check, Subject
from .evidence import Evidence, Inputs, Share, Verdict

Size = float | np.floating
Measures = dict[str, float]  # the ratio of each named quantity to its bound
Statement = Callable[..., Measures | None]

_MOST_SHRINKS = 300


class Violation(Exception):
    """The statement is false for these inputs."""


class Undecided(Exception):
    """The reference solver was not accurate enough to say."""


def require(condition: object, message: str) -> None:
    """Raise Violation unless the condition holds.

    An `assert` would not do: `python -O` strips it, and a crash could pass for a refutation.
    """
    if not condition:
        raise Violation(message)


def require_at_most(name: str, value: Size, bound: Size, slack: Size = 0.0) -> Measures:
    """Require value ≤ bound + slack, and return how close it came."""
    require(value <= bound + slack, f"{name} is {value:.6g}, above its bound of {bound:.6g}")
    return {name: float(value / (bound + slack)) if bound + slack > 0 else 0.0}


class Property(Check):
    """A property is a statement with the inputs to try it on.

    The statement may return ratios to bounds, which the search then drives up.
    """

    def __init__(
        self, statement: Statement, inputs: st.SearchStrategy[Inputs] | None, examples: Sequence[Inputs], effort: float
    ) -> None:
        self.__doc__ = statement.__doc__
        self.statement = statement
        self._inputs = inputs
        self._examples = examples
        self._effort = effort

    def replay(self, inputs: Inputs) -> Evidence:
        """Try the statement on the inputs of a stored counterexample. Raise ValueError if it cannot take them."""
        try:
            self.statement(**inputs)
        except Violation as violation:
            return Evidence(Verdict.REFUTED, str(violation))
        except Undecided:
            return Evidence(Verdict.INCONCLUSIVE, "cvxpy fell short")
        except Exception as error:
            unusual = "".join(f". {each}" for each in _differences(inputs, self._simplest(), "$.inputs"))
            raise ValueError(f"{type(error).__name__}: {str(error).rstrip('.')}{unusual}.") from error
        return Evidence(Verdict.SUPPORTED, "the statement holds for these inputs")

    def _simplest(self) -> Inputs:
        """Return inputs that the statement takes."""
        if self._examples or self._inputs is None:
            return self._examples[0]
        with _isolated():
            return hypothesis.find(self._inputs, lambda _: True, settings=hypothesis.settings(database=None))

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        search = _Search(self.statement)
        try:
            for example in self._examples:
                search.attempt(example)
            if self._inputs is not None:
                search.generate(self._inputs, round(budget.inputs * self._effort), budget.seed)
        except Violation as violation:
            return Evidence(Verdict.REFUTED, f"{violation}", counterexample=search.latest)
        rows = [Share(name, ratio) for name, ratio in sorted(search.largest.items())]
        if search.undecided:
            return Evidence(Verdict.INCONCLUSIVE, f"cvxpy fell short in {search.undecided} cases", rows)
        if not search.passed:
            return Evidence(Verdict.INCONCLUSIVE, "no case was tried")
        closest = f"; the closest reached {max(search.largest.values()):.2f} of its bound" if rows else ""
        return Evidence(Verdict.SUPPORTED, f"no counterexample in {search.passed:,} cases{closest}", rows)


def _differences(given: object, usual: object, place: str) -> Iterator[str]:
    """Yield each place where stored inputs differ in kind from ones that a statement takes."""
    if isinstance(given, dict) and isinstance(usual, dict):
        for key in usual | given:
            if key in usual and key in given:
                yield from _differences(given[key], usual[key], f"{place}.{key}")
            else:
                yield f"`{place}.{key}` is {'missing' if key in usual else 'unknown'}"
    elif isinstance(given, list) and isinstance(usual, list) and given and usual:
        for at, item in enumerate(given):
            yield from _differences(item, usual[0], f"{place}[{at}]")
    elif isinstance(given, int | float) and isinstance(usual, int | float):
        if given <= 0 < usual or given < 0 == usual:
            yield f"`{place}` is {given}"
    elif type(given) is not type(usual) or (usual and not given):
        yield f"`{place}` is {json.dumps(given)[:40]}"


def for_all(
    examples: Sequence[Inputs] = (), effort: float = 1.0, **inputs: st.SearchStrategy[Any]
) -> Callable[[Statement], Property]:
    """Make a check that tries `examples` first, and then `effort` times the budget's number of generated `inputs`."""
    return lambda statement: Property(statement, st.fixed_dictionaries(inputs) if inputs else None, examples, effort)


class _Search:
    """This class searches for a counterexample to one statement, and counts the cases that it tries."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._failures: set[str] = set()
        self._shrinks = 0
        self.passed = 0
        self.undecided = 0
        self.largest: Measures = {}
        self.latest: Inputs | None = None

    def attempt(self, inputs: Inputs) -> Measures:
        """Try the statement on these inputs, and return its ratios to bounds. A Violation passes through."""
        text = json.dumps(inputs)
        if self._failures:
            self._shrinks += 1
        if self._shrinks > _MOST_SHRINKS and text not in self._failures:
            return {}  # enough: settle for the smallest failure so far
        self.latest = json.loads(text)
        try:
            measures = self._statement(**json.loads(text)) or {}  # exactly what a replay will be given
        except Undecided:
            self.undecided += 1
            return {}
        except Violation:
            self._failures.add(text)
            raise
        self.passed += 1
        self.largest |= {name: max(ratio, self.largest.get(name, 0.0)) for name, ratio in measures.items()}
        return measures

    def generate(self, inputs: st.SearchStrategy[Inputs], count: int, seed: int) -> None:
        """Try `count` generated inputs. If one fails, shrink it and raise its Violation."""

        @hypothesis.seed(seed_for(seed, self._statement.__name__))
        @hypothesis.settings(
            max_examples=count,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.target, hypothesis.Phase.shrink],
            report_multiple_bugs=False,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(inputs)
        def run(generated: Inputs) -> None:
            for name, ratio in self.attempt(generated).items():
                hypothesis.target(ratio, label=name)

        with _isolated():
            run()


@contextmanager
def _isolated() -> Iterator[None]:
    """Keep Hypothesis out of the user's folder, and make its cases depend on the seed alone.

    Otherwise it would borrow constants from whichever modules this worker has loaded. Neither has a public setting.
    If a private one is gone, the search is as sound as before, so it goes on without.
    """
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):
            from hypothesis.internal.conjecture import providers

            stack.enter_context(mock.patch.object(providers, "is_local_module_file", return_value=False))
        with suppress(ImportError, TypeError):
            from hypothesis.configuration import set_hypothesis_home_dir

            set_hypothesis_home_dir(stack.enter_context(tempfile.TemporaryDirectory()))
            stack.callback(set_hypothesis_home_dir, None)
        yield
