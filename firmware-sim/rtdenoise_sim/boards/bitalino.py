"""BITalino (r)evolution: silent until the host chooses a rate and starts some inputs."""

from rtdenoise_sim.boards.base import Adc, Board, Reply, Settings

FRAME_BYTES = (3, 4, 6, 7, 8, 8)
SLOTS = ((42, 10), (32, 10), (22, 10), (12, 10), (6, 6), (0, 6))  # lowest bit, and width
ECG_INPUT = 1  # A2 carries the first lead


class Bitalino(Board):
    variants = ("revolution",)
    resets_on_open = False

    def __init__(self, settings: Settings) -> None:
        self._set_up(settings, Adc.unsigned(10, 3 / 1024), 1000, 6, 115200, 8)
        self._rate_at_boot = self.fs
        self._inputs = [ECG_INPUT]
        self._test_pattern = False

    def boot(self) -> bytes:
        self.streaming, self.fs = False, self._rate_at_boot
        return b""

    def receive(self, data: bytes, now: float) -> list[Reply]:
        replies = []
        for command in data:
            if self.streaming:
                self.streaming = command not in (0x00, 0xFF)
            elif command == 0x07:
                replies.append((0.0, b"BITalino_v5.2\n"))
            elif command & 0x3F == 0x03:
                self.fs = 10 ** (command >> 6)
            elif command & 3 in (1, 2) and command >> 2:
                self._inputs = [i for i in range(6) if command >> 2 + i & 1]
                self._test_pattern = command & 3 == 2
                self.streaming, self.counter = True, 0
        return replies

    def frame(self, counts: list[int]) -> bytes:
        sequence = self._count(16)
        word = sequence << 60
        for source, (shift, width) in zip(self._inputs, SLOTS, strict=False):
            count = 64 * sequence if self._test_pattern else counts[source - ECG_INPUT]
            word |= count >> 10 - width << shift
        frame = word.to_bytes(8, "little")[-FRAME_BYTES[len(self._inputs) - 1] :]
        remainder = int.from_bytes(frame, "big")
        while remainder > 15:  # long division by x^4 + x + 1
            remainder ^= 0x13 << remainder.bit_length() - 5
        return frame[:-1] + bytes([frame[-1] | remainder])
