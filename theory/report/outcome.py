"""This module puts the outcome of `verify` into words, for each claim and for the whole run.

A *tone* is the class that colours a verdict on the page: "good", "bad", "warn" or "plain".
"""

from collections import Counter

from ..checking.evidence import Finding, Verdict, verdict_of
from ..claims import sections
from ..suite.results import CaseResult, ClaimResult, Results
from .numbers import counted

# These are the results of `in_words`, in the order of the tally.
_TALLY_ORDER = (
    "refuted",
    "supported",
    "refuted as expected",
    "departs",
    "inconclusive",
    "inconclusive as expected",
    "not-applicable",
)
_GLOSSES = {"departs": " (from Algorithm 1, which fails only with --strict)"}


def by_section(results: Results) -> dict[str, list[ClaimResult]]:
    """Group the claims by their sections, in the order of the report. A user's conjectures come first."""
    return sections.grouped(results.claims, first=[each.section for each in results.claims if each.own])


def shared_reasons(results: Results) -> dict[str, list[ClaimResult]]:
    """Return each reason for which several claims are not applicable, with those claims."""
    by_reason: dict[str, list[ClaimResult]] = {}
    for each in results.claims:
        if each.verdict is Verdict.NOT_APPLICABLE:
            by_reason.setdefault(each.summary, []).append(each)
    return {reason: claims for reason, claims in by_reason.items() if len(claims) > 1}


def claims_and_shared_reasons(results: Results) -> tuple[list[ClaimResult], list[str]]:
    """Return the claims that need a line of their own, and a sentence for each reason that excuses several others."""
    shared = shared_reasons(results)
    sentences = [
        f"{len(claims)} claims are not applicable ({', '.join(each.id for each in claims)}): {reason}."
        for reason, claims in shared.items()
    ]
    return [each for each in results.claims if each.summary not in shared], sentences


def findings_of(claim: ClaimResult) -> list[Finding]:
    """Return the rows of a claim's evidence that are statistical tests on runs."""
    return [row for row in claim.rows if isinstance(row, Finding)]


def first_failure(claim: ClaimResult) -> int | None:
    """Return the earliest iteration at which a run fails the claim, on the cases that refute it."""
    refuting = [row for row in findings_of(claim) if row.verdict is Verdict.REFUTED]
    return min((row.first_failure for row in refuting if row.first_failure), default=None)


def verdict_on(claim: ClaimResult, case: CaseResult) -> Verdict | None:
    """Return a claim's verdict on one case, or None if it was not tried there."""
    rows = [row for row in findings_of(claim) if row.case == case.name]
    return verdict_of(rows) if rows else None


def tone_of(claim: ClaimResult, verdict: Verdict | None = None) -> str:
    """Return the tone of a claim's verdict, or of `verdict`, which is the claim's on one case."""
    verdict = verdict or claim.verdict
    if not claim.passed and verdict is claim.verdict:
        return "bad"
    if verdict is Verdict.SUPPORTED:
        return "good"
    refuted_as_expected = verdict is Verdict.REFUTED and claim.expected is Verdict.REFUTED
    if refuted_as_expected or verdict is Verdict.NOT_APPLICABLE:
        return "plain"
    return "warn"


def in_words(claim: ClaimResult) -> str:
    """Return a claim's verdict as the report shows it."""
    as_expected = claim.verdict is claim.expected
    if claim.passed and claim.verdict is Verdict.REFUTED and not as_expected:
        return "departs"  # from Algorithm 1, which is a failure only with --strict
    if claim.passed and as_expected and claim.verdict is not Verdict.SUPPORTED:
        return f"{claim.verdict} as expected"
    return str(claim.verdict)


def headline_without_failures(results: Results) -> tuple[str, str]:
    """Return the tone and the headline of a run in which nothing failed. An inconclusive one is not called a pass."""
    unexpected = Counter(each.verdict for each in results.claims if each.verdict is not each.expected)
    if unexpected[Verdict.NOT_APPLICABLE] == len(results.claims):  # only the results of an earlier release
        return "warn", "Nothing failed, but no claim applies here."
    if unexpected[Verdict.REFUTED]:
        return "warn", "No bound is refuted, but the method departs from Algorithm 1."
    if inconclusive := unexpected[Verdict.INCONCLUSIVE]:
        run = "This quick run" if results.quick else "This run"
        return (
            "warn",
            f"{run} refutes nothing that should hold, and leaves {counted(inconclusive, 'claim')} inconclusive.",
        )
    which = "every claim that applies" if unexpected else "every claim"
    return "good", f"Passed: {which} has the verdict that it should."


def tally(results: Results) -> str:
    """Count the claims by verdict, each once, and add what the baseline and the mutation tests showed."""
    counts = Counter(in_words(each) for each in results.claims)
    in_order = dict.fromkeys([*_TALLY_ORDER, *counts])
    parts = [f"{counts[words]} {words}{_GLOSSES.get(words, '')}" for words in in_order if counts[words]]
    total = counted(len(results.claims), "claim")
    sentences = [f"{total}: {', '.join(parts)}." if parts else f"{total}."]
    if results.baseline and results.baseline.worse:
        measures_are = counted(len(results.baseline.worse), "measure is", "measures are")
        sentences.append(f"{measures_are} worse than the baseline's.")
    if results.mutants:
        caught = sum(bool(each.caught_by) for each in results.mutants)
        sentences.append(f"{caught} of {len(results.mutants)} wrong solvers are caught.")
    return " ".join(sentences)
