"""This program feeds the solver sparse matrices of every format, sound and spoiled.

Run it in a process of its own, because a fault in the solver would crash it.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import sparse

import spstorm

INDEX_TYPES = [np.int32, np.int64, np.uint32, np.uint64, np.int8, np.uint8, ">i4"]
VALUE_TYPES = [np.float64, np.float32, np.int8, np.uint64, bool, np.longdouble]
WILD = [-1, -(2**31), 2**31 - 1, 2**31, 2**32, 2**32 + 1, 2**62, -(2**63), 10**6]
INDEX_ARRAYS = {
    "csr": ["indices", "indptr"],
    "csc": ["indices", "indptr"],
    "bsr": ["indices", "indptr"],
    "dia": ["offsets"],
}


def pick(rng, options):
    return options[rng.integers(len(options))]


def sound(rng):
    """Return a valid sparse matrix and its dense form. One in four has no entries."""
    shape = 2 * rng.integers(1, 5, size=2)
    dense = (rng.integers(1, 4, shape) * (rng.random(shape) < pick(rng, [0, 0.2, 0.5, 1]))).astype(
        pick(rng, VALUE_TYPES)
    )
    matrix = pick(rng, [sparse.csr_array, sparse.csr_matrix])(dense)
    form = pick(rng, ["csr", "csc", "bsr", "coo", "dia", "lil", "dok"])
    matrix = matrix.tobsr(pick(rng, [(1, 1), (2, 1), (2, 2)])) if form == "bsr" else matrix.asformat(form)
    if form == "coo":
        matrix.coords = tuple(places.astype(pick(rng, INDEX_TYPES)) for places in matrix.coords)
    if form in ("csr", "csc", "bsr"):
        for name in INDEX_ARRAYS[form]:
            setattr(matrix, name, getattr(matrix, name).astype(pick(rng, INDEX_TYPES)))
    return matrix, dense.astype(float)


def spoiled(rng, array):
    """Return an array of indices with some fault in it."""
    way = rng.integers(6)
    if way == 0 and len(array):
        array = array.astype(np.int64)
        array[rng.integers(len(array))] = pick(rng, [*WILD, *range(10)])
        return array.astype(pick(rng, INDEX_TYPES))
    return [array + 1, array + 1, array[:-1], np.append(array, array), array[::-1], array.astype(float)][way]


def spoil(rng, matrix):
    """Put a fault into the arrays of a matrix."""
    if matrix.format == "lil":
        row = rng.integers(matrix.shape[0])
        matrix.rows[row].append(pick(rng, [*WILD, 0, 2**70]))
        matrix.data[row].extend([1] * rng.integers(3))
    elif matrix.format == "dok":
        matrix._dict[pick(rng, [*WILD, 0]), pick(rng, [*WILD, 0])] = 1
    elif rng.random() < 0.2:
        matrix.data = pick(rng, [matrix.data[:-1], matrix.data[None], matrix.data[..., :-1]])
    elif matrix.format == "coo":
        matrix.coords = tuple(spoiled(rng, places) if rng.random() < 0.6 else places for places in matrix.coords)
    else:
        name = pick(rng, INDEX_ARRAYS[matrix.format])
        setattr(matrix, name, spoiled(rng, getattr(matrix, name)))


def use(matrix, dense):
    """Check a loss on the matrix against `dense`.

    If that is None, any matrix will do that the kernels and SciPy read alike.
    """
    y = np.arange(matrix.shape[0]) % 3
    x = np.linspace(1, 2, matrix.shape[1])
    loss = spstorm.LeastSquares(matrix, y)
    dense = loss.X.toarray() if dense is None else dense
    np.testing.assert_allclose(loss.value(x), np.mean((dense @ x - y) ** 2) / 2)
    np.testing.assert_allclose(loss.gradient(x), (dense @ x - y) @ dense / len(y), atol=1e-12)
    penalty = spstorm.GroupL1(np.arange(len(x)) // 2, 0.01)
    assert spstorm.solve(loss, penalty, epochs=3, batch_size=3, kernel="lazy").status == "completed"


def fuzz(count):
    """Try `count` matrices, sound and then spoiled, and count how the spoiled ones fare."""
    outcomes = Counter()
    for seed in range(count):
        rng = np.random.default_rng(seed)
        matrix, dense = sound(rng)
        use(matrix, dense)
        spoil(rng, matrix)
        try:
            use(matrix, None)
            outcomes["taken"] += 1
        except spstorm.InputError:
            outcomes[f"refused {matrix.format}"] += 1
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("error")
    print(*(f"{name}: {count}" for name, count in sorted(fuzz(int(sys.argv[1])).items())), sep="\n")
