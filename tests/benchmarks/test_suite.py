"""The wait for a verdict, against the releases. These use all cores."""

from contextlib import contextmanager

import pytest

QUICK = "spstorm-theory", "verify", "--quick"
WEIGHT = "keep = 0.0 if k == 1 else 1.0 - beta"  # of the correction term, in both kernels of Algorithm 1


@contextmanager
def edited(checkout, new):
    path = checkout.folder / "spstorm" / "_storm.py"
    source = path.read_text()
    assert WEIGHT in source
    path.write_text(source.replace(WEIGHT, new))
    try:
        yield checkout
    finally:
        path.write_text(source)


@pytest.fixture(scope="module")
def both(current, release):
    for checkout in current, release:
        checkout.seconds(*QUICK)  # compiles
    return current, release


def test_a_quick_verify(both, ratio):
    now, before = (min(each.seconds(*QUICK) for _ in range(2)) for each in both)
    ratio("a quick verify", now, "release 33c0c1f", before, at_most=1, unit="s")


def test_a_quick_verify_after_an_edit(both, ratio):
    def seconds(checkout, weight):
        with edited(checkout, f"keep = 0.0 if k == 1 else {weight}"):
            return checkout.seconds(*QUICK)

    rounds = [[seconds(each, weight) for each in both] for weight in ("-(beta - 1.0)", "-beta + 1.0")]
    now, before = map(min, zip(*rounds, strict=True))
    ratio("after an edit to Algorithm 1", now, "release 33c0c1f", before, at_most=0.5, unit="s")


def test_failing_fast(both, ratio):
    with edited(both[0], "keep = 0.0") as current, edited(both[1], "keep = 0.0") as release:
        now, before = current.seconds(*QUICK, "--fail-fast", status=1), release.seconds(*QUICK, status=1)
    ratio("--fail-fast without the correction term", now, "release 33c0c1f", before, at_most=0.25, unit="s")


def test_a_comparison(both, ratio, request):
    methods = "spstorm", "pstorm", "rda", f"{request.config.rootpath / 'examples' / 'storm.py'}:storm"
    compare = min(both[0].seconds("spstorm-theory", "compare", *methods) for _ in range(2))
    ratio("compare, for each method", compare / len(methods), "a quick verify", both[0].seconds(*QUICK), 2, unit="s")


def test_a_full_verify(both, ratio):
    now, before = (each.seconds("spstorm-theory", "verify") for each in both)
    ratio("a full verify", now, "release 33c0c1f", before, at_most=2, unit="s")


def test_a_full_verify_against_the_last_release(current, last_release, ratio):
    """The two take turns, after a first round that compiles. test_against_release.py has the quick one."""
    measured = [[each.measure("spstorm-theory", "verify") for each in (current, last_release)] for _ in range(2)]
    (seconds, peak), (seconds_before, peak_before) = measured[1]
    ratio("verify", seconds, "release 3e81c2c", seconds_before, at_most=1.3, unit="s")
    ratio("verify, largest process", peak, "release 3e81c2c", peak_before, at_most=1.1, unit="MB")
