"""The claim that a run's own iterates certify the support, with no knowledge of the solution."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..bounds import assumptions as needs
from ..bounds.certificate import certified_groups
from ..bounds.constants import coupling_of, middle_curvature
from ..bounds.sharp import Sharp
from ..checking.claim import claim
from ..checking.criteria import AtAllIterations, Sample, Statement, judge_failures, unless_too_loose
from ..checking.evidence import Finding, Verdict
from ..checking.inequality import Inequality, at_most
from ..checking.on_runs import on_the_grid
from ..checking.study import Outcome
from ..proofs import dependencies as proofs
from ..runs.case import ROUNDING, Case
from ..runs.quantities import Flags
from ..runs.trajectory import Trajectory
from . import sections
from .theorems import judges_K


@functools.lru_cache(maxsize=1)  # the statement and its criterion both ask
def _certificates(run: Trajectory) -> NDArray[np.int8]:
    """Return, by iteration and group, 1 where it is certified non-zero, −1 where zero, and 0 where undecided."""
    case = run.case
    assert case.problem.groups is not None
    bounds = Sharp(*(bound[run.k - 1] for bound in case.sharp))
    return certified_groups(case.problem.groups, case.bounds._known, case.parameters.step, bounds, run.x, run.d, run.y)


@functools.lru_cache(maxsize=1)
def _must_be_decided(case: Case) -> Flags:
    """Return, by iteration of the grid and by group, whether the bounds are narrow enough to promise a decision."""
    problem = case.problem
    constants = case.bounds._known
    assert problem.groups is not None
    at_solution = problem.groups.norms(
        middle_curvature(constants) * problem.solution - problem.gradient(problem.solution)
    )
    from_threshold = np.abs(at_solution - problem.groups.lambdas)
    radii = (coupling_of(constants) + 1e-300) * case.sharp.distance[case.grid - 1] + case.sharp.error[case.grid - 1]
    return 2 * radii[:, None] + 100 * ROUNDING * case.scales.gradient < from_threshold


class _NeverWrongAndDecidedInTime:
    """The criterion `AtAllIterations`, which also tells when the median run has decided every group."""

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        failed_at, *_ = AtAllIterations().outcome(statement, run)
        all_decided = _certificates(run).all(axis=1)
        return failed_at, run.k[all_decided.argmax()] if all_decided.any() else np.inf

    def findings(self, sample: Sample) -> list[Finding]:
        failed_at, decided_by = sample.outcomes.T
        found = judge_failures(sample, failed_at)
        due = _must_be_decided(sample.case)
        if not due.any():
            note = f"the bounds are too wide to decide any group by k = {sample.case.horizon:,}"
            loose = Finding(verdict=Verdict.INCONCLUSIVE, up_to_k=sample.case.horizon, note=note)
            return [unless_too_loose(found, loose)]
        note = found.note or f"{due[-1].sum()} of {len(due[-1])} groups must be decided by the end"
        return [found.but(decided_by=float(np.quantile(decided_by, 0.5, method="higher")), note=note)]


@claim(
    "stream-certificate",
    "The stream alone certifies the support",
    section=sections.SUPPORT,
    proof=proofs.SHARP.plus(
        "distance-from-stride certificate-radius certified-groups confidence prox-threshold", proofs.GROUP_BY_GROUP
    ),
    needs=needs.SHARP_GROUPS,
    criterion=_NeverWrongAndDecidedInTime(),
    iterations=on_the_grid,
    cases=judges_K,
)
def stream_certificate(run: Trajectory) -> Inequality:
    r"""Let $v_k = (\mu + L_f) x_k / 2 - d_k$ and $R_k = \chi s_k + U_k$, where
    $s_k = \min\{ B_k, (\|y_k - x_k\| + \alpha U_k)/(1-q) \}$. On the same event, a group with
    $\|v_{k,g}\| + R_k \le \lambda_g$ is zero in $x^*$, and one with $\|v_{k,g}\| - R_k > \lambda_g$ is not. This uses
    neither $x^*$ nor $\delta^*$. A run also fails if it leaves a group undecided although $2(\chi B_k + U_k)$ is below
    that group's distance from its threshold at $x^*$. It is read on a logarithmic grid of iterations."""
    certified = _certificates(run)
    truth = np.where(run.problem._active, 1, -1)
    is_wrong = certified == -truth
    is_late = _must_be_decided(run.case) & (certified == 0)
    return at_most((is_wrong | is_late).sum(axis=1), 0)
