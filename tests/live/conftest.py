import contextlib
import math

import pytest
from live.harness import Client, Process

from rtdenoise_sim import Device, Patient, Server, make_board


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def launch(tmp_path, stack):
    """Start an `rtdenoise` command in the test's folder."""
    return lambda *args, **popen: stack.enter_context(
        contextlib.closing(Process(tmp_path, *args, **popen))
    )


@pytest.fixture
def record(launch):
    """Start `run`, writing clean.csv, raw.csv and report.json."""
    outputs = ("--to", "clean.csv", "--raw", "raw.csv", "--report", "report.json")
    return lambda *args, **popen: launch("run", *args, *outputs, **popen)


@pytest.fixture
def listen(stack):
    return lambda name: stack.enter_context(contextlib.closing(Client(name)))


@pytest.fixture
def board(ecg, stack):
    """Serve a simulated board in real time, keeping the truth about every sample."""

    def serve(protocol="text", variant=None, *faults, to="pty", seconds=math.inf, **options):
        check_baud = options.pop("check_baud", False)
        firmware = make_board(protocol, variant, labels=["II"], **options)
        patient = Patient(ecg[: 360 * 60], 360, noise=[("white", 15)])
        samples = seconds * firmware.fs
        device = Device(patient, firmware, faults=faults, samples=samples, record=True)
        return stack.enter_context(Server(device, to, check_baud=check_baud))

    return serve
