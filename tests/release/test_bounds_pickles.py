"""The problems, bounds, forecasts and stopping rules that release 3e81c2c pickled open, and give its numbers."""

import gzip
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import spstorm
import theory
from tests.release.bounds_objects import FOLDER, ITERATIONS, Searched, X, Y, behaviour, carry_on

EXPECTED = json.loads((FOLDER / "behaviour.json").read_text("utf-8"))


def stored(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


def assert_behaves_as_released(thing, name):
    """Compare with what the release gave, with room for another machine's rounding.

    Where a guess ties with what it must cover, rounding decides whether the search raises it by one part in a million.
    So the release itself gives a searched bound that differs by that much with and without AVX-512.
    """
    for found, released in zip(behaviour(thing), EXPECTED[name], strict=True):
        if isinstance(released, float):
            assert found == pytest.approx(released, rel=2e-6 if isinstance(found, Searched) else 1e-9)
        else:
            assert found == released


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_an_object_gives_the_releases_numbers_and_pickles_again(name):
    thing = stored(name)
    copy = pickle.loads(pickle.dumps(thing))  # before use, which takes a stopping rule to the end of its run
    with pytest.MonkeyPatch.context() as patch:  # without the one line that has tightened the bounds since
        patch.setattr("theory.bounds.sharp.batch_contraction", lambda *_: math.inf)
        for each in (thing, copy):
            assert_behaves_as_released(each, name)


@pytest.mark.parametrize("name", ["problem-dense", "problem-sparse"])
def test_a_stored_problem_gets_bounds_that_are_no_looser_than_the_releases(name, monkeypatch):
    def numbers():
        bounds = theory.Bounds(stored(name), batch_size=64)
        return np.array([*bounds.U(ITERATIONS), *bounds.distance(ITERATIONS), bounds.K])

    now = numbers()
    monkeypatch.setattr("theory.bounds.sharp.batch_contraction", lambda *_: math.inf)
    assert (now <= numbers()).all()
    assert (now < numbers()).any()


def test_stored_bounds_pickle_again_after_they_have_been_extended():
    bounds = stored("bounds-sharp-used")
    behaviour(bounds)
    assert_behaves_as_released(pickle.loads(pickle.dumps(bounds)), "bounds-sharp-used")


@pytest.mark.parametrize("name", ["rule-dense-paused", "rule-own-stream-paused"])
def test_a_paused_rule_still_refuses_another_loss(name):
    _, rule, paused = stored(name)
    with pytest.raises(spstorm.InputError, match="another loss"):
        carry_on(spstorm.LeastSquares(X, Y + 1, 1.0), rule, paused, iterations=1)


@pytest.mark.slow
def test_a_forecast_opens_in_a_process_that_has_imported_nothing():
    code = f"import gzip, pickle; print(pickle.load(gzip.open({str(FOLDER / 'forecast-iid.pickle.gz')!r})).chance)"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == stored("forecast-iid").chance
