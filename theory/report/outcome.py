"""The verdict on a whole run of `verify`, and the questions that its claims answer."""

from collections import Counter

from ..checking.evidence import Finding, Verdict
from ..claims import sections
from ..suite.results import CaseResult, ClaimResult, Results
from .numbers import counted


def by_section(results: Results) -> dict[str, list[ClaimResult]]:
    """Group the claims by their sections, in the order of the report. A user's conjectures come first."""
    groups: dict[str, list[ClaimResult]] = {each.section: [] for each in results.claims if each.own}
    groups |= {section: [] for section in sections.IN_ORDER}
    for each in results.claims:
        groups.setdefault(each.section, []).append(each)
    return {section: claims for section, claims in groups.items() if claims}


def findings_of(claim: ClaimResult) -> list[Finding]:
    return [row for row in claim.rows if isinstance(row, Finding)]


def first_failure(claim: ClaimResult) -> int | None:
    refuting = [row for row in findings_of(claim) if row.verdict is Verdict.REFUTED]
    return min((row.first_failure for row in refuting if row.first_failure), default=None)


def verdict_on(claim: ClaimResult, case: CaseResult) -> Verdict | None:
    verdicts = [row.verdict for row in findings_of(claim) if row.case == case.name]
    return Verdict.of_all(verdicts) if verdicts else None


def tone_of(claim: ClaimResult, verdict: Verdict | None = None) -> str:
    """Of the claim's verdict, or of its verdict on one case. An expected refutation is no alarm."""
    verdict = verdict or claim.verdict
    if not claim.passed and verdict is claim.verdict:
        return "bad"
    if verdict is Verdict.SUPPORTED:
        return "good"
    return "plain" if verdict is Verdict.NOT_APPLICABLE or verdict is claim.expected is Verdict.REFUTED else "warn"


def in_words(claim: ClaimResult) -> str:
    if claim.passed and claim.verdict is Verdict.REFUTED is not claim.expected:
        return "departs"
    return claim.verdict + ", as expected" * (claim.passed and claim.verdict is claim.expected is not Verdict.SUPPORTED)


def green_verdict(results: Results) -> tuple[str, str]:
    """The tone and the sentence for a run without a failure. What is undecided is never called a pass."""
    unexpected = Counter(each.verdict for each in results.claims if each.verdict is not each.expected)
    if unexpected[Verdict.NOT_APPLICABLE] == len(results.claims):
        return "warn", "Nothing failed, but no claim applies here."
    if unexpected[Verdict.REFUTED]:
        return "warn", "No bound is refuted, but the runs depart from the law of Algorithm 1."
    if undecided := unexpected[Verdict.INCONCLUSIVE]:
        run = "This quick run" if results.quick else "This run"
        return "warn", f"{run} refutes nothing that should hold, and leaves {counted(undecided, 'claim')} undecided."
    return "good", f"Passed: every claim {'that applies ' * bool(unexpected)}has the verdict that it should."


def tally(results: Results) -> str:
    """Every claim is counted once."""
    counts = Counter(in_words(each) for each in results.claims)
    labels = {
        "refuted": "refuted",
        "supported": "supported",
        "refuted, as expected": "refuted as expected (where the paper needs care)",
        "departs": "refuted on the law, which fails only with --strict",
        "inconclusive": "inconclusive",
        "inconclusive, as expected": "beyond the reach of any run",
        "not-applicable": "not applicable",
    }
    parts = [f"{counts[key]} {labels.get(key, key)}" for key in dict.fromkeys([*labels, *counts]) if counts[key]]
    caught = sum(bool(each.caught_by) for each in results.mutants)
    worse = len(results.baseline.worse) if results.baseline else 0
    moved = f" {counted(worse, 'measure is', 'measures are')} worse than the baseline's." * bool(worse)
    gate = f" {caught} of {len(results.mutants)} wrong solvers are caught." * bool(results.mutants)
    return f"{counted(len(results.claims), 'claim')}{': ' * bool(parts)}{', '.join(parts)}.{moved}{gate}"
