"""Solvers that are only a little wrong, and the smallest change of each kind that is still caught."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._solver import Array
from ..checking.claim import Budget
from ..checking.evidence import Verdict
from ..checking.on_law import QUICK_RUNS, RUNS, OnLaw
from ..claims.registry import CLAIMS
from ..problems.source import Draw
from ..runs.generators import GeneratorMethod, Given, Iterates, Prox, run_generator
from ..runs.law_cases import NOISE, law_cases
from ..runs.shipped import seed_for
from ..runs.study import Study
from .cases import planted_cases
from .results import HarmlessResult, MutantResult, Sensitivity

LAWS = {id: each.check for id, each in CLAIMS.items() if isinstance(each.check, OnLaw)}
KINDS = ("beta", "step", "threshold", "bias")
SIZES = tuple(float(f"{digit}e{power}") for power in range(-2, -8, -1) for digit in (5, 2, 1))[:-3]
_BOUND_SIZES = (1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5)
_BOUND_CASES = ("quadratic-experiments", "quiet")
_RUNS_TO_REFUTE = 24


@dataclass(frozen=True)
class Nudged:
    """Algorithm 1 with β, the step or the threshold too large by a share, or a bias in units of `noise`.

    β changes in d_k alone, where it is hardest to see. A share may be a column, with an entry for each run.
    """

    beta: float | Array = 0.0
    step: float | Array = 0.0
    threshold: float | Array = 0.0
    bias: float | Array = 0.0
    ahead: int = 0  # steps, of the schedule
    reordered: bool = False
    noise: float = NOISE

    def __call__(self, x: Array, draw: Draw, prox: Prox, schedule: Given) -> Iterates:
        previous, d, step = x, x, schedule.step * (1 + self.step)
        bias = self.bias * self.noise / np.sqrt(x.shape[1])
        for k in itertools.count(1):
            gradient, beta = draw(), schedule.beta(k + self.ahead)
            keep = 1 - beta * (1 + self.beta)
            v = gradient(x) + bias
            if k == 1:
                d = v
            else:
                u = gradient(previous) + bias
                d = keep * d + (1 - keep) * u + (v - u) if self.reordered else v + keep * (d - u)
            y = prox(x - step * d, step * (1 + self.threshold))  # type: ignore[arg-type]
            yield x, d, y
            previous, x = x, x + schedule.zeta(k + self.ahead) * beta * (y - x)


SUBTLE = {
    "subtle-beta": ("β_k 0.5% too large in d_k", Nudged(beta=0.005)),
    "subtle-step": ("the step 2% too long", Nudged(step=0.02)),
    "subtle-threshold": ("the threshold 0.1% too high", Nudged(threshold=0.001)),
    "subtle-bias": ("a bias of 0.002 σ₀ in every gradient", Nudged(bias=0.002)),
    "subtle-schedule": ("the schedule one step ahead", Nudged(ahead=1)),
}
LAWFUL = {
    "law-other-order": ("d_k summed in another order, held to the law", Nudged(reordered=True)),
    "law-other-stream": ("another random stream, held to the law", Nudged()),
}


def try_subtle(name: str, budget: Budget) -> MutantResult:
    about, method = SUBTLE[name]
    found = {id: law.findings(budget, method) for id, law in LAWS.items()}
    cases = {id: [row.case or "" for row in rows if row.verdict is Verdict.REFUTED] for id, rows in found.items()}
    where = {id: names for id, names in cases.items() if names}
    tried = {row.case or "": 0 for rows in found.values() for row in rows}
    return MutantResult(name, about, list(where), where, QUICK_RUNS if budget.quick else RUNS, tried, subtle=True)


def try_lawful(name: str, budget: Budget) -> HarmlessResult:
    about, method = LAWFUL[name]
    found = {id: law(Budget(seed_for(budget.seed, name)), method) for id, law in LAWS.items()}
    failed = {id: evidence.summary for id, evidence in found.items() if evidence.verdict is not Verdict.SUPPORTED}
    horizons = {law.case.name: law.case.horizon for law in law_cases(False)}
    return HarmlessResult(name, about, not failed, failed, horizons)


def sensitivities(budget: Budget, refutes: Callable[[Sequence[Study]], object]) -> list[Sensitivity]:
    """`refutes` says whether the bounds refute some runs."""
    by_bounds = _by_bounds(budget, refutes)
    either = {kind: min(filter(None, (by_bounds[kind], _by_law(kind, budget))), default=None) for kind in KINDS}
    return [Sensitivity(kind, by_bounds[kind], either[kind]) for kind in KINDS]


def _by_law(kind: str, budget: Budget) -> float | None:
    """By bisection, with one claim on one case: what catches a change is taken to catch a larger one."""
    law, case = LAWS["law-innovations" if kind in ("beta", "bias") else "law-iterates"], law_cases(False)[-1]
    caught, missed = -1, len(SIZES)
    while missed - caught > 1:
        middle = (caught + missed) // 2
        found = law.finding(case, budget, _nudged([SIZES[middle] * (each == kind) for each in KINDS]))
        caught, missed = (middle, missed) if found.verdict is Verdict.REFUTED else (caught, middle)
    return SIZES[caught] if caught >= 0 else None


def _nudged(shares: Sequence[float | Array], noise: float = NOISE) -> GeneratorMethod:
    beta, step, threshold, bias = shares
    return Nudged(beta, step, threshold, bias, noise=noise)


def _by_bounds(budget: Budget, refutes: Callable[[Sequence[Study]], object]) -> dict[str, float | None]:
    """All kinds and sizes share one pass over each case, each in its own block of runs."""
    shares = np.kron(np.eye(len(KINDS)), np.repeat(_BOUND_SIZES, _RUNS_TO_REFUTE))[:, :, None]
    cases, runs = [planted_cases()[name] for name in _BOUND_CASES], range(shares.shape[1])
    methods = [_nudged(list(shares), case.bounds._known.noise or 0.0) for case in cases]
    studies = [run_generator(*pair, budget.seed, runs) for pair in zip(methods, cases, strict=True)]
    smallest: dict[str, float | None] = dict.fromkeys(KINDS)
    for place, (kind, size) in enumerate(itertools.product(KINDS, _BOUND_SIZES)):
        block = slice(place * _RUNS_TO_REFUTE, (place + 1) * _RUNS_TO_REFUTE)
        if refutes([study.only(block) for study in studies]):
            smallest[kind] = size
    return smallest
