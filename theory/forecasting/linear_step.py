"""Near a point, a proximal gradient step is a linear map. It says how long a perturbation lasts. Points are columns."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy import sparse

from .._solver import Array
from ..problems.problem import Problem
from .loss_models import LossModel

_MOST_MODES = 500  # non-zero features up to which wide data has its modes computed
_PROBES = 48  # random directions that stand in for the modes past that


class LinearStep:
    """The step y = prox(x − α∇f(x)), linearised where it lands on `centre`.

    It acts on the `features` of the non-zero `groups`, since the prox removes any perturbation of the others.
    """

    def __init__(
        self, problem: Problem, model: LossModel, step: float, centre: Array, groups: NDArray[np.bool_]
    ) -> None:
        assert problem.groups is not None
        self._model = model
        self._step = step
        self._centre = centre
        self.features = np.flatnonzero(groups[problem._labels])
        labels = problem._labels[self.features]
        norms = np.maximum(np.sqrt(centre**2 @ problem._membership)[labels], 1e-300)
        # Each group has a column with its direction. The prox keeps a change along it, and shrinks one across it.
        places = np.arange(len(labels)), labels
        self._radial = sparse.csr_array((centre[self.features] / norms, places), shape=(len(labels), len(groups)))
        self._across = np.sqrt(norms / (norms + step * problem.groups.lambdas[labels]))[:, None]

    @property
    def has_modes(self) -> bool:
        """Whether `modes` is affordable."""
        return self._model.forms_matrices or len(self.features) <= _MOST_MODES

    def root(self, changes: Array) -> Array:
        """Apply the square root of the prox's Jacobian."""
        along = self._radial @ (self._radial.T @ changes)
        return along + self._across * (changes - along)

    def modes(self, hessian: Array | None = None) -> tuple[Array, Array]:
        """Return the rates and the modes. A caller that has the whole `hessian` at the centre may give it.

        After j steps, what is left of a perturbation of the gradient is modes·diag(rates^j)·modesᵀ times it.
        """
        features = self.features
        block = self._model.hessian(self._centre, features) if hessian is None else hessian[np.ix_(features, features)]
        descent = np.eye(len(features)) - self._step * block
        rates, basis = np.linalg.eigh(self.root(self.root(descent).T))
        return rates, self.root(basis)

    def epoch_response(self, epoch: int, tau: float, highest_curvature: float) -> Array:
        """Return an F such that FFᵀ adds up what is left, at a step, of the same epoch's earlier perturbations.

        Without modes F is random, and FFᵀ is right on average.
        """

        def root_weights(rates: Array) -> Array:
            # The batch that came j + 1 steps earlier is of the same epoch in epoch − 1 − j cases.
            weights = np.polyval(np.arange(1, epoch) / epoch, np.clip(1 - tau * (1 - rates), -1, 1))
            return np.sqrt(np.maximum(weights, 0))

        if self.has_modes:
            rates, modes = self.modes()
            return modes * root_weights(rates)
        curve = self._model.hessian_product(self._centre, self.features)

        def advance(changes: Array) -> Array:
            inner = self.root(changes)
            return self.root(inner - self._step * curve(inner))

        # The weights change within 1/epoch of the rate one, which a polynomial of the degree √epoch resolves.
        lowest_rate = min(-1.0, 1 - 1.2 * self._step * highest_curvature)
        series = Chebyshev.interpolate(root_weights, 2 + math.ceil(2 * math.sqrt(epoch)), domain=[lowest_rate, 1])
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.features), _PROBES)) / math.sqrt(_PROBES)
        return self.root(_apply_series(series, advance, probes))


def _apply_series(series: Chebyshev, operator: Callable[[Array], Array], vectors: Array) -> Array:
    """Return series(operator) times the vectors, by the recurrence of Chebyshev's polynomials."""
    shift, scale = series.mapparms()
    previous = vectors
    present = shift * vectors + scale * operator(vectors)
    total = series.coef[0] * previous + series.coef[1] * present
    for coefficient in series.coef[2:]:
        previous, present = present, 2 * (shift * present + scale * operator(present)) - previous
        total += coefficient * present
    return total
