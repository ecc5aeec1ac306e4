"""The cost of `theory.simulate`, against the loops that a user would write in its place."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import spstorm
import theory
from tests.benchmarks.workloads import public
from theory.runs.case import Case
from theory.runs.generator_runs import Schedule
from theory.runs.quantities import prox_of

storm = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "storm.py"))["storm"]
METHOD = spstorm.SPStorm(0.4)
SIZES = {"iterations": 2000, "batch_size": 16}  # the defaults of simulate


def on_public_data(data_dir, name):
    loss = public(data_dir, name)[0]
    groups = spstorm.split_groups(loss.n_features, loss.n_features // 4)
    return theory.Problem(loss, spstorm.GroupL1(groups, 0.3 * spstorm.lambda_max(loss, groups)))


@pytest.mark.parametrize("name", ["planted", "a9a", "w8a"])
def test_simulate_against_a_loop_that_records_nothing(ours, fastest, ratio, request, name):
    problem = theory.planted() if name == "planted" else on_public_data(request.getfixturevalue("data_dir"), name)

    def loop():
        return [spstorm.solve(problem.loss, problem.penalty, METHOD, seed=seed, **SIZES) for seed in range(100)]

    cost = ours(lambda: theory.simulate(problem, METHOD))
    ratio(f"simulate on {name}", cost, "a loop over solve", fastest(loop), at_most=1.5)


def test_simulate_on_wide_data_against_a_loop_that_takes_the_same_measures(ours, fastest, ratio, data_dir):
    """These iterates are too large to keep, so the error and the gap are computed at once, and cost the most."""
    problem = on_public_data(data_dir, "news20")
    loss, penalty = problem.loss, problem.penalty
    k = theory.simulate(problem, METHOD, runs=1).k

    def loop():
        for seed in range(3):
            trace = spstorm.solve(loss, penalty, METHOD, seed=seed, record=k, **SIZES).trace
            np.linalg.norm(trace.d - loss.gradient(trace.x), axis=1)
            np.linalg.norm(trace.x - problem.solution, axis=1)
            [(loss.value(y) + penalty.value(y), penalty.support(y)) for y in trace.y]

    cost = ours(lambda: theory.simulate(problem, METHOD, runs=3))
    ratio("simulate on news20", cost, "a loop with its measures", fastest(loop), at_most=1.5)


@pytest.mark.parametrize("runs", [1, 100, 1000])
def test_simulate_against_a_generator_alone(ours, fastest, ratio, runs):
    problem = theory.planted()

    def alone():
        draw = problem._batches(np.random.default_rng(0), runs, 16)
        steps = storm(np.zeros((runs, 8)), draw, prox_of(problem), Schedule(Case("", problem, METHOD, 16)))
        for _ in itertools.islice(steps, 2000):
            pass

    def simulate():
        found = theory.simulate(problem, storm, runs=runs, schedule=METHOD)
        return found.error, found.distance, found.gap, found.identified

    ratio(f"simulate of a generator, {runs:,} runs", ours(simulate), "the generator alone", fastest(alone), at_most=2)
