"""Each way of sampling draws the batches that it promises."""

import numpy as np
import pytest
from scipy import sparse, stats

import spstorm
from spstorm._losses.batches import Batches, Sampling


def drawn(n_rows, batch_size, reshuffle, steps, seed=0):
    """Return the rows of the first `steps` batches."""
    batches = Batches.of(n_rows, Sampling(batch_size, reshuffle, seed))
    return [batches.chosen[: batches.draw(k)].astype(int) for k in range(1, steps + 1)]


@pytest.mark.parametrize("n_rows", [1, 2, 5, 16, 17, 255, 1000, 4097])
def test_a_reshuffled_epoch_has_each_row_once_and_a_short_last_batch(n_rows):
    epoch = -(-n_rows // 7)
    batches = drawn(n_rows, 7, True, 2 * epoch)
    first = np.concatenate(batches[:epoch])
    second = np.concatenate(batches[epoch:])
    assert sorted(first) == sorted(second) == list(range(n_rows))
    assert len(batches[-1]) == n_rows - 7 * (epoch - 1)
    assert n_rows < 16 or not np.array_equal(first, second)


@pytest.mark.parametrize("reshuffle", [False, True])
@pytest.mark.parametrize("n_rows", [5, 23])
def test_neighbouring_draws_are_uniform_over_pairs(n_rows, reshuffle):
    first, second = np.array(drawn(n_rows, n_rows, reshuffle, 20_000))[:, :2].T
    counts = np.bincount(first * n_rows + second, minlength=n_rows**2).reshape(n_rows, n_rows)
    possible = ~np.eye(n_rows, dtype=bool) if reshuffle else np.ones_like(counts, dtype=bool)
    assert stats.chisquare(counts[possible]).pvalue > 1e-4


@pytest.mark.parametrize(("n_rows", "batch_size"), [(1, 7), (5, 7), (15, 7), (3, 2), (257, 256), (4097, 64), (9, 1)])
def test_a_balanced_epoch_is_the_reshuffled_one_in_even_batches(n_rows, batch_size):
    epoch = -(-n_rows // batch_size)
    batches = Batches.of(n_rows, Sampling.named("balanced", batch_size, 0))
    rows = [batches.chosen[: batches.draw(k)].astype(int) for k in range(1, 2 * epoch + 1)]
    np.testing.assert_array_equal(np.concatenate(rows), np.concatenate(drawn(n_rows, batch_size, True, 2 * epoch)))
    assert np.ptp([len(batch) for batch in rows]) <= 1


@pytest.mark.parametrize("kernel", ["plain", "lazy"])
@pytest.mark.parametrize("method", [spstorm.SPStorm(lagged=True), spstorm.RDA()], ids=["spstorm", "rda"])
def test_balanced_epochs_leave_no_noise_where_x_stays_put(method, kernel):
    """While x stays put, both methods average their batches evenly, with β_k = 1/k."""
    rng = np.random.default_rng(0)
    loss = spstorm.Logistic(sparse.csr_array(rng.normal(size=(33, 4))), np.resize([1, -1], 33))

    def error(sampling):
        options = {"batch_size": 8, "sampling": sampling, "kernel": kernel, "record": [500]}
        run = spstorm.solve(loss, spstorm.GroupL1(range(4), 100.0), method, iterations=500, **options)
        return np.linalg.norm(run.trace.d[0] - loss.gradient(np.zeros(4)))

    assert error("balanced") < 1e-14 < 1e-3 < error("reshuffle")
