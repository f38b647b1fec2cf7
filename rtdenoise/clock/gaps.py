"""Finding the losses that no counter shows.

After a silence the missing samples are either late or lost, and only what follows tells which: a
backlog catches up with the clock, while after a loss every sample stays late by the same amount.
"""

import math
from typing import Generic, TypeVar

from rtdenoise.clock.envelope import Envelope

T = TypeVar("T")

STEADY_JUMP_S = 0.04  # the least silence that can be a loss, from a source that keeps good time
LOOSE_JUMP_S = 0.25  # and from any other
SETTLE_S = 0.08  # lateness that has stopped falling for this long
SETTLE_CHUNKS = 4  # and over this many chunks is a loss
CATCH_UP = 0.05  # seconds gained per second that count as falling
COUNT_ERROR_S = 0.008  # how far the clock's count of a loss may be from a frame counter's
MAX_HOLD_S = 5.0
MAX_HELD = 20_000


class GapFinder(Generic[T]):
    """Pass chunks on in order, holding back those that follow a silence until it is explained.

    Results are lists of (samples lost just before the chunk, chunk).
    """

    def __init__(self, envelope: Envelope, *, only_if_steady: bool = False) -> None:
        self.count = 0  # samples passed on, losses included
        self.holding = False
        self.counter_period: int | None = None  # of a frame counter, which misses whole turns only
        self.counted_at = -1.0  # the arrival of the latest chunk in which that counter jumped
        self._assumed = 0  # samples given up for lost in this silence
        self._line, self._only_if_steady = envelope, only_if_steady
        self._held: list[tuple[T, int, float]] = []
        self._held_count = 0
        self._previous = self._usual = 0.0  # lateness: of the last chunk, and on average
        self._broken = False
        self._jump = self._lowest = 0.0
        self._mark = (0.0, 0.0, 0)  # time, lateness and chunks held when lateness last fell

    def link_broke(self) -> None:
        """Nothing can have been kept across the silence before the next chunk."""
        self._broken = self.count > 0

    def add(self, chunk: T, n: int, arrival: float) -> list[tuple[int, T]]:
        """Take a chunk of `n` samples, at least 1, whose newest arrived at `arrival`."""
        line = self._line
        late = arrival - line.origin - (self.count + self._held_count + n - 1) * line.period
        if not self.holding:
            jump = late - self._previous
            if (jump < STEADY_JUMP_S and not self._broken) or not self._start_holding(
                jump, arrival
            ):
                self._pass(n, arrival, late)
                return [(0, chunk)]
        self._held.append((chunk, n, arrival))
        self._held_count += n
        self._lowest = min(self._lowest, late)
        if late - self._previous < self._jump / 2 or (
            not self._broken and len(self._held) > MAX_HELD
        ):
            return self._release(0)
        since, before, chunks = self._mark
        if late < before - CATCH_UP * (arrival - since) - 2 * line.period:
            if arrival - self._held[0][2] > MAX_HOLD_S:
                return self._release(self._lost() if self._broken else 0)
            self._mark = (arrival, late, len(self._held))
        elif arrival - since >= SETTLE_S and len(self._held) - chunks >= SETTLE_CHUNKS - 1:
            return self._release(self._lost())
        return []

    def drain(self) -> list[tuple[int, T]]:
        """Decide on the evidence so far, as no more is coming."""
        if not self.holding:
            return []
        certain = self._broken or self._lowest - self._previous > LOOSE_JUMP_S
        return self._release(self._lost() if certain else 0)

    def assume_lost(self, n: int) -> None:
        """Count samples as lost during a silence that has not ended yet."""
        self.count += n
        self._assumed += n

    def _start_holding(self, jump: float, arrival: float) -> bool:
        line = self._line
        if self._broken:
            self._jump = line.period
        elif line.replay or (self._only_if_steady and not line.steady):
            return False
        else:
            sure = line.steady or (self.counter_period and arrival == self.counted_at)
            self._jump = (STEADY_JUMP_S if sure else LOOSE_JUMP_S) + 4 * self._usual
            if jump < self._jump:
                return False
        self.holding, self._lowest, self._mark = True, math.inf, (-1e300, math.inf, 0)
        return True

    def _lost(self) -> int:
        line = self._line
        # Even without a loss, the newest sample of a burst is part of a period old.
        normal = min(self._usual, 0.4 * line.period if line.steady else self._previous)
        lost = round((self._lowest - normal) / line.period)
        if (turn := self.counter_period) and not self._broken:
            excess = (self._assumed + lost + turn // 2) % turn - turn // 2
            if abs(excess) <= max(2, round(COUNT_ERROR_S / line.period)):
                lost -= excess
        return max(0, lost)

    def _pass(self, n: int, arrival: float, late: float) -> None:
        self.count += n
        self._line.add(self.count - 1, arrival)
        self._previous = late = max(late, 0.0)
        self._usual += 0.02 * (min(late, LOOSE_JUMP_S) - self._usual)

    def _release(self, lost: int) -> list[tuple[int, T]]:
        held, self._held, self._held_count = self._held, [], 0
        self.holding = self._broken = False
        self._assumed = 0
        self.count += lost
        for _, n, _ in held[:-1]:  # their arrival is no evidence about the device's clock
            self.count += n
        _, n, arrival = held[-1]
        self._pass(n, arrival, arrival - self._line.time_of(self.count + n - 1))
        return [(0 if k else lost, chunk) for k, (chunk, _, _) in enumerate(held)]
