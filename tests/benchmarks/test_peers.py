"""The estimator's default fit against other group-lasso solvers, all to within 1e-8 of the same objective."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import spstorm
from tests.benchmarks import workloads


def excess(problem, name, x):
    return problem[0].value(x) + problem[1].value(x) - workloads.OBJECTIVES[name]


def our_time(ours, problem, name):
    loss, penalty = problem
    model = spstorm.GroupLassoClassifier(penalty._partition.labels, penalty.alpha, fit_intercept=False)
    seconds = ours(lambda: model.fit(loss.X, loss.y))
    assert abs(excess(problem, name, model.coef_.ravel())) <= 1e-8
    return seconds


@pytest.mark.parametrize(("name", "target"), [("a9a", 4), ("w8a", 4), ("news20", 2)])
def test_against_adelie(ours, ratio, data_dir, tmp_path, name, target):
    if "SPSTORM_ADELIE_PYTHON" not in os.environ:
        pytest.skip("SPSTORM_ADELIE_PYTHON does not name a Python that has adelie; `nox -s bench` makes one")
    loss, penalty = problem = workloads.public(data_dir, name)
    sparse.save_npz(tmp_path / "X.npz", loss.X, compressed=False)
    groups = {"starts": penalty._partition.starts[:-1].astype(int), "weights": penalty.weights}
    np.savez(tmp_path / "problem.npz", y=loss.y, alpha=penalty.alpha, objective=workloads.OBJECTIVES[name], **groups)
    command = os.environ["SPSTORM_ADELIE_PYTHON"], Path(__file__).with_name("time_adelie.py"), tmp_path
    best = json.loads(subprocess.check_output(command).splitlines()[-1])
    assert np.isfinite(best["seconds"])
    ratio(
        f"a fit on {name}", our_time(ours, problem, name), f"adelie: {best['settings']}", best["seconds"], faster=target
    )


@pytest.mark.parametrize("name", ["a9a", "w8a"])
def test_against_skglm(ours, fastest, ratio, data_dir, name):
    """Its logistic group solvers take dense data only, which rules out news20: 7.9 GB."""
    skglm = pytest.importorskip("skglm")
    loss, penalty = problem = workloads.public(data_dir, name)
    X, (members, starts) = loss.X.toarray(order="F"), (array.astype(np.int32) for array in penalty._partition)

    def fit(tol):
        groups = skglm.penalties.WeightedGroupL2(penalty.alpha, penalty.weights, starts, members)
        solver = skglm.solvers.GroupProxNewton(tol=tol, fit_intercept=False)
        return solver.solve(X, loss.y, skglm.datafits.LogisticGroup(starts, members), groups)[0]

    tol = next(tol for tol in 10.0 ** -np.arange(4, 11) if excess(problem, name, fit(tol)) <= 1e-8)
    theirs = fastest(lambda: fit(tol), rounds=1)
    peer = f"skglm: dense, prox-Newton, tol {tol:.0e}"
    ratio(f"a fit on {name}", our_time(ours, problem, name), peer, theirs, faster=4)
