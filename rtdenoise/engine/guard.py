"""The two ends of the chain, which spare every stage from gaps, offsets and units.

`admit` bridges missing samples with the last real one, takes off the first sample as an offset,
and divides by a unit found in the data. `release` undoes all three: a bridged sample leaves as NaN.

The unit is the mantissa of the first step in the signal. The same signal in any other unit then
reaches the stages scaled by an exact power of two, so that even their rounding is the same.
"""

import math

import numpy as np

from rtdenoise.engine.jit import strict
from rtdenoise.engine.stage import Floats

# Columns of the state, one row per channel. HELD is relative to OFFSET.
STARTED, OFFSET, UNIT, HELD, ADMITTED, LAST_GAP = range(6)
STATE_SIZE = 6
LARGEST = 1e100  # beyond this a sample counts as infinite: its square would overflow
OFF_GRID = 0.7390851332151607  # keeps multiples of an ADC step off the edges of histogram bins


@strict
def admit(state: Floats, gaps: np.ndarray, block: Floats, x: Floats) -> None:
    """Move the interleaved samples `x` into `block`, noting gaps in the ring `gaps`."""
    channels = len(state)
    n = len(x) // channels
    mask = gaps.shape[1] - 1
    for c in range(channels):
        s, row = state[c], block[c]
        bad = 0
        if channels == 1:
            for i in range(n):
                row[i] = x[i]
        else:
            for i in range(n):
                row[i] = x[i * channels + c]
        for i in range(n):
            bad += not abs(row[i]) < LARGEST
        first = int(s[ADMITTED])
        s[ADMITTED] += n
        if bad == 0 and s[UNIT] != 0 and s[LAST_GAP] == 0:
            if n:
                s[HELD] = row[n - 1] - s[OFFSET]
            offset, gain = s[OFFSET], 1 / s[UNIT]
            for i in range(n):
                row[i] = (row[i] - offset) * gain
            continue
        for i in range(n):
            present = abs(row[i]) < LARGEST
            gaps[c, (first + i) & mask] = not present
            if present:
                if not s[STARTED]:
                    s[STARTED], s[OFFSET] = 1, row[i]
                s[HELD] = row[i] - s[OFFSET]
                if s[UNIT] == 0 and s[HELD] != 0:
                    s[UNIT] = math.frexp(abs(s[HELD]))[0] / OFF_GRID
                s[LAST_GAP] = max(s[LAST_GAP] - 1, 0)
            else:
                s[LAST_GAP] = mask + 1  # counts down until the ring is clear again
            row[i] = s[HELD] * (1 / s[UNIT]) if s[UNIT] != 0 else 0.0


@strict
def release(
    state: Floats, gaps: np.ndarray, block: Floats, delay: int, keep_offset: bool, y: Floats, n: int
) -> None:
    """Interleave into `y` as many as it holds of the newest of the `n` results in `block`."""
    channels = len(state)
    count = len(y) // channels
    mask = gaps.shape[1] - 1
    for c in range(channels):
        s, row = state[c], block[c, n - count : n]
        unit, offset = s[UNIT], s[OFFSET] if keep_offset else 0.0
        if channels == 1:
            for i in range(count):
                y[i] = row[i] * unit + offset
        else:
            for i in range(count):
                y[i * channels + c] = row[i] * unit + offset
        if s[LAST_GAP]:
            first = int(s[ADMITTED]) - delay - count
            for i in range(count):
                if gaps[c, (first + i) & mask]:
                    y[i * channels + c] = np.nan
