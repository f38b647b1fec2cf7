"""The engine on a link that can fall silent."""

from typing import TYPE_CHECKING

import numpy as np

from rtdenoise.sinks.base import Floats

if TYPE_CHECKING:
    from rtdenoise.engine.denoiser import Denoiser

PIECE = 4096  # the most samples that one call takes


class LiveFilter:
    """Gives (clean, raw) for each sample exactly once, in order, and aligned.

    The engine holds `delay` samples until more arrive. To get them out during a silence, `release`
    feeds it the start of a gap in advance. If the gap proves real, the result is just what it
    would have been; if not, the NaN that were fed are dropped as they come out.
    """

    def __init__(self, denoiser: "Denoiser", keep_raw: bool) -> None:
        self.denoiser = denoiser
        self._keep_raw = keep_raw
        self._raw = np.empty((2 * (denoiser.delay + PIECE) * keep_raw, denoiser.channels))
        self._head = self._tail = 0  # of the samples in the engine
        self._ahead = 0  # NaN fed in advance that no gap has claimed
        self._skip = 0  # those of them that real samples have followed

    def process(self, x: Floats) -> tuple[Floats, Floats]:
        """Take up to PIECE samples, shaped (n, channels)."""
        if self._ahead:
            self._skip, self._ahead = self._skip + self._ahead, 0
        self._hold(x)
        return self._pair(self.denoiser.process(x))

    def fill(self, n: int) -> tuple[Floats, Floats]:
        """Take up to PIECE lost samples."""
        claimed = min(n, self._ahead)
        self._ahead -= claimed
        self._hold(self._nan(n))
        return self._pair(self.denoiser.process(self._nan(n - claimed)))

    def release(self) -> tuple[Floats, Floats]:
        """Give up the samples held, and stay ready for more."""
        needed, self._ahead = self.denoiser.delay - self._ahead, self.denoiser.delay
        return self._pair(self.denoiser.process(self._nan(needed)))

    def finish(self) -> tuple[Floats, Floats]:
        """End the stream."""
        tail = self.denoiser.flush().reshape(-1, self.denoiser.channels)
        return self._pair(tail[: len(tail) - self._ahead])

    def _nan(self, n: int) -> Floats:
        return np.full((n, self.denoiser.channels), np.nan)

    def _hold(self, x: Floats) -> None:
        if self._keep_raw:
            if self._tail + len(x) > len(self._raw):
                held = self._tail - self._head
                self._raw[:held] = self._raw[self._head : self._tail]
                self._head, self._tail = 0, held
            self._raw[self._tail : self._tail + len(x)] = x
            self._tail += len(x)

    def _pair(self, clean: Floats) -> tuple[Floats, Floats]:
        if self._skip:
            skipped = min(self._skip, len(clean))
            clean, self._skip = clean[skipped:], self._skip - skipped
        if not self._keep_raw:
            return clean, self._raw
        self._head += len(clean)
        return clean, self._raw[self._head - len(clean) : self._head].copy()
