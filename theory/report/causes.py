"""A failed run's failures, gathered under their causes, with the likeliest first."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..checking.evidence import cases_that_refute
from ..diagnosis.diagnose import Diagnosis
from ..diagnosis.fitting import Departure, Part
from ..suite.description import CLOSEST_APPROACH
from ..suite.results import Change, ClaimResult, Results
from . import commands
from .figure_choice import Sight, sight_of_change, sight_of_claims
from .numbers import counted, listed, show
from .outcome import findings_of, first_failure, green_verdict

LINES = {
    "batch": "A fresh batch gives v_k at x_k, and u_k at x_{k−1}",
    "estimate": "d_k = v_k + (1 − β_k)(d_{k−1} − u_k)",
    "prox": "y_k = prox(x_k − α d_k)",
    "move": "x_{k+1} = x_k + ζ_k β_k (y_k − x_k)",
}
_PARTS = {
    Part.SAMPLER: "the sampler",
    Part.GRADIENT: "the gradient of the loss",
    Part.BIAS: "a bias in the gradient",
    Part.BETA: "the schedule of β_k",
    Part.MOMENTUM: "the momentum's weight 1 − β_k",
    Part.CORRECTION: "the correction v_k − u_k",
    Part.ESTIMATE: "the gradient estimate d_k",
    Part.STEP: "the step α",
    Part.DIRECTION: "what the prox step starts from",
    Part.THRESHOLD: "the threshold of the prox",
    Part.PROX: "the prox step",
    Part.STABILISATION: "the stabilisation",
    Part.MOVE: "the move from x_k to x_{k+1}",
    Part.REPORTING: "the points that are reported",
}


class Failure(NamedTuple):
    words: str
    command: str  # that tries it again alone
    claim: ClaimResult | None = None


class Cause(NamedTuple):
    """`failures` begins with the one that shows it best. `advice` is a command of another kind to try next."""

    title: str
    failures: list[Failure]
    reasons: Sequence[str] = ()
    sight: Sight | None = None
    diagnosis: Diagnosis | None = None
    guess: str | None = None
    advice: str | None = None


def verdict_of(results: Results, causes: list[Cause]) -> tuple[str, str]:
    """The tone and the sentence of the whole run."""
    return ("bad", f"Failed. {causes[0].title}.") if causes else green_verdict(results)


def causes_of(results: Results) -> list[Cause]:
    """Every failure is under exactly one."""
    if not results.failures:
        return []
    failed, found = [each for each in results.claims if not each.passed], results.diagnosis
    changed_lines = {each.line for each in found.departures} if found else set()
    of_runs = [
        each
        for each in failed
        if not each.own and (cases_that_refute(each.rows) or changed_lines.intersection(each.depends_on or ()))
    ]
    worse = sorted(results.baseline.worse if results.baseline else [], key=lambda each: -each.factor)
    causes = [_of_runs(results, of_runs, worse)] if of_runs or worse else []

    groups: dict[str, list[ClaimResult]] = {}
    for each in failed:
        if each not in of_runs:
            groups.setdefault(each.id if each.own else each.section, []).append(each)
    others = [_of_claims(results, claims) for claims in groups.values()]
    # A wrong part of the solver explains its runs, unless a line is known to depart.
    causes = causes + others if changed_lines else others + causes
    causes += _of_the_suite(results)
    stored = [Failure(each, commands.rerun(results)) for each in results.failures]
    return causes or [Cause("The results list these failures", stored)]


def _failure(results: Results, claim: ClaimResult) -> Failure:
    return Failure(f"{claim.id} is {claim.verdict}: {claim.summary}", commands.rerun_claim(results, claim), claim)


def _worse(results: Results, change: Change) -> Failure:
    file = (results.baseline and results.baseline.file) or "reports/baseline/results.json"
    # Any claim about all cases makes the runs that a baseline is compared with.
    ids = [] if results.own_problem else [CLOSEST_APPROACH]
    words = f"the {change.measure.replace('_', ' ')} is {change.factor:.3g} times the baseline's"
    return Failure(f"On {change.case}, {words}", commands.rerun(results, ids, "--baseline", file))


def _of_runs(results: Results, claims: list[ClaimResult], worse: list[Change]) -> Cause:
    found = results.diagnosis
    lines = [each.line for each in found.departures] if found else []
    measure = "distance" if lines and lines[0] in ("prox", "move") else "error"
    sight = sight_of_claims(results, claims, measure)
    failures = [_failure(results, each) for each in claims]
    failures.sort(key=lambda each: not (sight and each.claim is sight.claim))
    against_baseline = [_worse(results, each) for each in worse]
    if worse and not (sight and sight.bounded):
        sight, failures = sight_of_change(results, worse[0]), against_baseline + failures
    else:
        failures += against_baseline

    if found and found.another_method:
        reasons = [
            f"It departs from {len(lines)} of the 4 lines of Algorithm 1, so these theorems do not speak of it, and "
            "their failing says nothing against it. To see how well it does, compare it with S-PStorm."
        ]
        advice = commands.comparison(results)
        return Cause("This method is plainly not S-PStorm", failures, reasons, sight, found, advice=advice)
    nearest = found and found.nearest
    guess = f"The nearest wrong solver is {nearest.name} ({nearest.about}). That is a guess." if nearest else None
    if found and found.departures:
        title = f"The likeliest cause is {listed([_PARTS[each.part] for each in found.departures])}"
        reasons = [_evidence(each) for each in found.departures]
        reasons += [f"Only the {found.kernel} kernel departs: an edit belongs in both."] * bool(found.kernel)
        return Cause(title, failures, reasons, sight, found, guess)
    title = f"The runs break {counted(len(claims), 'claim')}" if claims else "The runs are worse than the baseline's"
    if not found:
        return Cause(title, failures, [], sight)
    places = "the loss, the problem's constants, the bounds, or a change that acts later or elsewhere"
    reason = (
        f"No line of Algorithm 1 was seen to depart in runs of up to {counted(found.steps, 'step')}. Look at {places}."
    )
    return Cause(f"{title}, for a cause that was not found", failures, [reason], sight, found, guess)


def _evidence(departure: Departure) -> str:
    if departure.change:
        return f"In short runs on {departure.cases[0]}: {departure.change}."
    return (
        f"In short runs on {departure.cases[0]}, the line departs at k = {departure.first:,}. No change that we try "
        "accounts for that, so the fault may be in the line or in what it is given."
    )


def state_of(line: str, found: Diagnosis) -> tuple[str, str]:
    """The tone and the words for one line of Algorithm 1."""
    for each in found.departures:
        if each.line == line or (each.part is Part.BETA and line == "move"):
            return "bad", f"departs from k = {each.first:,}" if each.line == line != "batch" else "departs"
    return ("good", "no departure seen") if found.saw_batches or line in ("prox", "move") else ("plain", "not tested")


def _of_claims(results: Results, claims: list[ClaimResult]) -> Cause:
    first, failures = claims[0], [_failure(results, each) for each in claims]
    if not first.own:
        return Cause(f"“{first.title}” is {first.verdict}", failures)
    k, shares = first_failure(first), [row.closest for row in findings_of(first) if row.closest]
    title = f"The conjecture {first.id} is {first.verdict}" + (f", first at k = {k:,}" if k else "")
    reasons = [f"Wherever it held, the closest that a run came was {show(max(shares))} of its bound."] if shares else []
    return Cause(title, failures, reasons, sight_of_claims(results, claims, "error"))


def _of_the_suite(results: Results) -> Iterator[Cause]:
    """These come from the run as a whole, so only the whole run tries them again."""
    moved = results.baseline
    for title, found in {
        "Part of the run could not be done": results.errors,
        "The suite lets a wrong solver through": [
            f"no claim catches {each.name} ({each.about})" for each in results.mutants if not each.caught_by
        ],
        "The suite fails a harmless variant": [
            f"{each.name} fails {listed(list(each.failed))}" for each in results.harmless if not each.passed
        ],
    }.items():
        if found:
            yield Cause(title, [Failure(each, commands.rerun(results)) for each in found])
    if moved and moved.not_comparable and not moved.compared:
        again = commands.rerun(results, (), "--baseline", moved.file or "reports/baseline/results.json")
        yield Cause("The baseline shares no case with this run", [Failure("make a new one with --accept", again)])
