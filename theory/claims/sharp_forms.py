"""Sharp forms of the theorems (ours, not the paper's)"""

import numpy as np
from hypothesis import strategies as st

from ..bounds import assumptions as needs
from ..bounds.constants import Parameters
from ..checking.claim import claim
from ..checking.evidence import Finding, Inputs, Verdict
from ..checking.judging import error_below, identified_from, never_fails, out_of_reach, stays_below
from ..checking.on_runs import on_runs
from ..checking.properties import Measures, at_most, for_all
from ..problems.adverse import SHAPES, Adversary
from ..problems.planting import Recipe, plant
from ..problems.strategies import batch_sizes, between, magnitudes, recipes, seeds
from ..runs.shipped import seed_for, traces
from ..runs.study import Study
from ..runs.target import Target
from .theorems import ETA, judges_K


@claim("thm-3.4-sharp", "The gradient error at any one iteration")
@on_runs(needs.SHARP)
def sharp_error_at_one_iteration(study: Study) -> list[Finding]:
    r"""Fix $k$. With probability at least $1-\eta$, $\|\epsilon_k\| \le \min\{U_k, \sqrt{2 h_k t} + a_k t\}$, where
    $t = \log(2/(\eta - \eta_0 \pi^2/6))$ and $\eta = 0.05$. The sum $h_k = (1-\beta_k)^2 h_{k-1} + s_k^2/m$ collects
    the variance that each step may add, and $a_k$ bounds its jumps. The sharp forms hold under both schedules, and need
    the noise bounded or sub-Gaussian at $x^*$ only."""
    return error_below(study, lambda k: float(study.case.bounds._sharp.error_at_one_iteration(k, ETA)), ETA)


@claim("cor-3.5-sharp", "The gradient error at all iterations")
@on_runs(needs.SHARP)
def sharp_error(study: Study) -> Finding:
    r"""With probability at least $1 - \eta_0 \pi^2 / 6$, every $k \ge 1$ has $\|\epsilon_k\| \le U_k$. This is
    the error at which a mixture of martingales would reach $1/\eta$, so it needs no union bound over $k$, and it falls
    like $\sqrt{\log\log k / k}$."""
    return stays_below(study, study.error.sharp, study.error.on_grid[:, -1], study.case.sharp.error[-1])


@claim("thm-3.6-sharp", "The distance to the solution")
@on_runs(needs.SHARP)
def sharp_distance(study: Study) -> Finding:
    r"""On the same event, every $k$ has $\|x_k - x^*\| \le B_k$. Here $B_1$ is the first distance, so the bound is
    met exactly at the start, and $B_{k+1} = (1-\tau_k) B_k + \tau_k (q B_k + \alpha U_k)$, with
    $\tau_k = \zeta_k \beta_k$ and $q = \max\{ |1-\alpha\mu|, |1-\alpha L_f| \}$."""
    return stays_below(study, study.distance.sharp, study.distance.on_grid[:, -1], study.case.sharp.distance[-1])


@claim("step-sharp", "The length of a step")
@on_runs(needs.SHARP)
def sharp_step(study: Study) -> Finding:
    r"""On the same event, every $k$ has $\|y_k - x_k\| \le D_k$ and $\|x_{k+1} - x_k\| \le \tau_k D_k$, where $D_k$ is
    at most $(1+q) B_k + \alpha U_k$. Short steps are what keep the correction $v_k - u_k$ quiet. Nor may a run
    stand still: $\|y_k - x_k\| \ge (1-q) \|x_k - x^*\| - \alpha U_k$."""
    held = study.stride, study.move, study.pace
    broke_at = np.array([np.where(each.broke_at, each.broke_at, np.iinfo(np.int64).max) for each in held]).min(axis=0)
    found = never_fails(study, np.where(broke_at <= study.case.horizon, broke_at, 0))
    if not found.failed and np.isinf(study.case.sharp.prox_residual[-1]):
        return out_of_reach("bound", np.inf, study.case.horizon)
    return found.but(closest=float(max(each.closest.max() for each in held)))


@claim("thm-3.9-sharp", "The support is found by the sharp K, and kept")
@on_runs(needs.SHARP_SUPPORT, judges_K)
def sharp_identification(study: Study) -> Finding:
    r"""A zero group has $\|y_{k,g}\| \le \max\{0, q \|x_{k,g}\| + \alpha (\chi B_k + U_k^g - \delta_g)\}$, where
    $\chi = (L_f - \mu)/2$, $U_k^g$ bounds its own error and $\delta_g$ is its own margin. Let $K$ be the first
    iteration from which all these are zero and $q B_k + \alpha U_k < \Delta^*$ for good. On the same event, $y_k$ has
    the support of $x^*$ at every $k \ge K$. The support is read at every iteration."""
    return identified_from(study, study.case.bounds.K, study.last_wrong)


@claim("stream-certificate", "The stream alone certifies the support")
@on_runs(needs.SHARP_GROUPS, judges_K)
def stream_certificate(study: Study) -> Finding:
    r"""Let $v_k = (\mu + L_f) x_k / 2 - d_k$ and $R_k = \chi s_k + U_k$, where
    $s_k = \min\{ B_k, (\|y_k - x_k\| + \alpha U_k)/(1-q) \}$. On the same event, a group with
    $\|v_{k,g}\| + R_k \le \lambda_g$ is zero in $x^*$, and one with $\|v_{k,g}\| - R_k > \lambda_g$ is not. This uses
    neither $x^*$ nor $\delta^*$. A run also fails if it leaves a group undecided although $2(\chi B_k + U_k)$ is below
    that group's distance from its threshold at $x^*$. It is read on a logarithmic grid of iterations."""
    case, marks, grid = study.case, study.certified, study.case.grid
    constants, problem, groups = case.bounds._known, case.problem, case.problem.groups
    assert groups is not None
    middle, coupling = (constants.smoothness + constants.mu) / 2, (constants.smoothness - constants.mu) / 2
    room = np.abs(groups.norms(middle * problem.solution - problem.gradient(problem.solution)) - groups.lambdas)
    radii = (coupling + 1e-300) * case.sharp.distance[grid - 1] + case.sharp.error[grid - 1]
    owed = 2 * radii[:, None] + 100 * case.rounding < room
    truth = np.where(problem._active, 1, -1)
    failed = ((marks == -truth) | (owed & (marks != truth))).any(axis=2)
    found = never_fails(
        study, np.where(study.diverged, study.diverged, failed.any(axis=1) * grid[failed.argmax(axis=1)])
    )
    if not found.failed and not owed.any():
        note = f"the bounds are too wide to decide any group by k = {case.horizon:,}"
        return Finding(verdict=Verdict.INCONCLUSIVE, up_to_k=case.horizon, note=note)
    decided = np.min(marks != 0, axis=2)
    when = np.where(decided.any(axis=1), grid[decided.argmax(axis=1)], np.inf)
    note = found.note or f"{owed[-1].sum()} of {len(room)} groups must be decided by the end"
    return found.but(decided_by=float(np.quantile(when, 0.5, method="higher")), note=note)


_ATTACK_RUNS, _ATTACK_STEPS, _ATTACK_ETA_0 = 3, 300, 1e-8
_schedules = st.one_of(
    st.fixed_dictionaries({"c": magnitudes(0.125, 1.5), "zeta": between(0.05, 1.99)}),
    st.fixed_dictionaries({"c": st.just(1.0)}, optional={"zeta": between(1, 50)}),
)
_adversaries = st.fixed_dictionaries(
    {
        "shape": st.sampled_from(SHAPES),
        "chance": st.sampled_from([0.5, 0.2, 0.05, 0.01, 0.001]),
        "zero_groups": st.integers(1, 4),
        "size": st.integers(1, 4),
        "condition": between(1, 4),
        "noise": st.just(0.0) | magnitudes(-3, 1),
        "noise_lipschitz": between(0, 1) | st.just(0.0),
        "dual_margin": magnitudes(-2, 0),
        "start": magnitudes(-1, 2) | st.just(0.0),
    }
)
_gaussian = recipes(["quadratic"]).map(lambda recipe: recipe | {"gaussian": True})
_LABELS = "‖ε_k‖", "‖x_k − x*‖", "‖y_k − x_k‖", "a zero group's ‖ε_k‖", "a zero group's ‖y_k‖"


@claim("sharp-attack", "A search finds no problem that breaks the sharp bounds")
@for_all(
    recipe=_adversaries | recipes(growth=2) | _gaussian,
    schedule=_schedules,
    share=between(0.02, 1.98),
    batch_size=st.just(1) | batch_sizes,
    seed=seeds,
    bare=st.booleans(),
    effort=2,
)
def attack(
    recipe: Inputs, schedule: dict[str, float], share: float, batch_size: int, seed: int, bare: bool = False
) -> Measures:
    r"""The bounds $U_k$, $B_k$ and $D_k$, and those on each zero group, hold for any problem, any start, any schedule
    and any step below $2/L_f$, whether they know the noise or the bare constants. Hypothesis searches for the largest
    ratio of a run to its bound, with noise that is skewed, rare, along one line or Gaussian, and batches down to one.
    It takes $\eta_0 = 10^{-8}$, so that a single excess refutes. Ratios of one come from the first steps, where the
    bounds are attained; the last step is given apart."""
    adversary = Adversary(**recipe) if "shape" in recipe else None
    problem = adversary.problem() if adversary else plant(Recipe(**recipe))
    start = adversary.first_point if adversary else 0 * problem.solution
    step = share / problem.constants.smoothness
    parameters = Parameters(step, batch_size, schedule["c"], schedule.get("zeta", np.inf), _ATTACK_ETA_0)
    kernel = "lazy" if recipe.get("family") == "sparse" and seed % 2 else "plain"
    parts = problem.loss, problem.penalty, parameters.method, _ATTACK_STEPS
    runs = [
        next(traces(*parts, batch_size=batch_size, seed=seed_for(seed, "attack", run), kernel=kernel, start=start))[1:]
        for run in range(_ATTACK_RUNS)
    ]
    with np.errstate(all="ignore"):
        shares, ratios = Target(problem, parameters, start, bare).shares(*np.stack(runs, axis=2)), Measures()
    for label, reached in zip(_LABELS, shares, strict=True):
        ratios |= at_most(f"{label} ÷ bound, any k", reached.max(), 1.0, slack=1e-9)
    for label, reached in zip(_LABELS[:2], shares, strict=False):
        ratios[f"{label} ÷ bound, k = {_ATTACK_STEPS}"] = float(reached[-1].max())
    return ratios
