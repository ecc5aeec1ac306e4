"""Performance-estimation problems (Drori and Teboulle, 2014), and certificates for them in exact arithmetic."""

import math
from fractions import Fraction

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from ..checking.properties import Undecided
from ..checking.reference import solve

Exact = NDArray[np.object_]  # of fractions


class Program:
    """Vectors are known only by their Gram matrix G, so a maximum is over every dimension, every function of the class
    and every convex penalty at once. Each constraint is ⟨A, G⟩ ≤ limit."""

    def __init__(self, vectors: int) -> None:
        self.basis: Exact = np.eye(vectors, dtype=object) * Fraction(1)
        self._matrices: list[Exact] = []
        self._limits: list[Fraction] = []

    def acute(self, u: Exact, v: Exact) -> None:
        self._matrices.append(-(np.outer(u, v) + np.outer(v, u)) / 2)
        self._limits.append(Fraction(0))

    def within(self, u: Exact, radius: Fraction) -> None:
        self._matrices.append(np.outer(u, u))
        self._limits.append(radius**2)

    def longest(self, u: Exact) -> float:
        gram = cp.Variable(self.basis.shape, PSD=True)
        sizes = cp.hstack([cp.trace(matrix.astype(float) @ gram) for matrix in self._matrices])
        objective = cp.Maximize(cp.trace(np.outer(u, u).astype(float) @ gram))
        problem = cp.Problem(objective, [sizes <= np.array(self._limits, float)])
        solve(problem)
        if problem.status != cp.OPTIMAL:
            raise Undecided
        return math.sqrt(problem.value)

    def multipliers(self, u: Exact, bound: Fraction) -> list[Fraction]:
        """A solver's guess at a certificate: the dual point deepest in the cone, so that rounding leaves it there."""
        weights, depth = cp.Variable(len(self._limits), nonneg=True), cp.Variable()
        combined = sum(weights[row] * matrix.astype(float) for row, matrix in enumerate(self._matrices))
        inside = combined - np.outer(u, u).astype(float) >> depth * np.eye(len(u))
        cheap = np.array(self._limits, float) @ weights + depth <= float(bound**2)
        solve(cp.Problem(cp.Maximize(depth), [inside, cheap]))
        return [Fraction(max(weight, 0.0)) for weight in np.asarray(weights.value)]

    def proves(self, u: Exact, bound: Fraction, multipliers: list[Fraction]) -> bool:
        """Weak duality, with no rounding: if Σ λ_i A_i ≻ uuᵀ and λ ≥ 0, then ‖u‖² ≤ Σ λ_i limit_i."""
        weights = np.array(multipliers, object)
        slack = np.tensordot(weights, np.array(self._matrices), 1) - np.outer(u, u)
        if not all(isinstance(entry, Fraction) for entry in slack.flat):
            raise TypeError("a float has got into an exact program")
        return min(multipliers) >= 0 and bound >= 0 and weights @ self._limits <= bound**2 and _is_definite(slack)


def _is_definite(matrix: Exact) -> bool:
    """By elimination: every pivot is positive."""
    while len(matrix) and matrix[0, 0] > 0:
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return not len(matrix)
