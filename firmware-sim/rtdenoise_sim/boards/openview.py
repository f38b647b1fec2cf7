"""ProtoCentral boards. Their own filters, and the delay that these add, are not imitated."""

import struct

from rtdenoise_sim.boards.base import Adc, Board, Settings

PULSE, BREATHS, SPO2, TEMPERATURE, RED, INFRARED = 72, 15, 98, 3650, 100_000, 120_000

# Converter, rate, baud, and bytes per sample. The scale of the HealthyPi boards is our choice.
MODELS = {
    "ads1292r": (Adc.signed(16, 0.04924), 125, 57600, 16),
    "ads1292r-8": (Adc.signed(16, 0.04924), 125, 57600, 15),
    "max30003": (Adc.signed(18, 1000 / 20 / 2**17), 128, 57600, 19),
    "healthypi4": (Adc.signed(16, 0.005), 125, 115200, 27),
    "healthypi5": (Adc.signed(18, 0.0004), 128, 115200, 29),
    "healthypi5-batched": (Adc.signed(18, 0.0004), 128, 115200, 11),
}
BANNERS = {
    "ads1292r": b"Initiliziation is done\r\n",  # sic
    "max30003": b"MAX30003 is detected\r\nInitialising the chip ...\r\n",
}


def _packet(kind: int, layout: str, *fields: int) -> bytes:
    payload = struct.pack("<" + layout, *fields)
    return struct.pack("<BBHB", 0x0A, 0xFA, len(payload), kind) + payload + b"\x00\x0b"


class OpenView(Board):
    variants = tuple(MODELS)

    def __init__(self, settings: Settings) -> None:
        adc, fs, baud, size = MODELS[settings.variant]
        self.calibrated = not settings.variant.startswith("healthypi")
        self._set_up(settings, adc, fs, 1, baud, size)
        self._batch: list[int] = []

    def boot(self) -> bytes:
        super().boot()
        self._batch.clear()
        return BANNERS.get(self.variant.removesuffix("-8"), b"")

    def frame(self, counts: list[int]) -> bytes:
        return self._encode(counts[0], 1000 + abs(self._count(500) - 250), 0)

    def lead_off_frame(self, counts: list[int]) -> bytes:
        if self.variant.startswith(("ads1292r", "healthypi4")):
            return self._encode(0, 0, 0b11)
        return self.frame(counts)

    def _encode(self, ecg: int, chest: int, lead_status: int) -> bytes:
        match self.variant:
            case "ads1292r":
                return _packet(2, "hhHHx", ecg, chest, BREATHS, PULSE)
            case "ads1292r-8":
                return _packet(2, "hhHH", ecg, chest, BREATHS, PULSE)
            case "max30003":
                return _packet(2, "Hhii", ecg & 3, ecg >> 2, 60_000 // PULSE, PULSE)
            case "healthypi4":
                vitals = (TEMPERATURE, BREATHS, SPO2, PULSE, 80, 120, lead_status)
                return _packet(2, "hhiiH6B", ecg, chest, INFRARED, RED, *vitals)
            case "healthypi5":
                rates = (SPO2, PULSE, BREATHS)
                return _packet(2, "iiBiih3B", ecg, chest, 0, RED, INFRARED, TEMPERATURE, *rates)
        self._batch.append(ecg)
        if len(self._batch) < 8:
            return b""
        batch, self._batch = self._batch, []
        optical = _packet(4, "8hBh", *[1000] * 8, SPO2, TEMPERATURE)
        return _packet(3, "12i2B", *batch, *[chest] * 4, PULSE, BREATHS) + optical
