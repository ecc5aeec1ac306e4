"""`reproduce` finds, downloads and checks its data sets before the first run."""

import bz2
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from theory.experiments.datasets import CATALOGUE
from theory.experiments.loading import checksum, clear_cache, load

QUICK = "--methods", "saga", "--epochs", 1, "--json"


@pytest.fixture(scope="module")
def phishing(tmp_path_factory, write_data):
    """Return the bytes of generated data in the shape of the paper's smallest set."""
    _, rows, features, _ = CATALOGUE["phishing"]
    return write_data(tmp_path_factory.mktemp("data") / "phishing", rows, features).read_bytes()


@pytest.fixture
def mirror():
    """Serve `body` with `status` on this machine. The server announces `missing` more bytes than it sends."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(server.body) + server.missing))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.status = 200
        server.body = b""
        server.missing = 0
        server.options = "--mirror", f"http://127.0.0.1:{server.server_port}/sets"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_shows_progress_and_is_cached(reproduce, mirror, phishing):
    mirror.body = phishing
    first, second = (reproduce("phishing", *mirror.options, *QUICK) for _ in range(2))
    assert mirror.requests == ["/sets/phishing"]
    assert "Downloading phishing" in first.err
    assert first.results["rows"][0]["published"]["first_identification"] == 105
    assert second.results["rows"] == first.results["rows"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"missing": 1000}, "the transfer was cut off"),
        ({"body": b"1 1:1\n-1 68:1\n"}, "has 2 rows and 68 features, but the paper's data set has 11,055 and 68"),
        ({"body": b"<html>Please log in</html>"}, "must start with a number"),
        ({"status": 404}, "answered 404"),
        ({"options": ()}, "there is no connection"),
    ],
    ids=["cut off", "wrong shape", "not data", "not found", "no connection"],
)
def test_a_failed_download_says_where_the_file_goes(reproduce, mirror, phishing, tmp_path, fault, cause):
    (tmp_path / "sets").mkdir()
    vars(mirror).update({"body": phishing} | fault)
    call = reproduce("phishing", "--data-dir", "sets", *mirror.options, *QUICK)
    assert (call.status, call.out) == (2, "")
    assert cause in call.err
    assert "Fetch phishing by hand and put it in sets." in call.err
    assert not list((tmp_path / "cache").iterdir())


def test_a_file_in_the_data_folder_is_not_downloaded(reproduce, mirror, phishing, tmp_path):
    (tmp_path / "sets").mkdir()
    (tmp_path / "sets" / "phishing.bz2").write_bytes(bz2.compress(phishing))
    call = reproduce("phishing", "--data-dir", "sets", *mirror.options, *QUICK)
    assert (call.results["datasets"][0]["in_paper"], mirror.requests) == (True, [])
    assert "phishing" not in call.results["not_run"]


def test_other_data_under_a_name_of_the_paper_are_kept_and_not_compared(reproduce, toy, tmp_path):
    impostor = toy.rename(tmp_path / "a9a")
    refused = reproduce("a9a", *QUICK)
    assert refused.status == 2
    assert "has 600 rows and 8 features" in refused.err
    results = reproduce(impostor, *QUICK).results
    assert not any(row["published"] for row in results["rows"])
    assert "a9a" in results["not_run"]


def test_more_classes_in_the_shape_of_the_paper_are_not_its_data(reproduce, phishing, tmp_path):
    """LIBSVM has a covtype of seven classes, in the shape of the binary one."""
    lines = [b"%d %s" % (row % 7, line.partition(b" ")[2]) for row, line in enumerate(phishing.splitlines())]
    (tmp_path / "phishing").write_bytes(b"\n".join(lines))
    refused = reproduce("phishing", *QUICK)
    assert refused.status == 2
    assert "has 7 classes, but the paper's data set, phishing, has two" in refused.err
    assert not reproduce(tmp_path / "phishing", *QUICK).results["datasets"][0]["in_paper"]


@pytest.mark.parametrize("name", ["a9a", "w8a"])
def test_the_labels_must_belong_to_the_rows(data_dir, name):
    data = load(data_dir / name, checksum(data_dir / name))
    expected = CATALOGUE[name]
    clear_cache()
    assert expected.mismatch(data._replace(X=data.X[::-1], y=-data.y[::-1])) is None
    for labels in data.y[::-1], np.r_[-data.y[0], data.y[1:]]:
        assert "other labels" in expected.mismatch(data._replace(y=labels))


def test_several_classes_are_split_in_two_and_that_is_said(reproduce, tmp_path):
    (tmp_path / "four").write_text("1 1:1\n2 1:1 2:1\n3 2:1\n4 2:1 3:1\n")
    (tmp_path / "two").write_text("0 1:1\n0 1:1 2:1\n1 2:1\n1 2:1 3:1\n")
    call = reproduce("four", "two", *QUICK)
    assert "those up to 2 are set against those from 3 on" in call.err
    objectives = [instance["objective"] for instance in call.results["instances"]]
    assert objectives[:8] == objectives[8:]


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        ("1 1:1\n1 2:1\n", ["data"], "need two classes"),
        ("0.5 1:1\n1.5 2:1\n2 1:3\n", ["data"], "as for a regression"),
        ("1\n-1\n", ["data"], "no feature that is not zero"),
        ("1 1:1\n-1 2:x\n", ["data"], "line 2"),
        ("", ["w8a", "a9b"], "'a9b' is neither a file nor one of"),
        ("", ["a9a", "--data-dir", "nowhere"], "--data-dir must be a folder"),
        ("", ["toy", "--methods", "saga,sgd"], "--methods must be one of"),
        ("", ["--methods", "saga", "rda"], "Name a data set"),
        ("", ["toy", "--protocol", "code"], "--protocol must be one of"),
        ("", ["toy", "--time-limit", "nan"], "--time-limit must be a finite number"),
        ("", ["toy", "--epochs", "0"], "--epochs"),
        ("", ["toy", "--out", "data"], "Cannot write in the folder"),
        ("", ["toy", "--jobs", "2", "--scheduler", "127.0.0.1:0"], "Give one of them"),
        ("1 1:1\n-1 2:1\n", ["data", "data.gz"], "would both be called data"),
    ],
)
@pytest.mark.usefixtures("toy")
def test_bad_input_is_named_before_any_run(reproduce, tmp_path, content, words, message):
    (tmp_path / "data").write_text(content)
    (tmp_path / "data.gz").write_bytes(bz2.compress(b"1 1:2\n-1 2:1\n"))
    call = reproduce(*words)
    assert call.status == 2
    assert message in call.err
    assert not (tmp_path / "out").exists()
