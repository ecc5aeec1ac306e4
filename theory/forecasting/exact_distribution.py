"""The means and covariances of a run are known if its noise is additive and never reaches a kink of the prox."""

from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..bounds.constants import Parameters
from ..problems.problem import Problem


class Moments(NamedTuple):
    """The moments of a run at k = 1, 2, …, one to a row. ε_k has mean zero, and its entries are uncorrelated."""

    error_variance: Array  # of each entry
    mean: Array  # of y_k
    covariance: Array
    clearance: float  # from the nearest kink at any k, in standard deviations


def moments(problem: Problem, hessian: Array, variance: float, parameters: Parameters, iterations: int) -> Moments:
    """Return the moments of a run, by linearising Algorithm 1 about its path without noise.

    `variance` is that of each entry of one sample's noise. The random state is the vector (x_k − its mean, ε_k).
    """
    assert problem.groups is not None
    n = len(hessian)
    step = parameters.step
    labels = problem.groups._partition.labels
    thresholds = step * problem.groups.lambdas[labels]
    same_group = labels[:, None] == labels
    state_to_z = np.hstack([np.eye(n) - step * hessian, -step * np.eye(n)])
    batch_covariance = np.diag(np.repeat([0.0, variance / parameters.batch_size], n))

    x = np.zeros(n)
    state_covariance = batch_covariance
    clearance = np.inf
    found = []
    for k in range(1, iterations + 1):
        z = x - step * problem.gradient(x)
        z_covariance = state_to_z @ state_covariance @ state_to_z.T
        norms = np.sqrt(same_group @ z**2) + 1e-300  # of each feature's group
        deviations = np.sqrt(same_group @ z_covariance.diagonal())
        clearance = min(clearance, float((abs(norms - thresholds) / deviations).min()))

        shrinkage = np.minimum(thresholds, norms) / norms
        y = (1 - shrinkage) * z
        radial = np.outer(z / norms, z / norms) * same_group * np.where(shrinkage < 1, shrinkage, 0.0)
        jacobian = np.diag(1 - shrinkage) + radial  # of the prox
        found.append((state_covariance[-1, -1], y, jacobian @ z_covariance @ jacobian.T))

        tau = float(parameters.tau_at(k))
        beta = float(parameters.beta_at(k + 1))
        transition = np.diag(np.repeat([1 - tau, 1 - beta], n))
        transition[:n] += tau * jacobian @ state_to_z
        x = x + tau * (y - x)
        state_covariance = transition @ state_covariance @ transition.T + beta**2 * batch_covariance
    error_variance, mean, covariance = (np.array(each) for each in zip(*found, strict=True))
    return Moments(error_variance, mean, covariance, clearance)
