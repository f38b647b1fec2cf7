"""ECG front-ends in software: a recording goes in, and a board's bytes come out.

    device = Device(Patient(ecg_mv, 360), make_board("text", fs=360), faults=["drop:0.01"])

    device.open(0.0)                # with no I/O, on a clock of your own, at full speed
    data = device.read(10.0)        # every byte sent up to 10 s; `device.write` sends commands

    with Server(device, "pty") as server:       # or in real time, on a thread
        serial.Serial(server.address)
        device.patient.set_noise([("emg", 6)])
        server.written              # with Device(record=True): when each sample left

The encoders share no code with rtdenoise's decoders, so that each checks the other.
"""

from rtdenoise_sim.boards import make_board
from rtdenoise_sim.device import Device, Sample
from rtdenoise_sim.faults import Fault
from rtdenoise_sim.patient import Patient
from rtdenoise_sim.server import Server

__all__ = ["Device", "Fault", "Patient", "Sample", "Server", "make_board"]
