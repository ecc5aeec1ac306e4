"""What a stopping rule knows of the run in hand, and whether a later call of `solve` is still that run."""

import pickle
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spstorm import Loss, Stream

from .._solver import Array, Setting
from .constants import Constants, Parameters
from .first_format import FirstRecursion
from .sharp import Sharp, SharpBounds

_NEVER = 1e-12  # the η₀ of bounds whose breach shows that a constant is false
_ROUNDING = 1e-9


@dataclass
class Watch:
    """Bounds that hold for one run. A copy keeps no loss, which may be large or not fit to pickle, only its mark."""

    constants: Constants
    parameters: Parameters
    setting: Setting | None = None  # None outside `solve`, and in a copy
    mark: Array | str | None = None  # of the loss. None outside `solve`
    last: tuple[Array, Array, Array] | None = None  # x, d and y
    first_format: FirstRecursion | None = None  # the bounds of a run that release 0.1.0 began

    def bounds_at(self, k: int) -> Sharp:
        return (self.first_format or self._bounds).at(k)

    def allows(self, k: int, x: Array, d: Array, y: Array) -> bool:
        """Whether true constants could have led to this step."""
        rounding = _ROUNDING * (np.linalg.norm(x) + self.parameters.step * np.linalg.norm(d))
        longest = np.inf if self.first_format else self._outer_bounds.at(k).prox_residual
        return not np.linalg.norm(y - x) > (1 + _ROUNDING) * longest + rounding

    def follow(self, setting: Setting) -> None:
        self.setting, self.mark = setting, "" if isinstance(setting.loss, Stream) else _probe(setting.loss)

    def what_changed(self, setting: Setting, parameters: Parameters, k: int) -> str | None:
        """None if this call of `solve` takes up the watched run just where it paused, after iteration k."""
        if setting.first_iteration != k + 1 or not self._left_off_at(setting, k):
            return "does not begin where that one paused"
        if parameters != self.parameters:
            return "has another method or batch size"
        return None if self._has_same_loss(setting.loss) else "has another loss, or one that cannot be compared"

    def _left_off_at(self, setting: Setting, k: int) -> bool:
        if self.last is None:
            return True  # release 0.1.0 kept no iterates
        (x, d, y), state = self.last, setting.start
        moved = x + self.parameters.tau_at(float(k)) * (y - x)
        near = np.linalg.norm(state.x - moved) <= _ROUNDING * (np.linalg.norm(x) + np.linalg.norm(y)) + 1e-300
        return bool(near and np.array_equal(state.previous, x) and np.array_equal(state.d, d))

    def _has_same_loss(self, loss: Loss | Stream) -> bool:
        if self.mark is None:
            return True  # so far the user has vouched for it
        if not isinstance(loss, Stream):
            return not isinstance(self.mark, str) and bool(
                np.linalg.norm(_probe(loss) - self.mark) <= 1e-12 * np.linalg.norm(self.mark)
            )
        if self.setting is not None:
            return isinstance(self.setting.loss, Stream) and self.setting.loss.draw == loss.draw
        return isinstance(self.mark, str) and self.mark == _digest(loss) != ""

    @cached_property
    def _bounds(self) -> SharpBounds:
        return SharpBounds(self.constants, self.parameters)

    @cached_property
    def _outer_bounds(self) -> SharpBounds:
        return SharpBounds(self.constants, replace(self.parameters, eta_0=min(_NEVER, self.parameters.eta_0)))

    def __getstate__(self) -> dict[str, object]:
        loss = self.setting and self.setting.loss
        return vars(replace(self, setting=None, mark=_digest(loss) if isinstance(loss, Stream) else self.mark))


def _probe(loss: Loss) -> Array:
    """The gradient at a fixed point with no pattern. It tells losses apart, and shows one that was edited."""
    return np.array(loss.gradient(np.sin(1.0 + np.arange(loss.n_features))), float)


def _digest(stream: Stream) -> str:
    """Empty where `draw` does not pickle. A stream is never probed, since a draw may use up the user's data."""
    import joblib

    try:
        return str(joblib.hash(stream.draw))
    except (pickle.PicklingError, TypeError, AttributeError):
        return ""
