"""A stopping rule that certifies the support from the stream alone."""

from dataclasses import replace
from numbers import Real
from typing import Any

import msgspec
import numpy as np

from spstorm import GroupL1, InputError, SPStorm

from .._solver import Array, Setting, is_built_in, number, running, whole_number
from .certificate import certified_groups
from .constants import Constants, Parameters, contraction, failure_probability
from .first_format import FirstRecursion
from .stopping_state import Watch


class StopWhenCertain:
    """A callback for `solve` that stops S-PStorm once the support is certain with probability `confidence`.

    It needs neither x* nor δ*, only true bounds on the loss: `mu` on its strong convexity from below; and from above
    `lipschitz` on ∇f's Lipschitz constant, `noise` on one sample's ‖∇ℓ − ∇f‖ at x* (or `subgaussian`, as in
    `Constants`), `noise_lipschitz` on the Lipschitz constant of that noise, and `distance` on how far x* is from zero
    or from the start. `zero`, `nonzero` and `undecided` hold the groups found so far.

    It learns the method, the batch size and the start from the run, and raises InputError on a run that it cannot
    vouch for. `method` and `batch_size` serve where it is called outside `solve`. One object serves one run,
    which may pause and carry on.
    """

    def __init__(
        self,
        penalty: GroupL1,
        method: SPStorm | None = None,
        *,
        batch_size: int | None = None,
        mu: float,
        lipschitz: float,
        noise: float | None = None,
        noise_lipschitz: float,
        distance: float,
        confidence: float = 0.99,
        subgaussian: float | None = None,
    ) -> None:
        if not (isinstance(penalty, GroupL1) and is_built_in(penalty)):
            raise InputError(f"penalty must be a GroupL1 with its own prox, not {penalty!r}.")
        if number("confidence", confidence, above=0) >= 1:
            raise InputError(f"confidence must be less than 1, not {confidence}.")
        self._penalty, self._eta_0 = penalty, (1 - confidence) / failure_probability(1.0)
        self._constants = Constants(
            mu=number("mu", mu, above=0),
            lipschitz=lipschitz,
            noise=noise,
            subgaussian=subgaussian,
            noise_lipschitz=noise_lipschitz,
            distance=distance,
            dual_margin=0,
            primal_margin=1,
        )
        self._method = None if method is None else self._covered(method)
        self._batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
        self._k = 0
        self._watch: Watch | None = None
        self.zero: frozenset[int] = frozenset()
        self.nonzero: frozenset[int] = frozenset()

    @property
    def undecided(self) -> frozenset[int]:
        return frozenset(range(self._penalty.n_groups)) - self.zero - self.nonzero

    def __call__(self, k: int, x: Array, d: Array, y: Array) -> bool:
        watch = self._watching(running(), k)
        self._k, watch.last = k, (np.array(x), np.array(d), np.array(y))
        if not watch.allows(k, x, d, y):
            self.zero, self.nonzero, self._watch = frozenset(), frozenset(), None
            raise InputError(
                f"Step {k:,} is longer than StopWhenCertain's constants allow, so one of them is false. "
                "Lower mu, or raise lipschitz, noise, noise_lipschitz or distance."
            )
        marks = certified_groups(self._penalty, watch.constants, watch.parameters.step, watch.bounds_at(k), x, d, y)
        self.zero |= frozenset(np.flatnonzero(marks < 0).tolist())
        self.nonzero |= frozenset(np.flatnonzero(marks > 0).tolist())
        # The run returns this very y_k, so it must have the certified support.
        return not self.undecided and self._penalty.support(y) == self.nonzero

    def _watching(self, setting: Setting | None, k: int) -> Watch:
        if not self._k:
            self._watch = self._begin(setting)
            return self._watch
        watch = self._watch
        if watch is None or k <= self._k or (setting is None and watch.mark is not None):
            raise InputError("This StopWhenCertain has served a run already. Make a new one for each run.")
        if setting is not None and setting is not watch.setting:
            if change := watch.what_changed(setting, self._parameters_of(setting), self._k):
                raise InputError(
                    f"This StopWhenCertain has served a run already, and this run {change}. Make a new one for it."
                )
            watch.follow(setting)
        return watch

    def _begin(self, setting: Setting | None) -> Watch:
        if setting is None:
            if self._method is None or self._batch_size is None or not isinstance(self._method.step, Real):
                raise InputError("Outside solve, StopWhenCertain needs batch_size, and a method that has a step.")
            return Watch(self._constants, Parameters.of(self._method, self._batch_size, None, self._eta_0))
        parameters = self._parameters_of(setting)
        if setting.first_iteration > 1:
            raise InputError(
                "StopWhenCertain cannot vouch for a run that carries on from one which it did not watch. "
                "Pass start=run.x and a new seed, to begin afresh from that point."
            )
        # `distance` may have been measured from zero or from the start. The sum covers both.
        distance = self._constants.distance + float(np.linalg.norm(setting.start.x))
        watch = Watch(msgspec.structs.replace(self._constants, distance=distance), parameters)
        watch.follow(setting)
        return watch

    def _covered(self, method: object) -> SPStorm:
        if not isinstance(method, SPStorm) or type(method)._start is not SPStorm._start or method.lagged:
            raise InputError(f"StopWhenCertain needs a method that is an SPStorm and is not lagged, not {method!r}.")
        if isinstance(method.step, Real) and contraction(self._constants, float(method.step)) >= 1:
            longest = 2 / self._constants.lipschitz
            raise InputError(f"The step must be less than 2/lipschitz = {longest:g}, not {method.step}.")
        return method

    def _parameters_of(self, setting: Setting) -> Parameters:
        """Those of a run that the bounds cover."""
        if setting.sampling != "iid":
            raise InputError(f"StopWhenCertain needs sampling='iid', not {setting.sampling!r}.")
        ours, theirs = self._penalty, setting.penalty
        if not (
            isinstance(theirs, GroupL1)
            and is_built_in(theirs)
            and np.array_equal(theirs.lambdas, ours.lambdas)
            and np.array_equal(theirs._partition.labels, ours._partition.labels)
        ):
            raise InputError("The run has another penalty than StopWhenCertain was given. Give the same one to both.")
        method = self._covered(setting.method)
        method = self._covered(replace(method, step=method._step(setting.loss, setting.batch_size)))
        return Parameters.of(method, setting.batch_size, None, self._eta_0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"format": 2}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" in state:
            vars(self).update(state)
            return
        recursion: FirstRecursion = state["_recursion"]
        self._constants, parameters = recursion.premises()
        self._penalty, self.zero, self.nonzero = state["_penalty"], state["zero"], state["nonzero"]
        self._method, self._batch_size, self._eta_0 = parameters.method, parameters.batch_size, parameters.eta_0
        self._k, self._watch = recursion.k, Watch(self._constants, parameters, first_format=recursion)
