"""An LSL stream of any numeric format, with its stamps moved onto this computer's clock."""

import logging
import math
import socket
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdenoise import lsl
from rtdenoise.decoders.base import Layout
from rtdenoise.errors import UserError
from rtdenoise.files.names import classify, distinct, known_unit, listing, plain
from rtdenoise.sources.base import Chunk, Source
from rtdenoise.sources.stamped import StampedRows

log = logging.getLogger(__name__)

ANSWER_S = 3.0  # for a stream that has been found to describe itself
SEARCH_AFTER_S = 1.0  # of silence, before looking for a stream that has taken its place
FORGET_S = 2.0
PULL_SAMPLES = 1024
MAX_COLUMNS = 4096


class LslSource(Source):
    """Waits for a stream of the given name, and for its successor if it dies."""

    def __init__(self, address: str, fs: float | None, own_ids: Sequence[str]) -> None:
        self._stream, self.name = lsl.stream_name(address), address
        self._fs, self._own_ids = fs, own_ids
        self._pylsl = lsl.load()
        self._layout: Layout | None = None
        self._inlet: Any = None
        self._resolver: Any = None
        self._rows = StampedRows()
        self._shape = (0, 0.0)  # channels and declared rate
        self._uid = self._problem = ""
        self._heard = self._offset = self._next_correction = 0.0

    @property
    def layout(self) -> Layout | None:
        return self._layout

    @property
    def hopeless(self) -> bool:
        return not self._layout

    def open(self) -> None:
        self.connected = False
        if found := lsl.find(self._stream, 1.0, self._own_ids):
            self._subscribe(found)

    def read(self, timeout: float) -> Sequence[Chunk]:
        samples, stamps = self._pull(timeout)
        now = self._pylsl.local_clock()
        if not len(stamps):
            if now - self._heard > SEARCH_AFTER_S:
                self._search()
            return ()
        self._heard, self._resolver, self.connected = now, None, True
        if now >= self._next_correction:
            self._correct_clock(now)
        return self._rows.split(samples.astype(np.float64), stamps, self._offset, now)

    def close(self) -> Sequence[Chunk]:
        chunks = self.read(0) if self._inlet and not self._resolver else ()
        self._inlet = self._resolver = None
        return chunks

    def why_silent(self) -> str:
        if self._problem:
            return self._problem
        if self._layout and self.connected:
            return "the stream sends nothing; check the program that publishes it"
        if self._layout:
            return "the stream has gone; waiting for it to return"
        others = {plain(info.name()) for info in self._visible()}
        own = " other than this run's own output" * (lsl.source_id(self._stream) in self._own_ids)
        return (
            f"there is no stream of that name{own} (streams found: "
            f"{listing(sorted(others)) or 'none'}). Start its program, see `rtdenoise devices`, "
            "and check that no firewall blocks LSL"
        )

    def set_rate(self, fs: float) -> None:
        self._rows.period = 1 / fs

    def _pull(self, timeout: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        if self._inlet is None:
            time.sleep(timeout)
        else:
            try:
                return self._inlet.pull_chunk(timeout, PULL_SAMPLES, min_samples=1, as_numpy=True)
            except RuntimeError:  # lost, and with no source id by which liblsl could recover it
                self._inlet, self.connected = None, False
        return np.empty((0, 0)), np.empty(0)

    def _correct_clock(self, now: float) -> None:
        self._next_correction = now + 1
        try:
            self._offset = self._inlet.time_correction(0.0)
        except RuntimeError:  # no fresh estimate yet: the last one holds
            return

    def _visible(self) -> list[Any]:
        streams = self._resolver.results() if self._resolver else []
        return [info for info in streams if info.source_id() not in self._own_ids]

    def _search(self) -> None:
        now = self._pylsl.local_clock()
        if self._resolver is None:
            self._resolver = self._pylsl.ContinuousResolver(forget_after=FORGET_S)
        found = [info for info in self._visible() if info.name() == self._stream]
        if fresh := [info for info in found if info.uid() != self._uid or not self._inlet]:
            self._subscribe(fresh)
        elif now - self._heard > SEARCH_AFTER_S + FORGET_S:
            self.connected = bool(found)

    def _subscribe(self, found: Sequence[Any]) -> None:
        found = sorted(found, key=lambda info: info.channel_format() == self._pylsl.cf_string)
        info = found[0]
        shape = (info.channel_count(), info.nominal_srate())
        if problem := self._unsuitable(info, shape):
            if not self._layout:
                raise UserError(f"{self.name} {problem}")
            self._problem = f"the stream {problem}"
            return
        try:
            inlet = self._pylsl.StreamInlet(info, recover=True)
            described = inlet.info(ANSWER_S)  # or a pull would ask for it, with no timeout
            inlet.open_stream(ANSWER_S)
            self._offset = _first_offset(inlet, info)
        except RuntimeError:
            self._problem = "the stream does not answer; check that no firewall blocks LSL"
            return
        if len(found) > 1:
            host = plain(info.hostname())
            log.warning("%d streams are named %s: reading one on %s", len(found), self.name, host)
        self._inlet, self._uid, self._shape, self._problem = inlet, info.uid(), shape, ""
        self._heard, self.connected = self._pylsl.local_clock(), True
        if not self._layout:
            self._layout = _describe(described, self._fs)
            self._rows.period = 1 / self._layout.fs if self._layout.fs else math.inf

    def _unsuitable(self, info: Any, shape: tuple[int, float]) -> str:
        if info.channel_format() == self._pylsl.cf_string:
            return "carries text, not samples; name the stream that has the ECG"
        if not 1 <= shape[0] <= MAX_COLUMNS:
            return f"has {shape[0]} channels; 1 to {MAX_COLUMNS} can be read"
        if self._layout and shape != self._shape:
            return f"now has {shape[0]} channels at {shape[1]:g} Hz; start rtdenoise again"
        return ""


def _first_offset(inlet: Any, info: Any) -> float:
    """Measuring takes 0.6 s. A local stream that ends sooner needs none, and keeps its samples."""
    try:
        return float(inlet.time_correction(ANSWER_S))
    except RuntimeError:
        if info.hostname() != socket.gethostname():
            raise
        return 0.0


def _describe(info: Any, fs: float | None) -> Layout:
    """The channels in a stream's description. Those typed or labelled as ECG are the default."""
    labels, units, kinds = [], [], []
    node = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        label, unit, kind = (plain(node.child_value(key)) for key in ("label", "unit", "type"))
        labels.append(label or f"ch{number}")
        units.append(known_unit(unit) or {"-3": "mV", "-6": "uV"}.get(unit, unit))
        by_label, by_type = classify(label, unit), classify(kind)
        kinds.append((min(by_label, by_type), max(by_label, by_type)))
        node = node.next_sibling("channel")
    # An ECG electrode on an EEG amplifier is often typed EEG, so either name may say ECG.
    ranks = [best if best == 0 else worst for best, worst in kinds]
    ecg = tuple(i for i, rank in enumerate(ranks) if rank == min(ranks))
    rate = fs or info.nominal_srate() or None
    return Layout(tuple(distinct(labels)), tuple(units), rate, ecg, "lsl")
