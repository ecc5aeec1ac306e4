"""A deterministic reference solver: the search, and what it tells the user of its end."""

import warnings

from numpy.typing import ArrayLike

from .._base.checks import InputError, number, vector, whole_number
from .._losses.linear import LinearLoss
from .._parts import check_parts, is_built_in
from .._penalties import GroupL1
from .._run import Run, Status
from .gap import Dual
from .search import Search
from .separation import separated_rows


def solve_exact(
    loss: LinearLoss,
    penalty: GroupL1,
    tol: float = 1e-10,
    *,
    max_iterations: int = 1_000,
    start: ArrayLike | None = None,
) -> Run:
    """Minimise loss + penalty until the gradient mapping is at most `tol`. Zero groups are exactly zero.

    The mapping is taken in the limit of a zero step. There it is the norm of the least subgradient, and no smaller
    than at any other step. Columns and targets whose root mean square is below one are measured as if it were one, so
    data in small units cannot pass by being small. Short of `tol`, the status is FELL_SHORT and a warning says why.
    """
    check_parts(loss, penalty)
    if loss.n_samples is None:
        raise InputError("solve_exact needs a full gradient, which a stream does not have. Use solve.")
    if not (is_built_in(loss) and is_built_in(penalty)):
        raise InputError(
            "solve_exact knows only Logistic, LeastSquares and GroupL1, with the gradient and the prox that they come "
            "with. For a loss or a penalty of your own, use solve."
        )
    tol, max_iterations = number("tol", tol, above=0), whole_number("max_iterations", max_iterations)
    dual = Dual(loss)
    search = Search(dual, penalty, None if start is None else vector("start", start, loss.n_features, "feature"))
    search.run(tol, max_iterations)

    k, status = search.iterations, Status.FELL_SHORT
    message = f"The gradient mapping is {search.mapping:.1e} after {k:,} iterations, against a tolerance of {tol:g}."
    if separated_rows(dual, penalty, search.x):
        message += " No minimiser exists: unpenalised features separate the classes. Add a ridge or a penalty."
    elif not search.mapping <= tol:
        rounding = " Rounding allows no more: rescale the data, and drop columns that nearly copy others."
        message += " Raise max_iterations." if k == max_iterations else rounding
    elif _hides_a_slope(dual, penalty, search, tol):
        message += " But unpenalised columns nearly copy others, and the minimum may be far off. Drop or centre them."
    else:
        status = Status.CONVERGED
    if status is Status.FELL_SHORT:
        warnings.warn(f"solve_exact fell short. {message}", RuntimeWarning, stacklevel=2)
    return Run(search.x, penalty.support(search.x), status, message, search.objective, k, search.history)


def _hides_a_slope(dual: Dual, penalty: GroupL1, search: Search, tol: float) -> bool:
    """Along the difference of two nearly equal columns the gradient is tiny, however much there is to gain."""
    free, slopes = dual.free_features(penalty), dual.loss._slopes(search.predictions)
    nearly_exact = dual.shares @ slopes**2 <= tol * dual.at_zero
    return bool(free[: dual.loss.X.shape[1]].any() and not nearly_exact and not dual._balanced(slopes, free).any())
