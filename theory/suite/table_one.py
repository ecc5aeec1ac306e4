"""This module measures the paper's Table 1, with five methods on the planted finite sums."""

import tracemalloc
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import spstorm

from .._solver import LinearLoss, Method
from ..bounds.constants import ETA_0, failure_probability
from ..checking.binomial import judge_rate
from ..problems.planting import Recipe, plant
from ..runs.case import Case
from ..runs.methods import METHODS, gradients_used
from ..runs.simulation import simulate_case
from ..runs.solver_runs import SolverSimulator
from .cases import LOGISTIC, SPARSE
from .results import TableOneRow


class TableOneCase(NamedTuple):
    """This is a case of the table. Its margin is narrow, since on the claims' cases every method is soon right."""

    recipe: Recipe
    batch_size: int
    kernel: str
    about: str


CASES = {
    "table-1-logistic": TableOneCase(
        replace(LOGISTIC, dual_margin=0.003), 16, "plain", "As logistic, but with δ* = 0.003 in place of 0.025."
    ),
    "table-1-sparse": TableOneCase(
        replace(SPARSE, dual_margin=0.005), 4, "plain", "As sparse, but with δ* = 0.005 in place of 0.06."
    ),
    "table-1-sparse-lazy": TableOneCase(
        replace(SPARSE, dual_margin=0.005), 4, "lazy", "As table-1-sparse, through the lazy kernel."
    ),
}
FORMER_NAMES = {name.removeprefix("table-1-"): name for name in CASES}  # as stored results may have them
STEPS = 4000


def _bytes_for_each_row(method: Method, case: Case, loss: LinearLoss) -> int:
    """Return the bytes of peak memory that each further row costs, found by repeating the case's rows."""
    sizes = (1, 1000, 5000)  # the first run only loads the kernel
    peaks = []
    for copies in sizes:
        rows = np.tile(np.arange(loss.n_samples), copies)
        larger = type(loss)(loss.X[rows], loss.y[rows], loss.ridge)
        tracemalloc.start()
        spstorm.solve(
            larger, case.problem.penalty, method, iterations=2, batch_size=case.batch_size, kernel=case.kernel
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return round((peaks[2] - peaks[1]) / ((sizes[2] - sizes[1]) * loss.n_samples))


def measure(name: str, case_name: str, seed: int, runs: int) -> TableOneRow:
    """Run the method with this name on one of `CASES`, and return its row of the table."""
    recipe, batch_size, kernel, _ = CASES[case_name]
    case = Case(case_name, plant(recipe), spstorm.SPStorm(), batch_size, kernel=kernel, iterations=STEPS)
    loss = case.problem.loss
    assert isinstance(loss, LinearLoss)
    method = METHODS[name].for_lipschitz(loss.lipschitz)
    request = {"identified": np.arange(1, STEPS + 1)}
    records = list(simulate_case(case, SolverSimulator(method), seed, range(runs), request))
    is_right = np.array([record.values["identified"] for record in records])
    first = np.where(is_right.any(axis=1), is_right.argmax(axis=1) + 1, np.inf)
    kept_from = np.array([record.identification for record in records])
    typical = float(np.quantile(kept_from, 0.5, method="higher"))
    lost = int(np.sum(kept_from > STEPS // 2))
    return TableOneRow(
        case=case_name,
        method=METHODS[name].title,
        verdict=judge_rate(lost, runs, failure_probability(ETA_0)).verdict,
        identify=int(np.isfinite(first).sum()),
        keep=runs - lost,
        runs=runs,
        first_right=float(np.quantile(first, 0.5, method="higher")),
        right_for_good=typical,
        gradients=float(gradients_used(method, typical, batch_size, loss.n_samples)),
        bytes_per_row=_bytes_for_each_row(method, case, loss),
    )
