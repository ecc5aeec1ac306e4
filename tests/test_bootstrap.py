"""How `python3 noxfile.py` gets pip where Python comes without it, against an index on loopback."""

import hashlib
import runpy
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

BOOTSTRAP = runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "bootstrap.py"))
download_pip = BOOTSTRAP["download_pip"]


@pytest.fixture
def listed(tmp_path, monkeypatch):
    """The wheel's place in the index."""
    (tmp_path / "pip").mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield tmp_path / "pip" / BOOTSTRAP["PIP_WHEEL"]
        server.shutdown()


def test_only_the_pinned_wheel_is_taken(listed, tmp_path, monkeypatch):
    with pytest.raises(OSError, match="does not list"):
        download_pip(tmp_path)
    listed.write_bytes(b"a wheel")
    with pytest.raises(OSError, match="wrong checksum"):
        download_pip(tmp_path)
    assert not (tmp_path / listed.name).exists()
    monkeypatch.setitem(download_pip.__globals__, "PIP_SHA256", hashlib.sha256(b"a wheel").hexdigest())
    assert download_pip(tmp_path).read_bytes() == b"a wheel"
