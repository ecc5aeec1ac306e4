"""What moved since a stored run."""

import math

import msgspec
from scipy import special

from ..checking.binomial import SHARE
from ..checking.evidence import Verdict
from .results import AgainstBaseline, CaseResult, Change, EarlierCurves, Level, Levels, MovedVerdict, Results

MOST_COMPARISONS = 125
_LEVEL = SHARE / MOST_COMPARISONS
_SMALLEST_CHANGE = math.log(1.05)  # where runs hardly vary, this keeps rounding from raising an alarm


def compare(baseline: Results, now: Results, file: str | None = None) -> AgainstBaseline:
    verdicts = {each.id: each.verdict for each in baseline.claims}
    moved = [
        MovedVerdict(each.id, verdicts.get(each.id, "absent"), each.verdict)
        for each in now.claims
        if verdicts.get(each.id) != each.verdict and not (now.quick and each.verdict is Verdict.INCONCLUSIVE)
    ]
    cases, rows, skipped = {case.name: case for case in baseline.cases}, [], []
    for case in now.cases:
        before = cases.get(case.name)
        if before is None or not _same_setting(before, case):
            skipped.append(case.name)
            continue
        # How close a run comes to U_k says nothing on the method once U_k itself has moved.
        names = [name for name in Levels.__struct_fields__ if name != "closest_approach" or _same_bound(before, case)]
        rows += [_change(name, before, case) for name in names]
    worse = [row for row in rows if row.factor > row.noise_allows]
    better = [row for row in rows if row.factor < 1 / row.noise_allows]
    compared = [cases[case.name] for case in now.cases if case.name not in skipped]
    curves = [
        EarlierCurves(each.name, each.grid, each.error.p50, each.distance.p50, each.identified) for each in compared
    ]
    drawn = curves if worse or now.failures else []  # only a failure's figure shows them
    return AgainstBaseline(baseline.seed, baseline.commit, moved, len(rows), worse, better, skipped, drawn, file)


def _same_setting(before: CaseResult, now: CaseResult) -> bool:
    def numbers(case: CaseResult) -> list[float]:
        known, used = case.theory.constants, case.theory.parameters
        problem = (known.mu, known.lipschitz, known.distance, known.dual_margin, known.primal_margin) if known else ()
        noise = (known.noise_size, known.noise_lipschitz) if known else ()
        return [used.step, used.batch_size, used.c, used.zeta or 0.0, case.horizon, *problem, *noise]

    return all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(numbers(before), numbers(now), strict=False))


def _same_bound(before: CaseResult, now: CaseResult) -> bool:
    pairs = zip(before.error.sharp, now.error.sharp, strict=False)
    return all(math.isclose(old or 0.0, new or 0.0, rel_tol=2e-3) for old, new in pairs)


def _change(name: str, before: CaseResult, now: CaseResult) -> Change:
    """A t-test on logarithms. It takes the larger deviation for both sides, which is safe for skewed measures."""
    old: Level = msgspec.structs.asdict(before.levels)[name]
    new: Level = msgspec.structs.asdict(now.levels)[name]
    noise = max(old.deviation, new.deviation) * math.sqrt(1 / before.runs + 1 / now.runs)
    limit = max(_SMALLEST_CHANGE, -noise * special.stdtrit(min(before.runs, now.runs) - 1, _LEVEL))
    return Change(
        now.name, name, *(math.exp(min(log, 700)) for log in (old.mean, new.mean, new.mean - old.mean, limit))
    )
