"""A forecast warns where a user's batches do not average to the full gradient, and blames no right ones."""

import numpy as np
import pytest

import spstorm
import theory
from spstorm import SPStorm
from tests.theory.forecasting.generated import Setting
from tests.theory.forecasting.wide import OwnSquares, assert_ends_alike, own_loss, regression

pytestmark = pytest.mark.slow
BLAME = "is not the mean of the batches"
CENTRE = np.array([2.0, -1.0, 0.1, 0.0])
PENALTY = spstorm.GroupL1([0, 0, 1, 1], 0.3)
BUFFER = np.zeros(4)


def stream(batch_gradient, noise=lambda rng, shape: rng.standard_normal(shape), gradient=lambda x: x - CENTRE):
    """Return a problem whose batch has the gradient `batch_gradient(x, its samples' noise)`."""

    def draw(rng, size):
        samples = noise(rng, (size, 4))
        return lambda x: batch_gradient(x, samples)

    return theory.Problem(spstorm.Stream(draw, 4), PENALTY, gradient=gradient)


def additive(x, samples):
    return x - CENTRE + samples.mean(axis=0)


def into_buffer(x, samples):
    BUFFER[:] = additive(x, samples)
    return BUFFER


def said(problem, batch_size=8, sampling="iid"):
    return repr(Setting(problem, SPStorm(0.5), batch_size, sampling, 30).forecast())


@pytest.mark.parametrize(
    "batch_gradient",
    [
        pytest.param(lambda x, samples: additive(x, samples) + 0.1 * np.eye(4)[2], id="not centred"),
        pytest.param(lambda x, samples: additive(x, samples) + 0.1 * x, id="a ridge more"),
        pytest.param(lambda x, samples: (x - CENTRE + samples).sum(axis=0), id="a sum"),
        pytest.param(lambda x, samples: np.clip(x - CENTRE + samples, -2, 2).mean(axis=0), id="clipped"),
        pytest.param(lambda x, samples: additive(x, samples) * (1 + 1 / len(samples)), id="only in small batches"),
    ],
)
def test_a_stream_with_another_mean_is_named(batch_gradient):
    assert f"The stated gradient {BLAME}" in said(stream(batch_gradient))


@pytest.mark.parametrize(
    "noise",
    [
        pytest.param(lambda rng, shape: 1000.0 * (rng.random(shape) < 1e-3) - 1, id="rare"),
        pytest.param(lambda rng, shape: 2000.0 * (rng.random(shape) < 5e-5) - 0.1, id="very rare"),
        pytest.param(lambda rng, shape: rng.pareto(1.5, shape) - 2, id="skewed without a variance"),
        pytest.param(lambda rng, shape: rng.lognormal(0, 2, shape) - np.exp(2), id="lognormal"),
        pytest.param(lambda rng, shape: np.zeros(shape), id="none"),
    ],
)
def test_a_right_stream_is_not_blamed_for_its_noise(noise):
    assert BLAME not in said(stream(additive, noise))


def test_a_stream_in_single_precision_or_with_reused_arrays_gets_the_same_forecast():
    batch = np.zeros((8, 4))

    def refill(rng, shape):
        return rng.standard_normal(out=batch) if shape == batch.shape else rng.standard_normal(shape)

    plain = Setting(stream(additive), SPStorm(0.5), 8, iterations=100)
    single = stream(
        lambda x, samples: additive(x, samples).astype(np.float32), gradient=lambda x: (x - CENTRE).astype(np.float32)
    )
    for problem in single, stream(into_buffer, refill):
        assert BLAME not in repr(assert_ends_alike(plain, of=problem))


class RidgeInFullOnly(OwnSquares):
    def gradient(self, x, rows=None):
        return super().gradient(x, rows) - (0 if rows is None else 2 * self.ridge * x)


class DividedByAllRows(OwnSquares):
    def gradient(self, x, rows=None):
        return super().gradient(x, rows) * (1 if rows is None else len(rows) / self.n_samples)


class MissesTheLastRow(OwnSquares):
    def gradient(self, x, rows=None):
        return super().gradient(x, np.arange(self.n_samples - 1) if rows is None else rows)


class DividedByEight(OwnSquares):
    def gradient(self, x, rows=None):
        return super().gradient(x, rows) * (1 if rows is None else len(rows) / 8)


class Single(OwnSquares):
    def gradient(self, x, rows=None):
        return super().gradient(x.astype(np.float32), rows).astype(np.float32)


class Dithered(OwnSquares):
    rng = np.random.default_rng(0)

    def gradient(self, x, rows=None):
        return super().gradient(x, rows) + (0 if rows is None else self.rng.normal(0, 0.01, len(x)))


@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
@pytest.mark.parametrize("kind", [RidgeInFullOnly, DividedByAllRows, MissesTheLastRow])
def test_a_loss_whose_batches_disagree_with_its_full_gradient_is_named(kind, sampling):
    assert f"The loss's full gradient {BLAME}" in said(own_loss(regression(50, 10), kind), sampling=sampling)


@pytest.mark.parametrize("sampling", ["iid", "balanced"])
@pytest.mark.parametrize("kind", [OwnSquares, Single, Dithered])
def test_a_right_loss_is_not_blamed(kind, sampling):
    assert BLAME not in said(own_loss(regression(50, 10), kind), sampling=sampling)


@pytest.mark.parametrize(("sampling", "is_wrong"), [("iid", False), ("reshuffle", True)])
def test_a_loss_that_is_wrong_only_on_a_short_batch_is_named_only_where_there_is_one(sampling, is_wrong):
    assert (BLAME in said(own_loss(regression(50, 10), DividedByEight), sampling=sampling)) == is_wrong
