"""Constant, copied, nearly copied and badly scaled columns fit as a well-posed design with the same span does."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

import spstorm
from spstorm import GroupLassoClassifier, GroupLassoRegressor
from spstorm._exact import search
from spstorm._exact.newton import Quadratic
from tests.spstorm.estimator_cases import both

ROWS = 120
A, B, NOISE, *OTHERS = np.random.default_rng(0).normal(size=(6, ROWS))
ONE = np.ones(ROWS)
LEVELS = np.eye(3)[np.arange(ROWS) % 3].T
WEIGHTS = np.random.default_rng(1).integers(0, 4, ROWS)


def nearly_equal(size):
    """Return two columns that differ by about `size`, and two plain ones with the same span."""
    twin = A + size * B
    return [A, twin], [A, (twin - A) / size]


def far_from_zero(offset):
    """Return a column at this offset with a column of ones, and two plain ones with the same span."""
    return [A + offset, ONE], [(A + offset) - offset, ONE]


# Each is some awkward columns, and plain ones with the same span.
SOLVABLE = {
    "ones": ([A, ONE], [A, ONE]),
    "three constants": ([A, 0.1 * ONE, 7 * ONE, 1e9 * ONE], [A, ONE]),
    "zeros": ([A, 0 * ONE], [A]),
    "constant but for rounding": ([A, np.where(B > 0, 0.1 + 0.2, 0.3)], [A, ONE]),
    "twins": ([A, A], [A]),
    "twins in other units": ([A, -1e9 * A, 1.8 * A + 32], [A, ONE]),
    "parts and their sum": ([A, B, A + B], [A, B]),
    "every level of a category": (LEVELS, LEVELS),
    "twins to 1e-4": nearly_equal(1e-4),
    "scales 1e24 apart": ([1e12 * A, 1e-12 * B], [A, B]),
    "scales 1e200 apart": ([1e100 * A, 1e-100 * B], [A, B]),
    "1e4 from zero": far_from_zero(1e4),
}
MAY_WARN = {
    **{f"twins to {size:g}": nearly_equal(size) for size in (1e-6, 1e-7, 1e-8, 1e-10, 1e-11)},
    "a float32 copy": ([A, A.astype("f4")], [A, 1e8 * (A.astype("f4") - A)]),
    **{f"{offset:g} from zero": far_from_zero(offset) for offset in (1e7, 1e9, 1e11)},
    "powers of a year": ([(2000 + 10 * A) ** power for power in range(4)], [A**power for power in range(4)]),
    "squares that vanish": ([A, 1e-170 * B], [A, B]),
}


class Design(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    model: object
    best: np.ndarray  # predictions
    minimum: float
    certificate: np.ndarray  # of the three ordinary columns


def designs(kind, awkward, plain):
    """Yield designs in which the awkward columns go unpenalised, by their weights or by an alpha of zero."""
    y = OTHERS[0] + 0.5 * A + 0.5 * B + 0.5 + 1.5 * NOISE
    y = y > 0 if kind is GroupLassoClassifier else y
    for intercept, alpha, weights in itertools.product((True, False), (0.03, 0.0), (None, WEIGHTS)):
        basis, sizes, _ = np.linalg.svd(np.column_stack([*plain, ONE * intercept]), full_matrices=False)
        easy = np.column_stack([*OTHERS, 10 * basis[:, sizes > 1e-9]])
        best = kind(alpha=alpha, group_weights=1.0 * (np.arange(easy.shape[1]) < 3), fit_intercept=False, tol=1e-11)
        best.fit(easy, y, weights)
        model = kind(alpha=alpha, group_weights=[1] * 3 + [0] * len(awkward), fit_intercept=intercept)
        X = np.column_stack([*OTHERS, *awkward])
        yield Design(X, y, weights, model, easy @ best.coef_.ravel(), best.objective_, best.certificate_[:3])


def fits(design, stored):
    """Yield the predictions of `fit`, `path` and `solve_exact`, and whether each warned."""
    X, y, weights, model = stored(design.X), *design[1:4]
    kind = spstorm.Logistic if isinstance(model, GroupLassoClassifier) else spstorm.LeastSquares

    def by_fit():
        return model.fit(X, y, weights).coef_.ravel(), model.intercept_

    def by_path():
        path = model.path(X, y, weights, alphas=[0.1, model.alpha])
        return path.coefs[-1], path.intercepts[-1]

    def by_solve_exact():
        loss = kind(X, y, sample_weight=weights, intercept=model.fit_intercept)
        free = [0] * model.fit_intercept
        x = spstorm.solve_exact(
            loss, spstorm.GroupL1(range(loss.n_features), model.alpha, model.group_weights + free)
        ).x
        return x[: X.shape[1]], x[-1] * model.fit_intercept

    for solver in by_fit, by_path, by_solve_exact:
        with warnings.catch_warnings(record=True, action="always") as caught:
            coefficients, intercept = solver()
        assert all("short" in str(warning.message) for warning in caught)
        yield solver.__name__, X @ coefficients + intercept, bool(caught)


@pytest.fixture
def trials(monkeypatch):
    """Return a list that gains an item for each point that Newton's subproblems try. It measures work with no clock."""
    tried = []
    try_move = Quadratic._try_move

    def counting(*arguments):
        tried.append(0)
        return try_move(*arguments)

    monkeypatch.setattr(Quadratic, "_try_move", counting)
    return tried


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", SOLVABLE | MAY_WARN)
def test_predictions_are_right_or_come_with_a_warning(kind, name, trials, monkeypatch):
    for number, design in enumerate(designs(kind, *(SOLVABLE | MAY_WARN)[name])):
        trials.clear()
        monkeypatch.setattr(search, "_SMALL", [np.inf, 0, 0][number % 3])  # with the shortcuts for large data, or not
        for solver, predictions, warned in fits(design, [np.asarray, sparse.csr_array][number.bit_count() % 2]):
            if warned:  # solve_exact's tolerance is absolute, and so out of reach in large units
                assert name in MAY_WARN or solver == "by_solve_exact"
            else:
                np.testing.assert_allclose(predictions, design.best, atol=1e-3, err_msg=solver)
        model = design.model
        assert model.objective_ - design.minimum <= model.dual_gap_ + 1e-13
        assert all(
            ours in ("undecided", best) for ours, best in zip(model.certificate_, design.certificate, strict=False)
        )
        assert len(trials) < 10_000


@both
@pytest.mark.parametrize("alpha", [0.0, 0.01])
def test_columns_that_can_stand_in_for_others_are_undecided(kind, alpha):
    X = np.column_stack([OTHERS[0], A, A, ONE])
    y = OTHERS[0] + A + NOISE > 0
    model = kind(alpha=alpha, group_weights=[1, 0, 0, 0]).fit(X, y)
    assert model.certificate_[1:].tolist() == ["undecided"] * 3


@both
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_a_column_that_is_constant_where_there_is_weight_is_left_out(kind, stored):
    X = np.column_stack([A + 9, np.where(WEIGHTS > 0, 0.1, B)])
    y = A + NOISE > -0.5
    model = kind(alpha=0.0).fit(stored(X), y, WEIGHTS)
    plain = kind(alpha=0.0).fit(X[:, :1], y, WEIGHTS)
    np.testing.assert_allclose(model.coef_.ravel(), [*plain.coef_.ravel(), 0.0], atol=1e-6)


@both
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("scale", "offset"), [(1e6, 0), (1e9, 0), (1e12, 0), (1e-9, 0), (1, 1.7e9), (1e7, 1.7e9)])
@pytest.mark.filterwarnings("error")
def test_a_penalised_column_in_other_units_needs_no_warning(kind, stored, scale, offset):
    X, y = np.column_stack([A, B * (B > 0), *OTHERS]), A + B + NOISE > 0
    plain = kind(group_weights=[1 / scale, 1, 1, 1, 1], tol=1e-6).fit(X, y)
    X[:, 0] = scale * A + offset
    np.testing.assert_allclose(kind().fit(stored(X), y).coef_ * [scale, 1, 1, 1, 1], plain.coef_, atol=1e-4)


def test_an_intercept_that_cannot_hold_the_answer_gets_a_warning():
    """The centred problem is easy, but near 1e14 an intercept has only two decimals."""
    with pytest.warns(UserWarning, match="stopped short"):
        GroupLassoRegressor().fit((A + 1e14)[:, None], A + NOISE)
