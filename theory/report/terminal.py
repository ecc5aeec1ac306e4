"""This module prints the outcome of `verify` in the terminal."""

from collections.abc import Iterator
from pathlib import Path

from ..suite.results import Results, empty_passes
from . import commands
from .causes import Cause, Failure, causes_of, headline_of
from .numbers import counted, listed, printable, times
from .outcome import claims_and_shared_reasons, in_words, tally, tone_of
from .tables import console, plain_table

MOST_LINES = 12  # of any one list
_MOST_LINES_OF_CAUSES = 8  # with the tally and the path of the report, a failure then takes ten lines


def print_verdicts(results: Results, out: Path, accepted: Path | None) -> None:
    """Print the causes of a failure in at most ten lines, or else a line for each claim.

    `out` is the folder of the report. `accepted` is the baseline that this run has become, if any.
    """
    causes = causes_of(results)
    _, headline = headline_of(results, causes)
    if causes:
        if empty_passes(results) and all(each.passed for each in results.claims):
            _print_claims(results)  # none has failed, so their verdicts are the explanation
        summary = " ".join([tally(results), *results.notices])
        lines = [*_lines_of_causes(headline, causes, out), summary]
    else:
        _print_claims(results)
        lines = [*_other_outcomes(results), tally(results), headline]
    if accepted:
        lines.append(f"This run is now the baseline: {accepted}")
    for line in lines:
        print(_without_controls(line))
    print(f"Checked in {results.seconds:.0f} s. Report: {out / 'index.html'}")


def _without_controls(line: str) -> str:
    """Return a line that is safe to print. A command keeps its runs of spaces, since a path may have those."""
    return "".join(filter(str.isprintable, line)) if line.startswith(("Replay: ", "Try: ")) else printable(line)


def _lines_of_causes(headline: str, causes: list[Cause], out: Path) -> list[str]:
    """Return the headline, the first cause in full, and then as many other causes as there is room for."""
    first, *others = causes
    lines = [line for line in (headline, " ".join(first.reasons), first.guess) if line]
    if first.advice:
        lines.append(f"Try: {first.advice}")
    else:
        lines += _lines_of_failure(first.failures[0], out)
        if rest := first.failures[1:]:
            lines.append(f"Failing with it: {listed([each.name for each in rest])}.")
    while others:
        needed = 2 if len(others) == 1 else 3  # a third line may have to say how many are left out
        if len(lines) + needed > _MOST_LINES_OF_CAUSES:
            lines.append(f"The report has {counted(len(others), 'more cause')}.")
            break
        lines += _lines_of_failure(others.pop(0).failures[0], out)
    return lines


def _lines_of_failure(failure: Failure, out: Path) -> list[str]:
    """Return two lines: what failed, and the command that tries it again."""
    command = (failure.claim and commands.replay(out, failure.claim)) or failure.command
    more = f", and {len(failure.details)} more" if failure.details else ""
    return [f"FAILED: {failure.description}{more}", f"Replay: {command}"]


def _print_claims(results: Results) -> None:
    table = plain_table("claim", "verdict", "evidence", "bound ÷ observed")
    claims, shared_reasons = claims_and_shared_reasons(results)
    for each in claims:
        style = "yellow" if tone_of(each) == "warn" else None
        table.add_row(each.id, in_words(each), printable(each.summary), times(each.looseness), style=style)
    console().print(table)
    print()
    for sentence in shared_reasons:
        print(printable(sentence))


def _other_outcomes(results: Results) -> Iterator[str]:
    """Yield the lines on the notices, the harmless variants and the baseline."""
    yield from results.notices
    if results.harmless:
        yield f"Harmless variants passed: {sum(each.passed for each in results.harmless)} of {len(results.harmless)}."
    if baseline := results.baseline:
        better = len(baseline.better)
        yield f"Against the baseline: {len(baseline.worse)} of {baseline.compared} measures worse, {better} better."
        for each in baseline.verdicts[:MOST_LINES]:
            yield f"{each.claim} was {each.before} and is {each.now}."
        for row in baseline.better[:MOST_LINES]:
            yield f"Better on {row.case}: {row.in_words}."
