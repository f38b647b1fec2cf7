"""An amplifier whose driver publishes millivolts on LSL. With no wire, its frames are empty."""

from rtdenoise_sim.boards.base import Adc, Board, Settings


class LslAmplifier(Board):
    variants = ("regular", "irregular")  # the second declares no rate
    resets_on_open = False

    def __init__(self, settings: Settings) -> None:
        self.labels = settings.leads()
        self._set_up(settings, Adc.signed(16, 0.001), settings.recorded_fs, len(self.labels), 0, 0)
        self.baud = 0

    def frame(self, counts: list[int]) -> bytes:
        return b""
