"""What the commands print."""

from collections.abc import Iterator
from pathlib import Path

from ..suite.results import Results
from . import commands
from .causes import Cause, Failure, causes_of, verdict_of
from .numbers import counted, listed, printable, times
from .outcome import in_words, tally, tone_of
from .tables import console, plain_table

MOST_LINES = 12
_LINES_ON_FAILURE = 10


def print_verdicts(results: Results, out: Path, accepted: Path | None) -> None:
    """A failure takes ten lines at most. Otherwise each claim has one."""
    causes = causes_of(results)
    if causes:
        lines = failure_lines(results, causes, out)
    else:
        _print_claims(results)
        lines = [*_beside_the_claims(results), tally(results), verdict_of(results, causes)[1]]
    lines += [f"This run is now the baseline: {accepted}"] * bool(accepted)
    for line in lines:
        print(printable(line))
    print(f"Checked in {results.seconds:.0f} s. Report: {out / 'index.html'}")


def failure_lines(results: Results, causes: list[Cause], out: Path) -> list[str]:
    """Nine at most: the first cause in full, and then as many others as there is room for."""

    def told(failure: Failure) -> list[str]:
        saved = failure.claim is not None and failure.claim.counterexample is not None
        again = commands.replay(out, failure.claim) if failure.claim and saved else failure.command
        return [f"FAILED: {failure.words}", f"Replay: {again}"]

    first, others = causes[0], causes[1:]
    lines = [verdict_of(results, causes)[1], " ".join(first.reasons), first.guess or ""]
    if first.advice:
        lines.append(f"Try: {first.advice}")
    else:
        lines += told(first.failures[0])
        if rest := first.failures[1:]:
            names = [each.claim.id for each in rest if each.claim]
            names += [counted(len(rest) - len(names), "other check")] * (len(rest) > len(names))
            lines.append(f"Failing with it: {listed(names)}.")
    lines = [line for line in lines if line]
    while others and len(lines) + 2 + (len(others) > 1) <= _LINES_ON_FAILURE - 2:
        lines += told(others.pop(0).failures[0])
    lines += [f"The report has {counted(len(others), 'more cause')}."] * bool(others)
    return [*lines, " ".join([tally(results), *results.notices])]


def _print_claims(results: Results) -> None:
    table = plain_table("claim", "verdict", "evidence", "bound ÷ observed")
    for each in results.claims:
        style = "yellow" if tone_of(each) == "warn" else None
        table.add_row(each.id, in_words(each), printable(each.summary), times(each.looseness), style=style)
    console().print(table)
    print()


def _beside_the_claims(results: Results) -> Iterator[str]:
    yield from results.notices
    if results.harmless:
        yield f"Harmless variants passed: {sum(each.passed for each in results.harmless)} of {len(results.harmless)}."
    if moved := results.baseline:
        better = len(moved.better)
        yield f"Against the baseline: {len(moved.worse)} of {moved.compared} measures worse, {better} better."
        for each in moved.verdicts[:MOST_LINES]:
            yield f"{each.claim} was {each.before} and is {each.now}."
        for row in moved.better[:MOST_LINES]:
            yield f"Better on {row.case}: the {row.measure.replace('_', ' ')} is {row.factor:.3g} times as large."
        if moved.not_comparable:
            yield f"Not in the baseline, or with other settings there: {', '.join(moved.not_comparable)}."
