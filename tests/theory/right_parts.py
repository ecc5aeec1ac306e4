"""These losses, streams and penalties are right, in ways that a careless check would blame. Each takes a `fault`."""

from functools import partial

import cvxpy as cp
import numpy as np

import spstorm
import theory

_rng = np.random.default_rng(3)
X = _rng.uniform(-0.5, 0.5, (120, 6))
Y = X @ [6, -4, 0, 0, 0, 0] + 0.1 * _rng.standard_normal(120)
GROUPS = spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.1)
CENTRE = np.array([3.0, -1.0, 0.1, 0.0, 0.2, 0.1])
METHOD = spstorm.SPStorm(0.3, c=4)

# Each turns double precision into what some library would give.
PRECISIONS = {
    "double": partial(np.asarray, dtype=float),
    "single": partial(np.asarray, dtype=np.float32),
    "half": partial(np.asarray, dtype=np.float16),
}


class Squares:
    """Least squares with a ridge, all of it computed in one precision. `fault` scales the ridge's gradient."""

    n_samples, n_features = X.shape

    def __init__(self, precision="double", fault=1.0, ridge=1.0, unit=1.0, offset=0.0):
        self.cast = PRECISIONS[precision]
        self.X, self.y = self.cast(X), self.cast(unit * Y)
        self.fault, self.ridge, self.offset = fault, ridge, offset
        self.lipschitz = float((X**2).sum(axis=1).max()) + ridge + 1e-3

    def value(self, x):
        x = self.cast(x)
        return float(((self.X @ x - self.y) ** 2).mean() / 2 + self.ridge * (x @ x) / 2 + self.offset)

    def gradient(self, x, rows=None):
        A, b = (self.X, self.y) if rows is None else (self.X[rows], self.y[rows])
        x = self.cast(x)
        return (A @ x - b) @ A / len(b) + self.fault * self.ridge * x


class HiddenSingle(Squares):
    """The data's term is computed in single precision, and nothing that is held or returned shows it."""

    def value(self, x):
        return float(((np.float32(X) @ np.float32(x) - np.float32(Y)) ** 2).mean()) / 2 + x @ x / 2

    def gradient(self, x, rows=None):
        A, b = map(np.float32, (X, Y) if rows is None else (X[rows], Y[rows]))
        return np.float64((A @ np.float32(x) - b) @ A / len(b)) + self.fault * x


class SingleGram(Squares):
    """The full gradient is smooth, but comes from a Gram matrix that was rounded once."""

    gram = np.float32(X.T @ X / len(Y))

    def gradient(self, x, rows=None):
        if rows is not None:
            return super().gradient(x, rows)
        return self.gram @ x - Y @ X / len(Y) + self.fault * x


class SixDecimals(Squares):
    """The gradient is rounded to six decimals, as if it had come through a text file."""

    def gradient(self, x, rows=None):
        return super().gradient(x, rows).round(6)


class Overwriting(Squares):
    """The gradient spoils its arguments, and returns the same array each time."""

    def __init__(self, **options):
        super().__init__(**options)
        self.out = np.empty(self.n_features)

    def gradient(self, x, rows=None):
        self.out[:] = super().gradient(x, rows)
        x[:] = np.nan
        if rows is not None:
            rows[:] = 0
        return self.out


def with_loss(loss):
    return theory.Problem(loss, GROUPS, mu=loss.ridge, lipschitz=loss.lipschitz)


class Lasso:
    """The ℓ₁ norm in one precision. `fault` scales the threshold of its prox."""

    n_features = 6

    def __init__(self, precision="double", fault=1.0):
        self.cast, self.fault = PRECISIONS[precision], fault

    def value(self, x):
        return float(0.1 * np.abs(self.cast(x)).sum())

    def prox(self, z, step):
        z = self.cast(z)
        return np.sign(z) * np.maximum(np.abs(z) - self.cast(0.1 * self.fault * step), 0)

    def support(self, x):
        return set(np.flatnonzero(x).tolist())

    def expression(self, x):
        return 0.1 * cp.norm1(x)


class OverwritingLasso(Lasso):
    """Each function spoils its argument, and the prox returns the same array each time."""

    def __init__(self, **options):
        super().__init__(**options)
        self.out = np.empty(self.n_features)

    def value(self, x):
        return 0.1 * np.abs(x, out=x).sum()

    def prox(self, z, step):
        self.out[:] = super().prox(z, step)
        z[:] = np.nan
        return self.out


class Ball:
    """A constraint whose value allows no rounding. `fault` scales the ball onto which the prox projects."""

    n_features = 6

    def __init__(self, precision="double", fault=1.0, centre=0.0):
        self.cast, self.fault, self.centre = PRECISIONS[precision], fault, centre

    def value(self, x):
        return 0.0 if np.linalg.norm(x - self.centre) <= 0.3 else np.inf

    def prox(self, z, step):
        away, radius = self.cast(z - self.centre), 0.3 * self.fault
        return self.centre + away * radius / max(np.linalg.norm(away), radius)

    def support(self, x):
        return set(np.flatnonzero(x).tolist())


class HalfSpace(Ball):
    """The constraint a·x ≥ 1, which leaves out the origin."""

    normal = np.array([0.3, 0.7, -0.1, 0.9, 0.2, 0.6])

    def value(self, x):
        return 0.0 if self.normal @ x >= 1 else np.inf

    def prox(self, z, step):
        z, normal = self.cast(z), self.cast(self.normal)
        return z + normal * max(1 / self.fault - normal @ z, 0) / (normal @ normal)


class Simplex(Ball):
    """The unit simplex, with a sum that must be exactly one."""

    def value(self, x):
        return 0.0 if x.min() >= 0 and x.sum() == 1 else np.inf

    def prox(self, z, step):
        levels = (np.cumsum(np.sort(z)[::-1]) - self.fault) / np.arange(1, 7)
        return np.maximum(z - levels.max(), 0)


def with_penalty(penalty):
    return theory.Problem(spstorm.LeastSquares(X, Y, ridge=0.5), penalty)


def stream(noise, /, fault=0.0, precision="double", **constants):
    """Return the problem of a stream whose samples are x − CENTRE + noise(rng, shape). `fault` biases them."""
    cast = PRECISIONS[precision]

    def draw(rng, batch_size):
        samples = noise(rng, (batch_size, 6))
        return lambda x: cast(x) - cast(CENTRE) + cast(samples.mean(axis=0)) + cast(fault)

    return theory.Problem(spstorm.Stream(draw, 6), GROUPS, gradient=lambda x: cast(x) - cast(CENTRE), **constants)


def signs(rng, shape):
    return rng.choice([-0.2, 0.2], shape)


def rare(rate, jump=1.0):
    """Return centred noise that jumps at this rate."""
    return lambda rng, shape: jump * ((rng.random((shape[0], 1)) < rate) - rate) * np.eye(1, 6)


def into_one_array(noise):
    """Return the same noise, written each time over the last."""
    arrays = {}

    def fill(rng, shape):
        array = arrays.setdefault(shape, np.empty(shape))
        array[:] = noise(rng, shape)
        return array

    return fill
