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
)
from rtdenoise.engine.jit import helper, inner

KEEP = np.float32(0.915)  # of a distance, per frame: a memory of 0.25 s
TOLERANCE = np.float32(0.4)  # a match this much worse than the best gets 1/e of its share
TINY = np.float32(1e-30)  # keeps distances out of the slow denormal range


@inner
def search(s: Any, work: Any) -> float:
    """Update every lag's distance, and store this frame's matches. Returns the least distance."""
    pattern, distance = s.pattern, s.distance
    a, b, c, d = pattern[PAST - 7], pattern[PAST - 5], pattern[PAST - 3], pattern[PAST - 1]
    for i in range(LAGS):
        p, q = pattern[i + 2] - a, pattern[i + 4] - b
        u, v = pattern[i + 6] - c, pattern[i + 8] - d
        distance[i] = distance[i] * KEEP + (p * p + q * q + u * u + v * v + TINY)

    row = s.frames % MATCH_MEMORY
    least = np.float32(np.inf)
    for k in range(MATCHES):
        # Positive floats sort as their bits do. With the index in the low bits, finding the
        # place of the minimum is a plain integer reduction, which vectorises.
        part = distance[k * RANGE :]
        key = np.int32(0x7FFFFFFF)
        for i in range(RANGE):
            key = min(key, np.int32(np.float32(part[i]).view(np.int32) & -RANGE | i))
        place = k * RANGE + (key & RANGE - 1)
        s.lags[row, k] = MIN_LAG + LAGS - 1 - place
        work.best[k] = distance[place]
        least = min(least, distance[place])

    total = np.float32(0)
    for k in range(MATCHES):
        excess = (work.best[k] - least) / (TOLERANCE * least)
        s.shares[row, k] = np.exp(-excess) if excess < 5 else 0
        total += s.shares[row, k]
    for k in range(MATCHES):
        s.shares[row, k] *= np.float32(s.scale > 0) / total  # a flat line resembles no beat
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
    for k in range(MATCHES):
        share, lag = s.shares[row, k], s.lags[row, k]
        if share > 0:
            level = _isoelectric_at(s, centre - lag)
            source, middle = s.samples[start - lag :], s.samples[centre - lag :]
            for i in range(len(out)):
                out[i] += share * (source[i] - level)
            for i in range(HOP):
                spread[i] += share * (middle[i] - level) ** 2
