"""What the pipeline writes and the server reads. Neither side takes a lock or waits."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

HISTORY_S = 16  # kept for pages that open late, change channel or fall behind

State = Literal["waiting", "live", "stalled", "disconnected", "ended"]


@dataclass(frozen=True)
class Status:
    """The pipeline's account of itself. None stands for a figure that is not known."""

    state: State = "live"
    message: str = ""  # why the state is not "live", such as the error from the port
    lead_off: Sequence[int] = ()  # the indices of the channels whose electrodes are off
    saturated: Sequence[int] = ()  # the indices of the channels at the limit of the ADC
    method: str = ""
    rate_hz: float | None = None  # as measured
    noise: Sequence[float] = ()  # for each channel, in its unit
    mains_hz: float | None = None
    latency_p50_ms: float | None = None
    latency_p99_ms: float | None = None
    budget_ms: float | None = None
    samples_lost: int = 0


@dataclass(frozen=True)
class Control:
    """A menu on the page.

    `apply` is called with the chosen one of `options`, one call at a time, on a thread that is
    neither the pipeline's nor the server's, so it may be slow. If it raises ValueError, the page
    shows the message and goes back to the previous choice.
    """

    label: str
    options: Sequence[str]
    initial: str
    apply: Callable[[str], None]


class Trace:
    """The newest raw and clean samples, in a ring with one writer and any number of readers."""

    def __init__(self, fs: float, labels: Sequence[str], units: Sequence[str], source: str) -> None:
        if len(units) != len(labels):
            raise ValueError(f"{len(labels)} labels need as many units, not {len(units)}")
        self.fs, self.labels, self.units, self.source = float(fs), [*labels], [*units], source
        self.count = 0  # samples so far
        self.written_at = -math.inf  # by time.monotonic()
        self._claimed = 0  # what count will be when the write in progress is done
        self._size = math.ceil(HISTORY_S * fs)
        self._ring = np.empty((2, self._size, len(labels)))

    def append(self, raw: ArrayLike, clean: ArrayLike) -> None:
        """Copy samples in, over the oldest."""
        ring, size = self._ring, self._size
        shape = (-1, ring.shape[2])
        raw, clean = np.asarray(raw).reshape(shape), np.asarray(clean).reshape(shape)
        n = len(raw)
        if len(clean) != n:
            raise ValueError(f"{n} raw samples cannot be aligned with {len(clean)} clean ones")
        if not n:
            return
        self._claimed = self.count + n
        done = max(0, n - size)
        while done < n:
            at = (self.count + done) % size
            step = min(n - done, size - at)
            ring[0, at : at + step] = raw[done : done + step]
            ring[1, at : at + step] = clean[done : done + step]
            done += step
        self.count = self._claimed
        self.written_at = time.monotonic()

    def read(self, start: int, channel: int) -> tuple[int, NDArray[np.float64]]:
        """What is still held from sample `start` on: its first index, and (n, 2) raw and clean."""
        stop = self.count
        start = max(start, stop - self._size)
        pairs = self._ring[:, np.arange(start, stop) % self._size, channel].T
        # The writer may have overtaken the oldest of these while they were being copied.
        first = max(start, min(stop, self._claimed - self._size))
        return first, pairs[first - start :]


class Feed:
    """Everything that a page shows. Each attribute is replaced whole, which is atomic."""

    def __init__(self, controls: Sequence[Control] = ()) -> None:
        self.controls = tuple(controls)
        self.trace: Trace | None = None
        self.status = Status()
