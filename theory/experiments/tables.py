"""This module makes the tables of a sweep's report from its results."""

import math

from ..report.tables import Cell, Table
from .figures import SCORE_TITLES
from .grid import METHODS
from .results import METRICS, TABLES, ForecastComparison, Row, SweepResults, TableMetric, Tally

_TABLE_TITLES = {
    3: "Epochs with the right support",
    4: "First epoch with the right support",
    5: "First epoch from which the support stays right",
    6: "Zero groups at the end",
}


def agreement(results: SweepResults) -> Table:
    """Return the table that counts, for each of the paper's tables and each method, the instances that agree."""

    def text(tally: Tally) -> str | None:
        return f"{tally.agree} of {tally.compared}" if tally.compared else None

    lines: list[list[object]] = []
    if results.published_scores:
        for number, metric in TABLES.items():
            tallies = getattr(results.agreement, metric)
            cells = [text(tallies[method]) for method in results.settings.methods]
            lines.append([f"Table {number}", _TABLE_TITLES[number], *cells])
    headings = ["the paper's", "what it measures", *_method_names(results)]
    return Table("agreement", "Instances on which our runs agree with the paper", headings, lines)


def conclusions(results: SweepResults) -> Table:
    """Return the table of the paper's conclusions, with our verdicts."""
    tones = {"borne out": "good", "in part": "warn", "not borne out": "bad", "not tested": "plain"}
    lines: list[list[object]] = [
        [each.claim, Cell(each.verdict, each.verdict, tone=tones[each.verdict]), each.evidence, each.place]
        for each in results.conclusions
    ]
    return Table("conclusions", "The paper's conclusions", ["conclusion", "verdict", "evidence", "where"], lines)


def forecasts(results: SweepResults) -> Table:
    """Return the table of the epochs from which S-PStorm keeps the support: forecast, measured and published."""
    rows = {row.instance: row for row in results.rows if row.method == "spstorm"}
    headings = ["instance", "chance", "forecast", "our runs"]
    has_published = any(row.published for row in rows.values())
    if has_published:
        headings.append("the paper")
    lines: list[list[object]] = []
    for comparison in results.forecasts:
        row = rows[comparison.instance]
        line = [comparison.instance, *_forecast_cells(comparison), _observed_cell(comparison, row)]
        if has_published:
            epoch = row.published.get("consistent_identification")
            line.append(Cell(epoch, _count(epoch)) if row.published else None)
        lines.append(line)
    return Table("forecast", "S-PStorm's support stays right from epoch", headings, lines)


def _forecast_cells(comparison: ForecastComparison) -> list[object]:
    """Return the cells for the chance and for the median epoch, which are empty if no forecast could be made."""
    forecast = comparison.forecast
    if forecast.chance is None:
        return [None, None]
    if forecast.past_budget:
        aside = f"{forecast.past_budget} with a longer budget"
    else:
        aside = _range(forecast.early, forecast.late)
    return [Cell(forecast.chance, f"{forecast.chance:.0%}"), Cell(forecast.median, _count(forecast.median), aside)]


def _observed_cell(comparison: ForecastComparison, row: Row) -> Cell:
    """Return the cell for the runs' median epoch, with the first and the last of them."""
    epochs = sorted(run.consistent_identification or math.inf for run in row.runs)
    first, last = (epoch if epoch < math.inf else None for epoch in (epochs[0], epochs[-1]))
    cell = Cell(comparison.observed, _count(comparison.observed), _range(first, last))
    return _mark_disagreement(cell, comparison.agrees)


def scores(results: SweepResults) -> Table:
    """Return the table of each method's score in each measure, beside its score from the published values."""
    lines: list[list[object]] = []
    for measure, title in SCORE_TITLES.items():
        ours = results.scores[measure]
        if not ours:
            continue
        published = {method: f"{score:.3f}" for method, score in results.published_scores.get(measure, {}).items()}
        cells = [
            Cell(ours[method], f"{ours[method]:.3f}", published.get(method, "")) for method in results.settings.methods
        ]
        lines.append([title, *cells])
    return Table("scores", "Scores", ["measure", *_method_names(results)], lines)


def beside_published(results: SweepResults, number: int) -> Table:
    """Return our version of the paper's table of this number, with the published values beside ours."""
    has_reference = number == 6
    headings = ["instance"]
    if has_reference:
        headings.append("reference")
    headings += _method_names(results)
    lines: list[list[object]] = []
    for solved in results.instances:
        line: list[object] = [solved.instance]
        if has_reference:
            published = "" if solved.agrees is None else _count(solved.published_zero_groups)
            cell = Cell(solved.zero_groups, _count(solved.zero_groups), published)
            line.append(_mark_disagreement(cell, solved.agrees))
        line += [_metric_cell(row, TABLES[number]) for row in results.rows if row.instance == solved.instance]
        lines.append(line)
    return Table(f"table-{number}", f"Table {number}. {_TABLE_TITLES[number]}", headings, lines)


def _metric_cell(row: Row, metric: TableMetric) -> Cell:
    """Return the cell for the mean of a metric over the runs. If only some runs identified, it says how many."""
    mean = getattr(row, metric)
    identified = sum(bool(getattr(run, metric)) for run in row.runs)
    text = f"{identified} of {len(row.runs)} runs" if mean is None and identified else _count(mean)
    if row.status != "completed":
        text = f"{text}, {row.status}" if row.runs else row.status
    published = _count(row.published[metric]) if metric in row.published else ""
    return _mark_disagreement(Cell(mean, text, published), row.agrees.get(metric))


def wall_times(results: SweepResults) -> list[Table]:
    """Return two tables: the methods ranked by their time to identify, and that time on each instance."""
    time_scores = results.scores["seconds_to_identify"]
    ranking: list[list[object]] = []
    for method in sorted(time_scores, key=time_scores.__getitem__, reverse=True):
        speed = results.speed[method]
        score = Cell(time_scores[method], f"{time_scores[method]:.3f}")
        seconds = speed.median_seconds_per_epoch
        milliseconds = None if seconds is None else 1000 * seconds
        ranking.append([METHODS[method], score, speed.instances_identified, milliseconds])
    by_instance: dict[str, list[object]] = {}
    for timing in results.timings:
        seconds = timing.seconds_to_identify
        line = by_instance.setdefault(timing.instance, [timing.instance])
        line.append(Cell(seconds, "never" if seconds is None else f"{seconds:,.3f}"))
    headings = ["instance", *_method_names(results)]
    return [
        Table("ranking", "Ranking", ["method", "score", "instances identified", "median ms an epoch"], ranking),
        Table("seconds", "Seconds until the support stays right", headings, list(by_instance.values())),
    ]


def all_rows(results: SweepResults) -> Table:
    """Return the table of results.csv, in which the published values have columns of their own."""
    row_fields = ["instance", "method", "status", "reference_zero_groups", *METRICS]
    row_fields += ["zero_groups", "best_objective", "objective_gap"]
    timing_fields = ["seconds_to_identify", "seconds_per_epoch"]
    lines: list[list[object]] = []
    for row, timing in zip(results.rows, results.timings, strict=True):
        line = [getattr(row, name) for name in row_fields]
        line += [getattr(timing, name) for name in timing_fields]
        line += [row.published.get(metric) for metric in TABLES.values()]
        lines.append(line)
    headings = [*row_fields, *timing_fields, *(f"published_{metric}" for metric in TABLES.values())]
    return Table("results", "Every method on every instance", headings, lines)


def _method_names(results: SweepResults) -> list[str]:
    return [METHODS[method] for method in results.settings.methods]


def _mark_disagreement(cell: Cell, agrees: bool | None) -> Cell:
    return cell._replace(text=f"≠ {cell.text}", tone="warn") if agrees is False else cell


def _count(value: float | None) -> str:
    """Format a count, or a mean of counts, to at most one decimal."""
    return "never" if value is None else f"{value:.1f}".removesuffix(".0")


def _range(first: float | None, last: float | None) -> str:
    return "" if first == last else f"{_count(first)} to {_count(last)}"
