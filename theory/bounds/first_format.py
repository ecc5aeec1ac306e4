"""A StopWhenCertain that release 0.1.0 pickled holds a state of that release's bounds, and no constants."""

import math

import numpy as np

from .._solver import Array
from .constants import Constants, Parameters
from .sharp import Sharp


class FirstRecursion:
    """The sharp bounds of release 0.1.0, with U_k from Pinelis' inequality at level η₀/k².

    Only unpickling makes one. A run that began under these bounds stays under them.
    """

    k: int
    _numbers: Array  # q, α, c, ζ, m, η₀, σ₀, L_n and one that is no longer used
    _state: Array  # U, B, D and h at iteration k

    def constants_and_parameters(self) -> tuple[Constants, Parameters]:
        """Return constants and parameters that match the stored numbers.

        The release kept q in place of μ and L. The pair that gives this q on both sides is on the safe side.
        """
        q, step, c, zeta, batch_size, eta_0, noise, noise_lipschitz, _ = self._numbers.tolist()
        constants = Constants(
            mu=(1 - q) / step,
            lipschitz=(1 + q) / step,
            noise=noise,
            noise_lipschitz=noise_lipschitz,
            distance=0.0 if self.k else float(self._state[1]),  # once a run has begun, the state has taken its place
            dual_margin=0,
            primal_margin=1,
        )
        return constants, Parameters(step=step, batch_size=int(batch_size), c=c, zeta=zeta, eta_0=eta_0)

    def at(self, last: int) -> Sharp:
        """Advance the bounds to iteration `last`, and return them. They cannot go back to an earlier one."""
        q, step, c, zeta, batch_size, eta_0, noise, noise_lipschitz, _ = self._numbers.tolist()
        error, distance, residual, variance = self._state.tolist()
        for k in range(self.k + 1, last + 1):
            beta = min(0.5, c / (k + 1))
            tau = min(0.5, c / k) * (zeta if c > 1 else min(k - 1, zeta))  # τ_{k−1}
            distance = (1 - tau * (1 - q)) * distance + tau * step * error
            largest = beta * (noise + noise_lipschitz * distance) + (1 - beta) * noise_lipschitz * tau * residual
            variance = (1 - beta) ** 2 * variance + largest * largest / batch_size
            by_recursion = (1 - tau * (1 - q)) * residual + step * (beta * error + largest)
            error = min(math.sqrt(2 * variance * math.log(2 * k * k / eta_0)), (1 - beta) * error + largest)
            residual = min((1 + q) * distance + step * error, by_recursion)
        self.k = last
        self._state = np.array([error, distance, residual, variance])
        return Sharp(*np.where(np.isnan(self._state), np.inf, self._state)[:3])
