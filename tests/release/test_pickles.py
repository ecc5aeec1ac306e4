"""What each release pickled opens, and does what it did there. The manual's private imports still work."""

import importlib
import json
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import spstorm
from spstorm._compat import MOVES, forward
from tests.release.objects import FOLDER, LABELS, X, Y, after_one_more_chunk, behaviour, stored

RELEASES = ["33c0c1f", "3e81c2c"]
EXPECTED = {release: json.loads((FOLDER / release / "behaviour.json").read_text()) for release in RELEASES}
AFTER_A_CHUNK = json.loads((FOLDER / "3e81c2c" / "chunks.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in RELEASES for name in EXPECTED[release]])
def test_an_object_does_what_it_did_and_pickles_again(release, name):
    thing = stored(release, name)
    for copy in [thing, pickle.loads(pickle.dumps(thing))]:
        expected = EXPECTED[release][name]
        assert behaviour(copy) == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-9))
        assert repr(copy)


@pytest.mark.parametrize("name", AFTER_A_CHUNK)
def test_an_estimator_takes_its_next_chunk_as_it_did(name):
    assert after_one_more_chunk(stored("3e81c2c", name)) == pytest.approx(AFTER_A_CHUNK[name], rel=1e-9)


@each_release
def test_a_users_own_attribute_survives(release):
    assert stored(release, "least-squares").note.startswith("its constant is")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["regressor", "streamed-regressor", "classifier", "streamed-classifier"])
@each_release
def test_an_estimator_carries_on_towards_the_fit(release, name):
    model = stored(release, name)
    y = Y if "regressor" in name else LABELS
    best = stored(release, name).fit(X, y).coef_
    np.testing.assert_allclose(best, stored(release, name.removeprefix("streamed-")).coef_, atol=1e-3)
    for _ in range(300):
        model.partial_fit(X, y)
    np.testing.assert_allclose(model.coef_, best, atol=0.05 * np.abs(best).max())


@pytest.mark.slow
@each_release
@pytest.mark.parametrize(("name", "start"), [("logistic", "Logistic(24 rows"), ("path", "RegularizationPath(")])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(release, name, start):
    path = FOLDER / release / f"{name}.pickle"
    code = f"import pickle; print(pickle.load(open({str(path)!r}, 'rb')))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).startswith(start)


def test_every_forwarded_name_leads_somewhere():
    for module, homes in MOVES.items():
        for name in (name for names in homes.values() for name in names):
            assert getattr(importlib.import_module(module), name).__name__ == name


def test_forwarding_adds_to_modules_that_are_gone_or_loaded_and_hides_nothing(monkeypatch):
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setattr(spstorm, "__getattr__", spstorm.__getattr__)
    forward({"spstorm": {"math": ["Old=pi"]}, "spstorm._gone": {}, "spstorm._gone.deeper": {"math": ["e"]}})
    assert (spstorm.Old, importlib.import_module("spstorm._gone.deeper").e) == (np.pi, np.e)
    assert spstorm.__getattr__("solve") is spstorm.solve
    with pytest.raises(ImportError):
        from spstorm._gone.deeper import pi  # noqa: F401


def test_a_method_written_from_the_manual_runs():
    from spstorm._state import descend, move, scale

    def sgd_steps(oracle, penalty, state, first, last, trace):
        x, previous, d, y = state
        row = 0
        for k in range(first, last + 1):
            scale(d, 0.0)
            oracle.add_gradient(k, d, x, 1.0)
            descend(y, x, d, 1 / k)
            penalty.shrink(y, 1 / k)
            row = trace.keep(row, k, x, d, y)
            move(x, previous, y, 1.0)

    class SGD:
        def _start(self, loss, penalty, oracle, state, lazy):
            return partial(sgd_steps, oracle, penalty._operator, state)

    loss = spstorm.LeastSquares(2**0.5 * np.eye(2), [3.0, 0.1])
    penalty = spstorm.GroupL1([0, 1], 0.5)
    assert spstorm.solve(loss, penalty, SGD(), iterations=100).support == {0}
