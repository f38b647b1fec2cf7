"""An LSL outlet, and beside it a stream of markers."""

import time
from collections.abc import Callable

from rtdenoise import lsl
from rtdenoise.sinks.base import Floats, Sink, Stamps, Stream

MARKERS = "-markers"
REPLAY_SPEED = 100  # times real time; liblsl drops what a client has not taken, and does not say


class LslSink(Sink):
    """liblsl queues for each client on a thread of its own, so a push never waits."""

    def __init__(self, address: str, raw: bool) -> None:
        super().__init__(address, raw)
        self._stream_name = name = lsl.stream_name(address)
        self.claims = [lsl.source_id(name), *([] if raw else [lsl.source_id(name + MARKERS)])]
        self._markers: lsl.MarkerOutlet | None = None
        lsl.load()

    def open(self, stream: Stream) -> None:
        name, self._stream = self._stream_name, stream
        processing = {"method": "none"} if self.raw else stream.processing
        metadata = {"rtdenoise": {**processing, "source": stream.source}}
        if not self.raw:  # first, so that whoever finds the signal finds its markers too
            self._markers = lsl.MarkerOutlet(name + MARKERS, self.claims[1])
        self._outlet = lsl.SignalOutlet(
            name, stream.fs, stream.labels, stream.units, self.claims[0], metadata
        )

    def write(self, stamps: Stamps, clean: Floats, raw: Floats) -> None:
        self._outlet.push(raw if self.raw else clean, stamps)
        self.written += len(stamps)
        if len(stamps) > 100 and self._stream.lossless() and self._outlet.wait_for_client(0):
            time.sleep(len(stamps) / self._stream.fs / REPLAY_SPEED)

    def mark(self, text: str, stamp: float) -> None:
        if self._markers:
            self._markers.push(text, stamp)

    def close(self, give_up: Callable[[], bool]) -> None:
        self._outlet.close()
        if self._markers:
            self._markers.close()
