"""Real processes, ports and LSL clients for the live tests. Everything waits on conditions."""

import contextlib
import json
import signal
import subprocess
import sys
import threading
import time
import uuid

import numpy as np
import pytest

from rtdenoise import lsl

PATIENCE_S = 180  # the first process may have to compile, on a busy machine
COMMAND = [sys.executable, "-m", "rtdenoise"]

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs ptys and POSIX signals")


def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def unique_name():
    return f"test-{uuid.uuid4().hex[:10]}"


def read_csv(path):
    """Times, and samples shaped (n, channels)."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return table[:, 0], table[:, 1:]


def rows_in(path):
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def as_lines(samples):
    return b"".join(b"%.3f\r\n" % value for value in samples)


class Process:
    """An `rtdenoise` command, run in `folder`, whose messages are collected as they come."""

    def __init__(self, folder, *args, command=COMMAND, **popen):
        self.folder, self.messages = folder, []
        popen.setdefault("stdin", subprocess.DEVNULL)
        self.popen = subprocess.Popen(
            [*command, *map(str, args)], cwd=folder, stderr=subprocess.PIPE, **popen
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.popen.stderr:
            self.messages.append(line.decode())

    @property
    def text(self):
        return "".join(self.messages)

    def says(self, words):
        """Wait for a message."""
        with contextlib.suppress(AssertionError):  # the next line shows what it said instead
            until(lambda: words in self.text or not self._reader.is_alive())
        assert words in self.text, self.text

    def reaches(self, rows, name="clean.csv"):
        with contextlib.suppress(AssertionError):
            until(lambda: rows_in(self.folder / name) >= rows or self.popen.poll() is not None)
        assert rows_in(self.folder / name) >= rows, self.text

    def wait(self, status=0):
        assert self.popen.wait(PATIENCE_S) == status, self.text
        self._reader.join(PATIENCE_S)
        assert "Traceback" not in self.text, self.text

    def stop(self, how=signal.SIGINT, status=0):
        self.popen.send_signal(how)
        self.wait(status)

    def report(self):
        """The report, after checking the sums that every run must satisfy."""
        report = json.loads((self.folder / "report.json").read_text())
        assert report["samples_out"] == report["samples_in"] + report["samples_lost"]
        assert report["samples_lost"] == sum(e["samples"] for e in events(report, "gap"))
        for sink in report["sinks"]:
            assert sink["written"] + sink["dropped"] == report["samples_out"]
        return report

    def close(self):
        self.popen.kill()
        self.popen.wait()
        self._reader.join(10)
        for pipe in (self.popen.stdin, self.popen.stdout, self.popen.stderr):
            if pipe:
                pipe.close()


def events(report, kind):
    return [event for event in report["events"] if event["kind"] == kind]


class Client:
    """Collects an LSL stream. It cannot recover, so it notices if the outlet ever goes away."""

    def __init__(self, name):
        found = until(lambda: lsl.find(name, 1.0), f"the stream {name}")
        self._inlet = lsl.load().StreamInlet(found[0], recover=False)
        self.info = self._inlet.info(PATIENCE_S)
        self._inlet.open_stream(PATIENCE_S)
        self.samples, self.stamps, self.lost, self._done = [], [], False, False
        self._thread = threading.Thread(target=self._pull, daemon=True)
        self._thread.start()

    def _pull(self):
        while not self._done:
            try:
                samples, stamps = self._inlet.pull_chunk(0.05, min_samples=1)
            except RuntimeError:
                self.lost = True
                return
            self.samples += samples
            self.stamps += stamps

    @property
    def kinds(self):
        return [text.split()[0] for (text,) in self.samples]

    def close(self):
        self._done = True
        self._thread.join()
        self._inlet = None
