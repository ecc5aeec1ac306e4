"""The ways in which runs are held to a bound, in the words that the claims use."""

from collections.abc import Callable

import numpy as np

from .._solver import Array
from ..runs.study import Held, Iterations, Study
from .binomial import judge_rate
from .evidence import Finding, Verdict


def never_fails(study: Study, failed_at: Iterations, eta: float | None = None) -> Finding:
    """The verdict on a claim about all k at once. `failed_at` has an iteration for each run that failed, else 0."""
    found = judge_rate(int(np.count_nonzero(failed_at)), study.runs, study.eta if eta is None else eta).but(
        up_to_k=study.case.horizon
    )
    if not found.failed:
        return found
    first, diverged = int(failed_at[failed_at > 0].min()), study.diverged[study.diverged > 0]
    lost = f"; {len(diverged)} gave NaN or infinity, from k = {diverged.min():,}" if len(diverged) else ""
    return found.but(first_failure=first, note=f"one fails at k = {first:,}{lost}")


def stays_below(study: Study, held: Held, last: Array, last_bound: float | Array) -> Finding:
    """Whether a length keeps to its bound at every k. `last` has its values at the horizon."""
    found = never_fails(study, held.broke_at)
    if not found.failed and not np.isfinite(last_bound).all():
        return out_of_reach("bound", np.inf, study.case.horizon)
    return found.but(closest=float(held.closest.max()), looseness=_looseness(study, last, last_bound))


def error_below(study: Study, bound: Callable[[int], float], eta: float) -> list[Finding]:
    """‖ε_k‖ against a bound at k̲, at the horizon, and halfway between on a logarithmic scale."""
    case = study.case
    if case.bounds.k_lower > case.horizon:
        return [out_of_reach("k̲", case.bounds.k_lower, case.horizon)]
    first, last, found = int(np.searchsorted(case.grid, case.bounds.k_lower)), len(case.grid) - 1, []
    for place in sorted({first, (first + last) // 2, last}):
        k, errors = int(case.grid[place]), study.error.on_grid[:, place]
        failed = int(np.sum(~(errors <= bound(k) + case.rounding) | ((study.diverged > 0) & (study.diverged <= k))))
        if not failed and bound(k) == np.inf:
            found.append(out_of_reach("bound", np.inf, k))
            continue
        looseness = _looseness(study, errors, bound(k)) if place == last else None
        at_k = judge_rate(failed, study.runs, eta)
        found.append(at_k.but(at_k=k, first_failure=k if failed else None, looseness=looseness))
    return found


def identified_from(study: Study, K: float, last_wrong: Iterations) -> Finding:
    """Whether the support is right at every iteration from K to the horizon."""
    horizon, latest = study.case.horizon, int(last_wrong.max()) + 1
    beyond = horizon < K
    found = out_of_reach("K", K, horizon) if beyond else never_fails(study, np.where(last_wrong >= K, last_wrong, 0))
    return found.but(K=K) if latest > horizon else found.but(K=K, right_from=latest, looseness=K / latest)


def out_of_reach(name: str, k: float, horizon: int) -> Finding:
    """No number of runs can decide this, which is why it has no count of them."""
    start = f"{name} = {k:.1e}".replace("e+", "e") if k < np.inf else f"there is no finite {name}"
    return Finding(verdict=Verdict.INCONCLUSIVE, up_to_k=horizon, note=f"{start} and the runs end at {horizon:,}")


def _looseness(study: Study, observed: Array, bound: float | Array) -> float | None:
    """The bound over the 99% quantile of the runs. Left out where they are at the level of rounding."""
    if not study.case.rounding < np.quantile(observed, 0.99, method="higher") < np.inf:
        return None
    ratio = float(np.quantile(bound / np.maximum(observed, 1e-300), 0.01, method="lower"))
    return ratio if ratio < np.inf else None
