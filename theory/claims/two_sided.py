"""Claims that the runs have the exact distribution of Algorithm 1, which can fail on either side."""

from collections.abc import Iterator

import numpy as np

from .._solver import Array
from ..checking.claim import claim
from ..checking.on_distribution import OnDistribution, Test, p_value_of_mean, percent, variance_test
from ..runs.additive_cases import HORIZON, NOISE, AdditiveCase
from ..runs.simulation import Simulator
from . import sections

_PACE = "the step, or ζβ"
_EVERY = np.arange(1, HORIZON + 1)
_POWERS = 2 ** np.arange(HORIZON.bit_length())


@claim("law-innovations", "What each batch adds to the gradient error", section=sections.DISTRIBUTION)
@OnDistribution
def innovations(additive: AdditiveCase, simulator: Simulator, seed: int, runs: int) -> Iterator[list[Test]]:
    r"""With additive noise of covariance $\Sigma$, the terms $(\epsilon_k - (1 - \beta_k)\epsilon_{k-1})/\beta_k$ have
    mean zero and covariance $\Sigma/m$, and are uncorrelated with $\epsilon_{k-1}$."""
    betas = np.append(1.0, additive.case.parameters.beta_at(np.arange(2.0, HORIZON + 1)))[:, None]
    spreads = np.sqrt(np.append(1.0, additive.moments.error_variance[:-1]))[:, None]
    totals, products = np.zeros((HORIZON, len(additive.hessian))), np.zeros((3, HORIZON))
    for errors, _ in additive.sample(simulator, seed, runs, _EVERY):
        before = np.concatenate([np.zeros_like(errors[:, :1]), errors[:, :-1]], axis=1)
        new, before = (errors - (1 - betas) * before) / (betas * additive.batch_deviation), before / spreads
        totals += new.sum(axis=0)
        products += [np.einsum("rki,rki->k", *pair) for pair in ((new, new), (new, before), (before, before))]

    means, variances, memories = [], [], []
    # k = 1, 2, 3 to 4, 5 to 8 and so on, and then all k.
    for done, last in [*((last // 2, last) for last in _POWERS.tolist()), (0, HORIZON)]:
        stretch, k, length = slice(done, last), done + 1, last - done
        total, whole = totals[stretch].sum(axis=0), length == HORIZON
        squares, crossed, room = products[:, stretch].sum(axis=1)
        means.append(_bias_test(total, runs * length, additive.batch_deviation, k, whole))
        what, suspect = "the variance that a batch adds to the error", "β, or the batch size"
        variances.append(variance_test(what, squares, runs * length * len(total), k, suspect, whole))
        words = f"the error is forgotten too {'slowly' if crossed > 0 else 'quickly'}"
        memories.append(Test(p_value_of_mean(np.array([crossed]), room or 1.0), k, words, "1 − β in d_k", whole))
    yield from _noise_first(means, variances)
    yield memories


@claim("law-iterates", "The means and covariances of the error and the iterate", section=sections.DISTRIBUTION)
@OnDistribution
def iterates(additive: AdditiveCase, simulator: Simulator, seed: int, runs: int) -> Iterator[list[Test]]:
    r"""With small additive noise, $\epsilon_k$ has mean zero and $y_k$ has the path without noise as its mean. Their
    covariances are those of Algorithm 1 linearised about that path."""
    errors, y = (np.concatenate(parts) for parts in zip(*additive.sample(simulator, seed, runs, _POWERS), strict=True))
    active, moments = additive.case.problem.solution != 0, additive.moments
    # The step and ζβ set the pace, and the threshold where the path ends.
    shifts = np.linalg.norm(y.mean(axis=0) - moments.mean[_POWERS - 1], axis=1)
    suspect = "the threshold" if shifts[-1] > shifts.max() / 10 else _PACE
    means, variances, supports, places, scatters = [], [], [], [], []
    for place, k in enumerate(_POWERS.tolist()):
        deviation = float(np.sqrt(moments.error_variance[k - 1]))
        scores = errors[:, place] / deviation
        means.append(_bias_test(scores.sum(axis=0), runs, deviation, k))
        variances.append(variance_test("the error's variance", np.sum(scores**2), scores.size, k, "β"))

        strays = np.count_nonzero(y[:, place, ~active].any(axis=1))
        supports.append(Test(float(not strays), k, f"y_k has a group that should be zero in {strays} runs", "the prox"))
        mean, root = moments.mean[k - 1, active], np.linalg.cholesky(moments.covariance[k - 1][np.ix_(active, active)])
        offsets = y[:, place, active] - mean
        scores, shift = offsets @ np.linalg.inv(root).T, offsets.mean(axis=0)
        words = f"y_k is off its path by {percent(float(np.linalg.norm(shift) / np.linalg.norm(mean)))}, "
        words += "too far from zero," if shift @ mean > 0 else "too near zero,"
        places.append(Test(p_value_of_mean(scores.sum(axis=0), runs), k, words, suspect))
        scatters.append(variance_test("the variance of y_k", np.sum(scores**2), scores.size, k, _PACE))
    yield from _noise_first(means, variances)
    yield from (places, supports, scatters)


def _bias_test(total: Array, count: int, deviation: float, k: int, whole: bool = False) -> Test:
    # Chance alone gives the sum a squared length of count × size.
    size = np.sqrt(np.maximum(total @ total - count * total.size, 0)) / count * deviation / NOISE
    return Test(p_value_of_mean(total, count), k, f"the error has a bias of {size:.2g} σ₀", "the gradients", whole)


def _noise_first(means: list[Test], variances: list[Test]) -> tuple[list[Test], list[Test]]:
    """A bias adds to the squares, and too much variance to the means. The surer departure is the cause."""
    surest = [min(test.p_value for test in family) for family in (means, variances)]
    return (variances, means) if surest[1] < surest[0] else (means, variances)
