"""The proofs hold of the shipped bounds, and of no bounds that differ from them by 1% in one constant."""

import ast
import inspect
import textwrap
import types
from collections import defaultdict
from unittest import mock

import pytest

from theory.bounds import adaptive, boundary, constants, iteration_blocks, paper, recursion, steps
from theory.checking.evidence import Answer
from theory.claims.registry import CLAIMS
from theory.proofs import lifting
from theory.proofs.dependencies import EXACT_DUALS
from theory.proofs.registry import STEPS


def functions_of(owner, module):
    """Yield the functions and properties that this module defines in `owner`, and in its classes."""
    for member in vars(owner).values():
        member = member.fget if isinstance(member, property) else member
        if inspect.isfunction(member) and inspect.unwrap(member).__code__.co_filename == module.__file__:
            yield inspect.unwrap(member)
        elif inspect.isclass(member) and member.__module__ == module.__name__:
            yield from functions_of(member, module)


FORMULAS = [
    *(each for each in functions_of(paper, paper) if each is not paper.increment_bounds),  # which only lists others
    *functions_of(steps, steps),
    *(constants.k_lower, constants.failure_probability, constants.contraction, constants.theta_of),
    *(constants.batch_contraction, constants.middle_curvature, constants.coupling_of),
    *map(inspect.unwrap, (recursion.bounded_moments, recursion.subgaussian_moments, adaptive.adaptive_moments)),
    *(constants.Parameters.beta_at, constants.Parameters.tau_at, iteration_blocks.batch_noise),
    *map(inspect.unwrap, (boundary.boundary, boundary.invert_log_psi, recursion.group_excess)),
]
# Numbers that no bound's truth hangs on, by the expression that has them.
FREE = {
    *("parameters.c <= 1", "above=1"),  # checks of input
    *("range(2)", "2 * height"),  # Newton's method is above the root after any step, from any start
    *("2 * _HALF_WIDTH", "1 + skew * (centre - _HALF_WIDTH)", "4 * high", "centre ** 2"),  # any interval serves
    "norm / 16",  # any larger spread serves
}


@pytest.fixture(scope="module")
def proved():
    """Return each step's answer, and the steps that run each piece of code."""
    answers = {}
    users = defaultdict(dict)
    lift = lifting._lift_function

    def recording_users(shipped, stand_ins):
        function = lift(shipped, stand_ins)

        def call(*arguments, **keywords):
            users[function.__code__].setdefault(name)
            return function(*arguments, **keywords)

        return call

    with mock.patch.object(lifting, "_lift_function", recording_users):
        for name, step in STEPS.items():
            answers[name] = step.prove().answer
    return answers, users


@pytest.mark.parametrize("name", STEPS)
def test_a_step_is_proved(name):
    assert STEPS[name].prove().answer is Answer.PROVED


@pytest.mark.slow
def test_a_step_that_runs_no_shipped_code_is_declared_so(proved):
    without_code = STEPS.keys() - {name for names in proved[1].values() for name in names}
    for claim in CLAIMS.values():
        for name in without_code & set(claim.proof.steps if claim.proof else ()):
            assert any(name in words and "no shipped code" in words for words in claim.proof.on_paper), (claim.id, name)


def test_every_step_serves_a_claim():
    arguments = {id: each.proof for id, each in CLAIMS.items() if each.proof}
    assert {name for each in arguments.values() for name in each.steps} == {*STEPS, EXACT_DUALS}
    assert all(CLAIMS[id].expected != "refuted" and each.on_paper for id, each in arguments.items())


def edits(function, factor):
    """Yield the function's code with each number in turn times `factor`; or, if it has none, with its result."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    tree.body[0].decorator_list = []
    parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
    numbers = [node for node in parents if isinstance(node, ast.Constant) and type(node.value) in (int, float)]
    numbers = [node for node in numbers if node.value and ast.unparse(parents[node]) not in FREE]
    for node in numbers or [node for node in parents if isinstance(node, ast.Return)]:
        before = node.value
        about = ast.unparse(parents[node] if numbers else node)
        node.value = before * factor if numbers else ast.BinOp(before, ast.Mult(), ast.Constant(factor))
        module = compile(ast.unparse(tree), "edited", "exec")
        node.value = before
        code = next(each for each in module.co_consts if isinstance(each, types.CodeType))
        yield f"{before if numbers else 'all'} in {about}", code


@pytest.mark.slow
@pytest.mark.parametrize("function", FORMULAS, ids=lambda function: function.__name__)
def test_one_percent_on_any_constant_makes_a_proof_fail(function, proved, monkeypatch):
    users = list(proved[1][function.__code__])
    survivors = []
    for factor in 0.99, 1.01:
        for about, code in edits(function, factor):
            monkeypatch.setattr(function, "__code__", code)
            failing = next((name for name in users if STEPS[name].prove().answer in (Answer.FALSE, Answer.EMPTY)), None)
            monkeypatch.undo()
            if failing:
                users.insert(0, users.pop(users.index(failing)))
            else:
                survivors.append(f"{factor} × {about}")
    assert users
    assert not survivors, "\n".join(survivors)
