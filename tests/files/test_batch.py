"""`rtdenoise clean` on many recordings: local processes, and a Dask cluster on loopback."""

import multiprocessing
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from rtdenoise import denoise
from rtdenoise.batch import runners
from rtdenoise.cli import main
from rtdenoise.files import Header, open_recording, open_writer


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(name, x):
    os.makedirs(os.path.dirname(name), exist_ok=True)
    with open_writer(name, Header(360, ["ECG"], ["mV"]), overwrite=True) as writer:
        writer.write(x)


def assert_cleaned(source, target):
    expected = denoise(open_recording(source).read(), 360)
    np.testing.assert_allclose(open_recording(target).read(), expected, atol=2e-4)


def test_a_folder_is_mirrored_and_failures_come_last(tmp_path, ecg, capsys):
    names = {
        "a.csv": "a_csv.csv",
        "a.txt": "a_txt.csv",
        "b.hea": "b.hea",
        "day 2/a.edf": "day 2/a.edf",
    }
    for i, name in enumerate(names):
        make(f"in/{name}", ecg[1000 * i :][:3000])
    (tmp_path / "in/0.edf").write_text("broken")
    (tmp_path / "in/README.txt").write_text("About these files")
    assert main(["clean", "in", "absent.csv", "-o", "in/out", "-j", "2"]) == 1
    summary, *failures = capsys.readouterr().err.splitlines()[-3:]
    assert (
        summary == "4 cleaned, 2 failed:" and "absent.csv" in failures[0] and "0.edf" in failures[1]
    )
    for source, target in names.items():
        assert_cleaned(f"in/{source}", f"in/out/{target}")
    assert not multiprocessing.active_children()


def test_what_is_done_is_skipped(tmp_path, ecg, capsys):
    def run(*flags):
        status = main(["clean", "in", "-o", "out", "--format", "csv", "-j", "1", *flags])
        return status, capsys.readouterr().err

    for name in "abc":
        make(f"in/{name}.edf", ecg[:2000])
    assert run()[0] == 0
    os.remove("out/b.csv")
    written = os.stat("out/a.csv").st_mtime_ns
    status, report = run()
    assert status == 0 and "1 cleaned, 2 skipped" in report
    assert os.stat("out/a.csv").st_mtime_ns == written
    os.utime("out/c.csv", (1e9, 1e9))  # as if its input had changed since
    status, report = run()
    assert status == 1 and "c.csv exists" in report
    assert "3 cleaned" in run("--overwrite")[1]


def test_equal_names_from_two_folders_get_an_output_and_a_plot_each(ecg):
    make("x/r.csv", ecg[:2000])
    make("y/r.csv", ecg[2000:4000])
    assert main(["clean", "*/r.csv", "-o", "out", "-j", "1", "--plot", "p.png"]) == 0
    for folder in "xy":
        assert_cleaned(f"{folder}/r.csv", f"out/{folder}_r.csv")
        assert os.path.getsize(f"p-{folder}_r.png")


def test_a_folder_is_not_cleaned_into_itself(ecg, capsys):
    make("in/a.csv", ecg[:2000])
    assert main(["clean", "in", "-o", "in/", "--overwrite"]) == 2
    assert "folder of its own" in capsys.readouterr().err


def clean_while_killing_a_worker(tmp_path, ecg, flags, workers):
    """Kill one of `workers()` while it has an output open; all must come out whole even so."""
    for name in "abcd":
        make(f"in/{name}.hea", np.tile(ecg, 2))
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(main, ["clean", "in", "-o", "out", "--format", "csv", *flags])
        victim = None
        while victim is None:
            assert not run.done()
            time.sleep(0.005)
            for worker in map(psutil.Process, workers()):
                if any(".partial-" in file.path for file in worker.open_files()):
                    victim = worker
        victim.kill()
        assert run.result() == 0
    for name in "abcd":
        assert_cleaned(f"in/{name}.hea", f"out/{name}.csv")
    assert not list((tmp_path / "out").glob(".*"))


def test_a_local_worker_is_killed_midway(tmp_path, ecg):
    def workers():
        return [child.pid for child in multiprocessing.active_children()]

    clean_while_killing_a_worker(tmp_path, ecg, ["-j", "2"], workers)


def local_cluster(tmp_path, workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path / "dask"),
    )


def test_a_dask_worker_is_killed_midway(tmp_path, ecg):
    with local_cluster(tmp_path, 2) as cluster:
        pids = [nanny.pid for nanny in cluster.workers.values()]
        flags = ["--scheduler", cluster.scheduler_address]
        clean_while_killing_a_worker(tmp_path, ecg, flags, lambda: pids)


def test_a_cluster_without_workers_is_given_up(tmp_path, ecg, monkeypatch, capsys):
    make("in/a.csv", ecg[:2000])
    monkeypatch.setattr(runners, "WORKER_SECONDS", 1)
    with local_cluster(tmp_path, 0) as cluster:
        assert main(["clean", "in", "-o", "out", "--scheduler", cluster.scheduler_address]) == 1
    assert "no workers" in capsys.readouterr().err


def test_an_absent_scheduler_is_named(ecg, monkeypatch, capsys):
    pytest.importorskip("distributed")
    make("in/a.csv", ecg[:2000])
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert main(["clean", "in", "-o", "out", "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
