"""The paper's conclusions from its experiments, each held against the runs by a stated rule."""

import numpy as np

from ..report.numbers import show
from .grid import METHODS, Name
from .results import Conclusion, DataFile, Measure, Row, Scores, Verdict

_SHORTEST_RATE_RUN = 100  # epochs; a rate is read from the last nine tenths of a run
_ROUNDING_FLOOR = 1e-9  # an error this small has reached the reference's own accuracy
_TIE = 1e-12  # between objectives
# The sets on which the paper's SAGA, with a gradient for each row, ran out of memory (section 4.1).
_OUT_OF_MEMORY = ("avazu-app.tr", "kdd2010", "news20", "real-sim", "url")
_MEASURES: dict[Measure, str] = {
    "total_identifications": "total identifications",
    "first_identification": "first identification",
    "consistent_identification": "first consistent identification",
    "support_recovery": "support recovery at the end",
}


def conclusions(rows: list[Row], scores: Scores, datasets: list[DataFile]) -> list[Conclusion]:
    return [
        *(_leads(words, scores[measure]) for measure, words in _MEASURES.items()),
        _leads_in_objective(rows, scores["objective_gap"]),
        _beats("spstorm", "pstorm", rows),
        _beats("spstorm", "rda", rows),
        _beats("pstorm", "rda", rows),
        _rate("gradient_error", "‖ε_k‖", rows),
        _rate("distance", "‖x_k − x*‖", rows),
        _saga_memory(rows, datasets),
    ]


def _leads(words: str, scores: dict[Name, float]) -> Conclusion:
    claim = f"S-PStorm is the best method in {words}.", "section 4.2"
    rivals = {method: score for method, score in scores.items() if method != "spstorm"}
    if "spstorm" not in scores or not rivals or not any(scores.values()):
        return Conclusion(
            *claim, "not tested", "It takes S-PStorm, a rival, and an instance on which one of them scores."
        )
    rival = max(rivals, key=rivals.__getitem__)
    ours, theirs = scores["spstorm"], rivals[rival]
    # The paper claims a significant margin. We take that as a tenth.
    verdict: Verdict = "borne out" if ours >= 1.1 * theirs else "in part" if ours >= theirs else "not borne out"
    evidence = f"Its score is {ours:.3f}, and that of the best rival, {METHODS[rival]}, {theirs:.3f}."
    return Conclusion(*claim, verdict, evidence + " It leads or ties, but not by a tenth." * (verdict == "in part"))


def _leads_in_objective(rows: list[Row], scores: dict[Name, float]) -> Conclusion:
    """Ranks hide how small a gap is, so this adds its size."""
    entry = _leads("the objective", scores)
    gaps = [row.objective_gap for row in rows if row.method == "spstorm" and row.objective_gap is not None]
    if gaps and entry.verdict != "not tested":
        entry.evidence += f" Its largest gap to the best method is {show(max(gaps))}."
    return entry


def _beats(winner: Name, loser: Name, rows: list[Row]) -> Conclusion:
    claim = f"{METHODS[winner]} reaches lower objectives than {METHODS[loser]}.", "appendix B.1"
    gaps = {(row.instance, row.method): row.objective_gap for row in rows if row.objective_gap is not None}
    leads = [
        gaps[name, loser] - gap for (name, method), gap in gaps.items() if method == winner and (name, loser) in gaps
    ]
    if not leads:
        return Conclusion(*claim, "not tested", "It takes both methods.")
    wins, losses = sum(lead > _TIE for lead in leads), sum(lead < -_TIE for lead in leads)
    evidence = f"It is lower on {wins} of {len(leads)} instances, and higher on {losses}."
    return Conclusion(*claim, _verdict(wins, len(leads)), evidence)


def _rate(measure: str, symbol: str, rows: list[Row]) -> Conclusion:
    claim = f"S-PStorm's {symbol} falls at least like √(log k / k).", "section 4.2"
    curves = [row.curve for row in rows if row.method == "spstorm"]
    curves = [curve for curve in curves if max(curve.epoch, default=0) >= _SHORTEST_RATE_RUN]
    if not curves:
        return Conclusion(*claim, "not tested", f"It takes S-PStorm runs of at least {_SHORTEST_RATE_RUN} epochs.")
    fast = sum(falls_at_the_rate(curve.iteration, getattr(curve, measure)) for curve in curves)
    evidence = f"Over the last nine tenths of the runs, it does on {fast} of {len(curves)} instances."
    return Conclusion(*claim, _verdict(fast, len(curves)), evidence)


def falls_at_the_rate(iterations: list[int], errors: list[float]) -> bool:
    """Whether error / √(log k / k) trends down, by least squares on log axes."""
    k, values = np.array(iterations, float), np.array(errors)
    late = k >= k[-1] / 10
    if values[late].min() < _ROUNDING_FLOOR:
        return bool(values[-1] < _ROUNDING_FLOOR)
    ratios = values[late] / np.sqrt(np.log(k[late]) / k[late])
    return bool(np.polyfit(np.log(k[late]), np.log(ratios), 1)[0] <= 0)


def _saga_memory(rows: list[Row], datasets: list[DataFile]) -> Conclusion:
    claim = "SAGA's table does not fit in memory on the large data sets.", "section 4.1"
    ran = tuple(row.instance for row in rows if row.method == "saga" and row.runs)
    large = [dataset.name for dataset in datasets if dataset.in_paper and dataset.name in _OUT_OF_MEMORY]
    fitted = [name for name in large if any(instance.startswith(f"{name}-") for instance in ran)]
    reason = "The paper's table holds a gradient for each row; for a linear model, ours needs one number."
    if not fitted:
        return Conclusion(*claim, "not tested", f"SAGA ran on none of {', '.join(_OUT_OF_MEMORY)}. {reason}")
    return Conclusion(*claim, "not borne out", f"SAGA ran on {', '.join(fitted)}. {reason}")


def _verdict(held: int, tried: int) -> Verdict:
    return "borne out" if held == tried else "in part" if 2 * held > tried else "not borne out"
