"""Olimex SHIELD-EKG-EMG: OpenEEG P2 frames from boot, with no commands."""

import struct

from rtdenoise_sim.boards.base import Adc, Board, Settings


class Olimex(Board):
    variants = ("5v", "3.3v")

    def __init__(self, settings: Settings) -> None:
        reference_mv = 1000 * float(settings.variant[:-1])
        self._set_up(settings, Adc.unsigned(10, reference_mv / 1024 / 2848), 250, 6, 57600, 17)

    def frame(self, counts: list[int]) -> bytes:
        return struct.pack(">4B6HB", 0xA5, 0x5A, 2, self._count(), *counts, 1)
