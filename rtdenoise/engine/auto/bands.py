"""The undecimated [1 2 1] / 4 wavelet bands, cut to the look-ahead that there is."""

import numpy as np

from rtdenoise.engine.auto.layout import LEVELS, SPAN, F
from rtdenoise.engine.jit import helper

REACH = SPAN // 2 - 1  # how far the widest filter looks either way


def smoothers(look_ahead: int) -> np.ndarray:
    """One low-pass filter per level, over a window that ends at the newest usable sample.

    Taps beyond the look-ahead are dropped and the rest rescaled. The bands are differences of
    these filters, so they add up to the signal whatever was cut.
    """
    ahead = min(look_ahead, REACH)
    centre = SPAN - 1 - ahead
    filters = np.zeros((LEVELS, SPAN), np.float32)
    for level in range(LEVELS):
        taps = np.maximum(0, 2 ** (level + 1) - abs(np.arange(SPAN) - centre))
        filters[level] = taps / taps.sum()
    return filters


@helper
def split(filters: np.ndarray, lag: int, samples: np.ndarray, at: int, bands: np.ndarray) -> None:
    """The bands of `samples[at]`."""
    window = samples[at + min(lag, REACH) + 1 - SPAN :]
    centre = samples[at]
    # Sums are taken about the centre, so an offset costs no precision.
    s0 = s1 = s2 = s3 = s4 = F(0)
    for i in range(SPAN):
        step = window[i] - centre
        s0 += filters[0, i] * step
        s1 += filters[1, i] * step
        s2 += filters[2, i] * step
        s3 += filters[3, i] * step
        s4 += filters[4, i] * step
    bands[0], bands[1], bands[2], bands[3], bands[4] = -s0, s0 - s1, s1 - s2, s2 - s3, s3 - s4
    bands[5] = centre + s4
