"""The gaps and certificates of fitted estimators agree with planted solutions."""

import os
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from spstorm import GroupLassoClassifier, GroupLassoRegressor
from theory.claims.certificates import random_regression

PROBLEMS = int(os.environ.get("SPSTORM_CERTIFICATE_PROBLEMS", "300"))


def fitted(problem, stored=np.asarray, **options):
    kind = GroupLassoClassifier if problem.logistic else GroupLassoRegressor
    model = kind(problem.labels, 1.0, ridge=problem.ridge, group_weights=problem.lambdas, **options)
    return model.set_params(fit_intercept=problem.intercept).fit(stored(problem.X), problem.y, problem.shares)


def planted(count, seed, **fixed):
    """Yield `count` problems whose solutions are known."""
    rng = np.random.default_rng(seed)
    while count:
        problem = random_regression(rng, **fixed)
        if np.ptp(problem.y):  # a classifier needs both classes
            count -= 1
            yield problem


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_gap_or_certificate_is_wrong():
    rng = np.random.default_rng(1)
    verdicts = Counter()
    loose = 0
    for number, problem in enumerate(planted(PROBLEMS, seed=0)):
        solver, limits = [("newton", [1, 2, 4, 100]), ("spstorm", [1, 10, 100])][number % 2]
        options = {"solver": solver, "max_iter": rng.choice(limits), "tol": 10.0 ** -rng.integers(1, 13)}
        model = fitted(problem, sparse.csr_array if rng.random() < 0.5 else np.asarray, **options)
        least = problem.objective(problem.x)
        assert problem.objective(np.append(model.coef_, model.intercept_)) - least <= model.dual_gap_ + 1e-13 * least
        assert not len(problem.wrong(model.certificate_)), number
        verdicts.update(model.certificate_)
        loose += model.dual_gap_ > 1e-4 * least
    print(f"\n{PROBLEMS:,} problems, {loose:,} loosely solved, none wrong: {dict(verdicts)}")
    assert min(verdicts[kind] for kind in ("zero", "non-zero", "undecided")) > PROBLEMS / 4
    assert loose > PROBLEMS / 4


@pytest.mark.parametrize("ridge", [1e-5, 0.1])
def test_a_ridge_and_a_small_gap_decide_the_clear_groups(ridge):
    decided = []
    for problem in planted(PROBLEMS // 6, seed=2, ridge=ridge):
        model = fitted(problem, tol=1e-10 / problem.objective(problem.x))
        assert model.dual_gap_ <= 1.001e-10
        decided.extend((model.certificate_ == problem.truth)[problem.clear])
    print(f"\n{np.mean(decided):.2%} of {len(decided):,} non-degenerate groups decided")
    assert np.mean(decided) >= 0.95


@pytest.mark.parametrize("kind", [GroupLassoClassifier, GroupLassoRegressor])
def test_without_a_ridge_categories_are_certified_and_twins_are_not(kind):
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 3, (12, 2000))
    twin = rng.normal(size=(2000, 1))
    X = np.hstack([*np.eye(3)[levels], twin, twin, rng.normal(size=(2000, 1)) / 100])
    y = levels.sum(axis=0) + 2 * twin[:, 0] + rng.normal(size=2000) > 12
    model = kind([*np.repeat(range(12), 3), 12, 13, 14], 0.005).fit(X, y)
    assert model.certificate_.tolist() == ["non-zero"] * 12 + ["undecided", "undecided", "zero"]
