"""A run of `verify` as JUnit XML."""

from xml.etree import ElementTree

from ..suite.results import Results
from .numbers import printable


def junit_xml(results: Results) -> bytes:
    """A claim that is undecided, does not apply or is excused is a skipped test, never a passed one."""
    suite = ElementTree.Element("testsuite", name="spstorm-theory verify", time=str(results.seconds))

    def add(group: str, name: str, outcome: str | None, message: str, seconds: float = 0.0) -> None:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=printable(name), time=str(seconds))
        if outcome:
            ElementTree.SubElement(case, outcome, message=printable(message))

    for each in results.claims:
        skipped = "skipped" if each.verdict == "inconclusive" or each.verdict != each.expected else None
        add("claims", each.id, skipped if each.passed else "failure", f"{each.verdict}: {each.summary}", each.seconds)
    for mutant in results.mutants:
        add(
            "wrong solvers", mutant.name, None if mutant.caught_by else "failure", "no claim catches it", mutant.seconds
        )
    for variant in results.harmless:
        outcome = None if variant.passed else "failure"
        add("harmless variants", variant.name, outcome, f"fails {', '.join(variant.failed)}", variant.seconds)
    others = [each for each in results.failures if each.startswith(("Worse than", "The baseline", "Could not run"))]
    if results.baseline or others:
        add("run", "completes, and is no worse than the baseline", "failure" if others else None, " ".join(others))
    for total, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped"), ("errors", "error")):
        suite.set(total, str(len(suite.findall(f".//{tag}"))))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
