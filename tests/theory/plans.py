"""Short ways for tests to run a plan."""

from theory.checking.check import Budget
from theory.runs.generator_runs import GeneratorSimulator
from theory.runs.solver_runs import SolverSimulator
from theory.suite.mutants import BOUND_CLAIMS
from theory.suite.plan import MoreRuns, Plan
from theory.suite.runner import run


def executed(cases, method=None, runs=24, seed=0, claims=BOUND_CLAIMS):
    """Hold just this many runs to the claims. `method` is a generator or a simulator, or None for the solver."""
    simulator = GeneratorSimulator(method) if callable(method) else method or SolverSimulator()
    plan = Plan(cases, claims, Budget(seed), simulator, first_runs=runs, more_runs=MoreRuns.NEVER, is_reported=False)
    return run(plan)
