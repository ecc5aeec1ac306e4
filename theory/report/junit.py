"""This module writes a run of `verify` as JUnit XML, which CI services can display."""

from xml.etree import ElementTree

from ..suite.results import ClaimResult, Results, empty_passes
from .numbers import printable

# These begin the failures that belong to the run as a whole, and to no claim, wrong solver or harmless variant.
_RUN_FAILURES = ("Worse than", "Could not run")


def junit_xml(results: Results) -> bytes:
    """Return the XML, with a test for each claim, each wrong solver and each harmless variant."""
    suite = ElementTree.Element("testsuite", name="spstorm-theory verify", time=str(results.seconds))

    def add_test(group: str, name: str, outcome: str | None, message: str, seconds: float = 0.0) -> None:
        """Add a test whose outcome is "failure" or "skipped", or None if it passed."""
        test = ElementTree.SubElement(suite, "testcase", classname=group, name=printable(name), time=str(seconds))
        if outcome:
            ElementTree.SubElement(test, outcome, message=printable(message))

    for claim in results.claims:
        add_test("claims", claim.id, _outcome_of(claim), f"{claim.verdict}: {claim.summary}", claim.seconds)
    for mutant in results.mutants:
        outcome = None if mutant.caught_by else "failure"
        add_test("wrong solvers", mutant.name, outcome, "no claim catches it", mutant.seconds)
    for variant in results.harmless:
        outcome = None if variant.passed else "failure"
        add_test("harmless variants", variant.name, outcome, f"fails {', '.join(variant.failed)}", variant.seconds)
    beginnings = (*_RUN_FAILURES, *(each.title for each in empty_passes(results)))
    run_failures = [failure for failure in results.failures if failure.startswith(beginnings)]
    if results.baseline or run_failures:
        outcome = "failure" if run_failures else None
        add_test("run", "completes, and is no worse than the baseline", outcome, " ".join(run_failures))

    for total, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped"), ("errors", "error")):
        suite.set(total, str(len(suite.findall(f".//{tag}"))))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _outcome_of(claim: ClaimResult) -> str | None:
    """Return a claim's outcome as a test. One that is undecided, does not apply or is excused is skipped."""
    if not claim.passed:
        return "failure"
    if claim.verdict == "inconclusive" or claim.verdict != claim.expected:
        return "skipped"
    return None
