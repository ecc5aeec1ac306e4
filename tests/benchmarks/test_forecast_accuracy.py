"""The forecast and the two-sided claims against many runs. With -s this prints the manual's figures."""

import itertools

import numpy as np
import pytest
from scipy import stats

import spstorm
import theory
from tests.benchmarks.workloads import instance
from tests.theory.forecasting.generated import Setting, close, generated, quantile
from tests.theory.forecasting.wide import Ends, assert_ends_alike, regression, wide
from theory.checking.on_distribution import RUNS
from theory.experiments.grid import GROUP_RATIOS, PROTOCOLS, STRENGTHS
from theory.forecasting.loss_models import model_of
from theory.runs.additive_cases import additive_cases
from theory.runs.solver_runs import SolverSimulator
from theory.suite.mutation_tests import DISTRIBUTION_CLAIMS

METHOD = PROTOCOLS["tables"].method("spstorm")


def epoch_of_identification(problem, epochs, seed):
    epoch = -(-problem.loss.n_samples // 256)
    ends = epoch * np.arange(1, epochs + 1)
    run = spstorm.solve(problem.loss, problem.penalty, METHOD, epochs=epochs, seed=seed, record=ends, history=False)
    time = np.flatnonzero(problem._has_wrong_support(run.trace.y)).max(initial=-1) + 2
    return time if time <= epochs else np.inf


@pytest.mark.parametrize("group_ratio", GROUP_RATIOS)
@pytest.mark.parametrize("strength", STRENGTHS)
@pytest.mark.parametrize("name", ["a9a", "w8a"])
def test_the_papers_instances_with_iid_batches(data_dir, name, strength, group_ratio):
    problem = theory.Problem(*instance(data_dir, name, strength, group_ratio))
    law, epoch = theory.forecast(problem, METHOD, epochs=1000), -(-problem.loss.n_samples // 256)
    median, late = (law.identification(level) / epoch for level in (0.5, 0.9))
    epochs = int(min(1000, 2.5 * late))
    times = sorted(epoch_of_identification(problem, epochs, seed) for seed in range(9))
    print(f"\n{name}-{strength}-{group_ratio}: {median:g} / {late:g}, chance {law.chance:.0%}", *law.warnings)
    print(f"  runs of {epochs} epochs:", *times)
    assert law.warnings or (median < np.inf and close(median, np.median(times), steps=0))


def test_generated_problems():
    good = {False: [], True: []}
    for seed in range(1000, 1100):
        setting = generated(seed)
        law = setting.forecast()
        times, errors, _ = setting.observe(300)
        pairs = (law.error(1000), np.median(errors)), (law.identification(0.9), quantile(times, 0.9))
        good[bool(law.warnings)].append(close(*pairs[0], steps=1e-13) and close(*pairs[1]))
        print(seed, good[bool(law.warnings)][-1], np.ravel(pairs), *(each[:45] for each in law.warnings), flush=True)
    for warned, found in good.items():
        print(f"{'With' if warned else 'Without'} a warning, {sum(found)} of {len(found)} are close.")
    assert np.mean(good[False]) >= 0.9


def test_generated_wide_problems():
    """The forecast was developed on the seeds below 1,000."""
    factors = {False: [], True: []}
    misses = {False: [], True: []}
    of_the_budget = 0
    for seed in range(5000, 5050):
        setting = wide(seed)
        predicted = setting.forecast()
        expected = Ends.of_forecast(setting, predicted)
        observed = Ends.of_runs(setting, 40)
        warned = bool(predicted.warnings)
        factors[warned].append(expected.factor(observed))
        misses[warned].append(abs(expected.chance - observed.chance))
        of_the_budget += predicted.chance < 0.95
        figures = (f"{each:.3g}" for each in (*expected, *observed))
        print(seed, setting.problem.loss, setting.sampling, *figures, *(each[:30] for each in predicted.warnings))
    for warned, found in factors.items():
        print(
            f"{'With' if warned else 'Without'} a warning, {np.sum(np.less(found, 1.5))} of {len(found)} have the "
            f"distance within 1.5. The worst factor is {max(found):.2f}, and the worst chance is off by "
            f"{max(misses[warned]):.2f}."
        )
    print(f"{of_the_budget} warn that the chance is below 95%.")
    assert len(factors[False]) >= 10  # or else a forecast that always warns would pass
    assert np.mean(np.less(factors[False], 1.5)) >= 0.9
    assert max(misses[False] + misses[True]) <= 0.3


@pytest.mark.parametrize("features", [2000, 2001])
def test_matrices_are_never_formed_past_2000_features(features):
    problem = regression(2100, features, density=0.125)
    assert model_of(problem, 128).forms_matrices == (features == 2000)
    assert_ends_alike(Setting(problem, spstorm.SPStorm("auto"), 128, "balanced", 400))


def test_the_claims_statistics_have_their_stated_law():
    """The tests of one sample are correlated, so the least chance of each sample is looked at too."""
    samples = [
        # The test of the support is no statistic: its chance is 0 or 1.
        np.array(
            [
                test.p_value
                for family in claim.check.tests(case, SolverSimulator(), seed, RUNS)
                for test in family
                if test.p_value != 1
            ]
        )
        for seed, case, claim in itertools.product(range(1, 21), additive_cases(True), DISTRIBUTION_CLAIMS)
    ]
    chances, least = np.concatenate(samples), np.array([each.min() * len(each) for each in samples])
    print(f"\n{len(chances):,} tests in {len(samples)} samples. The least chance is {chances.min():.1e}.")
    for level in 0.5, 0.1, 0.01, 0.001:
        print(f"Below {level}: {np.mean(chances < level):.2%}; samples, by Bonferroni: {np.mean(least < level):.1%}")
        assert stats.binom.sf(np.sum(least < level) - 1, len(least), level) > 0.001
    assert stats.kstest(chances, "uniform").statistic < 0.03
