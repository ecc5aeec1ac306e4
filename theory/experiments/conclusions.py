"""This module tests each conclusion that the paper draws from its experiments against our runs, by a stated rule."""

import numpy as np

from ..report.numbers import show
from .grid import METHODS, MethodName
from .results import Conclusion, ConclusionVerdict, DataFile, Measure, Row, Scores

_SHORTEST_RATE_RUN = 100  # epochs; a rate is read from the last nine tenths of a run
_ROUNDING_FLOOR = 1e-9  # an error this small has reached the reference's own accuracy
_OBJECTIVE_TIE = 1e-12  # objectives that are this close count as equal
_SIGNIFICANT_LEAD = 1.1  # The paper claims a significant margin. We take that as a tenth.
# The sets on which the paper's SAGA, with a gradient for each row, ran out of memory (section 4.1).
_OUT_OF_MEMORY = ("avazu-app.tr", "kdd2010", "news20", "real-sim", "url")
_MEASURE_NAMES: dict[Measure, str] = {
    "total_identifications": "total identifications",
    "first_identification": "first identification",
    "consistent_identification": "first consistent identification",
    "support_recovery": "support recovery at the end",
}


def conclusions(rows: list[Row], scores: Scores, datasets: list[DataFile]) -> list[Conclusion]:
    """Return each of the paper's conclusions, with its verdict and the evidence."""
    return [
        *(_spstorm_is_best(name, scores[measure]) for measure, name in _MEASURE_NAMES.items()),
        _spstorm_is_best_in_objective(rows, scores["objective_gap"]),
        _reaches_lower_objectives("spstorm", "pstorm", rows),
        _reaches_lower_objectives("spstorm", "rda", rows),
        _reaches_lower_objectives("pstorm", "rda", rows),
        _has_the_claimed_rate("gradient_error", "‖ε_k‖", rows),
        _has_the_claimed_rate("distance", "‖x_k − x*‖", rows),
        _saga_runs_out_of_memory(rows, datasets),
    ]


def _spstorm_is_best(measure_name: str, scores: dict[MethodName, float]) -> Conclusion:
    claim = f"S-PStorm is the best method in {measure_name}."
    place = "section 4.2"
    rivals = {method: score for method, score in scores.items() if method != "spstorm"}
    if "spstorm" not in scores or not rivals or not any(scores.values()):
        evidence = "It takes S-PStorm, a rival, and an instance on which one of them scores."
        return Conclusion(claim, place, "not tested", evidence)
    rival = max(rivals, key=rivals.__getitem__)
    ours, theirs = scores["spstorm"], rivals[rival]
    evidence = f"Its score is {ours:.3f}, and that of the best rival, {METHODS[rival]}, {theirs:.3f}."
    if ours >= _SIGNIFICANT_LEAD * theirs:
        return Conclusion(claim, place, "borne out", evidence)
    if ours >= theirs:
        return Conclusion(claim, place, "in part", f"{evidence} It leads or ties, but not by a tenth.")
    return Conclusion(claim, place, "not borne out", evidence)


def _spstorm_is_best_in_objective(rows: list[Row], scores: dict[MethodName, float]) -> Conclusion:
    """Judge the objective by its scores, and add the size of the gap, because ranks hide how small it is."""
    conclusion = _spstorm_is_best("the objective", scores)
    gaps = [row.objective_gap for row in rows if row.method == "spstorm" and row.objective_gap is not None]
    if gaps and conclusion.verdict != "not tested":
        conclusion.evidence += f" Its largest gap to the best method is {show(max(gaps))}."
    return conclusion


def _reaches_lower_objectives(winner: MethodName, loser: MethodName, rows: list[Row]) -> Conclusion:
    claim = f"{METHODS[winner]} reaches lower objectives than {METHODS[loser]}."
    place = "appendix B.1"
    gaps = {(row.instance, row.method): row.objective_gap for row in rows if row.objective_gap is not None}
    leads = [
        gaps[instance, loser] - gap
        for (instance, method), gap in gaps.items()
        if method == winner and (instance, loser) in gaps
    ]
    if not leads:
        return Conclusion(claim, place, "not tested", "It takes both methods.")
    wins = sum(lead > _OBJECTIVE_TIE for lead in leads)
    losses = sum(lead < -_OBJECTIVE_TIE for lead in leads)
    evidence = f"It is lower on {wins} of {len(leads)} instances, and higher on {losses}."
    return Conclusion(claim, place, _verdict(wins, len(leads)), evidence)


def _has_the_claimed_rate(measure: str, symbol: str, rows: list[Row]) -> Conclusion:
    claim = f"S-PStorm's {symbol} falls at least like √(log k / k)."
    place = "section 4.2"
    curves = [row.curve for row in rows if row.method == "spstorm"]
    curves = [curve for curve in curves if max(curve.epoch, default=0) >= _SHORTEST_RATE_RUN]
    if not curves:
        evidence = f"It takes S-PStorm runs of at least {_SHORTEST_RATE_RUN} epochs."
        return Conclusion(claim, place, "not tested", evidence)
    fast_enough = sum(falls_at_the_rate(curve.iteration, getattr(curve, measure)) for curve in curves)
    evidence = f"Over the last nine tenths of the runs, it does on {fast_enough} of {len(curves)} instances."
    return Conclusion(claim, place, _verdict(fast_enough, len(curves)), evidence)


def falls_at_the_rate(iterations: list[int], errors: list[float]) -> bool:
    """Return whether error / √(log k / k) trends down in the last nine tenths, by least squares on log axes."""
    k = np.array(iterations, float)
    values = np.array(errors)
    late = k >= k[-1] / 10
    if values[late].min() < _ROUNDING_FLOOR:
        return bool(values[-1] < _ROUNDING_FLOOR)
    ratios = values[late] / np.sqrt(np.log(k[late]) / k[late])
    slope = np.polyfit(np.log(k[late]), np.log(ratios), 1)[0]
    return bool(slope <= 0)


def _saga_runs_out_of_memory(rows: list[Row], datasets: list[DataFile]) -> Conclusion:
    claim = "SAGA's table does not fit in memory on the large data sets."
    place = "section 4.1"
    instances_run = [row.instance for row in rows if row.method == "saga" and row.runs]
    large = [dataset.name for dataset in datasets if dataset.in_paper and dataset.name in _OUT_OF_MEMORY]
    large_run = [name for name in large if any(instance.startswith(f"{name}-") for instance in instances_run)]
    reason = "The paper's table holds a gradient for each row; for a linear model, ours needs one number."
    if not large_run:
        return Conclusion(claim, place, "not tested", f"SAGA ran on none of {', '.join(_OUT_OF_MEMORY)}. {reason}")
    return Conclusion(claim, place, "not borne out", f"SAGA ran on {', '.join(large_run)}. {reason}")


def _verdict(held: int, tried: int) -> ConclusionVerdict:
    """Return the verdict on a statement that held on `held` of `tried` instances."""
    if held == tried:
        return "borne out"
    if 2 * held > tried:
        return "in part"
    return "not borne out"
