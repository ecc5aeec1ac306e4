"""This module holds the proximal step that SAGA and ProxSVRG share."""

from .._jit.compile import compiled
from .._protocols import Operator
from .._state import State, Trace, descend, jump


@compiled
def proximal_step(penalty: Operator, step: float, state: State, k: int, trace: Trace, row: int) -> int:
    """Set x_{k+1} = y_k = prox(x_k − α d_k), and return the trace's next row."""
    x, previous, d, y = state
    descend(y, x, d, step)
    penalty.shrink(y, step)
    row = trace.keep(row, k, x, d, y)
    jump(x, previous, y)
    return row
