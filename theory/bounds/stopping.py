"""`StopWhenCertain` is a stopping rule that certifies the support from the stream alone."""

from dataclasses import replace
from numbers import Real
from typing import Any

import msgspec
import numpy as np

from spstorm import GroupL1, InputError, OverlappingGroupL1, SPStorm

from .._solver import Array, Setting, is_built_in, needs_partition, number, running, whole_number
from .certificate import certified_groups
from .constants import Constants, Parameters, contraction, failure_probability
from .first_format import FirstRecursion
from .stopping_state import StoppingState


class StopWhenCertain:
    """A callback for `spstorm.solve` that stops S-PStorm once the support is certain.

    It needs neither x* nor δ*, only true bounds on the loss. It learns the method, the batch size and the start from
    the run, and raises InputError on a run that it cannot vouch for. One object serves one run, which may pause and
    carry on, also after a pickle. To be known again after that, a stream's `draw` must pickle.

    If the run starts away from zero, the start's norm is added to `distance`. A start from an earlier run needs a new
    seed. The rule refuses a second run, reshuffled batches, and a change of the loss, the penalty, the method or the
    batch size. If the run takes a step that true constants would allow once in 10¹² runs, the rule forgets what it has
    found, and raises InputError.

    Parameters
    ----------
    penalty : spstorm.GroupL1
        The run's penalty.
    method : spstorm.SPStorm, optional
        The run's method, with a step. It serves only where the rule is called outside `solve`.
    batch_size : int, optional
        The run's batch size. It too serves only outside `solve`.
    mu : float
        A lower bound on the strong convexity of f.
    lipschitz : float
        An upper bound on the Lipschitz constant of ∇f.
    noise : float, optional
        An upper bound on the norm of one sample's noise ∇ℓ − ∇f at x*. Give either this or `subgaussian`.
    noise_lipschitz : float
        An upper bound on the Lipschitz constant of that noise.
    distance : float
        An upper bound on how far x* is from zero, or from the start.
    confidence : float, default 0.99
        The probability with which all that the rule decides is right.
    subgaussian : float, optional
        A number κ with E exp(‖n‖²/κ²) ≤ 2, for noise n at x* that is unbounded.

    Attributes
    ----------
    zero : frozenset of int
        The groups that have been found to be zero in x*.
    nonzero : frozenset of int
        The groups that have been found to be non-zero in x*.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm, theory
    >>> def draw(rng, batch_size):  # each sample's noise has norm at most 1
    ...     noise = rng.uniform(-0.5, 0.5, (batch_size, 4)).mean(axis=0)
    ...     return lambda x: x - np.array([2.0, 0.0, 0.3, 0.0]) + noise
    >>> penalty = spstorm.GroupL1([0, 0, 1, 1], alpha=0.5)
    >>> stop = theory.StopWhenCertain(penalty, mu=1, lipschitz=1, noise=1, noise_lipschitz=0, distance=5)
    >>> stream, method = spstorm.Stream(draw, 4), spstorm.SPStorm(step=1.0)
    >>> run = spstorm.solve(stream, penalty, method, iterations=10**6, batch_size=8, callback=stop)
    >>> run.status == "stopped", sorted(stop.nonzero), sorted(stop.zero)
    (True, [0], [1])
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
            if isinstance(penalty, OverlappingGroupL1):
                raise InputError(needs_partition("The certificate of StopWhenCertain"))
            raise InputError(f"penalty must be a GroupL1 with its own prox, not {penalty!r}.")
        if number("confidence", confidence, above=0) >= 1:
            raise InputError(f"confidence must be less than 1, not {confidence}.")
        self._penalty = penalty
        self._eta_0 = (1 - confidence) / failure_probability(1.0)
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
        self._method = None if method is None else self._checked_method(method)
        self._batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
        self._k = 0  # the last iteration seen
        self._state: StoppingState | None = None
        self.zero: frozenset[int] = frozenset()
        self.nonzero: frozenset[int] = frozenset()

    @property
    def undecided(self) -> frozenset[int]:
        """The groups that have not yet been found to be either zero or non-zero."""
        return frozenset(range(self._penalty.n_groups)) - self.zero - self.nonzero

    def __call__(self, k: int, x: Array, d: Array, y: Array) -> bool:
        """Decide what one iteration shows of the groups, and say whether the run may stop.

        Parameters
        ----------
        k : int
            The iteration, which must be later than that of the last call.
        x, d, y : ndarray of shape (n_features,)
            The iterate x_k, the gradient estimate d_k and the proximal point y_k.

        Returns
        -------
        bool
            Whether every group is decided, and y has just the groups that are non-zero.
        """
        state = self._state_for(running(), k)
        self._k = k
        state.last_iterate = (np.array(x), np.array(d), np.array(y))
        if not state.allows(k, x, d, y):
            self.zero = self.nonzero = frozenset()
            self._state = None
            raise InputError(
                f"Step {k:,} is longer than StopWhenCertain's constants allow, so one of them is false. "
                "Lower mu, or raise lipschitz, noise, noise_lipschitz or distance."
            )
        bounds = state.bounds_at(k)
        decisions = certified_groups(self._penalty, state.constants, state.parameters.step, bounds, x, d, y)
        self.zero |= frozenset(np.flatnonzero(decisions < 0).tolist())
        self.nonzero |= frozenset(np.flatnonzero(decisions > 0).tolist())
        # The run returns this very y_k, so it must have the certified support.
        return not self.undecided and self._penalty.support(y) == self.nonzero

    def _state_for(self, setting: Setting | None, k: int) -> StoppingState:
        """Return the run's state, or raise InputError if iteration k belongs to another run.

        `setting` describes the call of `solve` that is in progress, and is None outside one.
        """
        if not self._k:
            self._state = self._first_state(setting)
            return self._state
        state = self._state
        if state is None or k <= self._k or (setting is None and state.fingerprint is not None):
            raise InputError("This StopWhenCertain has served a run already. Make a new one for each run.")
        if setting is not None and setting is not state.setting:
            if change := state.what_changed(setting, self._parameters_of(setting), self._k):
                raise InputError(
                    f"This StopWhenCertain has served a run already, and this run {change}. Make a new one for it."
                )
            state.follow(setting)
        return state

    def _first_state(self, setting: Setting | None) -> StoppingState:
        """Return the state for a run that has just begun."""
        if setting is None:
            if self._method is None or self._batch_size is None or not isinstance(self._method.step, Real):
                raise InputError("Outside solve, StopWhenCertain needs batch_size, and a method that has a step.")
            return StoppingState(self._constants, Parameters.of(self._method, self._batch_size, None, self._eta_0))
        parameters = self._parameters_of(setting)
        if setting.first_iteration > 1:
            raise InputError(
                "StopWhenCertain cannot vouch for a run that carries on from one which it did not watch. "
                "Pass start=run.x and a new seed, to begin afresh from that point."
            )
        # `distance` may have been measured from zero or from the start. The sum covers both.
        distance = self._constants.distance + float(np.linalg.norm(setting.start.x))
        state = StoppingState(msgspec.structs.replace(self._constants, distance=distance), parameters)
        state.follow(setting)
        return state

    def _checked_method(self, method: object) -> SPStorm:
        """Return the method, or raise InputError if the bounds do not cover it."""
        if not isinstance(method, SPStorm) or type(method)._start is not SPStorm._start or method.lagged:
            raise InputError(f"StopWhenCertain needs a method that is an SPStorm and is not lagged, not {method!r}.")
        if isinstance(method.step, Real) and contraction(self._constants, float(method.step)) >= 1:
            longest = 2 / self._constants.lipschitz
            raise InputError(f"The step must be less than 2/lipschitz = {longest:g}, not {method.step}.")
        return method

    def _parameters_of(self, setting: Setting) -> Parameters:
        """Return a run's parameters, or raise InputError if the bounds do not cover the run."""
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
        method = self._checked_method(setting.method)
        method = self._checked_method(replace(method, step=method._step(setting.loss, setting.batch_size)))
        return Parameters.of(method, setting.batch_size, None, self._eta_0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"format": 2}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "format" in stored:
            released_names = {"_watch": "_state"}
            vars(self).update({released_names.get(name, name): value for name, value in stored.items()})
            return
        # Release 0.1.0 wrote no format, and kept a state of its own bounds in place of the constants.
        recursion: FirstRecursion = stored["_recursion"]
        self._constants, parameters = recursion.constants_and_parameters()
        self._penalty = stored["_penalty"]
        self.zero, self.nonzero = stored["zero"], stored["nonzero"]
        self._method = parameters.method
        self._batch_size = parameters.batch_size
        self._eta_0 = parameters.eta_0
        self._k = recursion.k
        self._state = StoppingState(self._constants, parameters, first_format=recursion)
