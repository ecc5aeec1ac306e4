"""Every format of sparse matrix is read as SciPy reads it, or is refused with its fault named."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import spstorm
from spstorm._base.sparse_formats import checked_sparse


@pytest.mark.slow
def test_no_matrix_crashes_the_interpreter_or_reads_out_of_bounds():
    command = [sys.executable, Path(__file__).with_name("sparse_fuzz.py"), "700"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (done.stdout.count("refused"), done.stdout.count("taken")) == (7, 1)


@pytest.mark.parametrize(
    ("matrix", "named"),
    [
        (lambda: sparse.csc_array(([1.0, 1.0], [1, 2], [0, 1, 2]), shape=(2, 2)), "count from 1"),
        (lambda: sparse.csr_array(([1.0], [-1], [0, 1, 1]), shape=(2, 2)), "reach -1"),
        (lambda: sparse.csr_array(([1.0], [2**32], [0, 1, 1]), shape=(2, 2)), f"reach {2**32}"),
        (lambda: sparse.csr_array(([], [], [0, 10**6, 0]), shape=(2, 2)), "indptr"),
        (lambda: sparse.csc_array(([1.0, 1.0], [0, 1], [0, 2, 1, 2]), shape=(2, 3)), "never fall"),
        (lambda: sparse.bsr_array((np.ones((1, 2, 2)), [1], [0, 1]), shape=(2, 2)), "between 0 and 0"),
        (lambda: sparse.coo_array(([1e308, 1e308], ([0, 0], [0, 0])), shape=(2, 2)), "infinity"),
        (lambda: sparse.csr_array(([1e308, 1e308], [0, 0], [0, 2, 2]), shape=(2, 2)), "infinity"),
        (lambda: sparse.csr_array(np.eye(2) * 1j), "complex"),
        (lambda: sparse.coo_array(np.ones(2)), "must be a matrix"),
        (lambda: sparse.coo_array((2, 2**40)), "at most"),
        (lambda: sparse.coo_array((2**40, 2)), "one entry for each row"),
    ],
)
def test_a_wrong_matrix_is_named(matrix, named):
    with pytest.raises(spstorm.InputError, match=named):
        spstorm.LeastSquares(matrix(), [1.0, 2.0])


def test_a_stale_flag_and_a_far_diagonal_are_harmless():
    matrix = sparse.csr_array([[1.0, 2.0]])
    assert matrix.has_canonical_format
    matrix.indices[:] = 0
    assert spstorm.LeastSquares(matrix, [0]).lipschitz == 9
    matrix = sparse.dia_array((np.ones((2, 2)), [0, 1]), shape=(2, 2))
    matrix.offsets = np.array([0, 2**32 + 1])
    np.testing.assert_array_equal(checked_sparse(matrix).toarray(), np.eye(2))
