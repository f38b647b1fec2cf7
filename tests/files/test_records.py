"""`load_record`, with a loopback server in PhysioNet's place."""

import functools
import http.server
import threading

import numpy as np
import pytest
import wfdb

from rtdenoise.errors import UserError
from rtdenoise.files import records


@pytest.fixture
def served(tmp_path, monkeypatch, ecg):
    folder = tmp_path / "site" / "mitdb" / "1.0.0"
    folder.mkdir(parents=True)
    wfdb.wrsamp("100", 360, ["mV"], ["MLII"], ecg[:2000, None], fmt=["16"], write_dir=str(folder))
    wfdb.wrann("100", "atr", np.array([5, 77, 370]), ["+", "N", "V"], write_dir=str(folder))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(records, "PHYSIONET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("RTDENOISE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        yield folder
        server.shutdown()


def test_the_default_is_the_built_in_excerpt(ecg):
    record = records.load_record()
    assert (record.fs, record.units) == (360, ["mV"])
    np.testing.assert_array_equal(record.signal[:, 0], ecg)


def test_a_number_is_downloaded_once(served, ecg):
    assert records.load_record("100").beats.tolist() == [77, 370]
    for file in served.iterdir():
        file.unlink()
    np.testing.assert_allclose(records.load_record("100").signal[:, 0], ecg[:2000], atol=1e-3)


def test_a_failed_download_caches_nothing(served, tmp_path):
    (served / "100.hea").write_text("<html>Please log in</html>")
    with pytest.raises(UserError, match="is not record 100"):
        records.load_record("100")
    with pytest.raises(UserError, match="cannot download.*404"):
        records.load_record("101")
    with pytest.raises(UserError, match="neither a file nor"):
        records.load_record("110")
    assert not list((tmp_path / "cache" / "mitdb").iterdir())
