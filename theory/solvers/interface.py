"""This module holds `theory.check_solver`, and the report that it returns."""

import os
import sys
from pathlib import Path

from spstorm import InputError

from .._blame import UserError
from .._solver import Fixed, choice, number, whole_number
from ..checking.evidence import Verdict
from ..report.folder import as_path
from ..suite import provenance
from ..suite.interrupts import locating_interrupts
from .calling import Solver, name_of, require_solver
from .checks import OBJECTIVE
from .counterexamples import instance_of, read_counterexample, replayed
from .instance import LOSSES, Arguments
from .page import text_of, write_report
from .results import FORMAT, RESULTS_KIND, CheckResult, SolverResults
from .search import FaultSearch

_SMALLEST_TOL = 1e-14  # below this, the rounding of the objective could fail the solution itself


class SolverReport(Fixed):
    """This is what `check_solver` found. It is true if the solver passed.

    Parameters
    ----------
    results : SolverResults
        The record that `save` writes as results.json.

    Attributes
    ----------
    passed : bool
        Whether no check was refuted, and the check of the objective could have been.
    verdicts : dict
        The verdict of each check by its name: 'supported', 'refuted' or 'inconclusive'. The most telling is first.
    failures : list of str
        Each reason why the solver did not pass.
    counterexamples : dict
        The arguments `(X, y, groups, lambdas)` that refute each refuted check, by its name.
    """

    _fixed_names = ("passed", "verdicts", "failures")

    def __init__(self, results: SolverResults) -> None:
        self._results = results
        self.verdicts = {each.name: each.verdict for each in results.checks}
        self.failures = list(results.failures)
        self.passed = not results.failures
        self._is_sealed = True

    @property
    def counterexamples(self) -> dict[str, Arguments]:
        """The arguments that refute each refuted check. They are made anew each time, since a solver may spoil them."""
        checks = self._results.checks
        return {each.name: instance_of(each.counterexample).arguments for each in checks if each.counterexample}

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return text_of(self._results)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write index.html, report.md, results.json, and a file in counterexamples/ for each refuted check.

        Parameters
        ----------
        folder : str or path
            The folder to write in. It is made if need be.

        Returns
        -------
        Path
            The path of the page.
        """
        path = as_path("folder", folder)
        write_report(self._results, path)
        return path / "index.html"


def check_solver(
    solver: Solver,
    *,
    loss: str = "squared",
    tol: float = 1e-6,
    seed: int = 0,
    replay: str | os.PathLike[str] | None = None,
) -> SolverReport:
    """Check a group-lasso solver on some forty small problems whose solutions are known by construction.

    The solver must minimise F(x) = mean loss + Σ lambdas[i]·‖x[groups[i]]‖, with no intercept. The checks are of the
    objective, the exact support, and x = 0 past lambda_max. Then each of these traits has a check of its own:
    scattered groups, unequal sizes, unequal weights, zero weights, more features than rows, and other units. No call
    may change its inputs. A failure is shrunk to a small problem, and a report that did not pass is also printed.

    Parameters
    ----------
    solver : callable
        A function `solver(X, y, groups, lambdas)` that returns x, with one entry for each column of X. `groups` is a
        list of index arrays, which hold each column once. `lambdas` has one weight for each group, which may be zero.
    loss : {"squared", "logistic"}, default "squared"
        The loss of a row with the prediction t. It is ½(t − y)², as in `spstorm.LeastSquares`, or log(1 + exp(−y·t))
        with y = ±1, as in `spstorm.Logistic`.
    tol : float, default 1e-6
        The relative error allowed in the objective: x must have F(x) − F(x*) ≤ tol·F(x*), where x* is the solution.
        A zero group of x* must be exactly zero in x if one proximal gradient step would make it so from any point
        that is this accurate.
    seed : int, default 0
        Fixes the problems.
    replay : str or path, optional
        A file from the counterexamples folder of a saved report. The solver is then tried on that problem alone, and
        the loss, tol and seed are those in the file.

    Returns
    -------
    SolverReport
        It has `passed`, `verdicts`, `failures`, `counterexamples` and `save(folder)`, and is true if the solver passed.

    Raises
    ------
    InputError
        If an argument is wrong, or if the solver's first result is no vector of the right length. A solver that raises
        an exception is refuted instead, and the report has its input.

    Examples
    --------
    >>> import spstorm
    >>> import theory
    >>> def solver(X, y, groups, lambdas):
    ...     model = spstorm.GroupLassoRegressor(groups, alpha=1.0, group_weights=lambdas, fit_intercept=False)
    ...     return model.fit(X, y).coef_
    >>> theory.check_solver(solver).passed
    True
    >>> def sorts_weights(X, y, groups, lambdas):
    ...     return solver(X, y, groups, sorted(lambdas))
    >>> theory.check_solver(sorts_weights).verdicts["unequal weights"]
    'refuted'
    """
    loss = choice("loss", loss, LOSSES)
    seed = whole_number("seed", seed, at_least=0)
    tol = number("tol", tol, at_least=_SMALLEST_TOL)
    if tol >= 1:
        raise InputError(f"tol is a share of the least objective, so it must be less than 1, not {tol:g}.")
    try:
        require_solver(solver)
        with locating_interrupts():
            if replay is None:
                checks, advice = FaultSearch(solver, loss, tol, seed).run()
                results = _results_of(solver, loss, tol, seed, checks, advice)
            else:
                stored = read_counterexample(as_path("replay", replay))
                results = _results_of(solver, stored.loss, stored.tol, stored.seed, [replayed(solver, stored)], None)
    except UserError as error:
        # The message names the user's own line, and our frames would only bury it.
        raise InputError(str(error)) from None
    report = SolverReport(results)
    if not report.passed:
        print(report, file=sys.stderr)
    return report


def _results_of(
    solver: Solver, loss: str, tol: float, seed: int, checks: list[CheckResult], advice: str | None
) -> SolverResults:
    """Return the record of these checks, of which the first is the most telling."""
    failures = [
        f"{each.sentence} {advice}" if advice and each.name == OBJECTIVE else each.sentence
        for each in checks
        if each.verdict is Verdict.REFUTED
    ]
    if checks[0].verdict is Verdict.INCONCLUSIVE:
        failures.append(checks[0].sentence)  # the first is then the most basic, and without it a pass says nothing
    return SolverResults(
        format=FORMAT,
        kind=RESULTS_KIND,
        solver=name_of(solver),
        loss=loss,
        tol=tol,
        seed=seed,
        checks=checks,
        advice=advice,
        failures=failures,
        versions=provenance.versions(),
    )
