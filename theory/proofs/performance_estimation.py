"""This module finds the worst case of one step, and certifies a bound on it in exact arithmetic.

The worst case is a performance-estimation problem (Drori and Teboulle, 2014), which is a semidefinite program.
"""

import math
from fractions import Fraction

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from ..checking.properties import Undecided
from ..checking.reference import solve

Exact = NDArray[np.object_]  # an array of fractions


class Program:
    """A program maximises the norm of a combination of unknown vectors, under constraints on their inner products.

    The vectors are known only by their Gram matrix G, so the maximum is over every dimension, every function of the
    class and every convex penalty at once. A combination is given by its coefficients, and the rows of `basis` stand
    for the vectors themselves. Each constraint is ⟨A, G⟩ ≤ limit.
    """

    def __init__(self, vectors: int) -> None:
        self.basis: Exact = np.eye(vectors, dtype=object) * Fraction(1)
        self._matrices: list[Exact] = []
        self._limits: list[Fraction] = []

    def acute(self, u: Exact, v: Exact) -> None:
        """Add the constraint ⟨u, v⟩ ≥ 0."""
        self._matrices.append(-(np.outer(u, v) + np.outer(v, u)) / 2)
        self._limits.append(Fraction(0))

    def within(self, u: Exact, radius: Fraction) -> None:
        """Add the constraint ‖u‖ ≤ radius."""
        self._matrices.append(np.outer(u, u))
        self._limits.append(radius**2)

    def longest(self, u: Exact) -> float:
        """Return the largest ‖u‖ that the constraints allow, as a numerical solver finds it."""
        gram = cp.Variable(self.basis.shape, PSD=True)
        left_sides = cp.hstack([cp.trace(matrix.astype(float) @ gram) for matrix in self._matrices])
        objective = cp.Maximize(cp.trace(np.outer(u, u).astype(float) @ gram))
        problem = cp.Problem(objective, [left_sides <= np.array(self._limits, float)])
        solve(problem)
        if problem.status != cp.OPTIMAL:
            raise Undecided
        return math.sqrt(float(np.asarray(problem.value)))

    def multipliers(self, u: Exact, bound: Fraction) -> list[Fraction]:
        """Return a numerical solver's guess at the multipliers that prove ‖u‖ ≤ bound.

        It is the dual point deepest in the cone, so that rounding leaves it inside.
        """
        weights = cp.Variable(len(self._limits), nonneg=True)
        depth = cp.Variable()
        combined = sum(weights[row] * matrix.astype(float) for row, matrix in enumerate(self._matrices))
        inside_cone = combined - np.outer(u, u).astype(float) >> depth * np.eye(len(u))
        within_bound = np.array(self._limits, float) @ weights + depth <= float(bound**2)
        solve(cp.Problem(cp.Maximize(depth), [inside_cone, within_bound]))
        return [Fraction(max(weight, 0.0)) for weight in np.asarray(weights.value)]

    def proves(self, u: Exact, bound: Fraction, multipliers: list[Fraction]) -> bool:
        """Return whether the multipliers λ prove ‖u‖ ≤ bound, with no rounding.

        By weak duality, if Σ λ_i A_i ≻ uuᵀ and λ ≥ 0, then ‖u‖² ≤ Σ λ_i limit_i.
        """
        weights = np.array(multipliers, object)
        slack = np.tensordot(weights, np.array(self._matrices), 1) - np.outer(u, u)
        if not all(isinstance(entry, Fraction) for entry in slack.flat):
            raise TypeError("a float has got into an exact program")
        if min(multipliers) < 0 or bound < 0:
            return False
        return weights @ self._limits <= bound**2 and _is_positive_definite(slack)


def _is_positive_definite(matrix: Exact) -> bool:
    """Return whether every pivot of Gaussian elimination is positive, which makes a symmetric matrix definite."""
    while len(matrix) and matrix[0, 0] > 0:
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return not len(matrix)
