"""These fixtures write one page of each kind, once for all the tests that read it."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

import spstorm
import theory
from tests.theory.scratch import write_files
from theory.experiments.report import redrawn
from theory.report import comparison
from theory.report.verification import document_of
from theory.suite.storage import read_results

REPORTS = Path(__file__).parents[3] / "reports"
ODD_NAMES = ["my claim", "my_claim", "my%20claim", "a#b", 'q"<b>', "σ/2 (x)", "my~20~claim"]


def write(document, folder):
    """Write a report with blank figures, since drawing is slow and no test here looks at them."""
    blank = b'<svg xmlns="http://www.w3.org/2000/svg" width="4" height="3"/>'
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("theory.report.style.Picture.image", lambda picture, format: blank)
        write_files(document.files(), folder)


def of_a_pass(folder):
    write(document_of(read_results(REPORTS / "baseline" / "results.json")), folder)


def of_odd_names(folder):
    """Write the page of a user's failed conjectures, on a problem whose margins need many digits."""
    problem = theory.planted(features=4, groups=2, dual_margin=0.000809, primal_margin=0.0000123)
    claim = theory.conjecture("tiny")(lambda run: theory.at_most(run.error, 1.5e-5 * run.k))
    results = theory.check(problem, spstorm.SPStorm(0.1), iterations=30, claims=[claim], quick=True)._results
    (stored,) = results.claims
    (case,) = results.cases
    rows = [row.but(case="my data, 2#b") for row in stored.rows]
    claims = [msgspec.structs.replace(stored, id=name, rows=rows) for name in ODD_NAMES]
    cases = [msgspec.structs.replace(case, name="my data, 2#b")]
    write(document_of(results.but(claims=claims, cases=cases)), folder)


def of_a_comparison(folder):
    methods = {"S-PStorm": spstorm.SPStorm(0.5), "RDA": {gamma: spstorm.RDA(gamma) for gamma in (1e-5, 1)}}
    problems = {name: theory.planted(features=4, groups=2) for name in ODD_NAMES[2:5]}
    write(comparison.document_of(theory.compare(methods, problems, iterations=40, runs=12, jobs=1)._results), folder)


def of_a_solver(folder):
    def tiny(X, y, groups, lambdas):
        return np.full(X.shape[1], -1.234e-5)

    theory.check_solver(tiny).save(folder)


def of_experiments(folder):
    write(redrawn(REPORTS / "experiments" / "results.json"), folder)


KINDS = {
    "pass": of_a_pass,
    "odd-names": of_odd_names,
    "comparison": of_a_comparison,
    "solver": of_a_solver,
    "experiments": of_experiments,
}


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Return a function from a kind of report to its folder."""
    folders = {}

    def folder_of(kind):
        if kind not in folders:
            folder = tmp_path_factory.mktemp(kind)
            KINDS[kind](folder)
            folders[kind] = folder
        return folders[kind]

    return folder_of


@pytest.fixture(params=KINDS)
def any_report(request, report_of):
    """Return the folder of each kind of report in turn."""
    return report_of(request.param)
