"""Input past a limit is refused by the limit's name, after little work, however well it compresses."""

import bz2
import gzip
import lzma
import tracemalloc
from functools import partial

import numpy as np
import pytest

from spstorm import InputError
from spstorm._apps.model import file
from spstorm._apps.read import libsvm, limits, table, text
from spstorm._apps.read.training import read_training_data, regroup

PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": partial(lzma.compress, preset=0)}
PIECE = 2**18


@pytest.fixture
def repetitive_file(saved, monkeypatch):
    """Return a function that writes a file of a head, many pieces of one text, and a tail.

    It also makes blocks 64 times smaller than they really are.
    """
    for owner, name in ((text, "_BLOCK"), (text, "MAX_LINE"), (limits, "_SHORT_STRETCH"), (limits, "_LONG_STRETCH")):
        monkeypatch.setattr(owner, name, getattr(owner, name) // 64)

    def repetitive_file(packer, head, repeated, pieces, tail=""):
        pack = PACKERS.get(packer, bytes)
        middle = pack(repeated.encode() * (PIECE // len(repeated)))
        return saved(pack(head.encode()) + middle * pieces + pack(tail.encode()))

    return repetitive_file


@pytest.fixture
def refused(monkeypatch):
    """Return a function that checks a refusal's message, and that little was unpacked and little memory taken."""
    blocks = text.Source.blocks
    sizes = []

    def counting(*given, **options):
        for block in blocks(*given, **options):
            sizes.append(len(block.text))
            yield block

    monkeypatch.setattr(text.Source, "blocks", counting)

    def refused(function, cause):
        import scipy.sparse  # noqa: F401  its import is no part of the reading

        tracemalloc.start()
        try:
            with pytest.raises(InputError, match=cause):
                function()
            assert tracemalloc.get_traced_memory()[1] < 2**24
        finally:
            tracemalloc.stop()
        assert sum(sizes) < 2**23

    return refused


CSV = "a,y\n1,2\n3,4\n"
LIBSVM = "1 1:1\n2 2:1\n"
PAST = {
    "table of blank lines": ("1 GiB in size", CSV, "\n", 5000),
    "table of rows": ("1 GiB in size", CSV, "1234567,12345678\n", 4200),
    "table of short rows": ("100,000,000 rows", CSV, "1,2\n", 1600),
    "libsvm of comments": ("16 GiB in size", LIBSVM, "#" * 999 + "\n", 66_000),
    "libsvm of rows": ("100,000,000 rows", LIBSVM, "1 1:1\n", 2400),
    "libsvm of entries": (
        "1,000,000,000 entries",
        LIBSVM,
        "1 " + " ".join(f"{i}:1" for i in range(1, 99)) + "\n",
        30_000,
    ),
    "line of a table": ("line 4: .* limit of 1,048,576 characters", CSV, "1,", 4000),
    "line of libsvm": ("line 3: .* limit of 1,048,576 characters", LIBSVM, "1:1 ", 4000),
    "columns": ("line 4: .* limit of 100,000 columns", CSV, "1,", 1),
    "columns of a header": ("line 1: .* limit of 100,000 columns", "", "a;", 1),
    "columns between spaces": ("limit of 100,000 columns", "", "a ", 1),
    "columns over many lines": ("line 4: .* limit of 100,000 columns", CSV, '"\n",' + "1," * 50, 12),
    "cell": ("line 4: a cell is longer than the limit of 131,072 characters. Shorten it.", CSV, "x", 1),
    "cell in quotes": ("line 4: .* 131,072 characters. Shorten it, or close", CSV + '1,"', "x\n", 12),
    "classes": ("classes, and the limit is 100", "a,y\n", "".join(f"1,c{i}\n" for i in range(101)), 400),
}


@pytest.mark.slow
@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("case", PAST)
def test_a_file_past_a_limit_is_refused_early(repetitive_file, refused, case, packer):
    path = repetitive_file(packer, *PAST[case][1:])
    refused(lambda: read_training_data(path), PAST[case][0])


@pytest.mark.parametrize(
    ("head", "row", "tail", "cause"),
    [
        (CSV, "1,2\n", "1," * 100_001, "100,000 columns"),
        (CSV, "1,2\n", "1," + "x" * 140_000, "131,072 characters"),
        (LIBSVM, "1 1:1\n", "1 50000001:1", "limit of 50,000,000"),
    ],
    ids=["columns", "cell", "index"],
)
def test_a_limit_passed_at_the_very_end_is_found_without_parsing(
    repetitive_file, refused, monkeypatch, head, row, tail, cause
):
    path = repetitive_file("gz", head, row, 24, tail)
    parse = libsvm._parse
    parsed = []

    def counting_blocks(*given):
        parsed.append(1)
        return parse(*given)

    def counting_rows(rows, notes):
        for row in rows:
            parsed.append(1)
            yield row

    monkeypatch.setattr(libsvm, "_parse", counting_blocks)
    monkeypatch.setattr(table, "_without_totals", counting_rows)
    refused(lambda: read_training_data(path), cause)
    assert len(parsed) < (10 if head == LIBSVM else 20_000)


def test_other_files_have_their_limits_too(saved, repetitive_file, refused):
    data = read_training_data(saved(LIBSVM))
    refused(lambda: file.load_model(repetitive_file("bz2", "{", " " * 99 + "\n", 4200)), "1 GiB in size")
    refused(lambda: regroup(data, str(repetitive_file("gz", "", "a\n", 99))), "too many lines")
    labels = "".join(f"{label} 1:1\n" for label in range(101))
    refused(
        lambda: read_training_data(repetitive_file("gz", labels, "1 1:1\n", 400), task="classification"), "limit is 100"
    )


@pytest.mark.parametrize("packer", [*PACKERS, "plain"])
def test_a_file_at_its_limits_is_read_and_one_byte_more_is_not(repetitive_file, monkeypatch, packer):
    line = "1 1:0." + "5" * 1017 + "\n"
    monkeypatch.setattr(libsvm, "MAX_BYTES", 4 * PIECE)
    monkeypatch.setattr(limits, "MAX_LINES", 1024)
    monkeypatch.setattr(libsvm, "MAX_ENTRIES", 1024)
    assert libsvm.read_libsvm(repetitive_file(packer, "", line, 4)).X.nnz == 1024
    with pytest.raises(InputError, match="in size"):
        libsvm.read_libsvm(repetitive_file(packer, " ", line, 4))


def test_a_repetitive_start_does_not_condemn_an_ordinary_file(repetitive_file):
    tail = "".join(f"1 1:{value}\n" for value in np.random.default_rng(0).random(50_000))
    assert len(libsvm.read_libsvm(repetitive_file("bz2", "", "#" * 1023 + "\n", 4, tail)).y) == 50_000
