"""Twelve wrong solvers. `verify` must catch each by how it behaves."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..problems.problem import Problem
from ..problems.source import Draw, Gradient
from ..problems.stored_rows import StoredRows
from ..runs.case import Case
from ..runs.generators import Given, Iterates, Prox, run_generator
from ..runs.study import Study


class Step(NamedTuple):
    """What is at hand when d_k is formed."""

    v: Array
    d: Array
    keep: float  # 1 − β_k
    gradient: Gradient
    draw: Draw
    previous: Array  # x_{k−1}
    older: Array  # x_{k−2}


@dataclass(frozen=True)
class Variant:
    """Algorithm 1 with any of its parts replaced. The defaults are the right ones."""

    name: str = ""
    about: str = ""
    estimate: Callable[[Step], Array] = lambda s: s.v + s.keep * (s.d - s.gradient(s.previous))
    shrink: Callable[[Problem, Prox, Array, float], Array] = lambda problem, prox, z, step: prox(z, step)
    offset: Callable[[Problem, Array], Array] | None = None  # added to every gradient
    beta: float | None = None
    stabilised: bool = True
    reports_x: bool = False
    skew: float = 0.0
    runs_at_once: int = 1000

    def study(self, case: Case, seed: int, runs: range) -> Study:
        return run_generator(lambda *given: self._iterates(case.problem, *given), case, seed, runs, self.skew)

    def _iterates(self, problem: Problem, x: Array, draw: Draw, prox: Prox, schedule: Given) -> Iterates:
        past, step, d = deque([x, x], maxlen=2), schedule.step, x
        for k in itertools.count(1):
            gradient, beta = self._shifted(problem, draw()), self.beta or schedule.beta(k)
            v = gradient(x)
            d = v if k == 1 else self.estimate(Step(v, d, 1 - beta, gradient, draw, *past))
            y = self.shrink(problem, prox, x - step * d, step)
            yield x, d, x if self.reports_x else y
            past.appendleft(x)
            x = x + min(1.0, schedule.zeta(k) * beta) * (y - x) if self.stabilised else y

    def _shifted(self, problem: Problem, gradient: Gradient) -> Gradient:
        offset = self.offset
        return gradient if offset is None else lambda x: gradient(x) + offset(problem, x)


def _threshold_each_entry(problem: Problem, prox: Prox, z: Array, step: float) -> Array:
    assert problem.groups is not None
    return np.sign(z) * np.maximum(np.abs(z) - step * problem.groups.lambdas[problem._labels], 0.0)


def _minus_ridge(problem: Problem, x: Array) -> Array:
    return -problem._source.ridges * x if isinstance(problem._source, StoredRows) else 0 * x


MUTANTS = (
    Variant("plain-gradient", "d_k = v_k", estimate=lambda s: s.v),
    # Deleting u_k alone makes d_k grow like k, which anything catches. This is the momentum that people write instead.
    Variant(
        "no-correction", "u_k dropped: d_k = β v_k + (1 − β) d_{k−1}", estimate=lambda s: s.v + s.keep * (s.d - s.v)
    ),
    Variant("fresh-batch", "u_k on a fresh batch", estimate=lambda s: s.v + s.keep * (s.d - s.draw()(s.previous))),
    Variant("stale-point", "u_k at x_{k−2}", estimate=lambda s: s.v + s.keep * (s.d - s.gradient(s.older))),
    Variant(
        "wrong-sign",
        "d_{k−1} + u_k in the correction",
        estimate=lambda s: s.v + s.keep * (s.d + s.gradient(s.previous)),
    ),
    Variant("constant-beta", "β_k = 0.1", beta=0.1),
    Variant("no-stabilisation", "x_{k+1} = y_k", stabilised=False),
    Variant("prox-without-step", "α missing from the prox", shrink=lambda problem, prox, z, step: prox(z, 1.0)),
    Variant("entrywise-threshold", "groups thresholded entry by entry", shrink=_threshold_each_entry),
    Variant("no-ridge", "ridge left out of the gradient", offset=_minus_ridge),
    Variant("biased-sampler", "half of the outcomes drawn 60% of the time", skew=0.2),
    Variant("support-from-x", "support read from x_k", reports_x=True),
)
