"""These claims say that runs have the exact distribution of Algorithm 1, so too little noise fails as too much does."""

from collections.abc import Iterator

import numpy as np

from .._solver import Array
from ..checking.claim import claim
from ..checking.on_distribution import OnDistribution, Test, p_value_of_mean, percent, variance_test
from ..runs.additive_cases import HORIZON, NOISE, AdditiveCase
from ..runs.simulation import Simulator
from . import sections

_STEP_OR_STABILISATION = "the step, or ζβ"
_ALL_ITERATIONS = np.arange(1, HORIZON + 1)
_POWERS_OF_TWO = 2 ** np.arange(HORIZON.bit_length())
# What the report says of the cases on which these claims are tried, by their names.
CASES = {
    "additive-stream": "A stream in 16 dimensions, with small noise that does not depend on x. It has c = 9.",
    "additive-stream-experiments": "As additive-stream, on the schedule of the paper's experiments.",
    "additive-rows-lazy": "A sparse finite sum with small noise that does not depend on x, through the lazy kernel.",
    "additive-rows-lazy-experiments": "As additive-rows-lazy, on the schedule of the paper's experiments.",
    "additive-rows-lagged": "As additive-rows-lazy, but through the plain kernel, with β_k = 1/k and ζ_k capped at 5.",
}


@claim("law-innovations", "What each batch adds to the gradient error", section=sections.DISTRIBUTION)
@OnDistribution
def innovations(additive: AdditiveCase, simulator: Simulator, seed: int, runs: int) -> Iterator[list[Test]]:
    r"""With additive noise of covariance $\Sigma$, the terms $(\epsilon_k - (1 - \beta_k)\epsilon_{k-1})/\beta_k$ have
    mean zero and covariance $\Sigma/m$, and are uncorrelated with $\epsilon_{k-1}$."""
    betas = np.append(1.0, additive.case.parameters.beta_at(np.arange(2.0, HORIZON + 1)))[:, None]
    spreads = np.sqrt(np.append(1.0, additive.moments.error_variance[:-1]))[:, None]
    # For each k, these sum over the runs: the standardised innovations, and three inner products.
    totals = np.zeros((HORIZON, len(additive.hessian)))
    products = np.zeros((3, HORIZON))
    for errors, _ in additive.sample(simulator, seed, runs, _ALL_ITERATIONS):
        before = np.concatenate([np.zeros_like(errors[:, :1]), errors[:, :-1]], axis=1)
        new = (errors - (1 - betas) * before) / (betas * additive.batch_deviation)
        before = before / spreads
        totals += new.sum(axis=0)
        products += [np.einsum("rki,rki->k", *pair) for pair in ((new, new), (new, before), (before, before))]

    mean_tests = []
    variance_tests = []
    correlation_tests = []
    # The tests cover k = 1, 2, 3 to 4, 5 to 8 and so on, and then all k.
    for done, last in [*((last // 2, last) for last in _POWERS_OF_TWO.tolist()), (0, HORIZON)]:
        k = done + 1
        length = last - done
        whole = length == HORIZON
        total = totals[done:last].sum(axis=0)
        squares, crossed, squares_before = products[:, done:last].sum(axis=1)
        mean_tests.append(_bias_test(total, runs * length, additive.batch_deviation, k, whole))
        what = "the variance that a batch adds to the error"
        count = runs * length * len(total)
        variance_tests.append(variance_test(what, squares, count, k, "β, or the batch size", whole))
        words = f"the error is forgotten too {'slowly' if crossed > 0 else 'quickly'}"
        p_value = p_value_of_mean(np.array([crossed]), squares_before or 1.0)
        correlation_tests.append(Test(p_value, k, words, suspect="1 − β in d_k", of_whole_run=whole))
    yield from _likelier_cause_first(mean_tests, variance_tests)
    yield correlation_tests


@claim("law-iterates", "The means and covariances of the error and the iterate", section=sections.DISTRIBUTION)
@OnDistribution
def iterates(additive: AdditiveCase, simulator: Simulator, seed: int, runs: int) -> Iterator[list[Test]]:
    r"""With small additive noise, $\epsilon_k$ has mean zero and $y_k$ has the path without noise as its mean. Their
    covariances are those of Algorithm 1 linearised about that path."""
    errors, y = (
        np.concatenate(parts) for parts in zip(*additive.sample(simulator, seed, runs, _POWERS_OF_TWO), strict=True)
    )
    active = additive.case.problem.solution != 0
    moments = additive.moments
    # The step and ζβ set how fast the path moves, and the threshold sets where it ends.
    shifts = np.linalg.norm(y.mean(axis=0) - moments.mean[_POWERS_OF_TWO - 1], axis=1)
    suspect = "the threshold" if shifts[-1] > shifts.max() / 10 else _STEP_OR_STABILISATION
    error_mean_tests = []
    error_variance_tests = []
    support_tests = []
    y_mean_tests = []
    y_variance_tests = []
    for index, k in enumerate(_POWERS_OF_TWO.tolist()):
        deviation = float(np.sqrt(moments.error_variance[k - 1]))
        scores = errors[:, index] / deviation
        error_mean_tests.append(_bias_test(scores.sum(axis=0), runs, deviation, k))
        error_variance_tests.append(variance_test("the error's variance", np.sum(scores**2), scores.size, k, "β"))

        wrong_runs = np.count_nonzero(y[:, index, ~active].any(axis=1))
        support_tests.append(
            Test(float(not wrong_runs), k, f"y_k has a group that should be zero in {wrong_runs} runs", "the prox")
        )
        mean = moments.mean[k - 1, active]
        root = np.linalg.cholesky(moments.covariance[k - 1][np.ix_(active, active)])
        offsets = y[:, index, active] - mean
        scores = offsets @ np.linalg.inv(root).T
        shift = offsets.mean(axis=0)
        words = f"y_k is off its path by {percent(float(np.linalg.norm(shift) / np.linalg.norm(mean)))}, "
        words += "too far from zero," if shift @ mean > 0 else "too near zero,"
        y_mean_tests.append(Test(p_value_of_mean(scores.sum(axis=0), runs), k, words, suspect))
        y_variance_tests.append(
            variance_test("the variance of y_k", np.sum(scores**2), scores.size, k, _STEP_OR_STABILISATION)
        )
    yield from _likelier_cause_first(error_mean_tests, error_variance_tests)
    yield from (y_mean_tests, support_tests, y_variance_tests)


def _bias_test(total: Array, count: int, deviation: float, k: int, whole: bool = False) -> Test:
    """Test that the error has mean zero, from the `total` of `count` standardised errors."""
    # Chance alone gives the sum a squared length of count × size.
    size = np.sqrt(np.maximum(total @ total - count * total.size, 0)) / count * deviation / NOISE
    return Test(p_value_of_mean(total, count), k, f"the error has a bias of {size:.2g} σ₀", "the gradients", whole)


def _likelier_cause_first(means: list[Test], variances: list[Test]) -> tuple[list[Test], list[Test]]:
    """Return the two families of tests, with the one that has the smallest p-value first.

    A bias also adds to the squares, and too much variance also moves the means. The surer departure is the cause.
    """
    if min(test.p_value for test in variances) < min(test.p_value for test in means):
        return variances, means
    return means, variances
