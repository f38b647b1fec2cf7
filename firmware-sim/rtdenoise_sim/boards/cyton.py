"""OpenBCI Cyton behind its dongle, with or without a Daisy."""

from rtdenoise_sim.boards.base import Adc, Board, Reply, Settings

RESET_S = 0.5


class Cyton(Board):
    variants = ("cyton", "daisy")
    resets_on_open = False

    def __init__(self, settings: Settings) -> None:
        self._fitted = self._daisy = settings.variant == "daisy"
        halves = 2 if self._fitted else 1
        adc = Adc.signed(24, 4500 / 24 / (2**23 - 1))
        self._set_up(settings, adc, 250 / halves, 8 * halves, 115200, 33 * halves)
        self._fresh = False
        self._setting = False  # inside x...X

    def boot(self) -> bytes:
        self.streaming, self._daisy, self._setting = False, self._fitted, False
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self._fitted else ""
        return (
            f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}"
            "LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
        ).encode()

    def receive(self, data: bytes, now: float) -> list[Reply]:
        replies = []
        for command in data.decode("latin-1"):
            if command == "v" and not self._setting:
                replies.append((RESET_S, self.boot()))
            elif (reply := self._obey(command)) and not self.streaming:
                replies.append((0.0, reply))
        return replies

    def _obey(self, command: str) -> bytes:
        if self._setting or command == "x":
            self._setting = command != "X"
            return b"" if self._setting else b"Success: Channel set$$$"
        if command == "b":
            self.streaming, self.counter, self._fresh = True, 0, True
        elif command == "s":
            self.streaming = False
        elif command == "d":
            return b"updating channel settings to default$$$"
        elif command == "c" and self._daisy:
            self._daisy = False
            return b"daisy removed$$$"
        elif command == "C":
            if not self._fitted:
                return b"no daisy to attach!8$$$"
            was, self._daisy = self._daisy, True
            return b"16$$$" if was else b"daisy attached16$$$"
        return b""

    def frame(self, counts: list[int]) -> bytes:
        if not self._fitted:
            return self._packet(counts)
        # With a Daisy the first frame carries nothing; then the two boards take turns.
        invalid = self._packet([0] * 8) if self._fresh and self._daisy else b""
        self._fresh = False
        return invalid + self._packet(counts[:8]) + self._packet(counts[8 * self._daisy :][:8])

    def _packet(self, counts: list[int]) -> bytes:
        counter = self._count()
        channels = b"".join([count.to_bytes(3, "big", signed=True) for count in counts])
        gravity = 8000 if counter % 10 == 0 else 0  # the accelerometer updates at 25 Hz
        return b"\xa0%c%b%b\xc0" % (counter, channels, gravity.to_bytes(6, "big"))
