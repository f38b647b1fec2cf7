"""The live view as a sink."""

from rtdenoise.sinks.base import Floats, Sink, Stamps, Stream
from rtdenoise.view import View


class ViewSink(Sink):
    def __init__(self, view: View) -> None:
        super().__init__(view.url, raw=True)
        self._view = view

    def open(self, stream: Stream) -> None:
        self._view.begin(stream.fs, stream.labels, stream.units, stream.source)

    def write(self, stamps: Stamps, clean: Floats, raw: Floats) -> None:
        self._view.push(raw, clean)
        self.written += len(stamps)
