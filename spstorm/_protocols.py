"""These protocols say what a loss, a penalty and a method are, and in which forms kernels call the first two."""

from abc import abstractmethod
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ._base.checks import Array, Indices
from ._state import State, Trace


@runtime_checkable
class Loss(Protocol):  # numpydoc ignore=PR01
    """A loss is a smooth mean over `n_samples` rows, in `n_features` unknowns.

    Any class with these two attributes, `value` and `gradient` is one, and need not inherit from this. It may also have
    `lipschitz`, the largest Lipschitz constant of one row's gradient. Methods then need no step.

    Attributes
    ----------
    n_features : int
        The number of unknowns.
    n_samples : int
        The number of rows.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> class DistanceToPoints:
    ...     points = np.array([[2.0, 0.1], [4.0, -0.1]])
    ...     n_samples, n_features = points.shape
    ...     lipschitz = 1.0
    ...
    ...     def value(self, x):
    ...         return 0.5 * ((x - self.points) ** 2).sum(axis=1).mean()
    ...
    ...     def gradient(self, x, rows=None):
    ...         return x - (self.points if rows is None else self.points[rows]).mean(axis=0)
    >>> spstorm.solve(DistanceToPoints(), spstorm.GroupL1([0, 1], alpha=1.0), iterations=100).support
    frozenset({0})
    """

    if TYPE_CHECKING:  # to mypy an attribute or a property will do; at run time a subclass must be free to assign

        @property
        def n_features(self) -> int: ...

        @property
        def n_samples(self) -> int: ...

    else:
        n_features: int
        n_samples: int

    @abstractmethod
    def value(self, x: Array, /) -> float:
        """Return the mean loss over all rows.

        Parameters
        ----------
        x : ndarray of shape (n_features,)
            The point.

        Returns
        -------
        float
            The loss at x.
        """

    @abstractmethod
    def gradient(self, x: Array, /, rows: Indices | None = None) -> Array:
        """Return the mean gradient over all rows, or over some.

        Parameters
        ----------
        x : ndarray of shape (n_features,)
            The point.
        rows : ndarray of int, optional
            The rows of a batch, by default all rows. A row that is listed twice counts twice.

        Returns
        -------
        ndarray of shape (n_features,)
            The mean of the rows' gradients at x.
        """


@runtime_checkable
class Penalty(Protocol):  # numpydoc ignore=PR01
    """A penalty is a convex function of `n_features` unknowns that has a prox.

    Any class with `n_features`, `value`, `prox` and `support` is one, and need not inherit from this.

    Attributes
    ----------
    n_features : int
        The number of unknowns.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> class NonNegative:
    ...     n_features = 2
    ...
    ...     def value(self, x):
    ...         return 0.0 if (x >= 0).all() else np.inf
    ...
    ...     def prox(self, z, step):
    ...         return np.maximum(z, 0.0)
    ...
    ...     def support(self, x):
    ...         return set(np.flatnonzero(x))
    >>> loss = spstorm.LeastSquares(np.eye(2), [3.0, -1.0])
    >>> spstorm.solve(loss, NonNegative(), iterations=100).support
    frozenset({0})
    """

    if TYPE_CHECKING:

        @property
        def n_features(self) -> int: ...

    else:
        n_features: int

    @abstractmethod
    def value(self, x: Array, /) -> float:
        """Return the penalty at a point.

        Parameters
        ----------
        x : ndarray of shape (n_features,)
            The point.

        Returns
        -------
        float
            The penalty, which is infinite where x breaks a constraint.
        """

    @abstractmethod
    def prox(self, z: Array, step: float, /) -> Array:
        """Return the minimiser of ‖x − z‖²/(2·step) + penalty(x).

        Parameters
        ----------
        z : ndarray of shape (n_features,)
            The point.
        step : float
            The step size, which is positive.

        Returns
        -------
        ndarray of shape (n_features,)
            The minimiser.
        """

    @abstractmethod
    def support(self, x: Array, /) -> Set[int]:
        """Return the groups, or the features, that are not zero.

        Parameters
        ----------
        x : ndarray of shape (n_features,)
            The point.

        Returns
        -------
        set of int
            Their numbers.
        """


class Sampled(Protocol):
    """This is what a loss and a stream have in common. A stream has no number of samples."""

    @property
    def n_features(self) -> int: ...

    @property
    def n_samples(self) -> int | None: ...


@runtime_checkable
class Smooth(Protocol):
    """A smooth loss knows the largest Lipschitz constant of one row's gradient."""

    @property
    def lipschitz(self) -> float: ...


@runtime_checkable
class Valued(Protocol):
    """This is anything that knows its value: a loss, a penalty, or a stream that has been given one."""

    def value(self, x: Array, /) -> float: ...


@runtime_checkable
class Differentiable(Protocol):
    """This is anything that knows its full gradient: a loss, or a stream that has been given one."""

    def gradient(self, x: Array, /) -> Array: ...


class Oracle(Protocol):
    """An oracle gives batch gradients, which are all that a method with no stored gradients knows of a loss."""

    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        """Add weight·∇ℓ(x) to `out`, averaged over batch k."""

    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        """Add ∇ℓ(x) + weight·∇ℓ(other) to `out`, both averaged over batch k."""


class Operator(Protocol):
    """An operator is a prox in the form that kernels call."""

    def shrink(self, z: Array, step: float) -> None:
        """Overwrite z with prox(z)."""


class ReadyPenalty(Penalty, Protocol):
    """This is a penalty as a method gets it. `solve` gives an operator to one that has none."""

    @property
    def _operator(self) -> Operator: ...


class Rates(Protocol):
    """A schedule gives Algorithm 1 its step α_k and its weights β_k and ζ_k."""

    def alpha(self, k: int) -> float: ...

    def beta(self, k: int) -> float: ...

    def zeta(self, k: int) -> float: ...


# Called with (first, last, trace), it takes steps `first` to `last`, fills the trace, and leaves the state up to date.
Advance = Callable[[int, int, Trace], None]


@runtime_checkable
class Method(Protocol):
    """A method is an update rule. The driver owns everything else."""

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool, /) -> Advance:
        """Return the function that advances `state`, by the lazy kernel if `lazy` is set."""
