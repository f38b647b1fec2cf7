"""Finds stretches of the last five seconds that resemble the present, and averages them.

The average, or template, is made of real samples from the past, so it costs no latency.
"""

from typing import Any

import numpy as np

from rtdenoise.engine.auto.layout import (
    HISTORY,
    HOP,
    ISOELECTRIC_DELAY,
    LAGS,
    MATCH_MEMORY,
    MATCHES,
    MIN_LAG,
    PAST,
    RANGE,
    F,
)
from rtdenoise.engine.jit import helper, inner

KEEP = F(0.915)  # of a distance, per frame: a memory of 0.25 s
TOLERANCE = F(0.4)  # a match this much worse than the best gets 1/e of its share
FARTHEST = F(3000)  # in squared scales; without a cap, a jolt would be slow to fade
LARGEST = F(3)  # in peaks: a match that is far larger than anything now is left out
TINY = F(1e-30)  # keeps distances out of the slow denormal range


@inner
def search(s: Any, work: Any) -> float:
    """Update every lag's distance, and store this frame's matches. Returns the least distance."""
    pattern, distance = s.pattern, s.distance
    a, b, c, d = pattern[PAST - 7], pattern[PAST - 5], pattern[PAST - 3], pattern[PAST - 1]
    farthest = FARTHEST * s.scale * s.scale
    for i in range(LAGS):
        p, q = pattern[i + 2] - a, pattern[i + 4] - b
        u, v = pattern[i + 6] - c, pattern[i + 8] - d
        distance[i] = min(distance[i] * KEEP, farthest) + (p * p + q * q + u * u + v * v + TINY)

    row = s.frames % MATCH_MEMORY
    least = F(np.inf)
    for k in range(MATCHES):
        # Positive floats sort as their bits do. With the index in the low bits, finding the
        # place of the minimum is a plain integer reduction, which vectorises.
        part = distance[k * RANGE :]
        key = np.int32(0x7FFFFFFF)
        for i in range(RANGE):
            key = min(key, np.int32(F(part[i]).view(np.int32) & -RANGE | i))
        place = k * RANGE + (key & RANGE - 1)
        s.lags[row, k] = MIN_LAG + LAGS - 1 - place
        work.best[k] = distance[place]
        least = min(least, distance[place])

    total = F(0)
    for k in range(MATCHES):
        excess = (work.best[k] - least) / (TOLERANCE * least)
        s.shares[row, k] = np.exp(-excess) if excess < 5 else 0
        total += s.shares[row, k]
    for k in range(MATCHES):
        s.shares[row, k] *= F(s.scale > 0) / total  # a flat line resembles no beat
    return least


@helper
def _isoelectric_at(s: Any, index: int) -> float:
    newest = len(s.isoelectric) - 1
    age = (HISTORY - 1 - index) // HOP
    return s.isoelectric[newest - max(age - ISOELECTRIC_DELAY, 0)]


@inner
def average(s: Any, age: int, start: int, centre: int, out: np.ndarray, spread: np.ndarray) -> None:
    """The template for `samples[start:]`, from the matches made `age` frames ago.

    Each match is taken about its own isoelectric level. `spread` gets their mean square over the
    frame that begins at `centre`, from which the caller can tell how well they agree.
    """
    row = (s.frames + MATCH_MEMORY - age) % MATCH_MEMORY
    for i in range(len(out)):
        out[i] = 0
    for i in range(HOP):
        spread[i] = 0
    total = TINY
    for k in range(MATCHES):
        share, lag = s.shares[row, k], s.lags[row, k]
        level = _isoelectric_at(s, centre - lag)
        if share > 0 and abs(s.samples[centre + HOP // 2 - lag] - level) < LARGEST * s.peak:
            total += share
            source, middle = s.samples[start - lag :], s.samples[centre - lag :]
            for i in range(len(out)):
                out[i] += share * (source[i] - level)
            for i in range(HOP):
                spread[i] += share * (middle[i] - level) ** 2
    for i in range(len(out)):
        out[i] /= total
    for i in range(HOP):
        spread[i] /= total
