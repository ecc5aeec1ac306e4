"""These are one-line edits of Algorithm 1, each with the name under which the diagnosis should list it."""

import inspect
import itertools

import numpy as np

import spstorm._storm

# Algorithm 1 with a place for what an edit may need: older iterates, the last batch, and the penalty's weights.
GENERATOR = """
import itertools
import numpy as np

def storm(x, draw, prox, schedule):
    previous = older = start = last_y = older_y = x
    d = last_d = older_d = last_v = 0 * x
    last_batch = None
    for k in itertools.count(1):
        gradient = draw()
        beta, step, zeta = schedule.beta(k), schedule.step, schedule.zeta(k)
        v = gradient(x)
        d = v if k == 1 else v + (1 - beta) * (d - gradient(previous))
        y = prox(x - step * d, step)
        moved = x + zeta * beta * (y - x)
        yield x, d, y
        older, previous, x = previous, x, moved
        older_y, last_y, older_d, last_d, last_v, last_batch = last_y, y, last_d, d, v, gradient
"""
ESTIMATE = "v + (1 - beta) * (d - gradient(previous))"
PROX = "prox(x - step * d, step)"
MOVE = "x + zeta * beta * (y - x)"

GENERATOR_EDITS = [
    ("batch-used-again", "gradient = draw()", "gradient = draw() if k % 2 else gradient"),
    ("batch-used-again", "gradient = draw()", "gradient = last_batch or draw()"),
    ("two-batches", "gradient(previous)", "draw()(previous)"),
    ("two-batches", "v = gradient(x)", "v = draw()(x)"),
    ("two-batches", "v = gradient(x)", "u = gradient(previous); v = draw()(x) if k > 1 else gradient(x)"),
    ("two-batches", "gradient(previous)", "last_batch(previous)"),
    ("u-is-last-v", "gradient(previous)", "last_v"),
    ("u-at-x", "gradient(previous)", "gradient(x)"),
    ("u-at-x", "= previous, x, moved", "= previous, moved, moved"),
    ("u-at-older-x", "gradient(previous)", "gradient(older)"),
    ("u-at-y", "gradient(previous)", "gradient(last_y)"),
    ("u-at-y", "= previous, x, moved", "= previous, y, moved"),
    ("u-at-older-y", "gradient(previous)", "gradient(older_y)"),
    ("u-at-start", "= previous, x, moved", "= previous, previous, moved"),
    ("v-at-y", "v = gradient(x)", "v = gradient(last_y)"),
    ("v-at-older-x", "v = gradient(x)", "v = gradient(previous)"),
    ("gradient-factor", "gradient = draw()", "gradient = lambda z, batch=draw(): 0.5 * batch(z)"),
    ("ridge", "gradient = draw()", "gradient = lambda z, batch=draw(): batch(z) + 0.01 * z"),
    ("bias", "gradient = draw()", "gradient = lambda z, batch=draw(): batch(z) + 0.01"),
    ("bias", ESTIMATE, f"{ESTIMATE} + 0.001"),
    ("no-momentum", ESTIMATE, "v"),
    ("no-momentum", "if k == 1", "if k % 50 == 1"),
    ("plain-momentum", ESTIMATE, "beta * v + (1 - beta) * d"),
    ("no-u", ESTIMATE, "0.1 * v + 0.9 * d"),
    ("swapped", ESTIMATE, "gradient(previous) + (1 - beta) * (d - v)"),
    ("older-d", "(d - gradient", "(older_d - gradient"),
    ("last-v-for-d", "(d - gradient", "(last_v - gradient"),
    ("momentum-weight", "(1 - beta) * (d", "beta * (d"),
    ("momentum-weight", "(1 - beta) * (d", "(d"),
    ("momentum-weight", "v + (1 - beta)", "v - (1 - beta)"),
    ("momentum-weight", "(1 - beta) * (d", "(1 - schedule.beta(k + 1)) * (d"),
    ("weight-of-d", "(d - gradient", "(0.9 * d - gradient"),
    ("weight-of-u", "(d - gradient(previous))", "d - gradient(previous)"),
    ("weight-of-u", "(d - gradient(previous))", "d"),
    ("weight-of-u", "d - gradient", "d + gradient"),
    ("weight-of-correction", ESTIMATE, "beta * v + (1 - beta) * d + 0.5 * (v - gradient(previous))"),
    ("weight-of-v", "else v +", "else beta * v +"),
    ("factor", ESTIMATE, f"0.99 * ({ESTIMATE})"),
    ("clipped", ESTIMATE, f"({ESTIMATE}).clip(-0.05, 0.05)"),
    ("first-estimate", "d = v if k == 1", "d = beta * v if k == 1"),
    ("beta", "schedule.beta(k),", "schedule.beta(k + 1),"),
    ("beta", "schedule.beta(k),", "0.5 * schedule.beta(k),"),
    ("beta", "schedule.beta(k),", "min(0.01, schedule.beta(k)),"),
    ("step", "schedule.step", "1.01 * schedule.step"),
    ("step", "schedule.step", "schedule.step / k"),
    ("gradient-step", "x - step * d", "x - 0.5 * step * d"),
    ("gradient-step", "x - step * d", "x + step * d"),
    ("threshold-factor", "d, step)", "d, step / 2)"),
    ("threshold-factor", "d, step)", "d, step * beta)"),
    ("no-prox", PROX, "x - step * d"),
    ("prox-first", PROX, "prox(x, step) - step * d"),
    ("prox-of-step", PROX, "x + prox(-step * d, step)"),
    ("follows-older-d", "x - step * d", "x - step * last_d"),
    ("follows-v", "x - step * d", "x - step * v"),
    ("from-y", "x - step * d", "last_y - step * d"),
    ("from-older-x", "x - step * d", "previous - step * d"),
    ("from-start", "x - step * d", "start - step * d"),
    ("other-shrinkage", PROX, f"0.9 * {PROX}"),
    ("inexact-zero", PROX, f"{PROX} + 1e-12"),
    ("no-stabilisation", MOVE, "y"),
    ("move-weight", "zeta * beta * (y", "0.5 * zeta * beta * (y"),
    ("move-weight", "zeta * beta * (y", "beta * (y"),
    ("move-weight", "(y - x)", "(x - y)"),
    ("move-weight", MOVE, "y + zeta * beta * (x - y)"),
    ("move-weight", MOVE, "x"),
    ("towards-older-y", "(y - x)", "(last_y - x)"),
    ("towards-step", "(y - x)", "(-step * d)"),
    ("moves-older-x", "moved = x +", "moved = previous +"),
    ("along-older-x", "(y - x)", "(y - previous)"),
    ("mixes-older-x", MOVE, "previous + zeta * beta * (y - previous)"),
    ("two-weights", "(y - x)", "y"),
    ("heavy-ball", MOVE, f"{MOVE} + 0.1 * (x - previous)"),
    ("reports-other-move", "yield x, d, y", "yield moved, d, y"),
    ("reports-other-move", "yield x, d, y", "yield previous, d, y"),
    ("reports-other-move", "yield x, d, y", "yield y, d, y"),
    ("reports-other-estimate", "yield x, d, y", "yield x, v, y"),
    ("reports-other-estimate", "yield x, d, y", "yield x, last_d, y"),
    ("reports-other-prox", "yield x, d, y", "yield x, d, x"),
    ("reports-other-prox", "yield x, d, y", "yield x, d, moved"),
    ("reports-other-prox", "yield x, d, y", "yield x, d, x - step * d"),
    ("reports-other-move-prox", "yield x, d, y", "yield y, d, x"),
    ("reports-other-estimate-prox", "yield x, d, y", "yield x, y, d"),
]

GRADIENTS = "oracle.add_gradients(k, d, x, previous, -keep)"
ON_ANOTHER_BATCH = "oracle.add_gradient(k, d, x, 1.0); oracle.add_gradient({}, d, previous, -keep)"
KEEP_ROW = "row = trace.keep(row, k, x, d, y)"

SOLVER_EDITS = [
    ("two-batches", GRADIENTS, ON_ANOTHER_BATCH.format("k + 1")),
    ("two-batches", GRADIENTS, ON_ANOTHER_BATCH.format("k - 1")),
    ("two-batches", GRADIENTS, ON_ANOTHER_BATCH.format("k + 1_000_003")),
    ("two-batches", GRADIENTS, ON_ANOTHER_BATCH.format("2 * k + 1").replace("(k,", "(2 * k,")),
    ("batch-used-again", "add_gradients(k,", "add_gradients(k // 2,"),
    ("batch-used-again", "add_gradients(k,", "add_gradients(1,"),
    ("u-at-x", "x, previous, -keep", "x, x, -keep"),
    ("u-at-y", "x, previous, -keep", "x, y, -keep"),
    ("v-at-y", "d, x, previous, -keep", "d, y, previous, -keep"),
    ("swapped", "x, previous, -keep", "previous, x, -keep"),
    ("weight-of-u", "previous, -keep", "previous, keep"),
    ("weight-of-d", "scale(d, keep)", "scale(d, keep * keep)"),
    ("no-momentum", "else 1.0 - beta", "else 0.0"),
    ("momentum-weight", "else 1.0 - beta", "else beta"),
    ("beta", "schedule.beta(k)", "schedule.beta(k + 1)"),
    ("step", "schedule.alpha(k)", "0.9 * schedule.alpha(k)"),
    ("gradient-step", "descend(y, x, d, step)", "descend(y, x, d, 0.5 * step)"),
    ("from-older-x", "descend(y, x,", "descend(y, previous,"),
    ("from-y", "descend(y, x,", "descend(y, y,"),
    ("no-prox", "penalty.shrink(y, step)", "pass"),
    ("threshold-factor", "shrink(y, step)", "shrink(y, 0.5 * step)"),
    ("no-stabilisation", "y, schedule.zeta(k) * beta", "y, 1.0"),
    ("move-weight", "y, schedule.zeta(k) * beta", "y, beta"),
    ("reports-other-prox", KEEP_ROW, "row = trace.keep(row, k, x, d, x)"),
    ("reports-other-move", KEEP_ROW, "row = trace.keep(row, k, previous, d, y)"),
]


def edited_source(old="", new=""):
    """Return the source of the generator `storm` after one edit."""
    assert old in GENERATOR
    return GENERATOR.replace(old, new, 1)


def edited_generator(old="", new=""):
    """Return the generator after one edit."""
    names = {}
    exec(edited_source(old, new), names)
    return names["storm"]


def edit_solver(monkeypatch, old, new):
    """Edit the solver's plain kernel. It is interpreted, so that no edit waits for the compiler."""
    source = inspect.getsource(spstorm._storm.storm_steps).removeprefix("@compiled\n")
    assert old in source
    names = dict(vars(spstorm._storm))
    exec(source.replace(old, new, 1), names)
    monkeypatch.setattr(spstorm._storm, "storm_steps", names["storm_steps"])


def in_single_precision(x, draw, prox, schedule):
    """This is Algorithm 1 with every number in float32."""
    single = np.float32
    x = previous = d = x.astype(single)
    for k in itertools.count(1):
        gradient = draw()
        beta, step = single(schedule.beta(k)), single(schedule.step)
        v = gradient(x).astype(single)
        d = v if k == 1 else v + (1 - beta) * (d - gradient(previous).astype(single))
        y = prox(x - step * d, step).astype(single)
        yield x, d, y
        previous, x = x, x + single(schedule.zeta(k)) * beta * (y - x)


def with_gradients_in_single_precision(x, draw, prox, schedule):
    """This is Algorithm 1 in float64, around a model that takes and gives float32."""

    def rounded_draw():
        gradient = draw()
        return lambda z: gradient(z.astype(np.float32)).astype(np.float32).astype(float)

    return edited_generator()(x, rounded_draw, prox, schedule)


def in_place(x, draw, prox, schedule):
    """This is Algorithm 1 in four arrays, which it yields again and again. It also overwrites what it is given."""
    previous, d, y = np.zeros((3, *x.shape))
    for k in itertools.count(1):
        gradient = draw()
        beta = schedule.beta(k)
        u = gradient(previous)
        d -= u
        d *= 0 if k == 1 else 1 - beta
        u[:] = gradient(x)
        d += u
        y[:] = prox(np.subtract(x, schedule.step * d, out=y), schedule.step)
        yield x, d, y
        previous[:] = x
        y -= x
        x += schedule.zeta(k) * beta * y


def watching_its_noise(x, draw, prox, schedule):
    """This is Algorithm 1, which first evaluates a batch that it does not use."""
    return edited_generator("gradient = draw()", "draw()(x); gradient = draw()")(x, draw, prox, schedule)


RIGHT_GENERATORS = [in_single_precision, with_gradients_in_single_precision, in_place, watching_its_noise]
