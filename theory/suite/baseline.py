"""This module finds what has changed since a stored run, the baseline."""

import math
from pathlib import Path

import msgspec
from scipy import special

from ..checking.binomial import FALSE_ALARM_SHARE
from ..checking.evidence import Verdict
from .results import AgainstBaseline, CaseResult, Change, EarlierCurves, Level, Levels, MovedVerdict, Results

MOST_COMPARISONS = 125
_LEVEL = FALSE_ALARM_SHARE / MOST_COMPARISONS
_SMALLEST_CHANGE = math.log(1.05)  # where runs hardly vary, this keeps rounding from raising an alarm


def with_baseline(results: Results, baseline: Results | None, file: Path | None) -> Results:
    """Return the results with their comparison to a baseline, and with a notice of whatever could not be compared."""
    if baseline is None:
        return results
    called = f"The baseline {file}" if file else "The baseline"
    # `nox -s verify` always names the baseline of the built-in cases, so on a user's problem that is no failure.
    if baseline.own_problem != results.own_problem:
        kinds = "the built-in cases", "a problem of your own"
        reason = f"it is of {kinds[baseline.own_problem]}, and this run is of {kinds[results.own_problem]}"
        return results.but(notices=[*results.notices, f"{called} was not compared: {reason}."])
    moved = compare(baseline, results, str(file) if file else None)
    notices = list(results.notices)
    if not results.cases:
        notices.append(f"{called} was compared in its verdicts alone, since these claims make no runs on a case.")
    elif moved.not_comparable and moved.compared:
        notices.append(
            f"{called} was not compared on {', '.join(moved.not_comparable)}: it has other settings, or none."
        )
    return results.but(baseline=moved, notices=notices, folder=str(Path.cwd()) if file else results.folder)


def compare(baseline: Results, now: Results, file: str | None = None) -> AgainstBaseline:
    """Return the verdicts that differ from the baseline's, and the measures that moved by more than noise allows."""
    verdicts = {each.id: each.verdict for each in baseline.claims}
    moved = [
        MovedVerdict(each.id, verdicts.get(each.id, "absent"), each.verdict)
        for each in now.claims
        if verdicts.get(each.id) != each.verdict and not (now.quick and each.verdict is Verdict.INCONCLUSIVE)
    ]
    cases = {case.name: case for case in baseline.cases}
    if baseline.own_problem and len(baseline.cases) == len(now.cases) == 1:
        cases = {now.cases[0].name: baseline.cases[0]}  # a user's problem has its file's name, or none in Python
    rows = []
    skipped = []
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
    compared = {case.name: cases[case.name] for case in now.cases if case.name not in skipped}
    curves = [
        EarlierCurves(
            case=name, grid=each.grid, error=each.error.p50, distance=each.distance.p50, identified=each.identified
        )
        for name, each in compared.items()
    ]
    is_failure = bool(worse or now.failures)
    return AgainstBaseline(
        seed=baseline.seed,
        commit=baseline.commit,
        verdicts=moved,
        compared=len(rows),
        worse=worse,
        better=better,
        not_comparable=skipped,
        curves=curves if is_failure else [],  # only a failure's figure shows them
        file=file,
    )


def _same_setting(before: CaseResult, now: CaseResult) -> bool:
    """Return whether the two cases have the same parameters, horizon and constants."""

    def numbers(case: CaseResult) -> list[float]:
        used = case.theory.parameters
        found = [used.step, used.batch_size, used.c, used.zeta or 0.0, case.horizon]
        if known := case.theory.constants:
            found += [known.mu, known.lipschitz, known.distance, known.dual_margin, known.primal_margin]
            found += [known.noise_size, known.noise_lipschitz]
        return found

    pairs = zip(numbers(before), numbers(now), strict=False)
    has_same_support = before.solution_groups == now.solution_groups  # which tells problems without constants apart
    return has_same_support and all(math.isclose(a, b, rel_tol=1e-3) for a, b in pairs)


def _same_bound(before: CaseResult, now: CaseResult) -> bool:
    """Return whether the two cases have the same sharp bound U_k on the error."""
    pairs = zip(before.error.sharp, now.error.sharp, strict=False)
    return all(math.isclose(old or 0.0, new or 0.0, rel_tol=2e-3) for old, new in pairs)


def _change(name: str, before: CaseResult, now: CaseResult) -> Change:
    """Return how far one measure moved, and how far a t-test on its logarithms lets noise move it.

    The test takes the larger deviation for both sides, which is safe for skewed measures.
    """
    old: Level = msgspec.structs.asdict(before.levels)[name]
    new: Level = msgspec.structs.asdict(now.levels)[name]
    noise = max(old.deviation, new.deviation) * math.sqrt(1 / before.runs + 1 / now.runs)
    limit = max(_SMALLEST_CHANGE, -noise * special.stdtrit(min(before.runs, now.runs) - 1, _LEVEL))
    never_before, never_now = (each.share_never if name == "time_to_identify" else 0.0 for each in (before, now))
    return Change(
        case=now.name,
        measure=name,
        before=None if never_before else _capped_exp(old.mean),
        now=None if never_now else _capped_exp(new.mean),
        factor=_capped_exp(new.mean - old.mean),
        noise_allows=_capped_exp(limit),
        never_before=never_before,
        never_now=never_now,
    )


def _capped_exp(logarithm: float) -> float:
    """Return the exponential, capped where it would soon overflow."""
    return math.exp(min(logarithm, 700))
