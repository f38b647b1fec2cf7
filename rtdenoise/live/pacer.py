"""Waking less often than samples arrive, as far as the latency budget allows.

Waking up costs more than denoising a sample does. The engine's delay may leave part of the budget
unused, and a sample can spend some of that waiting for the next few.
"""

import math
import time

from rtdenoise.live.pipeline import Pipeline
from rtdenoise.sources import Now

RESERVE_S = 0.005  # of the budget, never spent on waiting: for computing, transport and jitter
MARGIN_S = 0.0003  # after the last sample of a batch is due
LONGEST_S = 0.03
LOOK_EVERY = 16  # naps; a nap hides when samples arrive, and the clock needs to see that


class Pacer:
    def __init__(self, pipeline: Pipeline, budget_ms: float | None, now: Now) -> None:
        self._line, self._finder, self._now = pipeline.line, pipeline.finder, now
        denoiser = pipeline.denoiser
        slack = budget_ms / 1000 - denoiser.delay / denoiser.fs if budget_ms else 0.005
        self._extra = max(0, math.floor(min(slack - RESERVE_S, LONGEST_S) * denoiser.fs))
        self._longest = (self._extra + 1.5) / denoiser.fs + MARGIN_S
        self._count = self._naps = 0

    def nap(self) -> float:
        """Sleep until a batch is due. Returns when the sleep began; infinity if there was none."""
        count, line = self._finder.count, self._line
        last, self._count = count - self._count, count
        self._naps += 1
        # A link that delivers in bursts does its own batching.
        if not self._extra or not 0 < last <= self._extra + 2 or not self._naps % LOOK_EVERY:
            return math.inf
        now = self._now()
        wait = line.origin + (count + self._extra) * line.period + MARGIN_S - now
        if not 0 < wait < self._longest:
            return math.inf
        time.sleep(wait)
        return now
