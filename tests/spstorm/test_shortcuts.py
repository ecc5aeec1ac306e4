"""These tests try the shortcuts for large data on small data: a Hessian that is kept, and the gap of a guess."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import spstorm
from spstorm._exact import certificate, newton, search
from spstorm._exact.columns import Columns, Gram
from spstorm._exact.gap import Dual, Guess
from spstorm._losses.matrix import as_matrix
from tests.spstorm.estimator_cases import Case, both, make_data

stores = pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])


@pytest.mark.slow
@both
@pytest.mark.parametrize("explicit", [500, 0], ids=["cholesky", "conjugate-gradients"])
def test_the_gap_of_a_guess_bounds_the_distance_from_cvxpys_minimum(kind, explicit, monkeypatch):
    monkeypatch.setattr(search, "_SMALL", 0)
    monkeypatch.setattr(newton, "_EXPLICIT_COLUMNS", explicit)
    guessed = []
    gap = Dual.gap

    def recording(dual, penalty, x, guess):
        guessed.append(guess is not None)
        return gap(dual, penalty, x, guess)

    monkeypatch.setattr(Dual, "gap", recording)
    rng = np.random.default_rng(0)
    endings = Counter()
    for seed in range(16):
        X, y = make_data(kind, seed=seed)
        factors = rng.permutation([1.0, 1.0, seed % 2])
        model = kind([0, 0, 1, 1, 2, 2], 0.02, ridge=rng.choice([0, 0.01]), group_weights=factors)
        model.set_params(fit_intercept=seed % 3 > 0, tol=rng.choice([1e-2, 1e-4, 1e-8]))
        weights = rng.integers(0, 3, len(y)) if seed % 4 else None
        case = Case(model, sparse.csr_array(X) if seed < 8 else X, y, weights, [[0, 1], [2, 3], [4, 5]], 0.02 * factors)
        assert case.reached() - case.minimum() <= model.dual_gap_ + 1e-9
        assert model.dual_gap_ <= model.tol * model.objective_
        endings[guessed[-1]] += 1
    assert endings[True] >= 8


@pytest.mark.parametrize("kind", [spstorm.Logistic, spstorm.LeastSquares])
@pytest.mark.parametrize("ridge", [0.0, 0.01])
def test_no_guess_can_vouch_for_a_wrong_fit(kind, ridge):
    rng = np.random.default_rng(0)
    X, y = make_data(spstorm.GroupLassoClassifier)
    loss = kind(X, y, ridge, intercept=True)
    penalty = spstorm.GroupL1(range(7), 0.02, [1] * 6 + [0])
    best = spstorm.solve_exact(loss, penalty)
    dual = Dual(loss)
    x = best.x + 0.01
    slopes = loss._slopes(loss._predictions(best.x))
    objective = loss.value(x) + penalty.value(x)
    beyond = np.where(abs(slopes) == abs(slopes).min(), -slopes, slopes)
    guesses = [slopes, 1.5 * slopes, beyond, *(slopes + rng.normal(0, size, 80) for size in (1e-4, 0.1, 9))]
    gaps = [dual.gap(penalty, x, Guess(loss._predictions(x), objective, guess)) for guess in guesses]
    assert all(objective - best.objective <= gap.bound < np.inf for gap in gaps)
    assert gaps[0].bound == pytest.approx(objective - best.objective, rel=1e-4)
    if kind is spstorm.Logistic:  # the slopes that prove a bound are probabilities of the other class
        assert all((abs(-loss.y * gap.slopes - 0.5) <= 0.5).all() for gap in gaps)


@stores
def test_a_kept_hessian_is_that_of_curvatures_within_its_slack(stored):
    """This holds even where a column's curvature falls so far that updates would leave only their rounding errors."""
    rng = np.random.default_rng(0)
    X = make_data(spstorm.GroupLassoRegressor)[0]
    X[10:, 5] = 0.0
    hessian = newton.Hessian(Columns(as_matrix(stored(X)), np.arange(7) != 1))
    curvatures = np.ones(80)
    kept = 0
    design = np.c_[np.delete(X, 1, axis=1), np.ones(80)]
    for _ in range(30):
        curvatures = curvatures * rng.lognormal(0, 0.05, 80) * np.where(np.arange(80) < 10, 0.3, 1.0)
        hessian.update(curvatures, np.zeros(6), 0.25)
        np.testing.assert_allclose(hessian.curvatures, curvatures, rtol=0.25)
        exact = design.T * hessian.curvatures @ design
        assert (abs(hessian.matrix - exact) <= 1e-13 * np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))).all()
        kept += (hessian.curvatures != curvatures).any()
    assert kept > 15


@stores
@pytest.mark.parametrize("seed", range(4))
def test_an_earlier_hessian_lends_a_certificate_no_curvature_that_is_not_sure(stored, seed):
    rng = np.random.default_rng(seed)
    X, y = make_data(spstorm.GroupLassoClassifier)
    dual = Dual(spstorm.Logistic(stored(X), y, intercept=True))
    features = np.array([0, 3, 6])
    design = np.c_[X, y**0]
    sure = rng.random(80) * (rng.random(80) < [1, 0.8, 0.5, 0.2][seed])
    earlier = Gram.of(Columns(dual.loss.X, np.arange(7) != 1), 2 * rng.random(80))
    lent, _ = certificate._sure_gram(dual, sure, features, (np.delete(np.arange(7), 1), earlier))
    assert np.linalg.eigvalsh(lent)[0] > 0
    assert np.linalg.eigvalsh(design[:, features].T * sure @ design[:, features] - lent)[0] >= -1e-12


@pytest.mark.parametrize(("name", "rows_summed"), [("a9a", 2.2), ("w8a", 1.2)])
def test_a_fit_on_public_data_forms_one_hessian_for_its_steps(data_dir, name, rows_summed, monkeypatch):
    """On a9a some groups stay undecided, so its certificate forms another."""
    from tests.benchmarks import workloads

    loss, penalty = workloads.public(data_dir, name)
    rows = []
    gram = Columns.gram

    def counting(columns, weights):
        rows.append(sum(weights != 0))
        return gram(columns, weights)

    monkeypatch.setattr(Columns, "gram", counting)
    model = spstorm.GroupLassoClassifier(penalty._partition.labels, penalty.alpha, fit_intercept=False)
    assert model.fit(loss.X, loss.y).objective_ == pytest.approx(workloads.OBJECTIVES[name], abs=1e-9)
    assert sum(rows) <= rows_summed * loss.n_samples
