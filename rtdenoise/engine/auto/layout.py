"""The sizes of `auto`, and the records that hold its state, scratch space and weights.

Everything here runs on a fixed 360 Hz grid, in frames of HOP samples. A history is ordered oldest
first and slides once per frame, so its newest entry always has the same index.
"""

from typing import Any

import numpy as np

from rtdenoise.engine.mad import new_trackers

GRID_HZ = 360
HOP = 8
KNOTS = 2  # gains are set this many times per frame, and interpolated in between
LEVELS = 5
BANDS = LEVELS + 1  # the details, finest first, then the approximation
SPAN = 64  # samples under the widest band filter

# Look-ahead in grid samples -> how many frames back the network's states are read for it.
# 25 leaves 30 ms of the default budget, in which a live run gathers samples and so saves wake-ups.
HEADS = {
    3: (0, 1, 2, 3, 5, 8),
    7: (0, 1, 2, 3, 5, 8),
    13: (0, 1, 2, 3, 5, 8),
    25: (0, 1, 2, 3, 4, 6),
    81: (7, 8, 9, 10, 4, 0),
    345: (40, 41, 42, 43, 31, 12),
}
TAPS, DEEPEST_TAP = 6, 43

# The search for similar stretches: the best lag in each of several ranges, 0.27 to 5.2 s back.
MIN_LAG, RANGE, MATCHES = 96, 128, 14
LAGS = RANGE * MATCHES
MATCH_LOOK_AHEAD = 50  # where the budget allows, a stretch is matched with this much of its future
MATCH_MEMORY = (max(HEADS) - MATCH_LOOK_AHEAD) // HOP + 1
PAST = MIN_LAG + LAGS + HOP
HISTORY = PAST + max(HEADS) + SPAN + 4

# The slow view of the signal, one value per frame.
SLOW = 96
MEDIAN, SMOOTH = 31, 48
ISOELECTRIC_DELAY = MEDIAN // 2 + SMOOTH // 2
LEVEL, MEDIANS, RESIDUAL = range(3)  # the rows of `slow`
TRENDS = 4
ACTIVITY = 80  # frames that set the scale: few enough to forget an electrode step within 3 s
MAD_WINDOW = 128

# The network.
FEATURES, EMBEDDING, CELLS, SUMMARY = 32, 48, 80, 32
NEAR = 12  # samples around the output that the head sees directly
CLUES = 2 * NEAR + LEVELS + 3
HEAD_INPUTS = TAPS * SUMMARY + CLUES + 8  # the trends, padded to a multiple of 8
WIDE, NARROW, OUTPUTS = 64, 32, 32
GAINS = KNOTS * 2 * BANDS  # then the outputs that steer the baseline:
RATE, SHIFT, FROM_TEMPLATE, FROM_TRENDS = range(GAINS, GAINS + 4)

_TRACKERS = new_trackers((2,), MAD_WINDOW)
F: Any = np.float32  # inside a kernel, a cast that keeps arithmetic in single precision

STATE = np.dtype(
    [
        ("samples", F, HISTORY + HOP),  # the frame being filled follows the history
        ("pattern", F, PAST),  # band-passed samples, for matching
        ("distance", F, LAGS),  # longest lag first
        ("lags", np.int16, (MATCH_MEMORY, MATCHES)),  # a ring, as are `shares` and `summaries`
        ("shares", F, (MATCH_MEMORY, MATCHES)),
        ("summaries", F, (DEEPEST_TAP + 1, SUMMARY)),
        ("slow", F, (3, SLOW)),
        ("activity", F, ACTIVITY),
        ("isoelectric", F, HISTORY // HOP),
        ("hidden", F, CELLS),
        ("cells", F, CELLS),
        ("template", F, (HOP, BANDS)),
        ("gains", F, (KNOTS + 1, 2, BANDS)),  # cut from the input, and taken from the template
        ("baseline", F, 2),  # at the start and the end of the frame
        ("trackers", _TRACKERS.dtype, _TRACKERS.shape),
        ("scale", F),
        ("peak", F),  # of the activity
        ("removed", F),  # running powers: of the fuzz that is taken out,
        ("shown", F),  # and of the output
        ("roughness", F),  # the deviation of the second difference, from its running MAD
        ("phase", np.int64),
        ("frames", np.int64),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        ("features", F, FEATURES),
        ("stretch", F, SPAN + 2 * HOP),
        ("joined", F, EMBEDDING + CELLS),
        ("gates", F, 4 * CELLS),
        ("wide", F, WIDE),
        ("narrow", F, NARROW),
        ("outputs", F, OUTPUTS),
        ("inputs", F, HEAD_INPUTS),
        ("best", F, MATCHES),
        ("spread", F, HOP),
        ("bands", F, BANDS),
        ("trends", F, TRENDS),
        ("anchor", F),  # the running median nearest to the output
        ("low", F),  # the limits of a plausible baseline
        ("high", F),
    ],
    align=True,
)

# A layer is an 8-bit matrix with one row per input, and a scale and a bias for each output.
TRUNK_LAYERS = {
    "embed": (FEATURES, EMBEDDING),
    "recur": (EMBEDDING + CELLS, 4 * CELLS),
    "summarise": (CELLS, SUMMARY),
}
HEAD_LAYERS = {
    "wide": (HEAD_INPUTS, WIDE),
    "narrow": (WIDE, NARROW),
    "out": (NARROW, OUTPUTS),
}
LAYERS = TRUNK_LAYERS | HEAD_LAYERS
MODEL = np.dtype(
    [
        *((name, np.int8, shape) for name, shape in LAYERS.items()),
        *((f"{name}_scale_bias", F, (2, shape[1])) for name, shape in LAYERS.items()),
        ("trend", F, (TRENDS, 3 * SLOW)),  # filters over `slow`
        ("filters", F, (LEVELS, SPAN)),
        ("taps", np.int64, TAPS),
        ("lag", np.int64),
    ],
    align=True,
)


def new_record(dtype: np.dtype) -> np.ndarray:
    """One zeroed record that starts on a cache line, so that no vector load straddles two."""
    raw = np.zeros(dtype.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + dtype.itemsize].view(dtype)
