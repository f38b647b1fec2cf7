"""Find beats with a QRS detector, and count how many of the true ones it found."""

import warnings

import numpy as np
from numpy.typing import NDArray

from rtdenoise.engine.stage import Floats

Indices = NDArray[np.intp]

TOLERANCE_S = 0.15  # the matching window of ANSI/AAMI EC57


def detect(x: Floats, fs: float) -> Indices:
    """The beats that SleepECG's Pan-Tompkins detector finds. A flat signal has none."""
    from sleepecg import detect_heartbeats

    x = np.nan_to_num(x)
    moving = np.flatnonzero(x != x[0])
    if not len(moving) or len(x) - moving[0] < 2 * fs:  # it learns from the first two seconds
        return np.zeros(0, np.intp)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns when it falls back from C to Numba
        return np.asarray(detect_heartbeats(x / x.std(), fs), np.intp)


def match(truth: Indices, detected: Indices, fs: float, scored: slice) -> tuple[int, int, int]:
    """Count the beats found, the beats lost and the false detections within `scored`.

    Each detection stands for at most one beat. Pairs are made over the whole strip, so that one
    which straddles an end of `scored` is neither lost nor false.
    """
    reach = TOLERANCE_S * fs
    found, used = np.zeros(len(truth), bool), np.zeros(len(detected), bool)
    k = 0
    for i, beat in enumerate(truth):
        while k < len(detected) and detected[k] < beat - reach:
            k += 1
        if k < len(detected) and detected[k] <= beat + reach:
            found[i] = used[k] = True
            k += 1

    def count(positions: Indices) -> int:
        return int(np.sum((scored.start <= positions) & (positions < scored.stop)))

    return count(truth[found]), count(truth[~found]), count(detected[~used])
