"""Writes results.json, and from it alone the CSV file, the page and the Markdown version."""

import csv
import io
import json
from pathlib import Path

import msgspec

from .._solver import write_atomically
from ..report.document import Document
from ..report.numbers import counted
from . import figures, tables
from .results import TABLES, Results, read_results


def write_report(results: Results, folder: Path) -> Path:
    write_atomically(folder / "results.json", _json_text(results))
    write_atomically(folder / "results.csv", _csv_text(results))
    document_of(results).write(folder)
    return folder / "index.html"


def redrawn(path: Path) -> Document:
    """From the results.json of any release."""
    return document_of(read_results(path))


def document_of(results: Results) -> Document:
    pictures = {
        "lead": figures.forecast(results),
        "summaries": figures.summaries(results),
        "curves": figures.curves(results),
    }
    single = {
        "agreement_table": tables.agreement(results),
        "forecast_table": tables.forecasts(results),
        "conclusion_table": tables.conclusions(results),
        "score_table": tables.scores(results),
    }
    published, timed = [tables.beside_published(results, number) for number in TABLES], tables.wall_times(results)
    unfinished = [f"{failure.task}: {failure.error}" for failure in results.failures] + [
        f"{row.instance}, {row.method}: {row.status}"
        for row in results.rows
        if row.status in ("time-limit", "diverged")
    ]
    fields = msgspec.structs.asdict(results) | pictures | single
    fields |= {"published_tables": published, "time_tables": timed, "unfinished": unfinished}
    fields |= {"headline": _headline(results), "foreseen": forecast_summary(results)}
    return Document(
        Path(__file__).parent / "templates" / "experiments",
        fields,
        [picture for some in pictures.values() for picture in some],
        [*single.values(), *published, *timed, tables.in_full(results)],
        "README.md",
    )


def forecast_summary(results: Results) -> str:
    judged = [each for each in results.forecasts if each.agrees is not None]
    if not judged:
        return ""
    timed = [each for each in judged if each.observed or each.outlook.median]
    close = f"{sum(bool(each.agrees) for each in timed)} of {counted(len(timed), 'instance')}"
    parts = [f"is within 5% or one epoch of the runs' median on {close}"] * bool(timed)
    if never := len(judged) - len(timed):
        others = counted(never, "other" if timed else "instance")
        parts.append(f"rightly says of {others} that most runs do not identify within the budget")
    return f"The forecast for S-PStorm, which reads no run, {', and '.join(parts)}."


def _headline(results: Results) -> str:
    tallies = [tally for name in TABLES.values() for tally in getattr(results.agreement, name).values()]
    if compared := sum(tally.compared for tally in tallies):
        agree = sum(tally.agree for tally in tallies)
        return f"Our runs agree with the paper's tables in {agree:,} of {counted(compared, 'entry', 'entries')}."
    methods, instances = counted(len(results.settings.methods), "method"), counted(len(results.instances), "instance")
    return f"{methods} on {instances}, with no published entry to compare."


def _csv_text(results: Results) -> str:
    text, table = io.StringIO(), tables.in_full(results)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*table.headings, "format"])
    for instance, *values in table.lines:
        # A spreadsheet would run a file name such as =cmd as a formula.
        writer.writerow(["'" * str(instance).startswith(tuple("=+-@\t\r")) + str(instance), *values, results.format])
    return text.getvalue()


def _json_text(results: Results) -> str:
    """One line for each row, so that two versions of the file can be compared."""

    def lines(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(json.dumps(item, allow_nan=False) for item in value) + "\n ]"
        return json.dumps(value, allow_nan=False)

    fields = msgspec.to_builtins(results).items()
    return "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in fields) + "\n}\n"
