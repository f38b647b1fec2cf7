"""Upside Down Labs Chords: up to 16 channels of counts, from a board that tells its name."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from rtdenoise.decoders.framed import Frame, FramedDecoder, Step, Verdict, numbered

ASK_S = 1.2  # the 2024 firmware obeys only after a second of silence
ASKS = 4  # enough to outlast the reset that opening the port causes


class Model(NamedTuple):
    channels: int
    bits: int
    fs: float


MODELS = {
    "UNO-R3": Model(6, 10, 250),
    "UNO-CLONE": Model(6, 10, 250),
    "GENUINO-UNO": Model(6, 10, 250),
    "NANO-CLASSIC": Model(8, 10, 250),
    "NANO-CLONE": Model(8, 10, 250),
    "MEGA-2560-R3": Model(16, 10, 250),
    "MEGA-2560-CLONE": Model(16, 10, 250),
    "UNO-R4": Model(6, 14, 500),
    "GIGA-R1": Model(6, 16, 500),
    "RPI-PICO-RP2040": Model(3, 12, 500),
    "STM32F4-BLACK-PILL": Model(8, 12, 500),
    "STM32G4-CORE-BOARD": Model(16, 12, 500),
    "NPG-LITE": Model(3, 12, 500),
}
VALUES = {n: struct.Struct(f">{n}H") for n in range(1, 17)}
NAME = re.compile(
    rb"(%b|[A-Z][A-Z0-9]{2,15}(?:-[A-Z0-9]{1,15}){1,4})\r?\n" % "|".join(MODELS).encode()
)


class ChordsDecoder(FramedDecoder):
    name = "chords"
    sync = b"\xc7\x7c"
    needs_start = True
    stop_command = b"STOP\n"

    def __init__(self, *, fs: float | None = None, board: str | None = None) -> None:
        super().__init__(fs=fs)
        self._board = self._choose(board, {name: name for name in MODELS}, None)
        self._widths = tuple(VALUES)
        self._top = 0xFFFF
        self._named = False  # since the port was opened or its speed changed

    @property
    def recognised(self) -> bool:
        return self._named or self._streaming()

    def _streaming(self) -> bool:
        return self._reply.count(b"\x01" + self.sync) >= self.lock_frames

    def _begin(self, now: float) -> None:
        self._named = False
        super()._begin(now)

    def _handshake(self) -> Iterator[Step]:
        for _ in range(ASKS):
            yield Step(b"WHORU\n", ASK_S, lambda: NAME.search(self._reply))
            name = NAME.search(self._reply)
            if name and not self.layout:
                self._board = name[1].decode()
            self._named = bool(name)
            if name or self._streaming():
                break
        self._release(bool(name))
        yield Step(b"START\n", 0)

    def _parse(self, buffer: bytearray, at: int, width: int) -> Frame | Verdict:
        size = 4 + 2 * width
        if len(buffer) - at < size:
            return Verdict.WAIT
        if buffer[at + size - 1] != 1:
            return Verdict.BAD
        values = VALUES[width].unpack_from(buffer, at + 3)
        return (
            Frame(size, buffer[at + 2], values, width) if max(values) <= self._top else Verdict.BAD
        )

    def _lock(self, frame: Frame) -> bool:
        if self.layout:
            return True
        n = len(frame.values)
        name = NAME.search(self._text)
        board = self._board or (name[1].decode() if name else "")
        model = MODELS.get(board)
        if model and model.channels == n:
            self._top = (1 << model.bits) - 1
        else:
            # A resting signal sits near mid-scale, and only the 10-bit boards run at 250 Hz.
            bits = next(b for b in (10, 12, 14, 16) if max(frame.values) >> b == 0)
            model, board = Model(n, bits, 250 if bits == 10 and n > 3 else 500), board or "unnamed"
        self._widths = (n,)
        self._set_range(0, (1 << model.bits) - 1)
        self._set_layout(f"Chords {board}", numbered(n), model.fs)
        return True
