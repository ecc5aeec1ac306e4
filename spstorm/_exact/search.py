"""Damped proximal Newton steps on a working set of groups."""

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._penalties import GroupL1
from .columns import Columns, Gram
from .gap import Dual, Guess
from .newton import Groups, Hessian, Quadratic

_NEWCOMERS = 100  # groups that may join the working set at once, or as many as are non-zero if that is more
_SLACKS = 0.01, 0.25  # in the curvatures of a kept Hessian: as a rule, and while each step gains a digit
_SMALL = 100_000  # entries. Up to here a step costs too little for a shortcut to pay.
_PATIENCE = 6  # iterations in a row that may improve neither the objective nor the residual
_ROUNDING = 8 * float(np.finfo(np.float64).eps)
_LEAST_DAMPING = 1e-15


class Search:
    """The current point, with its predictions, objective and gradient. It is zero outside the working set.

    After a step that was meant to be the last, `guess` holds the slopes that its quadratic model expects, and the
    gradient is that of the point before. Those slopes meet the dual's constraints as closely as the model was solved,
    so their gap is of second order in the error, where that of the slopes at x is of first order.
    """

    guess: Guess | None = None

    def __init__(self, dual: Dual, penalty: GroupL1, start: Array | None = None) -> None:
        self.dual, self.loss, self.shares, self.ridges = dual, dual.loss, dual.shares, 2 * dual.ridges
        self._partition, self.lambdas = penalty._partition, penalty.lambdas
        self.damping, self.best_residual = 1e-2, np.inf
        self.is_large = bool(self.loss.X.size > _SMALL)
        self.history: list[dict[str, float]] = []
        with np.errstate(all="ignore"):
            self.squares = np.maximum(dual.column_norms**2 + self.ridges, 1e-280)
            target_unit, sizes = np.sqrt(2 * dual.at_zero) or 1.0, np.sqrt(self.squares)
            self.units, self.strict_units = sizes * target_unit, np.minimum(sizes, 1.0) * min(target_unit, 1.0)
            self._begin(start)

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def formed(self) -> tuple[NDArray[np.intp], Gram] | None:
        """The working set's features and their last Gram matrix, if one was formed."""
        return None if self.hessian.gram is None else (self.chosen, self.hessian.gram)

    def run(self, tol: float, max_iterations: int, close: float = 0.0) -> None:
        """Step until the gradient mapping is at most `tol`, or progress ends. A later call carries on.

        On large data, a step from a residual below `close` is the last, and leaves a `guess`.
        """
        idle = 0
        with np.errstate(all="ignore"):  # a step that overflows is refused
            if self.guess is not None:
                self._look_around()
            while self.mapping > tol and self.iterations < max_iterations and idle < _PATIENCE and self.guess is None:
                idle = 0 if self.step(tol, last=self.is_large and self.residual < close) else idle + 1
                self._record()

    def step(self, tol: float, last: bool) -> bool:
        """Take one Newton step, and say whether it improved on the objective or on the best residual so far."""
        self._choose_working_set()
        objective, residual, chosen = self.objective, self.residual, self.chosen
        predictions, slopes = self.predictions, self.slopes
        slack = _SLACKS[self.is_large and residual < 0.1 * self.best_residual]
        self.best_residual = min(self.best_residual, residual)

        # Damping makes a singular Hessian definite and gives identical columns the same step. Rounding errors grow by
        # its inverse, so it falls far only where the problem's conditioning demands that.
        damping = max(self.damping * np.clip(residual, 1e-6 if last else 1e-4, 1.0), _LEAST_DAMPING)
        curvatures = self.shares * self.loss._curvatures_at_slopes(slopes)
        self.hessian.update(curvatures, self.ridges[chosen] + damping * self.squares[chosen], slack)
        x, gradient, units = self.x[chosen], self.gradient[chosen], self.units[chosen]
        inside = float(np.linalg.norm(self.working_groups.least_subgradient(x, gradient) / units))
        loosest = 0.3 if self.hessian.matrix is None else 0.1  # accuracy is dear where it takes products with the data
        target = inside * min(loosest, tol / self.mapping if last else max(np.sqrt(residual), 0.1 * tol / self.mapping))
        length = self._search_towards(Quadratic(self.hessian, self.working_groups, x, gradient, units).minimise(target))

        if last and length == 1:
            curvatures = self.hessian.curvatures / np.maximum(self.shares, 1e-300)
            self.guess = Guess(self.predictions, self.objective, slopes + curvatures * (self.predictions - predictions))
            return True
        self._look_around()
        if length < 1:
            self.damping *= 4
        elif self.residual > max(residual / 4, 1e-13):
            self.damping /= 10
        # Along a direction that is flatter than the least damping, the objective would creep down for ever.
        gained = self.objective < objective * (1 - _ROUNDING) and damping > _LEAST_DAMPING
        return gained or self.residual < 0.9 * self.best_residual

    def _begin(self, start: Array | None) -> None:
        """At `start`, unless zero is better."""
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
        self.x, self.predictions, self.objective, self.slopes = x, predictions, objective, slopes
        self._look_around()
        self._record()

    def _record(self) -> None:
        row = {"iteration": len(self.history), "objective": self.objective, "gradient_mapping": self.mapping}
        self.history.append(row)

    def _choose_working_set(self) -> None:
        """The non-zero groups, and the zero groups that pull hardest. Groups that tie come in together."""
        kept = np.isinf(self.pulls)
        room, pulling = max(_NEWCOMERS, int(kept.sum())), self.pulls[~kept & (self.pulls > 0)]
        weakest = np.partition(pulling, -room)[-room] * (1 - 1e-9) if room < len(pulling) else 0.0
        wanted = np.zeros_like(self.working)
        wanted[self.near] = self.pulls > weakest
        if (wanted & ~self.working).any() or np.count_nonzero(wanted) < 0.8 * np.count_nonzero(self.working):
            self._work_on(wanted)

    def _work_on(self, working: NDArray[np.bool_]) -> None:
        self.working = working
        self.chosen, self.working_groups = self._among(working)
        marked = np.zeros(self.loss.n_features, bool)
        marked[self.chosen] = True
        self.columns = Columns(self.loss.X, marked)
        self.hessian = Hessian(self.columns)

    def _among(self, marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Groups]:
        """The features of the marked groups, and the penalty on those alone. It touches no other feature."""
        numbers, (members, starts) = np.flatnonzero(marked), self._partition
        firsts = starts[numbers].astype(np.intp)
        sizes = starts[numbers + 1] - firsts
        labels = np.repeat(np.arange(len(numbers)), sizes)
        features = members[np.arange(len(labels)) + (firsts + sizes - np.cumsum(sizes))[labels]].astype(np.intp)
        order = np.argsort(features, kind="stable")
        return features[order], Groups(labels[order], self.lambdas[numbers])

    def _search_towards(self, proposal: Array) -> float:
        """Go to the model's minimiser, or halve the way until the objective agrees. Return the share taken."""
        old = self.x[self.chosen]
        promise = self.gradient[self.chosen] @ (proposal - old) + self.working_groups.change(old, proposal)
        for length in 0.5 ** np.arange(40):
            new = proposal if length == 1 else old + length * (proposal - old)
            predictions = self.columns.times(new)
            objective, slopes = self._objective(new, predictions)
            # Where the curvature cannot have changed, the model sees gains that rounding hides in the objective.
            if objective < self.objective * (1 + _ROUNDING) + 1e-4 * length * promise or (
                objective < np.inf and self.loss._curvature_drift * np.abs(predictions - self.predictions).max() < 1e-3
            ):
                self.x = np.zeros_like(self.x)
                self.x[self.chosen], self.predictions, self.objective, self.slopes = new, predictions, objective, slopes
                return float(length)
        return 0.0

    def _objective(self, chosen: Array, predictions: Array) -> tuple[float, Array]:
        """With the rows' slopes."""
        cost, slopes = self.dual.cost_and_slopes(predictions)
        penalty = self.working_groups.lambdas @ self.working_groups.norms(chosen)
        return float(cost + 0.5 * (self.ridges[self.chosen] * chosen) @ chosen + penalty), slopes

    def _look_around(self) -> None:
        """Find the gradient, and the groups that pull."""
        x, self.guess = self.x, None
        self.gradient = self.dual.data.sums(self.shares * self.slopes)
        self.gradient[self.chosen] += self.ridges[self.chosen] * x[self.chosen]
        # Elsewhere the least subgradient is zero, and on wide data that is nearly everywhere.
        self.near = self.working | ~(self._partition.norms(self.gradient) <= self.lambdas)
        features, groups = self._among(self.near)
        subgradient = groups.least_subgradient(x[features], self.gradient[features])
        relative = subgradient / self.units[features]
        self.pulls = np.where((groups.norms(x[features]) > 0) | (groups.lambdas == 0), np.inf, groups.norms(relative))
        self.residual = float(np.linalg.norm(relative))  # free of units: it steers the search
        self.mapping = float(np.linalg.norm(subgradient / self.strict_units[features]))
