"""A LIBSVM file gives the same data in every form, and a broken line is named."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from spstorm import InputError
from spstorm._apps.read import text
from spstorm._apps.read.formats import is_libsvm
from spstorm._apps.read.libsvm import read_libsvm
from spstorm._apps.read.text import Source
from spstorm._apps.read.training import read_training_data, regroup

CLEAN = "+1 1:0.5 3:-2\n-1\n-1 2:1e3 4:1\n"
X = [[0.5, 0, -2, 0], [0, 0, 0, 0], [0, 1000, 0, 1]]


FORMS = {
    "clean": CLEAN,
    "gz": gzip.compress(CLEAN.encode(), mtime=0),  # these bytes end up in a test id, which workers must agree on
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "compressed utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "spaces": " " + CLEAN.replace(" ", "\t\xa0").replace("\n", " \n\n").rstrip(),
    "comments": ("# données_1\n" + CLEAN.replace("-2", "-2 # 9:9")).encode("cp1252"),
    "query ids": CLEAN.replace("+1", "+1 qid:7"),
    "from zero": "+1 0:0.5 2:-2\n-1\n-1 1:1e3 3:1\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(saved, form):
    data = read_training_data(saved(FORMS[form]))
    assert (data.X.toarray().tolist(), data.y.tolist(), data.classes) == (X, [1, 0, 0], [-1, 1])
    assert list(data.group_names) == list("0123" if form == "from zero" else "1234")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("yes 1:1", "its label, not 'yes'"),
        ("1:1 2:1", "its label"),
        ("nan 1:1", "its label"),
        ("1 2:1 1:1", "index 1 comes after index 2"),
        ("1 2:1 2:1", "give each once"),
        ("1 -2:1", "not index:value"),
        ("1 3", "not index:value"),
        ("1 3:", "not a finite number"),
        ("1 3:1,5", "not a finite number"),
        ("1 3:1_0", "not a finite number"),
        ("1 3:1:2", "not a finite number"),
        ("1 3: 1", "not a finite number"),
        ("1 3.0:1", "not index:value"),
        ("1 3:1e999", "not a finite number"),
        ("1 3:inf", "not a finite number"),
        ("1 50000001:1", "above the limit of 50,000,000"),
        (f"1 {10**30}:1", "above the limit"),
        ("1 3:1\0", "binary data"),
    ],
)
def test_a_broken_line_is_named_with_its_cause(saved, monkeypatch, line, cause):
    monkeypatch.setattr(text, "_BLOCK", 20)
    with pytest.raises(InputError, match=f"line 8: .*{cause}"):
        read_libsvm(saved(f"{CLEAN}\n{CLEAN}{line}\n{CLEAN}"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        (FORMS["gz"][:-9], "damaged or cut off"),
        (FORMS["bz2"][:-9], "damaged or cut off"),
        (FORMS["xz"][:-9], "damaged or cut off"),
        (FORMS["utf-16"][:-1], "cannot be decoded"),
        (b"PK\x03\x04", "Excel workbook"),
    ],
)
def test_a_broken_file_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_libsvm(saved(content))


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_libsvm(path)


def table(pattern, header=""):
    return header + "".join(pattern.format(h=7 + row, m=5 * row, x=row / 4) + "\n" for row in range(12))


@pytest.mark.parametrize(
    "content",
    [
        table("{h:02}:{m:02}\t{x}\t{x}", "time\tload\tkw\n"),
        table("{h}:30\t{x}\t{x}"),
        table("{x}\t{h}:30\t{x}"),
        table("{x} {h}:30:00 {x}"),
        table("{x}\t{x}\t{h}:30", "a\tb\ttime\n"),
        table("{x}\t{h}:30", "a\ttime\n"),
        table("{x} {h:02}:30 {h}:45"),
        table("{x}\t{h}:1", "odds\tscore\n"),
        table("{x},2024-01-05 {h}:30"),
        table("{x};{h}:30;{x}"),
        table("2024-01-05 {h}:30,{x}", "when,kw\n"),
    ],
    ids=lambda content: content.splitlines()[1],
)
def test_a_table_with_times_is_not_libsvm(saved, content):
    assert not is_libsvm(Source(saved(content)), None, [])


def test_where_the_format_is_open_a_flag_settles_it(saved):
    path = saved(table("{x} {h}:30"))
    assert "If it is a time, give --format csv" in " ".join(read_training_data(path).notes)
    assert read_training_data(path, "column 2", file_format="csv", keep=["column 1"]).group_names == ["column 1"]
    assert read_training_data(saved(CLEAN, "rows.csv"), file_format="libsvm").first_index == 1
    assert read_training_data(saved(table("{x} 1:{h} 2:30"))).notes == []


def test_groups_may_be_given_by_count_or_by_file(saved):
    data = read_training_data(saved(CLEAN))
    assert regroup(data, "3").group_names == ["1", "2", "3-4"]
    named = regroup(data, str(saved("b\r\na\r\nb\r\nc\r\n\r\n".encode("utf-16"), "groups")))
    assert [named.group_names[group] for group in named.groups] == list("babc")
    for wish, cause in [("5", "from 1 to the number of features"), (str(saved("a\n", "short")), "each of 4 features")]:
        with pytest.raises(InputError, match=cause):
            regroup(data, wish)


@pytest.mark.slow
def test_a_real_file_of_several_blocks_reads_as_in_scikit_learn(data_dir):
    path = data_dir / "news20.multiclass.bz2"
    ours = read_libsvm(path)
    theirs, y = load_svmlight_file(str(path))
    assert (theirs != ours.X).nnz == 0
    np.testing.assert_array_equal(ours.y, y)
