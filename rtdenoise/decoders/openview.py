"""ProtoCentral OpenView: one framing for several boards, told apart by the payload's length."""

import struct
from typing import NamedTuple

from rtdenoise.decoders.framed import Frame, FramedDecoder, Verdict

FROZEN_S = 1.0


class Model(NamedTuple):
    name: str
    fs: float
    bits: int
    mv_per_count: float | None


ADS1292R = Model("ADS1292R", 125, 16, 0.04924)
MAX30003 = Model("MAX30003", 128, 18, 1000 / 20 / 2**17)
HEALTHYPI4 = Model("HealthyPi 4", 125, 16, None)
HEALTHYPI5 = Model("HealthyPi 5", 128, 32, None)

# By type and length: the board, and the fields that we use at the start of its payload.
PAYLOADS = {
    (2, 8): (ADS1292R, struct.Struct("<hh")),
    (2, 9): (ADS1292R, struct.Struct("<hh")),
    (2, 12): (MAX30003, struct.Struct("<Hh")),
    (2, 20): (HEALTHYPI4, struct.Struct("<h17xB")),
    (2, 22): (HEALTHYPI5, struct.Struct("<i")),
    (3, 50): (HEALTHYPI5, struct.Struct("<8i")),
    (4, 19): (HEALTHYPI5, struct.Struct("")),  # optical data only
}


class OpenViewDecoder(FramedDecoder):
    """Puts out the ECG alone. With no counter, only frames that leave remains count as lost."""

    name = "openview"
    sync = b"\x0a\xfa"
    period = 1
    looks_ahead = False
    banner = (b"Initil", b"Initial", b"MAX30003")

    def __init__(self, *, fs: float | None = None, board: str | None = None) -> None:
        super().__init__(fs=fs)
        self._choose(board, {}, None)
        self._model: Model | None = None
        self._frozen = (0, 0)  # respiration value, and for how many frames it and a zero ECG lasted
        self._batched = False

    def _parse(self, buffer: bytearray, at: int, width: int) -> Frame | Verdict:
        if len(buffer) - at < 5:
            return Verdict.WAIT
        length = buffer[at + 2] | buffer[at + 3] << 8
        payload = PAYLOADS.get((buffer[at + 4], length))
        if not payload:
            return Verdict.BAD
        trailer = buffer[at + 5 + length : at + 7 + length]
        if trailer in (b"", b"\x00"):
            return Verdict.WAIT
        # A frame that has lost a byte also seems to have the short trailer, so the kind records it.
        short = trailer[0] == 0x0B
        if not short and trailer != b"\x00\x0b":
            return Verdict.BAD
        model, fields = payload
        values, lead_off = fields.unpack_from(buffer, at + 5), False
        if model is MAX30003:
            values = (4 * values[1] + (values[0] & 3),)
        elif model is HEALTHYPI4:
            values, lead_off = values[:1], bool(values[1] & 0x1F)
        return Frame(7 + length - short, 0, values, (model, short), lead_off)

    def _lock(self, frame: Frame) -> bool:
        assert isinstance(frame.kind, tuple)
        model = frame.kind[0]
        if self._model is None:
            self._model = model
            scale = (0, model.mv_per_count) if model.mv_per_count else None
            self._set_layout(model.name, ["ECG"], model.fs, scale=scale)
            self._set_range(-(1 << model.bits - 1), (1 << model.bits - 1) - 1)
            if model is HEALTHYPI5:
                self._jump = 1 << 15
        if model is not self._model:
            self.complaint = f"a {model.name} has replaced the {self._model.name}: start again"
        return model is self._model

    def _lost_uncounted(self, last: Frame) -> int:
        text = self._text
        if self._skipped > len(text):
            return 0
        if self._batched:
            return 8 * text.count(b"\x0a\xfa\x32")
        if len(text) % last.size == 0 and (
            text.startswith(self.sync) or text.endswith(b"\x00\x0b")
        ):
            return len(text) // last.size
        cut_in_header = len(text) < 5 and text.startswith(b"\x0a")
        return text.count(b"\x0a\xfa%c" % (last.size - 7)) or int(cut_in_header)

    def _emit(self, frame: Frame) -> None:
        values = frame.values
        self._batched = len(values) in (0, 8)
        if frame.lead_off or (self._model is ADS1292R and self._is_frozen(*values)):
            self._put_lead_off()
        elif self._model is HEALTHYPI5:
            for value in values:  # its converter has 18 bits, but how they are scaled is not known
                self._put((value,), (0,) if value in (2**17 - 1, -(2**17)) else ())
        else:
            self._put_counts(values[:1])

    def _is_frozen(self, ecg: int, respiration: int) -> bool:
        """The ADS1292R sends zeros for lead off. In asystole, respiration would still vary."""
        before, frames = self._frozen
        self._frozen = (respiration, frames + 1 if ecg == 0 and respiration == before else 0)
        return self._frozen[1] >= FROZEN_S * ADS1292R.fs
