"""`Bounds`: every bound on one method and one problem, as users and the claims ask for them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Protocol, overload, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from spstorm import GroupL1, InputError, Loss, SPStorm, Stream

from .._solver import Array, choice, floats, whole_number
from . import assumptions as needs
from .constants import ETA_0, Constants, Parameters, failure_probability
from .noise import NoiseProfile
from .paper import PaperBounds, path_bounds
from .sharp import Certain, SharpBounds

_NEEDS = {  # of the bounds on the error and on the distance, and of K
    "sharp": (needs.SHARP, needs.SHARP, needs.SHARP_SUPPORT),
    "paper": (needs.PAPER_ERROR, needs.PAPER_DISTANCE, needs.PAPER_SUPPORT),
}


@runtime_checkable
class Known(Protocol):
    """What the bounds ask of a `Problem`."""

    loss: Loss | Stream
    constants: Constants | None
    groups: GroupL1 | None

    def _noise(self) -> NoiseProfile | None: ...


class Bounds:
    """What the theorems promise for S-PStorm with i.i.d. batches, from a `Problem` or from bare `Constants`.

    With `probability`, every k at once has ‖ε_k‖ ≤ `U(k)` and ‖x_k − x*‖ ≤ `distance(k)`, and y_k has the solution's
    support from `K` on. `form` is "sharp", which is ours, or "paper", which begins at `k_lower`. A bound whose
    assumptions fail is infinite: `assumptions` lists them, and `why_no_K` gives the reason in words. A `Problem` knows
    its noise, and mostly gets tighter bounds than its `constants`, which cover the worst noise that they allow.
    """

    def __init__(
        self,
        problem: Known | Constants,
        method: SPStorm | None = None,
        *,
        batch_size: int = 256,
        form: str = "sharp",
        eta_0: float = ETA_0,
    ) -> None:
        if not isinstance(problem, Known | Constants):
            raise InputError(f"problem must be a theory.Problem or theory.Constants, not {problem!r}.")
        self.constants = constants = problem if isinstance(problem, Constants) else problem.constants
        self._problem = problem
        self.form = choice("form", form, _NEEDS)
        lipschitz = None if constants is None else constants.lipschitz
        if isinstance(method, SPStorm) and method.step == "auto":
            if isinstance(problem, Constants):
                raise InputError("step='auto' needs a Problem, whose rows decide it. With Constants, give a number.")
            method = replace(method, step=method._step(problem.loss, whole_number("batch_size", batch_size)))
        self._parameters = Parameters.of(SPStorm() if method is None else method, batch_size, lipschitz, eta_0)
        self.k_lower = self._parameters.k_lower
        self.probability = 1 - failure_probability(eta_0)
        self.assumptions = needs.of_problem(constants, isinstance(problem, Constants) or problem.groups is not None)
        if constants is not None and constants.mu > 0:
            self.assumptions += needs.of_method(constants, self._parameters)

    @cached_property
    def K(self) -> float:
        """It holds for ever, and is infinite where no such K is known."""
        return self.certain.first if math.isinf(self.certain.last) else math.inf

    @cached_property
    def certain(self) -> Certain:
        """The support is right from iteration `first` to `last`, which is infinite unless the bounds grow again."""
        if self._fails(_NEEDS[self.form][2]):
            return Certain(math.inf, math.inf)
        return Certain(self._paper.identification_time, math.inf) if self.form == "paper" else self._sharp.certain

    @property
    def why_no_K(self) -> str | None:
        if math.isfinite(self.K):
            return None
        if failure := self._fails(_NEEDS[self.form][2]):
            return failure
        return "it is beyond 1e300" if self.form == "paper" else self._sharp.why_no_K

    @overload
    def U(self, k: float) -> float: ...
    @overload
    def U(self, k: ArrayLike) -> Array: ...
    def U(self, k: ArrayLike) -> float | Array:
        """The bound on the gradient error ‖ε_k‖ = ‖d_k − ∇f(x_k)‖."""
        return self._bound(k, of_error=True)

    @overload
    def distance(self, k: float) -> float: ...
    @overload
    def distance(self, k: ArrayLike) -> Array: ...
    def distance(self, k: ArrayLike) -> float | Array:
        """The bound on ‖x_k − x*‖."""
        return self._bound(k, of_error=False)

    def __repr__(self) -> str:
        title = "Sharp bounds" if self.form == "sharp" else "The paper's bounds"
        K = f"no K ({self.why_no_K})" if self.why_no_K else f"K = {self.K:{',.0f' if self.K < 1e9 else '.2g'}}"
        return (
            f"{title} at step {self._parameters.step:.4g} and batch size {self._parameters.batch_size:,}, with "
            f"probability {self.probability:.1%}: k̲ = {self.k_lower:,}, U(1000) = {self.U(1000):.3g}, {K}"
        )

    def _bound(self, k: ArrayLike, of_error: bool) -> float | Array:
        steps = iterations(k)
        if self._fails(_NEEDS[self.form][0 if of_error else 1]):
            values = np.full(steps.shape, np.inf)
        elif self.form == "sharp":
            values = self._sharp.at(steps)[0 if of_error else 1]
        else:
            begun, paper = np.maximum(steps, float(self.k_lower)), self._paper
            printed = paper.error(begun) if of_error else paper.distance(begun, paper.radius)
            values = np.where(steps == begun, printed, np.inf)
        return values if values.ndim else float(values)

    def _fails(self, needed: needs.Needs) -> str | None:
        return needs.first_failure(self.assumptions, needed)

    @property
    def _known(self) -> Constants:
        assert self.constants is not None
        return self.constants

    @cached_property
    def _sharp(self) -> SharpBounds:
        profile = None if isinstance(self._problem, Constants) else self._problem._noise()
        return SharpBounds(self._known, self._parameters, profile)

    @cached_property
    def _paper(self) -> PaperBounds:
        path = path_bounds(self._known, self._parameters)
        assert path is not None
        return PaperBounds(self._known, self._parameters, path)


def iterations(k: ArrayLike) -> Array:
    """`k` as floats, if it holds iterations."""
    steps = floats("k", k)
    wrong = ~(np.isfinite(steps) & (steps >= 1) & (steps == np.floor(steps)))
    if wrong.any() or np.asarray(k).dtype.kind in "bUS":
        given = str(steps[wrong][0]).removesuffix(".0") if wrong.any() else repr(k)
        raise InputError(f"k must be a whole number of at least 1, not {given}.")
    return steps
