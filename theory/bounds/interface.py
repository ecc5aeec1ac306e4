"""`Bounds` gives every bound on one method and one problem, as users and the claims ask for them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal, Protocol, overload, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from spstorm import GroupL1, InputError, Loss, SPStorm, Stream

from .._blame import blame
from .._solver import Array, Fixed, Smooth, choice, floats, whole_number
from . import assumptions as needs
from .constants import ETA_0, Constants, Parameters, failure_probability
from .margins import Margins
from .noise import NoiseProfile
from .paper import PaperBounds, path_bounds
from .sharp import Certain, SharpBounds

_NEEDS = {  # the assumptions of each bound, in each form
    "sharp": {"error": needs.SHARP, "distance": needs.SHARP, "support": needs.SHARP_SUPPORT},
    "paper": {"error": needs.PAPER_ERROR, "distance": needs.PAPER_DISTANCE, "support": needs.PAPER_SUPPORT},
}


@runtime_checkable
class ProblemWithConstants(Protocol):
    """The part of a `Problem` that the bounds use. `Problem` itself lies in a higher layer."""

    loss: Loss | Stream
    constants: Constants | None
    groups: GroupL1 | None
    margins: Margins | None
    _solution_warning: str | None

    @property
    def assumptions(self) -> list[needs.Assumption]: ...

    @property
    def convex(self) -> bool: ...

    @property
    def _inexactness(self) -> float: ...

    @property
    def _knows_noise_anywhere(self) -> bool: ...

    def _noise(self) -> NoiseProfile | None: ...


class Bounds(Fixed):
    """The bounds are what the theorems promise for S-PStorm with independent batches.

    With the stated `probability`, every k at once has ‖ε_k‖ ≤ ``U(k)`` and ‖x_k − x*‖ ≤ ``distance(k)``, and y_k has
    the solution's support from `K` on. A bound whose assumptions fail is infinite: `assumptions` lists them, and
    `why_no_K` gives the reason in words. The bounds cannot be changed once they are built.

    Parameters
    ----------
    problem : Problem or Constants
        The problem. A `Problem` knows its noise, and mostly gets tighter bounds than its bare constants, which must
        cover the worst noise that they allow. It also knows whether its prox is inexact, and bare constants take it
        to be exact.
    method : spstorm.SPStorm, optional
        The step and the schedule. By default it is ``SPStorm()``. Without a step, it has the one that `solve` takes.
    batch_size : int, default 256
        The number of samples in a batch.
    form : {"sharp", "paper"}, default "sharp"
        Our tighter form of the bounds, or the paper's, which begins at `k_lower`.
    eta_0 : float, default 0.01
        The paper's η₀. The bounds fail with probability at most η₀π²/6.

    Attributes
    ----------
    constants : Constants or None
        The problem's constants, or None if they are not known.
    form : str
        The form that was asked for.
    k_lower : int
        The first iteration k̲ at which β_k = c/(k + 1).
    probability : float
        The probability 1 − η₀π²/6 with which all of the bounds hold at once.
    assumptions : list of Assumption
        The assumptions, each with its `name`, whether it `holds`, and a `detail`.

    Examples
    --------
    >>> import spstorm, theory
    >>> bounds = theory.Bounds(theory.planted(), spstorm.SPStorm(0.35, c=12), batch_size=16)
    >>> bounds.k_lower, round(bounds.probability, 3)
    (23, 0.984)
    >>> print(f"{bounds.U(100):.2f} {bounds.U(10_000):.2f}")
    0.30 0.02
    >>> bounds.K < 1000
    True
    """

    _fixed_names = ("constants", "form", "k_lower", "probability", "K", "certain", "U", "distance")

    def __init__(
        self,
        problem: ProblemWithConstants | Constants,
        method: SPStorm | None = None,
        *,
        batch_size: int = 256,
        form: str = "sharp",
        eta_0: float = ETA_0,
    ) -> None:
        if not isinstance(problem, ProblemWithConstants | Constants):
            raise InputError(f"problem must be a theory.Problem or theory.Constants, not {problem!r}.")
        constants = problem if isinstance(problem, Constants) else problem.constants
        self.constants = constants
        self._problem = problem
        self.form = choice("form", form, _NEEDS)
        lipschitz = None if constants is None else constants.lipschitz
        with blame("The problem failed"):
            method = _with_the_step_of_solve(SPStorm() if method is None else method, problem, batch_size)
        self._parameters = Parameters.of(method, batch_size, lipschitz, eta_0)
        self.k_lower = self._parameters.k_lower
        self.probability = 1 - failure_probability(eta_0)
        if isinstance(problem, Constants):
            self._assumptions = needs.of_problem(problem)
        else:
            self._parameters = replace(self._parameters, inexactness=problem._inexactness)
            self._assumptions = problem.assumptions
            if problem.margins is not None and problem.groups is None:
                self._assumptions.append(needs.without_partition())
            self._assumptions += needs.of_solution(
                problem._solution_warning, problem._knows_noise_anywhere, problem.convex
            )
        if constants is not None and constants.mu > 0:
            self._assumptions += needs.of_method(constants, self._parameters)
        self._is_sealed = True

    def __setstate__(self, state: dict[str, object]) -> None:
        """Open a pickle, in which the releases had the assumptions under their public name."""
        vars(self).update({"_assumptions" if name == "assumptions" else name: value for name, value in state.items()})
        self._is_sealed = True

    @property
    def assumptions(self) -> list[needs.Assumption]:
        """The assumptions on the problem and the method."""
        return list(self._assumptions)

    @cached_property
    def K(self) -> float:
        """The iteration from which y_k has the solution's support for ever, or infinity if none is known."""
        return self.certain.first if math.isinf(self.certain.last) else math.inf

    @cached_property
    def certain(self) -> Certain:
        """The iterations `first` and `last` between which y_k has the solution's support.

        The `last` is infinite unless the bounds grow again.
        """
        if self._fails(_NEEDS[self.form]["support"]):
            return Certain(math.inf, math.inf)
        if self.form == "paper":
            return Certain(self._paper.identification_time, math.inf)
        return self._sharp.certain

    @property
    def why_no_K(self) -> str | None:
        """The reason why `K` is infinite, in words, or None if it is finite."""
        if math.isfinite(self.K):
            return None
        if failure := self._fails(_NEEDS[self.form]["support"]):
            return failure
        return "it is beyond 1e300" if self.form == "paper" else self._sharp.why_no_K

    @overload
    def U(self, k: float) -> float: ...
    @overload
    def U(self, k: ArrayLike) -> Array: ...
    def U(self, k: ArrayLike) -> float | Array:
        """Return the bound on the gradient error ‖ε_k‖ = ‖d_k − ∇f(x_k)‖.

        Parameters
        ----------
        k : int or array_like of int
            The iterations, counted from 1.

        Returns
        -------
        float or ndarray
            The bound, in the shape of `k`. It is infinite if an assumption fails, and in the paper's form before k̲.
        """
        return self._bound(k, "error")

    @overload
    def distance(self, k: float) -> float: ...
    @overload
    def distance(self, k: ArrayLike) -> Array: ...
    def distance(self, k: ArrayLike) -> float | Array:
        """Return the bound on the distance ‖x_k − x*‖ to the solution.

        Parameters
        ----------
        k : int or array_like of int
            The iterations, counted from 1.

        Returns
        -------
        float or ndarray
            The bound, in the shape of `k`. It is infinite if an assumption fails, and in the paper's form before k̲.
        """
        return self._bound(k, "distance")

    def __repr__(self) -> str:
        title = "Sharp bounds" if self.form == "sharp" else "The paper's bounds"
        if self.why_no_K:
            K = f"no K ({self.why_no_K})"
        elif self.K < 1e9:
            K = f"K = {self.K:,.0f}"
        else:
            K = f"K = {self.K:.2g}"
        return (
            f"{title} at step {self._parameters.step:.4g} and batch size {self._parameters.batch_size:,}, with "
            f"probability {self.probability:.1%}: k̲ = {self.k_lower:,}, U(1000) = {self.U(1000):.3g}, {K}"
        )

    def _bound(self, k: ArrayLike, quantity: Literal["error", "distance"]) -> float | Array:
        """Return the bound on a quantity at these iterations. It is infinite wherever it does not apply."""
        iterations = _checked_iterations(k)
        if self._fails(_NEEDS[self.form][quantity]):
            values = np.full(iterations.shape, np.inf)
        elif self.form == "sharp":
            sharp = self._sharp.at(iterations)
            values = sharp.error if quantity == "error" else sharp.distance
        else:
            paper = self._paper
            covered = np.maximum(iterations, float(self.k_lower))
            printed = paper.error(covered) if quantity == "error" else paper.distance(covered, paper.radius)
            values = np.where(iterations == covered, printed, np.inf)
        return values if values.ndim else float(values)

    def _fails(self, needed: needs.Needs) -> str | None:
        """Describe the first of the `needed` assumptions that fails, or return None if none does."""
        return needs.first_failure(self._assumptions, needed)

    @property
    def _known(self) -> Constants:
        """The constants, for a caller that has made sure that they are known."""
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


def _with_the_step_of_solve(method: SPStorm, problem: ProblemWithConstants | Constants, batch_size: int) -> SPStorm:
    """Return the method with the step that `solve` would take, which comes from the loss and not from the constants.

    Where `solve` has no default step, as on most streams, it is left open for the stated L to decide.
    """
    if not isinstance(method, SPStorm):
        return method  # for Parameters to refuse
    if isinstance(problem, Constants):
        if method.step == "auto":
            raise InputError("step='auto' needs a Problem, whose rows decide it. With Constants, give a number.")
        return method
    if method.step is None and not isinstance(problem.loss, Smooth):
        return method
    return replace(method, step=method._step(problem.loss, whole_number("batch_size", batch_size)))


def _checked_iterations(k: ArrayLike) -> Array:
    """Return `k` as floats, and raise InputError unless it holds whole numbers of at least 1."""
    values = floats("k", k)
    is_wrong = ~(np.isfinite(values) & (values >= 1) & (values == np.floor(values)))
    if is_wrong.any():
        given = str(values[is_wrong][0]).removesuffix(".0")
    elif np.asarray(k).dtype.kind in "bUS":  # truth values and texts convert to floats, but are no iterations
        given = repr(k)
    else:
        return values
    raise InputError(f"k must be a whole number of at least 1, not {given}.")
