"""What a sink does when its disk cannot keep up."""

import threading
import time
from datetime import datetime

import numpy as np
import pytest
from live.harness import until

from rtdenoise.files import open_recording, open_writer
from rtdenoise.sinks import Stream, make_sinks


@pytest.mark.parametrize("name", ["out.csv", "out.hea"])
def test_overflow_is_counted_and_keeps_the_time_axis(name, tmp_path, monkeypatch):
    disk_works = threading.Event()

    def open_when_it_does(*args):
        disk_works.wait()
        return open_writer(*args)

    monkeypatch.setattr("rtdenoise.sinks.recording.open_writer", open_when_it_does)
    [sink] = make_sinks([str(tmp_path / name)])
    sink.open(Stream(100, ["ECG"], ["mV"], "test", datetime.now(), {}, lambda: False))
    stamps = np.arange(6000) / 100
    values = np.sin(stamps)[:, None]
    for start in range(0, 6000, 100):
        if start == 5000:
            assert sink.dropped == 2000  # the queue takes 30 s
            disk_works.set()
            until(lambda: sink.written == 3000)
        sink.write(stamps[start : start + 100].tolist(), values[start : start + 100], values[:0])
    deadline = time.monotonic() + 60
    sink.close(lambda: time.monotonic() > deadline)

    assert (sink.written, sink.dropped, sink.error) == (4000, 2000, "")
    values[3000:5000] = np.nan
    np.testing.assert_allclose(open_recording(tmp_path / name).read(), values, atol=2e-3)
