"""A StopWhenCertain that release 0.1.0 pickled holds a state of that release's bounds, and no constants."""

import math

import numpy as np

from .._solver import Array
from .constants import Constants, Parameters
from .sharp import Sharp


class FirstRecursion:
    """The sharp bounds with U_k from Pinelis' inequality at level η₀/k². A run that began under them stays so."""

    k: int
    _numbers: Array
    _state: Array  # U, B, D and h at iteration k

    def premises(self) -> tuple[Constants, Parameters]:
        """It kept q in place of μ and L. Those that give this q on both sides are bounds on the safe side."""
        q, step, c, zeta, batch_size, eta_0, noise, growth, _ = self._numbers.tolist()
        constants = Constants(
            mu=(1 - q) / step,
            lipschitz=(1 + q) / step,
            noise=noise,
            noise_lipschitz=growth,
            distance=0.0 if self.k else float(self._state[1]),  # once a run has begun, the state has taken its place
            dual_margin=0,
            primal_margin=1,
        )
        return constants, Parameters(step, int(batch_size), c, zeta, eta_0)

    def at(self, last: int) -> Sharp:
        """For a run that has begun. It only goes forwards."""
        q, step, c, zeta, batch_size, eta_0, noise, growth, _ = self._numbers.tolist()
        error, distance, stride, variance = self._state.tolist()
        for k in range(self.k + 1, last + 1):
            beta, tau = min(0.5, c / (k + 1)), min(0.5, c / k) * (zeta if c > 1 else min(k - 1, zeta))
            distance = (1 - tau * (1 - q)) * distance + tau * step * error
            largest = beta * (noise + growth * distance) + (1 - beta) * growth * tau * stride
            variance = (1 - beta) ** 2 * variance + largest * largest / batch_size
            carried = (1 - tau * (1 - q)) * stride + step * (beta * error + largest)
            error = min(math.sqrt(2 * variance * math.log(2 * k * k / eta_0)), (1 - beta) * error + largest)
            stride = min((1 + q) * distance + step * error, carried)
        self.k, self._state = last, np.array([error, distance, stride, variance])
        return Sharp(*np.where(np.isnan(self._state), np.inf, self._state)[:3])
