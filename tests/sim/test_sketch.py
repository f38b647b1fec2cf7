"""The AD8232 sketch, compiled for an Uno and run on an emulated chip."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rtdenoise.decoders import make_decoder

HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "firmware-sim/arduino/ad8232/ad8232.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ["main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp"]
CORE += ["hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c"]

pytestmark = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()),
    reason="needs Debian's gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev",
)


@pytest.mark.parametrize("clock", ["Timer 1", "micros"])
def test_the_sketch_keeps_time_and_reports_lead_off(tmp_path, clock):
    source = tmp_path / "sketch.cpp"
    hide_timer = "#include <Arduino.h>\n#undef TIMSK1\n" if clock == "micros" else ""
    source.write_text(hide_timer + SKETCH.read_text())
    core = ARDUINO / "cores/arduino"
    flags = "-mmcu=atmega328p -DF_CPU=16000000L -DDECIMAL_DIG=9 -std=gnu++11 -Os"
    flags += " -ffunction-sections -Wl,--gc-sections -o sketch.elf"
    includes = [f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    for command in (
        ["avr-gcc", *flags.split(), *includes, source, *(core / name for name in CORE)],
        ["gcc", HERE / "emulate_uno.c", "-lsimavr", "-o", "emulate"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True)
    log = subprocess.check_output([tmp_path / "emulate", tmp_path / "sketch.elf"], text=True)
    uart = np.array([x.split()[1:] for x in log.splitlines() if x.startswith("uart")], dtype=int)

    decoder = make_decoder("text", board="ad8232-5v")
    samples, events = decoder.feed(bytes(uart[:, 1].tolist()))
    assert [event.kind for event in events] == ["lead_off", "lead_on"]
    assert decoder.stats.lead_off == np.isnan(samples).sum() == 500
    assert np.nanmax(abs(samples)) < 0.01
    starts = uart[1:, 0][uart[:-1, 1] == ord("\n")] / 16e6
    lateness = (starts - np.arange(len(starts)) / 500)[1:]  # the ADC's first conversion is slower
    converted = ~np.isnan(samples[1 : len(starts), 0])
    assert np.ptp(lateness[: len(converted)][converted]) < 50e-6
