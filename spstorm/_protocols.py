"""What a loss, a penalty and a method are, and the forms in which kernels meet the first two."""

from abc import abstractmethod
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ._base.checks import Array, Indices
from ._state import State, Trace


@runtime_checkable
class Loss(Protocol):
    """A smooth mean over `n_samples` rows, in `n_features` unknowns. Any class with these four members is one.

    It may also have `lipschitz`, the largest Lipschitz constant of one row's gradient. Methods then need no step.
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
        """The mean over all rows."""

    @abstractmethod
    def gradient(self, x: Array, /, rows: Indices | None = None) -> Array:
        """The mean gradient over all rows, or over `rows`, where a row that is listed twice counts twice."""


@runtime_checkable
class Penalty(Protocol):
    """A convex function of `n_features` unknowns, with a prox. Any class with these four members is one."""

    if TYPE_CHECKING:

        @property
        def n_features(self) -> int: ...

    else:
        n_features: int

    @abstractmethod
    def value(self, x: Array, /) -> float:
        """The penalty at x, which is infinite where x breaks a constraint."""

    @abstractmethod
    def prox(self, z: Array, step: float, /) -> Array:
        """The minimiser of ‖x − z‖²/(2·step) + penalty(x)."""

    @abstractmethod
    def support(self, x: Array, /) -> Set[int]:
        """The numbers of the groups, or of the features, that are not zero."""


class Sampled(Protocol):
    """What a loss and a stream have in common. A stream has no number of samples."""

    @property
    def n_features(self) -> int: ...

    @property
    def n_samples(self) -> int | None: ...


@runtime_checkable
class Smooth(Protocol):
    """A loss that knows the largest Lipschitz constant of one row's gradient."""

    @property
    def lipschitz(self) -> float: ...


@runtime_checkable
class Valued(Protocol):
    """A loss, a penalty, or a stream that knows its value."""

    def value(self, x: Array, /) -> float: ...


@runtime_checkable
class Differentiable(Protocol):
    """A loss, or a stream that knows its full gradient."""

    def gradient(self, x: Array, /) -> Array: ...


class Oracle(Protocol):
    """Batch gradients: all that a table-free method knows of a loss."""

    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        """Add weight·∇ℓ(x) to `out`, averaged over batch k."""

    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        """Add ∇ℓ(x) + weight·∇ℓ(other) to `out`, both averaged over batch k."""


class Operator(Protocol):
    """A prox, as kernels call it."""

    def shrink(self, z: Array, step: float) -> None:
        """Overwrite z with prox(z)."""


class ReadyPenalty(Penalty, Protocol):
    """A penalty as a method gets it. `solve` gives an operator to one that has none."""

    @property
    def _operator(self) -> Operator: ...


class Rates(Protocol):
    """The step α_k and the weights β_k and ζ_k that Algorithm 1 asks of a schedule."""

    def alpha(self, k: int) -> float: ...

    def beta(self, k: int) -> float: ...

    def zeta(self, k: int) -> float: ...


# Takes steps `first` to `last`, fills the trace, and leaves the state up to date.
Advance = Callable[[int, int, Trace], None]


@runtime_checkable
class Method(Protocol):
    """An update rule. The driver owns everything else."""

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool, /) -> Advance: ...
