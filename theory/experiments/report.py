"""This module writes a sweep's results.json, and from that alone the CSV file, the page and its Markdown version."""

import csv
import io
import json
from pathlib import Path

import msgspec

from ..report.document import Document
from ..report.folder import ReportFolder
from ..report.numbers import counted
from ..report.recognition import ReportKind
from . import figures, tables
from .results import TABLES, SweepResults, read_results


def write_report(results: SweepResults, folder: Path) -> Path:
    """Write all files of the report, and return the path of the page."""
    target = ReportFolder(folder, ReportKind.REPRODUCE)
    files = document_of(results).files(target.is_taken) | {"results.csv": _csv_text(results)}
    target.store(_json_text(results).encode(), files)
    return folder / "index.html"


def redrawn(path: Path) -> Document:
    """Return the report on a stored results.json, which any release may have written."""
    return document_of(read_results(path))


def document_of(results: SweepResults) -> Document:
    """Return the report on a sweep: its templates, with the figures, tables and sentences that fill them."""
    forecast_figures = figures.forecast(results)
    summary_figures = figures.summaries(results)
    curve_figures = figures.curves(results)
    named_tables = {
        "agreement_table": tables.agreement(results),
        "forecast_table": tables.forecasts(results),
        "conclusion_table": tables.conclusions(results),
        "score_table": tables.scores(results),
    }
    published_tables = [tables.beside_published(results, number) for number in TABLES]
    time_tables = tables.wall_times(results)
    fields = {
        **msgspec.structs.asdict(results),
        **named_tables,
        "published_tables": published_tables,
        "time_tables": time_tables,
        "forecast_figures": forecast_figures,
        "summary_figures": summary_figures,
        "curve_figures": curve_figures,
        "unfinished": _unfinished(results),
        "headline": _headline(results),
        "forecast_summary": forecast_summary(results),
    }
    return Document(
        template=Path(__file__).parent / "templates" / "experiments",
        fields=fields,
        pictures=[*forecast_figures, *summary_figures, *curve_figures],
        tables=[*named_tables.values(), *published_tables, *time_tables, tables.all_rows(results)],
        markdown_name="README.md",
    )


def forecast_summary(results: SweepResults) -> str:
    """Return a sentence on how often the forecast agrees with the runs, or "" if no forecast was made."""
    compared = [each for each in results.forecasts if each.agrees is not None]
    if not compared:
        return ""
    within_budget = [each for each in compared if each.observed or each.forecast.median]
    past_budget = len(compared) - len(within_budget)
    clauses = []
    if within_budget:
        agreeing = sum(bool(each.agrees) for each in within_budget)
        instances = counted(len(within_budget), "instance")
        clauses.append(f"is within 5% or one epoch of the runs' median on {agreeing} of {instances}")
    if past_budget:
        others = counted(past_budget, "other" if within_budget else "instance")
        clauses.append(f"rightly says of {others} that most runs do not identify within the budget")
    return f"The forecast for S-PStorm, which reads no run, {', and '.join(clauses)}."


def _unfinished(results: SweepResults) -> list[str]:
    """Return a line for each task that failed, and for each row with a run that ended early."""
    lines = [f"{failure.task}: {failure.error}" for failure in results.failures]
    for row in results.rows:
        if row.status in ("time-limit", "diverged"):
            lines.append(f"{row.instance}, {row.method}: {row.status}")
    return lines


def _headline(results: SweepResults) -> str:
    tallies = [tally for metric in TABLES.values() for tally in getattr(results.agreement, metric).values()]
    compared = sum(tally.compared for tally in tallies)
    if compared:
        agree = sum(tally.agree for tally in tallies)
        return f"Our runs agree with the paper's tables in {agree:,} of {counted(compared, 'entry', 'entries')}."
    methods = counted(len(results.settings.methods), "method")
    instances = counted(len(results.instances), "instance")
    return f"{methods} on {instances}, with no published entry to compare."


def _csv_text(results: SweepResults) -> str:
    table = tables.all_rows(results)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*table.headings, "format"])
    for instance, *values in table.lines:
        name = str(instance)
        if name.startswith(tuple("=+-@\t\r")):  # a spreadsheet would run a file name such as =cmd as a formula
            name = f"'{name}"
        writer.writerow([name, *values, results.format])
    return text.getvalue()


def _json_text(results: SweepResults) -> str:
    """Return the results as JSON with one line for each row, so that two versions of the file can be compared."""

    def as_json(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(json.dumps(item, allow_nan=False) for item in value) + "\n ]"
        return json.dumps(value, allow_nan=False)

    fields = msgspec.to_builtins(results).items()
    return "{\n" + ",\n".join(f' "{key}": {as_json(value)}' for key, value in fields) + "\n}\n"
