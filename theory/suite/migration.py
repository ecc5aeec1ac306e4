"""This module brings the results of earlier releases up to date.

Format 1 had the labels of its tables for keys. Whatever is missing there or of the wrong kind is passed on as it is, so
that validation can name the field.
"""

from typing import Any

from msgspec.structs import asdict, replace

from ..checking.evidence import Finding, Growth, Row
from ..claims.registry import built_in
from .results import CaseResult, Change, ClaimResult, Results
from .table_one import FORMER_NAMES

_HORIZON_OF_GROWTH = 24_000  # in every release that stored the horizon plus one for a run that never identifies
# Each label of format 1, with the field that it became.
_NAMES = {
    "99% bound on the rate": "upper_bound",
    "99% bound on the mean": "upper_bound",
    "at k": "at_k",
    "up to k": "up_to_k",
    "closest approach": "closest",
    "right in every run from k": "right_from",
    "all groups decided by k, median": "decided_by",
    "bound ÷ observed": "looseness",
    "from": "exponent_low",
    "to": "exponent_high",
    "paper": "allowed",
    "largest share of its bound": "share",
    "δ*": "margin",
    "Δ*": "margin",
    "10%": "early",
    "90%": "late",
    "sharp K": "sharp_K",
    "paper's K": "paper_K",
    "no ridge: zero": "zero",
    "no ridge: non-zero": "non_zero",
    "ridge: zero": "ridge_zero",
    "ridge: non-zero": "ridge_non_zero",
    "L/μ": "smoothness",
    "αμ": "step",
    "τ": "tau",
    "‖ε‖": "error",
    "worst case": "worst",
    "claimed tight": "tight",
    "linear draws in a row": "draws",
    "‖∇ℓ − ∇f‖": "noise",
    "bound with θ = 2": "with_theta",
    "bound as printed": "as_printed",
    "one sample's noise σ₀": "noise",
    "smallest bias caught": "smallest_bias",
    "runs that identify": "identify",
    "runs that keep it": "keep",
    "first right at k, median": "first_right",
    "right for good from k, median": "right_for_good",
    "row gradients by then": "gradients",
    "memory for each row, bytes": "bytes_per_row",
    "noise allows": "noise_allows",
    "‖ε_k‖, early": "early_error",
    "‖ε_k‖, late": "late_error",
    "‖ε_k‖ ÷ U_k, a run's largest": "closest_approach",
    "‖x_k − x*‖, late": "late_distance",
    "time to identify": "time_to_identify",
}
# Format 1 did not store the kind of a row. The first of these fields that a row has tells its kind.
_KINDS = {
    "share": "share",
    "margin": "growth",
    "gap": "decided",
    "worst": "worstcase",
    "draws": "drift",
    "k": "product",
}


def brought_up_to_date(results: Results) -> Results:
    """Give older results what they did not store, and the times that they stored for "never" as None.

    A claim gains its section, its figure and the lines of Algorithm 1 that it depends on. The cases of Table 1 get
    names of their own. The report calls this as it draws. Reading a file does not, so that what was stored stays.
    """
    baseline = results.baseline
    if baseline:
        worse = [_change_with_never(each, results) for each in baseline.worse]
        better = [_change_with_never(each, results) for each in baseline.better]
        baseline = replace(baseline, worse=worse, better=better)
    claims = [_completed(each) for each in results.claims]
    cases = [_case_with_never(each) for each in results.cases]
    table_one = [replace(row, case=FORMER_NAMES.get(row.case, row.case)) for row in results.comparison]
    return replace(results, claims=claims, cases=cases, baseline=baseline, comparison=table_one)


def _completed(stored: ClaimResult) -> ClaimResult:
    stored = replace(stored, rows=[_row_with_never(row) for row in stored.rows])
    claim = built_in(stored.id)
    if stored.depends_on is not None or stored.own or claim is None:
        return stored
    # Those releases gave a claim with a K its last failure as the first one.
    rows = [row.but(first_failure=None) if isinstance(row, Finding) and row.K else row for row in stored.rows]
    return replace(stored, rows=rows, section=claim.section, figure=claim.figure, depends_on=list(claim.depends_on))


def _row_with_never(row: Row) -> Row:
    if not isinstance(row, Growth):
        return row
    times = {name: asdict(row)[name] for name in ("early", "median", "late", "latest")}
    return replace(row, **{name: None for name, time in times.items() if time and time > _HORIZON_OF_GROWTH})


def _case_with_never(case: CaseResult) -> CaseResult:
    times = case.identification
    median = None if case.share_never >= 0.5 else times.median
    return replace(
        case, identification=replace(times, median=median, latest=None if case.share_never else times.latest)
    )


def _change_with_never(change: Change, results: Results) -> Change:
    """Add the shares of runs that never identify. The baseline's is known from its curve, or if it is 100%."""
    case = next((each for each in results.cases if each.name == change.case), None)
    if change.measure != "time_to_identify" or change.before is None or case is None or results.baseline is None:
        return change
    ends_right = [
        each.identified[-1] for each in results.baseline.curves if each.case == change.case and each.identified
    ]
    never_before = 1 - (ends_right[0] or 0.0) if ends_right else float(change.before > case.horizon)
    return replace(
        change,
        before=None if never_before else change.before,
        now=None if case.share_never else change.now,
        never_before=never_before,
        never_now=case.share_never,
    )


def from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Convert the content of a results.json from format 1 to format 2."""
    for owner in (*_records(content, "claims"), *_records(content, "findings")):
        for row in _records(owner, "rows"):
            _rename(row)
            row["kind"] = next((kind for key, kind in _KINDS.items() if key in row), "finding")
            if row["kind"] == "decided":
                row |= {key: _as_number(text) for key, text in row.items() if key != "kind"}
    for row in (*_records(content, "bias"), *_records(content, "comparison")):
        _rename(row)
    for case in _records(content, "cases"):
        _rename(case.get("levels"))
    for row in (*_records(content.get("baseline"), "worse"), *_records(content.get("baseline"), "better")):
        _rename(row)
        row["measure"] = _NAMES.get(str(row.get("measure")))
    return content | {"format": 2}


def _records(owner: Any, key: str) -> list[dict[str, Any]]:
    """Return the dicts in the list `owner[key]`, or none if there is no such list."""
    items = owner.get(key) if isinstance(owner, dict) else None
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _rename(record: Any) -> None:
    """Replace the labels among the keys of a dict by their fields, in place."""
    if not isinstance(record, dict):
        return
    for label in _NAMES.keys() & record:
        record[_NAMES[label]] = record.pop(label)


def _as_number(text: Any) -> Any:
    """Return the number in a text such as "95%". Return anything else as it is."""
    try:
        return float(text.replace("%", "e-2").replace("nane-2", "nan"))
    except (AttributeError, ValueError):
        return text
