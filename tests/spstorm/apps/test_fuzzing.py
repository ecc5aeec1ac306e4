"""The readers give a sound generated file's values, and for any other file give values or an InputError."""

import csv
import gzip
import io
import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_svmlight_file

from spstorm import InputError
from spstorm._apps.read.libsvm import read_libsvm
from spstorm._apps.read.training import read_training_data

fuzz = settings(max_examples=int(os.environ.get("SPSTORM_FUZZ_EXAMPLES", "150")))

SEEDS = [
    b"size,town,price\n1.5,Bern,1200.5\n2.25,Oslo,800\n-3,Bern,2500\n4,Oslo,950\n",
    b'Title\n\n"a";"b"\nkg;$\n1,5;"1.200,5"\n2;(3)\n4;5%\n',
    b'# x y\n"1" 0.5 a\n"2" 1.5 b\n"3" 2 a\n',
    b",0,1\n0,a,b\n1,b,b\n2,a,a\n",
    b"+1 qid:1 1:0.5 3:-2 # c\n-1\n-1 2:1e3 4:1\n",
]
PIECES = [*(bytes([code]) for code in b',;|\t "\n\r#:.-+e019($%\0\xff\x1a'), b"NA", b"1e999", b"sep=", b"  ", b"Total"]
PIECES += [text.encode() for text in ("\ufeff", "²", "−", "\xa0", "\u2028", "٣", "9" * 400, "1e-320", "1e150", "```")]


@st.composite
def damaged(draw, seeds):
    """Draw one of the seed files, with a few stretches of it replaced."""
    content = draw(st.sampled_from(seeds))
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, len(content)))
        cut = draw(st.sampled_from([0, 0, 1, 2, 9, 99]))
        content = (
            content[:start] + b"".join(draw(st.lists(st.sampled_from(PIECES), max_size=3))) + content[start + cut :]
        )
    return content


@fuzz
@given(
    damaged(SEEDS) | damaged([b""]) | damaged([gzip.compress(SEEDS[0], mtime=0)]),
    st.sampled_from([{}, {}, {"header": True}, {"header": False}, {"delimiter": "spaces"}, {"target": "b"}]),
)
def test_any_file_is_read_or_refused(saved, content, options):
    try:
        data = read_training_data(saved(content), **options)
    except InputError:
        return
    assert data.X.shape == (len(data.y), len(data.groups))
    assert np.isfinite(data.y).all()
    assert np.isfinite(data.X if isinstance(data.X, np.ndarray) else data.X.data).all()


@fuzz
@given(damaged(SEEDS[-1:]).filter(lambda content: content.isascii() and not set(content) & set(b"\r\x1a\0")))
def test_libsvm_is_read_as_scikit_learn_reads_it(saved, content):
    try:
        X, y = load_svmlight_file(io.BytesIO(content), zero_based=True)
        sound = len(y) and np.isfinite(X.data).all() and np.isfinite(y).all() and X.shape[1] <= 50_000_001
    except (ValueError, OverflowError):
        sound = False
    try:
        ours = read_libsvm(saved(content), first_index=0)
    except InputError as error:
        assert not sound or "'qid" in str(error) or "'-0" in str(error)  # noqa: PT017  it passes over these faults
        return
    assert sound
    assert (ours.y.tolist(), ours.X.shape, (ours.X != X).nnz) == (y.tolist(), X.shape, 0)


@fuzz
@given(
    st.lists(st.tuples(st.integers(-(10**6), 10**6), st.text('ab ,;|\t"\né', max_size=5)), min_size=4, max_size=9),
    st.sampled_from(",;|\t "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_written_table_is_read_back(saved, rows, delimiter, quoting, encoding):
    text = io.StringIO()
    y = [number / 4 + at * 1e6 for at, (number, _) in enumerate(rows)]
    writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL if delimiter == " " else quoting)
    writer.writerows([("x", "note", "y"), *((at + 0.5, f"n{words}", y[at]) for at, (_, words) in enumerate(rows))])
    data = read_training_data(saved(text.getvalue().encode(encoding)), task="regression", categorical=["note"])
    assert (data.header, data.y.tolist()) == (["x", "note", "y"], y)
