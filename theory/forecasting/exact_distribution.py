"""The means and covariances of a run whose noise is additive and far too small to reach a kink of the prox."""

from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..bounds.constants import Parameters
from ..problems.problem import Problem


class Moments(NamedTuple):
    """At k = 1, 2, … ε_k has mean zero, and its entries are uncorrelated."""

    error_variance: Array  # of each entry
    mean: Array  # of y_k
    covariance: Array
    clearance: float  # from the nearest kink at any k, in deviations


def moments(problem: Problem, hessian: Array, variance: float, parameters: Parameters, iterations: int) -> Moments:
    """`variance` is that of each entry of one sample's noise. The state is (x_k − its mean, ε_k)."""
    assert problem.groups is not None
    n, step, labels = len(hessian), parameters.step, problem.groups._partition.labels
    thresholds, together, identity = step * problem.groups.lambdas[labels], labels[:, None] == labels, np.eye(n)
    to_z = np.hstack([identity - step * hessian, -step * identity])
    batch = np.diag(np.repeat([0.0, variance / parameters.batch_size], n))
    x, state, found, clearance = np.zeros(n), batch, [], np.inf
    for k in range(1, iterations + 1):
        z = x - step * problem.gradient(x)
        norms, of_z = np.sqrt(together @ z**2) + 1e-300, to_z @ state @ to_z.T
        clearance = min(clearance, float((abs(norms - thresholds) / np.sqrt(together @ of_z.diagonal())).min()))
        shrunk = np.minimum(thresholds, norms) / norms
        bend = np.outer(z / norms, z / norms) * together * np.where(shrunk < 1, shrunk, 0.0)
        y, jacobian = (1 - shrunk) * z, np.diag(1 - shrunk) + bend
        found.append((state[-1, -1], y, jacobian @ of_z @ jacobian.T))

        tau, beta = float(parameters.tau_at(k)), float(parameters.beta_at(k + 1))
        forward = np.diag(np.repeat([1 - tau, 1 - beta], n))
        forward[:n] += tau * jacobian @ to_z
        x, state = x + tau * (y - x), forward @ state @ forward.T + beta**2 * batch
    error_variance, mean, covariance = (np.array(each) for each in zip(*found, strict=True))
    return Moments(error_variance, mean, covariance, clearance)
