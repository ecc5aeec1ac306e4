"""The report's tables, from results.json."""

from operator import attrgetter

from ..report.tables import Cell, Table
from .figures import SCORE_TITLES
from .grid import METHODS
from .results import METRICS, TABLES, Foreseen, Results, Row, Tabled, Tally

_MEASURES = {
    3: "Epochs with the right support",
    4: "First epoch with the right support",
    5: "First epoch from which the support stays right",
    6: "Zero groups at the end",
}


def agreement(results: Results) -> Table:
    def text(tally: Tally) -> str | None:
        return f"{tally.agree} of {tally.compared}" if tally.compared else None

    lines: list[list[object]] = [
        [f"Table {number}", _MEASURES[number]]
        + [text(getattr(results.agreement, metric)[method]) for method in results.settings.methods]
        for number, metric in TABLES.items()
        if results.published_scores
    ]
    headings = ["the paper's", "what it measures", *_names(results)]
    return Table("agreement", "Instances on which our runs agree with the paper", headings, lines)


def conclusions(results: Results) -> Table:
    tones = {"borne out": "good", "in part": "warn", "not borne out": "bad", "not tested": "plain"}
    lines: list[list[object]] = [
        [each.claim, Cell(each.verdict, each.verdict, tone=tones[each.verdict]), each.evidence, each.place]
        for each in results.conclusions
    ]
    return Table("conclusions", "The paper's conclusions", ["conclusion", "verdict", "evidence", "where"], lines)


def forecasts(results: Results) -> Table:
    rows = {row.instance: row for row in results.rows if row.method == "spstorm"}
    compared = any(row.published for row in rows.values())
    lines = [_foreseen(each, rows[each.instance])[: None if compared else -1] for each in results.forecasts]
    headings = ["instance", "chance", "forecast", "our runs", *["the paper"] * compared]
    return Table("forecast", "S-PStorm's support stays right from epoch", headings, lines)


def _foreseen(each: Foreseen, row: Row) -> list[object]:
    law, times = each.outlook, sorted(run.consistent_identification or float("inf") for run in row.runs)
    forecast = Cell(law.median, _count(law.median), _range(law.early, law.late))
    if law.past_budget:
        forecast = forecast._replace(aside=f"{law.past_budget} with a longer budget")
    first, last = (time if time < float("inf") else None for time in (times[0], times[-1]))
    printed = row.published.get("consistent_identification")
    return [
        each.instance,
        None if law.chance is None else Cell(law.chance, f"{law.chance:.0%}"),
        None if law.chance is None else forecast,
        _marked(Cell(each.observed, _count(each.observed), _range(first, last)), each.agrees),
        Cell(printed, _count(printed)) if row.published else None,
    ]


def scores(results: Results) -> Table:
    lines: list[list[object]] = []
    for measure, title in SCORE_TITLES.items():
        printed = {name: f"{score:.3f}" for name, score in results.published_scores.get(measure, {}).items()}
        if ours := results.scores[measure]:
            methods = results.settings.methods
            lines.append([title, *(Cell(ours[name], f"{ours[name]:.3f}", printed.get(name, "")) for name in methods)])
    return Table("scores", "Scores", ["measure", *_names(results)], lines)


def beside_published(results: Results, number: int) -> Table:
    lines: list[list[object]] = []
    for each in results.instances:
        cells = [_entry(row, TABLES[number]) for row in results.rows if row.instance == each.instance]
        if number == 6:
            printed = "" if each.agrees is None else _count(each.published_zero_groups)
            cells.insert(0, _marked(Cell(each.zero_groups, _count(each.zero_groups), printed), each.agrees))
        lines.append([each.instance, *cells])
    headings = ["instance", *["reference"] * (number == 6), *_names(results)]
    return Table(f"table-{number}", f"Table {number}. {_MEASURES[number]}", headings, lines)


def _entry(row: Row, metric: Tabled) -> Cell:
    mean, reached = getattr(row, metric), sum(bool(getattr(run, metric)) for run in row.runs)
    text = f"{reached} of {len(row.runs)} runs" if mean is None and reached else _count(mean)
    if row.status != "completed":
        text = f"{text}, {row.status}" if row.runs else row.status
    printed = _count(row.published[metric]) if metric in row.published else ""
    return _marked(Cell(mean, text, printed), row.agrees.get(metric))


def wall_times(results: Results) -> list[Table]:
    points, ranking = results.scores["seconds_to_identify"], list[list[object]]()
    for method in sorted(points, key=points.__getitem__, reverse=True):
        speed, score = results.speed[method], Cell(points[method], f"{points[method]:.3f}")
        seconds = speed.median_seconds_per_epoch
        ranking.append([METHODS[method], score, speed.instances_identified, seconds and 1000 * seconds])
    lines: dict[str, list[object]] = {}
    for row in results.timings:
        seconds = row.seconds_to_identify
        cell = Cell(seconds, "never" if seconds is None else f"{seconds:,.3f}")
        lines.setdefault(row.instance, [row.instance]).append(cell)
    return [
        Table("ranking", "Ranking", ["method", "score", "instances identified", "median ms an epoch"], ranking),
        Table("seconds", "Seconds until the support stays right", ["instance", *_names(results)], [*lines.values()]),
    ]


def in_full(results: Results) -> Table:
    """As results.csv has it: the published figures have columns of their own."""
    measured = ["instance", "method", "status", "reference_zero_groups", *METRICS]
    measured += ["zero_groups", "best_objective", "objective_gap"]
    timed, printed = ["seconds_to_identify", "seconds_per_epoch"], list(TABLES.values())
    lines: list[list[object]] = [
        [*attrgetter(*measured)(row), *attrgetter(*timed)(timing), *map(row.published.get, printed)]
        for row, timing in zip(results.rows, results.timings, strict=True)
    ]
    headings = [*measured, *timed, *(f"published_{name}" for name in printed)]
    return Table("results", "Every method on every instance", headings, lines)


def _names(results: Results) -> list[str]:
    return [METHODS[method] for method in results.settings.methods]


def _marked(cell: Cell, agrees: bool | None) -> Cell:
    return cell._replace(text=f"≠ {cell.text}", tone="warn") if agrees is False else cell


def _count(value: float | None) -> str:
    return "never" if value is None else f"{value:.1f}".removesuffix(".0")


def _range(first: float | None, last: float | None) -> str:
    return "" if first == last else f"{_count(first)} to {_count(last)}"
