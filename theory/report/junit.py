"""This module writes a run of `verify` as JUnit XML, which CI services can display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from ..suite.results import ClaimResult, Results, empty_passes
from . import commands
from .numbers import printable

# These begin the failures that belong to the run as a whole, and to no claim, wrong solver or harmless variant.
_RUN_FAILURES = ("Worse than", "Could not run")


def junit_xml(results: Results) -> bytes:
    """Return the XML, with a test for each claim, each wrong solver and each harmless variant."""
    suite = ElementTree.Element("testsuite", name="spstorm-theory verify", time=str(results.seconds))

    def add_test(
        group: str, name: str, outcome: str | None, message: str, seconds: float = 0.0, ids: Sequence[str] = ()
    ) -> None:
        """Add a test whose outcome is "failure" or "skipped", or None if it passed. `ids` has its claim, if any."""
        test = ElementTree.SubElement(suite, "testcase", classname=group, name=printable(name), time=str(seconds))
        if outcome:
            element = ElementTree.SubElement(test, outcome, message=printable(message))
            if outcome == "failure":
                element.text = _how_to_try_again(results, ids)

    for claim in results.claims:
        add_test("claims", claim.id, _outcome_of(claim), f"{claim.verdict}: {claim.summary}", claim.seconds, [claim.id])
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


def _how_to_try_again(results: Results, ids: Sequence[str]) -> str | None:
    """Return the text of a failure: where to run a command, and on the next line that command."""
    command = commands.rerun(results, ids)
    if command is None:
        return None
    lines = f"To check it again, run this {commands.where_to_run(results)}:", command
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def _outcome_of(claim: ClaimResult) -> str | None:
    """Return a claim's outcome as a test. One that is undecided, does not apply or is excused is skipped."""
    if not claim.passed:
        return "failure"
    if claim.verdict == "inconclusive" or claim.verdict != claim.expected:
        return "skipped"
    return None
