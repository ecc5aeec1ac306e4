"""A stopping rule keeps the state of its run here, and asks whether a later call of `solve` is still that run."""

import pickle
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spstorm import Loss, Stream

from .._solver import Array, Setting
from .constants import Constants, Parameters
from .first_format import FirstRecursion
from .sharp import Sharp, SharpBounds

_NEGLIGIBLE_ETA = 1e-12  # the η₀ of bounds whose breach shows that a constant is false
_ROUNDING = 1e-9


@dataclass
class StoppingState:
    """The bounds that hold for one run, and what is needed to recognise that run after a pause.

    A copy or a pickle keeps only a fingerprint of the loss, which may be large or not fit to pickle.
    """

    constants: Constants
    parameters: Parameters
    setting: Setting | None = None  # None outside `solve`, and in a copy
    fingerprint: Array | str | None = None  # a gradient for a finite sum, a text for a stream. None outside `solve`
    last_iterate: tuple[Array, Array, Array] | None = None  # x, d and y
    first_format: FirstRecursion | None = None  # the bounds of a run that release 0.1.0 began

    def bounds_at(self, k: int) -> Sharp:
        """Return U, B and D at iteration k."""
        return (self.first_format or self._bounds).at(k)

    def allows(self, k: int, x: Array, d: Array, y: Array) -> bool:
        """Return whether true constants could have led to a step from x to y."""
        rounding = _ROUNDING * (np.linalg.norm(x) + self.parameters.step * np.linalg.norm(d))
        longest = np.inf if self.first_format else self._almost_sure_bounds.at(k).prox_residual
        return not np.linalg.norm(y - x) > (1 + _ROUNDING) * longest + rounding

    def follow(self, setting: Setting) -> None:
        """Take this call of `solve` as the run's present one."""
        self.fingerprint = "" if isinstance(setting.loss, Stream) else _gradient_fingerprint(setting.loss)
        self.setting = setting

    def what_changed(self, setting: Setting, parameters: Parameters, k: int) -> str | None:
        """Say how this call of `solve` differs from the run that paused after iteration k, or return None."""
        if setting.first_iteration != k + 1 or not self._starts_where_paused(setting, k):
            return "does not begin where that one paused"
        if parameters != self.parameters:
            return "has another method or batch size"
        if not self._has_same_loss(setting.loss):
            return "has another loss, or one that cannot be compared"
        return None

    def _starts_where_paused(self, setting: Setting, k: int) -> bool:
        if self.last_iterate is None:
            return True  # release 0.1.0 kept no iterates
        x, d, y = self.last_iterate
        start = setting.start
        next_x = x + self.parameters.tau_at(float(k)) * (y - x)
        is_near = np.linalg.norm(start.x - next_x) <= _ROUNDING * (np.linalg.norm(x) + np.linalg.norm(y)) + 1e-300
        return bool(is_near and np.array_equal(start.previous, x) and np.array_equal(start.d, d))

    def _has_same_loss(self, loss: Loss | Stream) -> bool:
        known = self.fingerprint
        if known is None:
            return True  # so far the user has vouched for it
        if not isinstance(loss, Stream):
            if isinstance(known, str):
                return False
            return bool(np.linalg.norm(_gradient_fingerprint(loss) - known) <= 1e-12 * np.linalg.norm(known))
        if self.setting is not None:
            return isinstance(self.setting.loss, Stream) and self.setting.loss.draw == loss.draw
        return isinstance(known, str) and known != "" and known == _stream_fingerprint(loss)

    @cached_property
    def _bounds(self) -> SharpBounds:
        return SharpBounds(self.constants, self.parameters)

    @cached_property
    def _almost_sure_bounds(self) -> SharpBounds:
        eta_0 = min(_NEGLIGIBLE_ETA, self.parameters.eta_0)
        return SharpBounds(self.constants, replace(self.parameters, eta_0=eta_0))

    def __getstate__(self) -> dict[str, object]:
        fingerprint = self.fingerprint
        if self.setting is not None and isinstance(self.setting.loss, Stream):
            fingerprint = _stream_fingerprint(self.setting.loss)
        return vars(replace(self, setting=None, fingerprint=fingerprint))

    def __setstate__(self, state: dict[str, object]) -> None:
        released_names = {"mark": "fingerprint", "last": "last_iterate"}
        vars(self).update({released_names.get(name, name): value for name, value in state.items()})


def _gradient_fingerprint(loss: Loss) -> Array:
    """Return the gradient at a fixed point with no pattern. It tells losses apart, and shows one that was edited."""
    return np.array(loss.gradient(np.sin(1.0 + np.arange(loss.n_features))), float)


def _stream_fingerprint(stream: Stream) -> str:
    """Return a hash of `draw`, or "" if that does not pickle. It is never called, which may use up the user's data."""
    import joblib

    try:
        return str(joblib.hash(stream.draw))
    except (pickle.PicklingError, TypeError, AttributeError):
        return ""
