"""This is what `theory.compare` returns."""

import math
import os
from collections.abc import Hashable
from pathlib import Path

import msgspec

from .._solver import Fixed
from ..checking.evidence import Number
from ..suite.comparison_keys import Keys
from ..suite.comparison_results import ComparedRow, Comparison, PowerLaw
from ..suite.storage import encode
from .comparison_summary import cautions, summary


class ComparisonReport(Fixed):
    """What `compare` found, under the keys that it was given. A notebook shows it as tables with figures.

    Parameters
    ----------
    results : Comparison
        The record that `save` writes as results.json.
    keys : Keys
        The user's key for each name in that record.

    Attributes
    ----------
    rows : list of dict
        For each problem and method: `problem`, `method`, `runs`, `diverged`, the share `kept` of runs that keep the
        support, and the medians `identification`, `gradients` and `distance`. Each of the last four has an interval,
        such as `kept_interval`. A median that was not reached is infinite.
    chosen : dict
        For each method that is a dict, and each problem on which it ran, the key of the chosen candidate.
    cheapest : dict
        For each problem, a list of the method with the least median cost, and then any that the runs do not show to
        cost more. It is empty if no method qualifies.
    exponents : dict
        If the problems' keys are numbers, each method's (estimate, low, high). They are NaN if there is no fit.
    notices : list of str
        What a reader should know, such as a choice at the edge of its grid, or a problem that a fit leaves out.
    """

    _fixed_names = ("rows", "chosen", "cheapest", "exponents", "notices")

    def __init__(self, results: Comparison, keys: Keys) -> None:
        self._results = results
        self._keys = keys
        self.rows = [_row_as_dict(row, keys) for row in results.rows]
        self.chosen = _chosen_keys(results, keys)
        self.cheapest: dict[Hashable, list[Hashable]] = {key: [] for key in keys.problems.values()}
        for ranking in results.rankings:
            if ranking.cheapest is not None:
                names = [ranking.cheapest, *(rival.method for rival in ranking.close_rivals)]
                self.cheapest[keys.problems[ranking.problem]] = [keys.methods[name] for name in names]
        self.exponents = {keys.methods[law.method]: _exponent(law) for law in results.power_laws}
        self.notices = results.notices + cautions(results)
        self._is_sealed = True

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what the command `compare` writes: index.html, report.md and results.json.

        Parameters
        ----------
        folder : str or path
            The folder to write in. It is made if need be.

        Returns
        -------
        Path
            The path of the page.
        """
        from .comparison import write_comparison  # matplotlib is slow to load

        return write_comparison(self._results, folder)

    def __repr__(self) -> str:
        return "\n  ".join(summary(self._results))

    def _repr_html_(self) -> str:
        from .comparison import notebook_html

        return notebook_html(self._results)

    def __reduce__(self) -> tuple[object, tuple[bytes, Keys]]:
        """Pickle the results as JSON, whose every format stays readable, and the keys without the user's code."""
        return _unpickled, (encode(self._results), self._keys.without_code())


def _unpickled(stored: bytes, keys: Keys) -> ComparisonReport:
    return ComparisonReport(msgspec.json.decode(stored, type=Comparison), keys)


def _row_as_dict(row: ComparedRow, keys: Keys) -> dict[str, object]:
    values: dict[str, object] = {
        "problem": keys.problems[row.problem],
        "method": keys.methods[row.method],
        "runs": row.runs,
        "diverged": row.diverged,
    }
    for measure in "kept", "identification", "gradients", "distance":
        values[measure] = _or_infinity(getattr(row, measure))
        values[f"{measure}_interval"] = tuple(map(_or_infinity, getattr(row, f"{measure}_interval")))
    return values


def _or_infinity(value: Number) -> float:
    return math.inf if value is None else value


def _chosen_keys(results: Comparison, keys: Keys) -> dict[Hashable, dict[Hashable, Hashable]]:
    tuned = {(tuning.method, tuning.problem): tuning.chosen for tuning in results.tunings}
    chosen = {}
    for method, candidates in keys.candidates.items():
        first = next(iter(candidates))  # a dict with one candidate needs no tuning
        problems = [row.problem for row in results.rows if row.method == method]
        chosen[keys.methods[method]] = {
            keys.problems[problem]: candidates[tuned.get((method, problem), first)] for problem in problems
        }
    return chosen


def _exponent(law: PowerLaw) -> tuple[float, float, float]:
    if law.exponent is None:
        return math.nan, math.nan, math.nan
    low, high = law.interval
    return law.exponent, -math.inf if low is None else low, _or_infinity(high)
