import numpy as np
import pytest
import wfdb


@pytest.fixture(scope="session")
def tones(tmp_path_factory):
    """A stand-in for nstdb, in which each record is a minute of one tone."""
    folder, t = tmp_path_factory.mktemp("nstdb"), np.arange(360 * 60) / 360
    for name, hz in {"bw": 3.001, "em": 10.001, "ma": 30.001}.items():
        leads = np.stack([np.sin(2 * np.pi * hz * t), 3 * np.cos(2 * np.pi * hz * t)], axis=1)
        wfdb.wrsamp(name, 360, ["mV"] * 2, ["a", "b"], leads, fmt=["16"] * 2, write_dir=str(folder))
    return folder


@pytest.fixture
def no_nstdb(tmp_path, monkeypatch):
    """Hide any copy of the database that this machine has."""
    monkeypatch.delenv("RTDENOISE_DATA", raising=False)
    monkeypatch.setenv("RTDENOISE_CACHE", str(tmp_path / "cache"))
