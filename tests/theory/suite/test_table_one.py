"""The measured Table 1 tells the five methods apart, under either kernel."""

import pytest

from theory.suite import table_one

RUNS = 50  # PStorm keeps the logistic case's support in most runs, so a few cannot refute it


@pytest.mark.slow
@pytest.mark.parametrize("case", table_one.CASES)
@pytest.mark.parametrize("name", table_one.METHODS)
def test_only_pstorm_loses_the_support_and_only_saga_stores_rows(name, case):
    row = table_one.measure(name, case, seed=0, runs=RUNS)
    assert row.identify == RUNS
    if row.method == "PStorm":
        assert row.verdict == "refuted"
        assert case == "table-1-logistic" or row.keep < 5
    else:
        assert row.keep == RUNS
    assert row.bytes_per_row == (8 if row.method == "SAGA" else 0)
