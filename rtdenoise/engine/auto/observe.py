"""What the network is shown each frame. Nothing here is learned, and training runs this same code.

Every amplitude is divided by the signal's recent activity, so the network never sees a unit.
"""

from typing import Any

import numpy as np

from rtdenoise.engine.auto.bands import REACH, split
from rtdenoise.engine.auto.layout import (
    ACTIVITY,
    BANDS,
    HISTORY,
    HOP,
    LEVEL,
    LEVELS,
    MATCH_LOOK_AHEAD,
    MATCH_MEMORY,
    MATCHES,
    MEDIAN,
    MEDIANS,
    NEAR,
    PAST,
    RESIDUAL,
    SLOW,
    SMOOTH,
    SPAN,
    SUMMARY,
    TAPS,
    F,
)
from rtdenoise.engine.auto.similar import average, search
from rtdenoise.engine.jit import helper, inner
from rtdenoise.engine.mad import mad_push, mad_sigma

FRAME = HISTORY - HOP  # where the newest frame begins
HANN = (np.hanning(SMOOTH + 2)[1:-1] / np.hanning(SMOOTH + 2).sum()).astype(F)


@helper
def squash(value: float) -> float:
    """Linear for ordinary values, and never beyond +/-6."""
    value = min(max(value * F(0.4), F(-1e6)), F(1e6))
    return value / np.sqrt(F(1) + value * value * F(1 / 36))


@helper
def _log_power(power: float) -> float:
    return np.log(min(F(power), F(1e6)) + F(1e-5)) * F(0.25) + F(0.75)


@helper
def per_scale(s: Any) -> float:
    """The factor that turns an amplitude into the network's terms."""
    return F(1) / s.scale if s.scale > 0 else F(0)


@helper
def _slide(history: np.ndarray, by: int) -> None:
    for i in range(len(history) - by):
        history[i] = history[i + by]


@helper
def _append(history: np.ndarray, value: float) -> None:
    _slide(history, 1)
    history[len(history) - 1] = value


@helper
def _mean(values: np.ndarray, start: int, count: int) -> float:
    part = values[start:]
    total = F(0)
    for i in range(count):
        total += part[i] - part[0]
    return part[0] + total / F(count)


@inner
def _follow_level(s: Any) -> None:
    """The frame's mean, its running median, and the smoothed median that trails behind."""
    _append(s.slow[LEVEL], _mean(s.samples, FRAME, HOP))
    recent = s.slow[LEVEL, SLOW - MEDIAN :]
    # One value came and one went, so the median has stayed, or moved to a neighbour in rank.
    median, under, over, below, above = s.slow[MEDIANS, SLOW - 1], F(-np.inf), F(np.inf), 0, 0
    for i in range(MEDIAN):
        value = recent[i]
        below, above = below + (value < median), above + (value > median)
        under = max(under, value if value < median else F(-np.inf))
        over = min(over, value if value > median else F(np.inf))
    median = under if below > MEDIAN // 2 else over if above > MEDIAN // 2 else median
    _append(s.slow[MEDIANS], median)
    smooth = F(0)
    for i in range(SMOOTH):
        smooth += HANN[i] * (s.slow[MEDIANS, SLOW - SMOOTH + i] - median)
    _append(s.isoelectric, median + smooth)


@inner
def _follow_activity(s: Any) -> None:
    """The pattern to match, the scale, and the running MAD of the first and third bands."""
    x, median = s.samples, s.slow[MEDIANS, SLOW - 1]
    _slide(s.pattern, HOP)
    power = F(0)
    for i in range(HOP):
        end = FRAME + i + 1
        quick = _mean(x, end - 4, 4)
        s.pattern[PAST - HOP + i] = quick - _mean(x, end - 32, 32) + F(0.15) * (quick - median)
        power += (x[FRAME + i] - median) ** 2
    _append(s.activity, np.sqrt(power / F(HOP)))
    total = peak = F(0)
    for i in range(ACTIVITY):
        total, peak = total + s.activity[i], max(peak, s.activity[i])
    s.peak = peak
    s.scale = total / F(min(s.frames + 1, ACTIVITY)) if total > F(1e-15) else F(0)
    for at in (FRAME - 4, FRAME):
        third = F(0)
        for i in range(-7, 8):
            third += F(max(4 - abs(i), 0) / 16 - (8 - abs(i)) / 64) * (x[at + i] - x[at])
        mad_push(s.trackers[0], (x[at + 6] - x[at + 5]) - (x[at + 7] - x[at + 6]))
        mad_push(s.trackers[1], third)


@inner
def observe_newest(s: Any, work: Any) -> None:
    """Take in the frame that has just been filled, and describe it in `work.features`."""
    _slide(s.samples, HOP)
    before = s.scale
    _follow_level(s)
    _follow_activity(s)
    least = search(s, work)
    template = work.stretch[:HOP]
    average(s, 0, FRAME, FRAME, template, work.spread)
    _append(s.slow[RESIDUAL], s.slow[LEVEL, SLOW - 1] - _mean(template, 0, HOP))

    x, out, k = s.samples, work.features, per_scale(s)
    median = s.slow[MEDIANS, SLOW - 1]
    slope = bend = misfit = spread = energy = crowd = F(0)
    for i in range(HOP):
        at = FRAME + i
        out[i] = squash((x[at] - median) * k)
        out[HOP + i] = squash(template[i] * k)
        slope += ((x[at] - x[at - 2]) * k) ** 2
        bend += (((x[at] - x[at - 1]) - (x[at - 1] - x[at - 2])) * k) ** 2
        misfit += ((x[at] - template[i] - s.slow[RESIDUAL, SLOW - 1]) * k) ** 2
        spread += max(work.spread[i] - template[i] ** 2, F(0)) * k * k
    for i in range(96):
        energy += (s.pattern[PAST - 96 + i] * k) ** 2
    for i in range(MATCHES):
        crowd += s.shares[s.frames % MATCH_MEMORY, i] ** 2
    out[16] = _log_power(slope / F(HOP))
    out[17] = _log_power(bend / F(HOP))
    out[18] = _log_power(misfit / F(HOP))
    out[19] = _log_power(spread / F(HOP))
    out[20] = _log_power(energy / F(96))
    out[21] = _log_power(least * k * k / F(96))
    out[22] = F(2) * np.sqrt(crowd) - F(1)
    s.roughness = mad_sigma(s.trackers[0])
    out[23] = _log_power((s.roughness * k) ** 2)
    out[24] = _log_power((F(mad_sigma(s.trackers[1])) * k) ** 2)
    out[25] = squash(F(50) * (s.scale - before) * k)
    out[26] = squash(F(10) * (median - s.slow[MEDIANS, SLOW - 2]) * k)
    out[27] = squash(F(3) * (median - s.isoelectric[len(s.isoelectric) - 1]) * k)
    out[28] = squash(F(3) * (s.slow[RESIDUAL, SLOW - 1] - median) * k)
    out[29] = squash(F(6) * (s.slow[RESIDUAL, SLOW - 1] - s.slow[RESIDUAL, SLOW - 2]) * k)
    wander = F(0)
    for i in range(1, len(s.isoelectric) // 2):
        at = len(s.isoelectric) - i
        wander += abs(s.isoelectric[at] - s.isoelectric[at - 1])
    out[30] = _log_power((wander * k * F(0.2)) ** 2)
    out[31] = F(max(1 - s.frames / 225, 0))  # how much of the history is still empty


@inner
def observe_output(s: Any, work: Any, model: Any) -> None:
    """Prepare the next HOP samples to go out: their template's bands, and the head's clues."""
    lag, k = model.lag, per_scale(s)
    first = HISTORY - 1 - lag
    lead = SPAN - 1 - min(lag, REACH)  # samples of template needed before the first
    stretch = work.stretch
    average(s, max(lag - MATCH_LOOK_AHEAD, 0) // HOP, first - lead, first, stretch, work.spread)
    for i in range(HOP):
        split(model.filters, lag, stretch, lead + i, s.template[i])

    work.anchor = s.slow[MEDIANS, SLOW - 1 - max(lag // HOP - MEDIAN // 2, 0)]
    low = high = s.slow[LEVEL, 0]
    for i in range(SLOW):
        low, high = min(low, s.slow[LEVEL, i]), max(high, s.slow[LEVEL, i])
    work.low, work.high = low - F(0.25) * (high - low), high + F(0.25) * (high - low)

    clues = work.inputs[TAPS * SUMMARY :]
    misfit = spread = F(0)
    for i in range(NEAR):
        at, shape = first - 2 + i, stretch[lead - 2 + i]
        clues[i] = squash((s.samples[at] - work.anchor) * k) if at < HISTORY else F(0)
        clues[NEAR + i] = squash(shape * k)
        if at < HISTORY:
            misfit += ((s.samples[at] - s.samples[at - 2] - shape + stretch[lead - 4 + i]) * k) ** 2
    for band in range(LEVELS):
        power = F(0)
        for i in range(HOP):
            power += (s.template[i, band] * k) ** 2
        clues[2 * NEAR + band] = _log_power(power / F(HOP))
    for i in range(HOP):
        spread += max(work.spread[i] - stretch[lead + i] ** 2, F(0)) * k * k
    clues[2 * NEAR + LEVELS] = _log_power(misfit / F(NEAR))
    clues[2 * NEAR + LEVELS + 1] = _log_power(spread / F(HOP))
    clues[2 * NEAR + LEVELS + 2] = squash(s.template[HOP - 1, BANDS - 1] * k)
