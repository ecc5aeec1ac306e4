"""This module takes damped proximal Newton steps on a working set of groups.

On large data it takes two shortcuts. While each step gains a digit, a formed Hessian is updated only in the rows whose
curvature has moved far, and it then serves the certificate too. And the gap is taken at the slopes that the last step's
quadratic model expects, which saves a step.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._penalties import GroupL1
from .columns import Columns, Gram
from .gap import Dual, Guess
from .newton import Hessian, Quadratic, SubsetPenalty

_MAX_NEW_GROUPS = 100  # so many may join the working set at once, or as many as are non-zero if that is more
_USUAL_SLACK = 0.01  # the share by which the curvatures of a kept Hessian may be off
_WIDE_SLACK = 0.25  # the same on large data, while each step gains a digit
_SMALL = 100_000  # entries. Up to here a step costs too little for a shortcut to pay.
_PATIENCE = 6  # iterations in a row that may improve neither the objective nor the residual
_ROUNDING = 8 * float(np.finfo(np.float64).eps)
_LEAST_DAMPING = 1e-15


class Search:
    """A search holds the current point, with its predictions, objective and gradient.

    The point is zero outside the working set. The `residual` and the `mapping` are norms of the least subgradient, in
    `units` and in `strict_units`. If the search `is_relative` these are the same, and neither depends on the data's.

    After a step that was meant to be the last, `guess` holds the slopes that its quadratic model expects, and the
    gradient is that of the point before. Those slopes meet the dual's constraints as closely as the model was solved,
    so their gap is of second order in the error, where that of the slopes at x is of first order.
    """

    guess: Guess | None = None

    def __init__(self, dual: Dual, penalty: GroupL1, start: Array | None = None, is_relative: bool = False) -> None:
        self.dual = dual
        self.loss = dual.loss
        self.shares = dual.shares
        self.ridges = 2 * dual.ridges
        self._partition = penalty._partition
        self.lambdas = penalty.lambdas
        self.damping = 1e-2
        self.best_residual = np.inf
        self.is_large = bool(self.loss.X.size > _SMALL)
        self.history: list[dict[str, float]] = []
        with np.errstate(all="ignore"):
            self.squares = np.maximum(dual.column_norms**2 + self.ridges, 1e-280)
            target_unit = np.sqrt(2 * dual.at_zero) or 1.0
            sizes = np.sqrt(self.squares)
            self.units = sizes * target_unit
            self.strict_units = self.units if is_relative else np.minimum(sizes, 1.0) * min(target_unit, 1.0)
            self._begin(start)

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def formed(self) -> tuple[NDArray[np.intp], Gram] | None:
        """Return the working set's features and their last Gram matrix, or None if none was formed."""
        return None if self.hessian.gram is None else (self.chosen, self.hessian.gram)

    def run(self, tol: float, max_iterations: int, close: float = 0.0) -> None:
        """Step until the gradient mapping is at most `tol`, or progress ends. A later call carries on.

        On large data, a step from a residual below `close` is the last, and leaves a `guess`.
        """
        idle = 0
        with np.errstate(all="ignore"):  # a step that overflows is refused
            if self.guess is not None:
                self._update_gradient()
            while self.mapping > tol and self.iterations < max_iterations and idle < _PATIENCE and self.guess is None:
                improved = self.step(tol, last=self.is_large and self.residual < close)
                idle = 0 if improved else idle + 1
                self._record()

    def step(self, tol: float, last: bool) -> bool:
        """Take one Newton step, and say whether it improved on the objective or on the best residual so far."""
        self._choose_working_set()
        objective = self.objective
        residual = self.residual
        chosen = self.chosen
        predictions = self.predictions
        slopes = self.slopes
        slack = _WIDE_SLACK if self.is_large and residual < 0.1 * self.best_residual else _USUAL_SLACK
        self.best_residual = min(self.best_residual, residual)

        # Damping makes a singular Hessian definite and gives identical columns the same step. Rounding errors grow by
        # its inverse, so it falls far only where the problem's conditioning demands that.
        damping = max(self.damping * np.clip(residual, 1e-6 if last else 1e-4, 1.0), _LEAST_DAMPING)
        curvatures = self.shares * self.loss._curvatures_at_slopes(slopes)
        self.hessian.update(curvatures, self.ridges[chosen] + damping * self.squares[chosen], slack)
        x = self.x[chosen]
        gradient = self.gradient[chosen]
        units = self.units[chosen]
        inside = float(np.linalg.norm(self.working_groups.least_subgradient(x, gradient) / units))
        loosest = 0.3 if self.hessian.matrix is None else 0.1  # accuracy is costly if it takes products with the data
        forcing = tol / self.mapping if last else max(np.sqrt(residual), 0.1 * tol / self.mapping)
        model = Quadratic(self.hessian, self.working_groups, x=x, gradient=gradient, units=units)
        length = self._line_search(model.minimise(inside * min(loosest, forcing)))

        if last and length == 1:
            curvatures = self.hessian.curvatures / np.maximum(self.shares, 1e-300)
            self.guess = Guess(self.predictions, self.objective, slopes + curvatures * (self.predictions - predictions))
            return True
        self._update_gradient()
        if length < 1:
            self.damping *= 4
        elif self.residual > max(residual / 4, 1e-13):
            self.damping /= 10
        # Along a direction that is flatter than the least damping, the objective would creep down for ever.
        gained = self.objective < objective * (1 - _ROUNDING) and damping > _LEAST_DAMPING
        return gained or self.residual < 0.9 * self.best_residual

    def _begin(self, start: Array | None) -> None:
        """Begin at `start`, unless zero is better."""
        points = [np.zeros(self.loss.n_features)]
        if start is not None:
            allowed = (self.dual.column_norms > 0) & np.isfinite(self.lambdas)[self._partition.labels]
            points.insert(0, np.where(allowed, start, 0.0))
        for x in points:
            self._work_on((self.lambdas == 0) | (self._partition.norms(x) > 0))
            predictions = self.columns.times(x[self.chosen])
            objective, slopes = self._objective(x[self.chosen], predictions)
            if objective < self.dual.at_zero:
                break
        self.x = x
        self.predictions = predictions
        self.objective = objective
        self.slopes = slopes
        self._update_gradient()
        self._record()

    def _record(self) -> None:
        row = {"iteration": len(self.history), "objective": self.objective, "gradient_mapping": self.mapping}
        self.history.append(row)

    def _choose_working_set(self) -> None:
        """Work on the non-zero groups, and on the zero groups that violate optimality most.

        Groups that tie come in together.
        """
        kept = np.isinf(self.violations)
        room = max(_MAX_NEW_GROUPS, int(kept.sum()))
        violating = self.violations[~kept & (self.violations > 0)]
        weakest = np.partition(violating, -room)[-room] * (1 - 1e-9) if room < len(violating) else 0.0
        wanted = np.zeros_like(self.working)
        wanted[self.candidates] = self.violations > weakest
        if (wanted & ~self.working).any() or np.count_nonzero(wanted) < 0.8 * np.count_nonzero(self.working):
            self._work_on(wanted)

    def _work_on(self, working: NDArray[np.bool_]) -> None:
        """Make the marked groups the working set."""
        self.working = working
        self.chosen, self.working_groups = self._restrict_to(working)
        marked = np.zeros(self.loss.n_features, bool)
        marked[self.chosen] = True
        self.columns = Columns(self.loss.X, marked)
        self.hessian = Hessian(self.columns)

    def _restrict_to(self, marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], SubsetPenalty]:
        """Return the features of the marked groups, and the penalty on those alone. This touches no other feature."""
        numbers = np.flatnonzero(marked)
        members, starts = self._partition
        firsts = starts[numbers].astype(np.intp)
        sizes = starts[numbers + 1] - firsts
        labels = np.repeat(np.arange(len(numbers)), sizes)
        features = members[np.arange(len(labels)) + (firsts + sizes - np.cumsum(sizes))[labels]].astype(np.intp)
        order = np.argsort(features, kind="stable")
        return features[order], SubsetPenalty(labels[order], self.lambdas[numbers])

    def _line_search(self, proposal: Array) -> float:
        """Go to the model's minimiser, or halve the way until the objective agrees. Return the share taken."""
        old = self.x[self.chosen]
        predicted_change = self.gradient[self.chosen] @ (proposal - old) + self.working_groups.change(old, proposal)
        for length in 0.5 ** np.arange(40):
            new = proposal if length == 1 else old + length * (proposal - old)
            predictions = self.columns.times(new)
            objective, slopes = self._objective(new, predictions)
            # Where the curvature cannot have changed, the model sees gains that rounding hides in the objective.
            if objective < self.objective * (1 + _ROUNDING) + 1e-4 * length * predicted_change or (
                objective < np.inf and self.loss._curvature_drift * np.abs(predictions - self.predictions).max() < 1e-3
            ):
                self.x = np.zeros_like(self.x)
                self.x[self.chosen] = new
                self.predictions = predictions
                self.objective = objective
                self.slopes = slopes
                return float(length)
        return 0.0

    def _objective(self, chosen: Array, predictions: Array) -> tuple[float, Array]:
        """Return the objective, given the working set's coefficients, and the rows' slopes."""
        cost, slopes = self.dual.cost_and_slopes(predictions)
        penalty = self.working_groups.lambdas @ self.working_groups.norms(chosen)
        return float(cost + 0.5 * (self.ridges[self.chosen] * chosen) @ chosen + penalty), slopes

    def _update_gradient(self) -> None:
        """Find the gradient at x, and how far each group is from optimal.

        A group that must stay in has an infinite violation.
        """
        x = self.x
        self.guess = None
        self.gradient = self.dual.data.sums(self.shares * self.slopes)
        self.gradient[self.chosen] += self.ridges[self.chosen] * x[self.chosen]
        # Elsewhere the least subgradient is zero, and on wide data that is nearly everywhere.
        self.candidates = self.working | ~(self._partition.norms(self.gradient) <= self.lambdas)
        features, groups = self._restrict_to(self.candidates)
        subgradient = groups.least_subgradient(x[features], self.gradient[features])
        relative = subgradient / self.units[features]
        must_stay = (groups.norms(x[features]) > 0) | (groups.lambdas == 0)
        self.violations = np.where(must_stay, np.inf, groups.norms(relative))
        self.residual = float(np.linalg.norm(relative))  # free of units: it steers the search
        self.mapping = float(np.linalg.norm(subgradient / self.strict_units[features]))
